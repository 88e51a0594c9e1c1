// Package history is the page that lists a prompt's revisions, shows what each
// changed, and brings one back.
package history

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"coffer/internal/fail"
	"coffer/internal/text"
	"coffer/tui/internal/kit"
	"coffer/vault"
)

type mode int

const (
	sincePrevious mode = iota
	untilCurrent
	wholeText
	modes
)

// page is the history of one prompt.
type page struct {
	ui        *kit.UI
	vault     *vault.Vault
	name      string
	revisions []vault.Heading // newest first
	list      kit.List
	mode      mode
	reading   bool // the right pane has the focus
	loader    kit.Loader

	title, foot string
	notice      string // shown in place of the text
	view        kit.TextView
}

// Open shows the history of a prompt, at a revision, or at the newest for 0.
func Open(ui *kit.UI, v *vault.Vault, name string, revision int) {
	kit.Run(ui, "Reading the history", func(ctx context.Context, _ *kit.Progress) ([]vault.Heading, error) {
		return v.History(ctx, vault.Prompt, name)
	}, func(revisions []vault.Heading, err error) {
		if err != nil {
			ui.Fail(err)
			return
		}
		slices.SortFunc(revisions, func(a, b vault.Heading) int { return b.Revision - a.Revision })
		p := &page{ui: ui, vault: v, name: name, revisions: revisions}
		p.list.Moved = p.load
		p.list.SetLen(len(revisions))
		p.list.Select(slices.IndexFunc(revisions, func(h vault.Heading) bool { return h.Revision == revision }))
		ui.Push(p)
		p.load()
	})
}

// Reference lists the page's keys for the docs.
func Reference() kit.Section {
	return kit.Section{Title: "History", Bindings: (&page{revisions: make([]vault.Heading, 1)}).Bindings()}
}

func (p *page) selected() vault.Heading { return p.revisions[p.list.Index()] }

func (p *page) read(ctx context.Context, h vault.Heading) ([]byte, error) {
	if h.Removed {
		return nil, nil
	}
	record, err := p.vault.Read(ctx, vault.Prompt, p.name, h.Revision)
	return record.Body, err
}

func (p *page) load() {
	mode, from, to := p.mode, vault.Heading{}, p.selected()
	title := fmt.Sprintf("Text of rev %d", to.Revision)
	if older := p.list.Index() + 1; mode == sincePrevious && older < len(p.revisions) && !p.revisions[older].Corrupted {
		from, title = p.revisions[older], fmt.Sprintf("What rev %d changed", to.Revision)
	} else if mode == untilCurrent {
		from, title = p.revisions[0], fmt.Sprintf("What restoring rev %d would change", to.Revision)
	} else {
		mode = wholeText
	}
	bound := from.Bound || to.Bound
	kit.Load(p.ui, &p.loader, func(ctx context.Context) (difference, error) {
		if bound {
			return difference{}, nil
		}
		after, err := p.read(ctx, to)
		if err != nil || mode == wholeText {
			return difference{text: after}, err
		}
		before, err := p.read(ctx, from)
		if err != nil {
			return difference{}, err
		}
		return compare(before, after)
	}, func(d difference, err error) {
		p.title, p.foot, p.notice = title, "", ""
		d.showIn(&p.view)
		switch {
		case err != nil:
			p.notice = p.explain(err)
		case bound:
			p.notice = "This text is bound to a secret prefix, and cannot be compared."
		case mode != wholeText && len(d.text) == 0:
			p.notice = kit.Dim.Render("The text is the same.")
		case mode != wholeText:
			p.foot = d.summary()
		}
	})
}

// explain swaps the advice on a damaged revision, which names a command, for this page's own.
func (p *page) explain(err error) string {
	if !errors.Is(err, fail.ErrRevision) {
		return kit.Explain(err)
	}
	advice := "Choose a sound revision, and press " + kit.Key("r") + " to restore it."
	if len(p.revisions) == 1 {
		advice = "There is no other revision. A backup may hold a sound copy."
	}
	return kit.Bad.Render(text.Escape(fail.FirstLine(err))) + "\n\n" + advice
}

func (p *page) restore() {
	old := p.selected()
	var saved vault.Heading
	p.ui.Do("Restoring", func(ctx context.Context, _ *kit.Progress) (err error) {
		saved, err = p.vault.Restore(ctx, vault.Prompt, p.name, old.Revision)
		return err
	}, func() {
		p.ui.Close(p)
		p.ui.Say(fmt.Sprintf("Restored rev %d as rev %d", old.Revision, saved.Revision))
	})
}

func (p *page) copy() {
	old := p.selected()
	var body []byte
	p.ui.Do("Copying", func(ctx context.Context, _ *kit.Progress) (err error) {
		body, err = p.read(ctx, old)
		return err
	}, func() { p.ui.Copy(fmt.Sprintf("rev %d", old.Revision), body) })
}

// Bindings implements kit.Screen.
func (p *page) Bindings() []kit.Binding {
	bound := p.selected().Bound || p.revisions[0].Bound
	bindings := []kit.Binding{
		kit.Bind("r", "restore", "Restore this revision, as a new one", p.restore).
			Unless(p.list.Index() == 0, "it is the current one").
			Unless(p.selected().Removed || p.selected().Corrupted, "it has no text").
			Unless(p.revisions[0].Removed, "take the prompt out of the trash first").
			Unless(bound, "it is bound to a secret prefix"),
		kit.Bind("v", "view", "Switch between its changes, changes from now, and its text", func() {
			p.mode = (p.mode + 1) % modes
			p.load()
		}),
		kit.Bind("y", "copy", "Copy this revision", p.copy).
			Unless(p.selected().Corrupted, "it is damaged").
			Unless(bound, "it is bound to a secret prefix"),
	}
	focus := func() { p.reading = !p.reading }
	if p.reading {
		return slices.Concat(bindings, []kit.Binding{kit.Bind("esc tab left", "back", "Back to the revisions", focus)}, p.view.Bindings())
	}
	return slices.Concat(bindings, []kit.Binding{kit.Bind("enter tab right", "read", "Read the right pane", focus)},
		p.list.Bindings(), p.view.SideBindings())
}

// View implements kit.Screen.
func (p *page) View(width, height int) string {
	list := kit.Pane{Title: "History", Note: p.list.Position(), Foot: text.Escape(p.name), Focused: !p.reading,
		Body: func(width, height int) string { return p.list.View(width, height, !p.reading, p.row) }}
	detail := kit.Pane{Title: p.title, Foot: p.foot, Focused: p.reading, Where: p.view.Position, Body: func(width, height int) string {
		if p.notice != "" {
			return kit.Centre(width, height, p.notice)
		}
		return p.view.View(width, height)
	}}
	return kit.Split(width, height, min(width*42/100, 48), list, detail)
}

func (p *page) row(i, width int) string {
	h := p.revisions[i]
	label, when := fmt.Sprintf("rev %d", h.Revision), text.Age(time.Since(h.Updated))
	if width >= 40 {
		when = h.Updated.Local().Format("2006-01-02 15:04")
	}
	switch older := i + 1; {
	case h.Corrupted:
		return label + " " + kit.Bad.Render(vault.CorruptedName)
	case h.Removed:
		label += kit.Warn.Render(" deleted")
	case older < len(p.revisions) && !p.revisions[older].Corrupted && p.revisions[older].Name != h.Name:
		label += kit.Dim.Render(" renamed")
	}
	return kit.Spread(label, kit.Dim.Render(fmt.Sprintf("%s %4s", text.Size(h.Size), " "+when)), width)
}
