package editor

import (
	"bytes"
	"context"
	"time"

	"coffer/internal/extedit"
	"coffer/tui/internal/kit"
	"coffer/vault"
)

// lend runs the user's own editor on t, and calls changed if it saved another text.
func lend(ui *kit.UI, t Text, changed func(body []byte)) {
	outside, err := extedit.Find(ui.Getenv)
	if err != nil {
		ui.Fail(err)
		return
	}
	var edited []byte
	began := time.Now()
	ui.Lend(func() (err error) {
		edited, err = outside.Edit(t.Name, t.Body, vault.MaxSize)
		return err
	}, func(err error) {
		switch {
		case err != nil:
			ui.Fail(err)
		case bytes.Equal(edited, t.Body):
			ui.Warn(Unchanged(time.Since(began)))
		default:
			changed(edited)
		}
	})
}

// Unchanged words an edit that took this long and changed nothing.
func Unchanged(took time.Duration) string {
	if took < time.Second {
		return "Nothing has changed. If the editor opens a window, give it its --wait flag"
	}
	return "Nothing has changed"
}

// Outside edits a stored text in the user's own editor and saves it. If the
// save fails, the text stays open in the built-in one.
func Outside(ui *kit.UI, v *vault.Vault, t Text, saved func(name string)) {
	lend(ui, t, func(body []byte) {
		t.Body = body
		p := OpenUnsaved(ui, v, t)
		p.Saved = saved
		p.save(func() { ui.Close(p) })
	})
}

func (p *Page) continueOutside() {
	lend(p.ui, p.snapshot(), func(body []byte) {
		at := p.editor.Offset()
		p.editor.Replace(0, len(p.editor.Bytes()), body)
		p.editor.MoveTo(at)
		p.edited()
	})
}

// Store saves t with no screen. If the prompt was changed meanwhile it saves t
// under another name, which the heading gives.
func Store(ctx context.Context, v *vault.Vault, t Text) (saved vault.Heading, err error) {
	change, err := t.change()
	if err != nil {
		return saved, err
	}
	if saved, err = v.Put(ctx, change); !outdated(err) {
		return saved, err
	}
	err = v.Update(ctx, func(tx *vault.Tx) (err error) {
		saved, err = putBeside(tx, change)
		return err
	})
	return saved, err
}
