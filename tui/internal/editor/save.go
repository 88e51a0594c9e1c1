package editor

import (
	"context"
	"errors"
	"fmt"

	"coffer/crypto/epa"
	"coffer/tui/internal/history"
	"coffer/tui/internal/kit"
	"coffer/vault"
)

func (t Text) change() (change vault.Change, err error) {
	change = vault.Change{Kind: vault.Prompt, Name: t.Name, Base: t.Base, Body: t.Body, Bound: t.Prefix != ""}
	if change.Bound {
		change.Body, err = epa.ParsePrefix([]byte(t.Prefix)).Seal(t.Body)
	}
	return change, err
}

func putBeside(tx *vault.Tx, change vault.Change) (vault.Heading, error) {
	return putUnderFreeName(tx, change, "conflict")
}

// outdated reports whether a save failed because the prompt is no longer as the editor found it.
func outdated(err error) bool {
	return errors.Is(err, vault.ErrConflict) || errors.Is(err, vault.ErrNotFound)
}

// save stores the text, and then calls then, which may be nil.
func (p *Page) save(then func()) {
	if !p.Dirty() && p.base != 0 {
		p.ui.Say("Nothing has changed")
		return
	}
	p.store(then, (*vault.Tx).Put)
}

func (p *Page) store(then func(), put func(*vault.Tx, vault.Change) (vault.Heading, error)) {
	t, edits := p.snapshot(), p.editor.Edits()
	kit.Run(p.ui, "Saving", func(ctx context.Context, _ *kit.Progress) (saved vault.Heading, _ error) {
		change, err := t.change()
		if err != nil {
			return saved, err
		}
		err = p.draft.drop(ctx, p.vault, edits, func(tx *vault.Tx) (err error) {
			saved, err = put(tx, change)
			return err
		})
		return saved, err
	}, func(saved vault.Heading, err error) {
		if err != nil {
			if p.sealSoon(0); outdated(err) {
				p.conflict(then)
			} else {
				p.ui.Fail(err)
			}
			return
		}
		p.name, p.base, p.stored, p.unsaved = saved.Name, saved.Revision, t.Body, false
		if then != nil {
			then()
		}
		if p.Saved != nil {
			p.Saved(saved.Name)
		}
		p.ui.Say(fmt.Sprintf("Saved %s as rev %d", saved.Name, saved.Revision))
	})
}

// conflict offers the ways on when another process has changed the prompt.
// Each of them keeps both texts.
func (p *Page) conflict(then func()) {
	name := p.name
	kit.Run(p.ui, "Saving", func(ctx context.Context, _ *kit.Progress) (vault.Record, error) {
		return p.vault.Read(ctx, vault.Prompt, name, 0)
	}, func(theirs vault.Record, err error) {
		what, off := fmt.Sprintf("was saved as rev %d", theirs.Revision), ""
		safe, beside := "Both texts are kept, whichever you choose.", "Keep both, side by side"
		switch {
		case errors.Is(err, vault.ErrNotFound):
			what, off = "was deleted or renamed", "there is no such prompt now"
			safe, beside = "Your text is still here.", "Save mine as a new prompt"
		case err != nil || p.prefix != "":
			what, off = "was changed", "one of the texts is bound or damaged"
		}
		p.ui.Menu("Changed elsewhere", kit.Name(name)+" "+what+" while you were editing. "+safe,
			kit.Item{Key: "b", Label: beside, Detail: `Yours becomes a new prompt, with "(conflict)" after its name.`, Run: func() {
				p.store(then, putBeside)
			}},
			kit.Item{Key: "m", Label: "Save mine on top", Detail: "Theirs stays in the history.", Off: off, Run: func() {
				p.store(then, func(tx *vault.Tx, change vault.Change) (vault.Heading, error) {
					change.Base = theirs.Revision
					return tx.Put(change)
				})
			}},
			kit.Item{Key: "d", Label: "Show the difference", Detail: "From theirs to yours.", Off: off, Run: func() {
				history.Show(p.ui, "From theirs to yours", theirs.Body, p.editor.Bytes())
			}})
	})
}

func (p *Page) leave() {
	done := func() { p.ui.Close(p) }
	discard := func() {
		edits := p.editor.Edits()
		p.ui.Do("Closing", func(ctx context.Context, _ *kit.Progress) error { return p.draft.drop(ctx, p.vault, edits, nil) }, done)
	}
	if !p.Dirty() {
		discard()
		return
	}
	p.ui.Menu("Unsaved changes", "",
		kit.Item{Key: "s", Label: "Save and leave", Run: func() { p.save(done) }},
		kit.Item{Key: "d", Label: "Discard them", Run: discard},
		kit.Item{Key: "e", Label: "Keep editing", Run: func() {}})
}
