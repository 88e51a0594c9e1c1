package prompts

import (
	"context"
	"errors"

	"coffer/tui/internal/editor"
	"coffer/tui/internal/kit"
	"coffer/vault/behaviour"
)

// openBound opens a bound prompt in the editor. Its text never enters the preview.
func (t *Tab) openBound() {
	h, _ := t.selected()
	field := &kit.Field{Label: "Prefix", Secret: true, Placeholder: "paste it here", Check: kit.Required}
	intro := kit.Name(h.Name) + " opens only with its secret prefix.\n" + kit.Warn.Render("A wrong one is logged, and locks the vault.")
	t.ui.Form("Open a bound prompt", intro, []*kit.Field{field}, func(form *kit.Form) {
		prefix := field.Value()
		form.Close()
		kit.Run(t.ui, "Opening", func(ctx context.Context, _ *kit.Progress) ([]byte, error) {
			return behaviour.Open(ctx, t.vault, h.Name, h.Revision, prefix)
		}, func(body []byte, err error) {
			if errors.Is(err, behaviour.ErrDenied) {
				t.lock(kit.Explain(err))
			} else if t.ui.Fail(err); err == nil {
				editor.OpenBound(t.ui, t.vault, editor.Text{Name: h.Name, Base: h.Revision, Body: body, Prefix: prefix}, t.saved(h.Name))
			}
		})
	}).Verb = "open"
}

func (t *Tab) bind() {
	h, _ := t.selected()
	keep := func(ctx context.Context, prefix string) error {
		_, err := kit.Ask(ctx, t.ui, func(answer func(bool)) kit.Screen {
			return t.ui.Confirm("Store this prefix now", "It is shown once, and kept nowhere.\n\n"+kit.Bold.Render(prefix),
				"I have stored it", func() { answer(true) })
		})
		return err
	}
	t.ui.Confirm("Bind "+h.Name+" to a secret prefix?", behaviour.Warning, "go on", func() {
		t.ui.Do("Binding", func(ctx context.Context, _ *kit.Progress) error {
			return behaviour.Bind(ctx, t.vault, h.Name, func(prefix string) error { return keep(ctx, prefix) })
		}, func() { t.ui.Say("Bound " + h.Name) })
	})
}
