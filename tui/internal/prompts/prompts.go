// Package prompts is the Prompts tab: a list that filters and searches, beside
// a preview of the selected prompt.
package prompts

import (
	"context"
	"slices"

	"coffer/tui/internal/editor"
	"coffer/tui/internal/history"
	"coffer/tui/internal/kit"
	"coffer/vault"
)

// Up to this many names are ranked between two frames; more go to the background.
const rankedAtOnce = 5000

// Tab is the Prompts tab.
type Tab struct {
	ui    *kit.UI
	vault *vault.Vault
	lock  func(reason string)
	place *vault.RecordID

	// What the list is drawn from.
	trash       bool
	search      string
	tag         string
	filter      kit.Filter
	flags       flags
	onlyFlagged bool

	rows    []vault.Heading // the prompts, the trash or the search's hits, by name
	shown   []int           // those of rows that pass the tag and the filter
	loaded  bool
	problem error
	list    kit.List
	wanted  string // a name to select when it appears
	deleted []string

	preview        preview
	reading        bool // the preview has the focus
	narrowScreen   bool
	resumed        bool
	lister, ranker kit.Loader
}

// New makes the tab. Lock locks the vault, and shows styled text that says why.
// Place keeps the cursor's record from one unlock to the next.
func New(ui *kit.UI, v *vault.Vault, lock func(reason string), place *vault.RecordID) *Tab {
	t := &Tab{ui: ui, vault: v, lock: lock, place: place, flags: flags{}}
	t.filter.Changed = func() { t.narrow(t.rows, false) }
	t.list.Moved = func() { t.loadPreview(true) }
	return t
}

// Refresh implements kit.Tab.
func (t *Tab) Refresh(changed bool) {
	if changed {
		t.reload()
	}
	if !t.resumed {
		t.resumed = true
		editor.Resume(t.ui, t.vault, t.selectSoon)
	}
}

// fetch gives the rows of one source, by name.
func fetch(ctx context.Context, v *vault.Vault, trash bool, search string) ([]vault.Heading, error) {
	switch {
	case trash:
		return v.Trash(ctx, vault.Prompt)
	case search != "":
		return v.Search(ctx, vault.Prompt, search)
	default:
		return v.List(ctx, vault.Prompt)
	}
}

func (t *Tab) reload() {
	trash, search := t.trash, t.search
	kit.Load(t.ui, &t.lister, func(ctx context.Context) ([]vault.Heading, error) { return fetch(ctx, t.vault, trash, search) },
		func(rows []vault.Heading, err error) {
			// It began while switchTo was at work, and has the rows of the old source.
			if trash != t.trash || search != t.search {
				t.reload()
				return
			}
			t.problem = err
			t.narrow(rows, true)
		})
}

// switchTo changes the list's source. It is a task, so that no key acts on the
// old rows under the new title.
func (t *Tab) switchTo(title string, trash bool, search string, then func()) {
	t.lister.Stop()
	kit.Run(t.ui, title, func(ctx context.Context, _ *kit.Progress) ([]vault.Heading, error) {
		return fetch(ctx, t.vault, trash, search)
	}, func(rows []vault.Heading, err error) {
		if err != nil {
			t.ui.Fail(err)
			t.reload()
			return
		}
		keep := search == "" && trash == t.trash
		t.trash, t.search, t.tag, t.problem, t.reading = trash, search, "", nil, false
		t.onlyFlagged = false
		t.filter.Reset()
		t.preview.stale = true
		if t.narrow(rows, keep); then != nil {
			then()
		}
	})
}

// narrow applies the tag and the filter to rows, and makes them the list.
func (t *Tab) narrow(rows []vault.Heading, keepSelection bool) {
	tag, query := t.tag, t.filter.Query()
	rank := func(context.Context) ([]int, error) {
		shown := kit.NewFuzzy(query).Rank(len(rows), func(i int) string { return rows[i].Name })
		if tag != "" {
			shown = slices.DeleteFunc(shown, func(i int) bool { return !slices.Contains(rows[i].Tags, tag) })
		}
		return shown, nil
	}
	apply := func(shown []int, _ error) {
		if t.onlyFlagged {
			shown = slices.DeleteFunc(shown, func(i int) bool { return t.flags[rows[i].ID] == flag{} })
		}
		before, had := t.selected()
		if !t.loaded {
			before.ID, had = *t.place, true
		}
		t.rows, t.shown, t.loaded = rows, shown, true
		t.list.SetLen(len(shown))
		if !keepSelection && (query != "" || !t.selectWhere(func(h *vault.Heading) bool { return h.ID == before.ID })) {
			t.list.Select(0)
		} else if had {
			t.selectWhere(func(h *vault.Heading) bool { return h.ID == before.ID })
		}
		if keepSelection {
			t.selectWanted()
		}
		t.loadPreview(!keepSelection)
	}
	// Only typing may leave the list behind. New rows are applied at once, or
	// the next key would rank the old ones.
	if t.ranker.Stop(); len(rows) <= rankedAtOnce || !t.filter.Typing() || keepSelection {
		apply(rank(context.Background()))
		return
	}
	kit.Load(t.ui, &t.ranker, rank, apply)
}

func (t *Tab) selected() (vault.Heading, bool) {
	if len(t.shown) == 0 {
		return vault.Heading{}, false
	}
	return t.rows[t.shown[t.list.Index()]], true
}

func (t *Tab) selectWhere(is func(*vault.Heading) bool) bool {
	i := slices.IndexFunc(t.shown, func(row int) bool { return is(&t.rows[row]) })
	if i >= 0 {
		t.list.Select(i)
	}
	return i >= 0
}

func (t *Tab) selectWanted() {
	name := t.wanted
	t.wanted = ""
	is := func(h *vault.Heading) bool { return h.Name == name }
	if name == "" || t.selectWhere(is) || !slices.ContainsFunc(t.rows, func(h vault.Heading) bool { return is(&h) }) {
		return
	}
	t.tag, t.onlyFlagged, t.wanted = "", false, name
	t.filter.Reset()
	t.narrow(t.rows, true)
}

// selectSoon reads the list again and selects a prompt, dropping any filter
// that hides it. Keys typed meanwhile wait, so they act on that prompt.
func (t *Tab) selectSoon(name string) {
	t.lister.Stop()
	trash, search := t.trash, t.search
	kit.Run(t.ui, "Reading the list", func(ctx context.Context, _ *kit.Progress) ([]vault.Heading, error) {
		return fetch(ctx, t.vault, trash, search)
	}, func(rows []vault.Heading, err error) {
		if err != nil {
			t.reload()
			return
		}
		t.wanted = name
		t.narrow(rows, true)
	})
}

// Holds implements kit.Finder.
func (t *Tab) Holds(kind string) bool { return kind == string(vault.Prompt) }

// Find implements kit.Finder.
func (t *Tab) Find(to kit.Target) { t.findIn(false, to) }

func (t *Tab) findIn(trash bool, to kit.Target) {
	t.switchTo("Finding the prompt", trash, "", func() {
		switch found := t.selectWhere(func(h *vault.Heading) bool { return h.Name == to.Name }); {
		case found:
			t.loadPreview(false)
			if h, _ := t.selected(); to.Revision != 0 && to.Revision != h.Revision {
				history.Open(t.ui, t.vault, to.Name, to.Revision)
			}
		case !trash:
			t.findIn(true, to)
		default:
			t.switchTo("Finding the prompt", false, "", func() { t.ui.Warn(to.Name + " has been renamed or purged") })
		}
	})
}

// Typing implements kit.Typist.
func (t *Tab) Typing() bool { return t.filter.Typing() }

// Type implements kit.Typist.
func (t *Tab) Type(e kit.Event) { t.filter.Type(e) }
