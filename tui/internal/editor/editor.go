// Package editor is the page that edits a prompt. Until its text is saved it
// keeps a sealed draft in the vault, so that a lock, a signal or a crash loses
// little or nothing.
package editor

import (
	"bytes"
	"context"
	"fmt"
	"slices"
	"time"

	"coffer/crypto/epa"
	"coffer/internal/text"
	"coffer/tui/internal/findings"
	"coffer/tui/internal/kit"
	"coffer/vault"
)

const (
	draftDelay = 20 * time.Second
	scanDelay  = 150 * time.Millisecond
)

// Text is a prompt's text and the revision that it started from.
type Text struct {
	Name string
	Base int // 0 for a new prompt
	Body []byte
	// Prefix is the behavioural key of a bound prompt. It seals the draft too.
	Prefix string
}

// Page edits one prompt.
type Page struct {
	// Saved, if set, is called with the prompt's name after each save.
	Saved func(name string)

	ui      *kit.UI
	vault   *vault.Vault
	name    string
	base    int
	prefix  string
	stored  []byte // the text of base
	unsaved bool   // the text came from elsewhere, so stored says nothing
	editor  *kit.Editor
	draft   *draft
	closed  bool

	seen            int // the editor's count of edits, as last acted on
	drafting        bool
	found           findings.Set
	scanner, sealer kit.Loader
	sought          string
}

// Open edits a stored text.
func Open(ui *kit.UI, v *vault.Vault, t Text) *Page {
	p := &Page{ui: ui, vault: v, name: t.Name, base: t.Base, prefix: t.Prefix, stored: t.Body, editor: kit.NewEditor(t.Body), draft: &draft{}}
	ui.Push(p)
	p.scan(0)
	return p
}

// OpenUnsaved edits a text that is not yet in the vault.
func OpenUnsaved(ui *kit.UI, v *vault.Vault, t Text) *Page {
	p := Open(ui, v, t)
	p.unsaved, p.draft.settled = true, -1
	return p
}

// Resume reopens the draft that a lock, a signal or a crash left, if there is one.
func Resume(ui *kit.UI, v *vault.Vault, saved func(name string)) {
	kit.Run(ui, "Looking for drafts", func(ctx context.Context, _ *kit.Progress) ([]leftover, error) { return leftovers(ctx, v) },
		func(drafts []leftover, err error) {
			ui.Fail(err)
			if i := slices.IndexFunc(drafts, func(d leftover) bool { return !d.Bound }); i >= 0 {
				if drafts[i].reopen(ui, v, "", saved); len(drafts) > 1 {
					ui.Say("Your newest draft is back; " + text.Count(len(drafts)-1, "older one") + " will follow at later unlocks")
				}
			} else if len(drafts) > 0 {
				ui.Warn("A draft of " + drafts[0].Prompt + " waits for its prefix")
			}
		})
}

// OpenBound edits a bound prompt's text, or the draft of it that its prefix opens.
func OpenBound(ui *kit.UI, v *vault.Vault, t Text, saved func(name string)) {
	kit.Run(ui, "Looking for drafts", func(ctx context.Context, _ *kit.Progress) ([]leftover, error) { return leftovers(ctx, v) },
		func(drafts []leftover, err error) {
			defer ui.Fail(err)
			for _, d := range drafts {
				if d.Bound && d.Prompt == t.Name && d.reopen(ui, v, t.Prefix, saved) {
					return
				}
			}
			Open(ui, v, t).Saved = saved
		})
}

func (d leftover) reopen(ui *kit.UI, v *vault.Vault, prefix string, saved func(name string)) (opened bool) {
	t := Text{Name: d.Prompt, Base: d.Base, Body: d.record.Body, Prefix: prefix}
	if d.Bound {
		var err error
		if t.Body, err = epa.ParsePrefix([]byte(prefix)).Open(t.Body); err != nil {
			return false // the prefix has been rotated since
		}
	}
	p := OpenUnsaved(ui, v, t)
	p.draft, p.Saved = &draft{record: d.record.Name, id: d.record.ID}, saved
	ui.Say("Your unsaved draft is back")
	return true
}

// Reference lists the page's keys for the docs.
func Reference() kit.Section {
	return kit.Section{Title: "Editor", Bindings: (&Page{editor: kit.NewEditor(nil)}).Bindings()}
}

// Dirty reports whether the text differs from what is saved.
func (p *Page) Dirty() bool { return p.unsaved || !bytes.Equal(p.editor.Bytes(), p.stored) }

func (p *Page) snapshot() Text {
	return Text{Name: p.name, Base: p.base, Prefix: p.prefix, Body: bytes.Clone(p.editor.Bytes())}
}

// Closed implements kit.Closer.
func (p *Page) Closed() {
	p.closed = true
	p.scanner.Stop()
}

// SaveDraft implements kit.Drafter.
func (p *Page) SaveDraft(ctx context.Context) error { return p.draftWriter()(ctx) }

// draftWriter gives work that brings the draft up to the text as it is now.
func (p *Page) draftWriter() func(context.Context) error {
	t, edits, dirty := p.snapshot(), p.editor.Edits(), p.Dirty()
	return func(ctx context.Context) error {
		if !dirty {
			return p.draft.drop(ctx, p.vault, edits, nil)
		}
		return p.draft.write(ctx, p.vault, t, edits)
	}
}

func (p *Page) sealSoon(delay time.Duration) {
	p.drafting = true
	p.ui.After(delay, func() {
		if p.drafting = false; p.closed {
			return
		}
		write := p.draftWriter()
		kit.Load(p.ui, &p.sealer, func(ctx context.Context) (struct{}, error) { return struct{}{}, write(ctx) },
			func(_ struct{}, err error) {
				if err != nil {
					p.ui.Warn("The draft could not be sealed: " + err.Error())
				}
			})
	})
}

// edited follows up whatever a key changed.
func (p *Page) edited() {
	if p.seen == p.editor.Edits() {
		return
	}
	p.seen = p.editor.Edits()
	if p.scan(scanDelay); !p.drafting {
		p.sealSoon(draftDelay)
	}
}

// scan marks the findings once the typing pauses.
func (p *Page) scan(delay time.Duration) {
	p.scanner.Stop()
	edits := p.editor.Edits()
	p.ui.After(delay, func() {
		if p.closed || edits != p.editor.Edits() {
			return
		}
		body := bytes.Clone(p.editor.Bytes())
		kit.Load(p.ui, &p.scanner, func(context.Context) (findings.Set, error) { return findings.Scan(body), nil },
			func(found findings.Set, _ error) { p.found, p.editor.Marks = found, found.Marks() })
	})
}

func (p *Page) nextFinding() {
	// The marks may be a few keys behind the text.
	p.found = findings.Scan(p.editor.Bytes())
	if p.editor.Marks = p.found.Marks(); p.found.Len() > 0 {
		at, words := p.found.After(p.editor.Offset())
		p.editor.MoveTo(at.Start)
		p.ui.Warn(words)
	}
}

func (p *Page) find() {
	field := &kit.Field{Label: "Text", Initial: p.sought, Check: kit.Required}
	p.ui.Form("Find", "", []*kit.Field{field}, func(form *kit.Form) {
		form.Close()
		p.sought = field.Value()
		p.findFrom(p.editor.Offset())
	}).Verb = "find"
}

func (p *Page) findFrom(offset int) {
	hits := text.NewQuery(p.sought).Find(p.editor.Bytes())
	if len(hits) == 0 {
		p.ui.Warn("Not found: " + p.sought)
		return
	}
	i := max(slices.IndexFunc(hits, func(hit [2]int) bool { return hit[0] >= offset }), 0)
	p.editor.MoveTo(hits[i][0])
	p.editor.Marks = append(p.found.Marks(), kit.Marks(hits, kit.Hit)...)
	p.ui.Say(fmt.Sprintf("Hit %d of %d; ctrl+n goes to the next", i+1, len(hits)))
}

func (p *Page) copy() {
	content := p.editor.Bytes()
	if start, end := p.editor.Selection(); start < end {
		content = content[start:end]
	}
	p.ui.Copy(text.Size(len(content)), content)
}

// Typing implements kit.Typist.
func (p *Page) Typing() bool { return true }

// Type implements kit.Typist.
func (p *Page) Type(e kit.Event) {
	if len(p.editor.Bytes())+len(e.Text) > vault.MaxSize {
		p.ui.Warn(fmt.Sprintf("That would pass the limit of %d MiB for a record", vault.MaxSize>>20))
		return
	}
	p.editor.Type(e)
	p.edited()
}

// Bindings implements kit.Screen.
func (p *Page) Bindings() []kit.Binding {
	keys := p.editor.Bindings()
	bindings := slices.Concat([]kit.Binding{
		kit.Bind("ctrl+s", "save", "Save", func() { p.save(nil) }),
		kit.Bind("esc", "back", "Leave the editor", p.leave),
		kit.Bind("ctrl+g", "finding", "Go to the scanner's next finding", p.nextFinding).Unless(p.found.Len() == 0, "the scan is clean"),
	}, keys[:2], []kit.Binding{
		kit.Bind("ctrl+f", "find", "Find text", p.find),
		kit.Bind("ctrl+n f3", "", "Find the next hit", func() { p.findFrom(p.editor.Offset() + 1) }).Unless(p.sought == "", "nothing was sought"),
		kit.Bind("ctrl+t", "secret", "Seal a secret into the text as a pwenc string", p.sealSecret),
		kit.Bind("alt+c", "", "Copy the selection, or everything, to the clipboard", p.copy),
		kit.Bind("ctrl+o", "$EDITOR", "Go on in $VISUAL or $EDITOR", p.continueOutside),
	}, keys[2:])
	for i, b := range bindings {
		bindings[i].Run = func() {
			b.Run()
			p.edited()
		}
	}
	return bindings
}

// View implements kit.Screen.
func (p *Page) View(width, height int) string {
	state, eol := fmt.Sprintf("rev %d", p.base), ""
	if p.base == 0 {
		state = "new"
	}
	if p.prefix != "" {
		state = kit.Dots("bound", state)
	}
	if p.Dirty() {
		state = kit.Dots(kit.Warn.Render("unsaved"), state)
	}
	if p.editor.CRLF() {
		eol = kit.Dim.Render("CRLF")
	}
	line, column := p.editor.Place()
	return kit.Pane{
		Title: "Edit " + text.Escape(p.name), Note: state, Focused: true,
		Foot: kit.Dots(kit.Dim.Render(text.Size(len(p.editor.Bytes()))), eol, p.found.Badge()),
		End:  fmt.Sprintf("line %d, column %d", line, column),
		Body: func(width, height int) string { return p.editor.View(width, height, true) },
	}.View(width, height)
}
