package kit

import "context"

// Ask lets work put a question to the user and wait. Show runs on the UI loop,
// opens a dialog, returns it, and sees that answer is called. If the dialog
// closes unanswered, Ask returns context.Canceled.
func Ask[T any](ctx context.Context, ui *UI, show func(answer func(T)) Screen) (T, error) {
	answers, dismissed := make(chan T, 1), make(chan struct{})
	var dialog Screen
	ui.postUnlessDone(ctx, func() {
		dialog = show(func(value T) {
			select {
			case answers <- value:
			default:
			}
		})
		// Posted, so that a dialog may close first and answer second.
		ui.OnClose(dialog, func() { ui.Post(func() { close(dismissed) }) })
	})
	var none T
	select {
	case value := <-answers:
		return value, nil
	case <-ctx.Done():
		ui.Post(func() { ui.Close(dialog) })
		return none, ctx.Err()
	case <-dismissed:
		if len(answers) > 0 {
			return <-answers, nil
		}
		return none, context.Canceled
	}
}

// AskSecret lets work ask for a PIN or passphrase and wait. See [Ask].
func (ui *UI) AskSecret(ctx context.Context, title, intro, label string) ([]byte, error) {
	return Ask(ctx, ui, func(answer func([]byte)) Screen {
		field := &Field{Label: label, Secret: true, Check: Required}
		return ui.Form(title, intro, []*Field{field}, func(form *Form) {
			answer(field.Bytes())
			form.Close()
		})
	})
}
