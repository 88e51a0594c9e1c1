package prompts

import (
	"errors"
	"slices"

	"coffer/tui/internal/editor"
	"coffer/tui/internal/history"
	"coffer/tui/internal/kit"
	"coffer/vault"
	"coffer/vault/guard"
)

// Bindings implements kit.Screen.
func (t *Tab) Bindings() []kit.Binding {
	if t.filter.Typing() {
		bindings := slices.Concat(t.filter.FilterBindings(), t.list.Bindings())
		keep := bindings[0].Run
		bindings[0].Run = func() {
			// The next key may delete, so the list must have caught up with the filter.
			if keep(); t.ranker.Loading() {
				t.narrow(t.rows, false)
			}
		}
		return bindings
	}
	var back, motions []kit.Binding
	focus := func() { t.reading = !t.reading }
	switch {
	case t.reading:
		back = []kit.Binding{kit.Bind("esc tab left", "back", "Back to the list", focus)}
	case t.filter.Query() != "":
	case t.tag != "":
		back = []kit.Binding{kit.Bind("esc", "all tags", "Show every tag", func() { t.showTag("") })}
	case t.trash || t.search != "" || t.onlyFlagged:
		back = []kit.Binding{kit.Bind("esc", "back", "Back to all prompts", func() { t.switchTo("Reading the list", false, "", nil) })}
	}
	if motions = t.preview.view.Bindings(); !t.reading {
		read := kit.Bind("enter tab right", "", "Read the prompt", focus).Unless(len(t.shown) == 0, nothingSelected)
		motions = slices.Concat([]kit.Binding{read}, t.list.Bindings(), t.preview.view.SideBindings())
	}
	filter := t.filter.FilterBindings()
	filter[0].Help, filter[0].Run = "Filter by name as you type", func() {
		t.reading = false
		t.filter.Start()
	}
	if t.trash {
		all := kit.Guests(t.promptBindings(filter[0]), "n s i t F x", func(run func()) { t.switchTo("Reading the list", false, "", run) })
		return slices.Concat(back, filter[1:], t.trashBindings(), filter[:1], all, motions)
	}
	return slices.Concat(back, filter[1:], t.promptBindings(filter[0]), motions)
}

const nothingSelected = "no prompt is selected"

func (t *Tab) promptBindings(filter kit.Binding) []kit.Binding {
	h, have := t.selected()
	named := func(b kit.Binding) kit.Binding {
		return b.Unless(!have, nothingSelected).Unless(nameless(h), `its name is damaged; run "coffer verify"`)
	}
	p := &t.preview
	current := p.heading.ID == h.ID && p.heading.Revision == h.Revision
	readable := func(b kit.Binding) kit.Binding {
		return named(b).Unless(h.Corrupted || current && errors.Is(p.problem, vault.ErrDamaged), "it is damaged; h may have an earlier revision").
			Unless(h.Bound, "it is bound to a secret prefix; o opens it")
	}
	// These apply seldom, but when they do they lead the footer.
	var first, last []kit.Binding
	for _, b := range []kit.Binding{
		kit.Bind("o", "open", "Open a bound prompt with its secret prefix", t.openBound).Unless(!h.Bound, "this prompt is not bound"),
		kit.Bind(".", "next hit", "Go to the next hit of the search", t.nextHit).Unless(t.search == "" || len(p.hits) == 0, "there are no hits"),
		readable(kit.Bind("f", "finding", "Go to the scanner's next finding", t.nextFinding)).Unless(!current || p.found.Len() == 0, "the scan is clean"),
	} {
		if b.Off == "" {
			first = append(first, b)
		} else {
			last = append(last, b)
		}
	}
	return slices.Concat(first, []kit.Binding{
		readable(kit.Bind("e", "edit", "Edit", func() { t.edit(false) })),
		kit.Bind("n", "new", "New prompt", t.askNew),
		filter,
		kit.Bind("s", "search", "Search the text of every prompt", t.askSearch),
		readable(kit.Bind("y", "copy", "Copy to the clipboard for 45 seconds", t.copy)),
		named(kit.Bind("h", "history", "History: compare and restore revisions", func() { history.Open(t.ui, t.vault, h.Name, 0) })),
		kit.Bind("d", "delete", "Delete, to the trash", t.remove).Unless(!have, nothingSelected),
		kit.Bind("u", "undo", "Undo the last delete", t.undoRemove).Unless(len(t.deleted) == 0, "nothing was deleted; D shows the trash"),
		named(kit.Bind("r", "rename", "Rename", t.askRename)),
		kit.Bind("i", "import", "Import files, a folder or a table", t.askImport),
		kit.Bind("t", "tags", "Show one tag", t.chooseTag),
		readable(kit.Bind("T", "", "Edit the tags", t.askTags)),
		readable(kit.Bind("E", "", "Edit in $VISUAL or $EDITOR", func() { t.edit(true) })),
		readable(kit.Bind("A", "", "Accept the findings of this revision", t.accept)).
			Unless(!current || p.found.Len() == 0, "the scan is clean").
			Unless(p.found.Worst == guard.Critical, "a critical finding cannot be accepted").
			Unless(p.standing.Accepted, "they are accepted already"),
		named(kit.Bind("a", "", "Show its audit trail", func() { t.ui.Jump(kit.Target{Kind: "trail:" + string(vault.Prompt), Name: h.Name}) })),
		readable(kit.Bind("B", "", "Bind to a secret prefix", t.bind)),
		kit.Bind("F", "", "Scan every prompt and list the flagged ones", t.scanAll),
		kit.Bind("x", "export", "Export to a folder", t.askExport),
		kit.Bind("D", "trash", "Show the trash", func() { t.switchTo("Reading the trash", true, "", nil) }),
	}, last)
}

func (t *Tab) trashBindings() []kit.Binding {
	h, _ := t.selected()
	return []kit.Binding{
		kit.Bind("u", "restore", "Restore from the trash", func() { t.restore(h.Name) }).Unless(h.Name == "", nothingSelected),
		kit.Bind("d", "purge", "Purge for ever, with its history", t.purge).Unless(h.Name == "", nothingSelected),
		kit.Bind("D", "", "Back to all prompts", func() { t.switchTo("Reading the list", false, "", nil) }),
	}
}

// Sections implements kit.Documented.
func (t *Tab) Sections() []kit.Section {
	return []kit.Section{{Title: "Trash", Bindings: t.trashBindings()}, history.Reference(), editor.Reference()}
}
