package tui

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"time"

	"golang.org/x/term"

	"coffer/internal/extedit"
	"coffer/internal/fail"
	"coffer/internal/text"
	"coffer/tui/internal/editor"
	"coffer/tui/internal/kit"
	"coffer/vault"
)

// Edit edits one prompt, or a new one of that name, and gives a line that says
// how it went. It uses VISUAL or EDITOR if it can, and the built-in editor
// otherwise or if builtIn is set.
func Edit(ctx context.Context, v *vault.Vault, name string, builtIn bool) (outcome string, err error) {
	if err := vault.CheckName(name); err != nil {
		return "", err
	}
	record, err := v.Get(ctx, name)
	if err != nil && !errors.Is(err, vault.ErrNotFound) {
		return "", err
	}
	t := editor.Text{Name: name, Base: record.Revision, Body: record.Body}
	onTerminal := term.IsTerminal(int(os.Stdin.Fd())) && term.IsTerminal(int(os.Stdout.Fd()))
	outside, err := extedit.Find(os.Getenv)
	switch {
	case builtIn || err != nil && onTerminal:
		return editInside(ctx, v, func(ui *kit.UI) *editor.Page { return editor.Open(ui, v, t) })
	case err != nil:
		return "", err
	}

	began := time.Now()
	if t.Body, err = outside.Edit(name, record.Body, vault.MaxSize); err != nil {
		return "", err
	}
	if bytes.Equal(t.Body, record.Body) {
		return editor.Unchanged(time.Since(began)), nil
	}
	// A ctrl+c that was meant for the editor must not stop the save.
	ctx = context.WithoutCancel(ctx)
	switch saved, err := editor.Store(ctx, v, t); {
	case err != nil && onTerminal:
		// The file is gone, so this is the only copy of the text.
		return editInside(ctx, v, func(ui *kit.UI) *editor.Page {
			defer ui.Fail(err)
			return editor.OpenUnsaved(ui, v, t)
		})
	case err != nil:
		return "", err
	case saved.Name != name:
		return "", fail.New(vault.ErrConflict, "%s was changed while you were editing it", text.Escape(name)).
			Hint("both texts are kept: yours is now %q", text.Escape(saved.Name))
	default:
		return fmt.Sprintf("Saved %s as rev %d", text.Escape(name), saved.Revision), nil
	}
}

func editInside(ctx context.Context, v *vault.Vault, open func(*kit.UI) *editor.Page) (outcome string, err error) {
	limit, err := idleLimit(os.Getenv)
	if err != nil {
		return "", err
	}
	ui := kit.New(ctx, os.Getenv)
	defer ui.Reset()
	page := open(ui)
	outcome = "Nothing was saved"
	page.Saved = func(name string) { outcome = "Saved " + text.Escape(name) }
	left := false
	ui.OnClose(page, func() {
		left = true
		ui.Exit()
	})
	// There is no lock screen to go to, so idleness ends the command.
	var tick func()
	tick = func() {
		if ui.After(pollInterval, tick); ui.Idle() >= limit && !ui.Busy() && page.SaveDraft(ctx) == nil {
			ui.Exit()
		}
	}
	tick()
	if err = ui.Run(); !left && page.Dirty() {
		outcome = `Your unsaved draft is sealed in the vault; "coffer" reopens it`
	}
	return outcome, errors.Join(err, sealDrafts(ui))
}
