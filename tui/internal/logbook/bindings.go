package logbook

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"coffer/tui/internal/kit"
	"coffer/vault"
	"coffer/vault/trail"
)

// Bindings implements kit.Screen.
func (t *Tab) Bindings() []kit.Binding {
	if t.words.Typing() {
		return slices.Concat(t.words.FilterBindings(), t.list.Bindings())
	}
	row, selected := t.row(t.list.Index())
	onEntry := func(b kit.Binding) kit.Binding {
		return b.Unless(!selected, "no entry is selected").Unless(row.Unreadable, "this entry cannot be read")
	}
	onRecord := func(b kit.Binding) kit.Binding {
		return onEntry(b).Unless(row.Record == 0, "this entry is about no record")
	}
	focus := func() { t.reading = !t.reading }

	var bindings []kit.Binding
	if t.reading {
		bindings = append(bindings, kit.Bind("esc tab left", "back", "Back to the entries", focus))
	} else if t.filter != (trail.Filter{}) {
		bindings = append(bindings, kit.Bind("esc", "clear", "Clear the filters", func() {
			if selected {
				t.goTo(row.Index)
			} else {
				t.goTo(-1)
			}
		}))
	}
	bindings = append(bindings,
		kit.Bind("b", "first bad", "Go to the first bad entry", func() { t.goTo(t.broken().Index) }).
			Unless(t.broken() == nil, "no entry is known to be bad"),
		onRecord(kit.Bind("o", "open", "Open the record at this entry's revision", func() {
			t.ui.Jump(kit.Target{Kind: string(row.Names.Kind), Name: row.Names.Name, Revision: int(row.Revision)})
		})).Unless(row.Names.Name == "", "the record is gone").
			Unless(!slices.Contains([]vault.Kind{vault.Prompt, "node", "edge"}, row.Names.Kind), "no tab shows that kind of record"),
		onRecord(kit.Bind("t", "trail", "List only this record's trail", func() { t.showTrail(row) })),
		kit.Bind("/", "find", "Find words as you type", t.words.Start),
		kit.Bind("f", "filter", "Filter by actor, action, record, outcome and dates", t.askFilter),
		kit.Bind("!", "flagged", "List only denials, failures and intents with no result, or all again", t.toggleFlagged),
		kit.Bind("v", "verify", "Verify the log and list its anchors", t.verifyAloud),
		kit.Bind("a", "anchor", "Anchor the log outside the vault", t.askAnchor),
		onEntry(kit.Bind("p", "prove", "Save a proof of this entry", func() { t.askProof(row.Index) })),
		kit.Bind("x", "export", "Export the listed entries as CSV or JSON", t.askExport).Unless(!t.surveyed, "the log is still being read"),
		kit.Bind("y", "", "Copy the signed checkpoint", t.copyCheckpoint),
	)
	if t.reading {
		return append(bindings, t.detail.Bindings()...)
	}
	bindings = append(bindings, kit.Bind("enter tab right", "", "Read the entry's details", focus).Unless(!selected, "no entry is selected"))
	return slices.Concat(bindings, t.list.Bindings(), t.detail.SideBindings())
}

func (t *Tab) showTrail(row trail.Row) {
	f := trail.Filter{Kind: row.Names.Kind, Record: row.Names.Name}
	if f.Record == "" {
		f = trail.Filter{Record: fmt.Sprintf("#%d", row.Record)}
	}
	t.words.Reset()
	t.wanted = row.Index
	t.setFilter(f)
}

func (t *Tab) toggleFlagged() {
	f := t.filter
	if f.Outcome = trail.Flagged; t.filter.Outcome == trail.Flagged {
		f.Outcome = ""
	}
	t.setFilter(f)
}

func (t *Tab) askFilter() {
	const anyOutcome = "any"
	f := t.filter
	date := func(value string) error { return trail.Filter{Since: value}.Check() }
	const dates = "2026-03-31, 2026-03-31 14:00, today, yesterday, or an age: 12h, 7d"
	var (
		actor   = &kit.Field{Label: "Actor", Initial: f.Actor, Placeholder: "anyone", Hint: "The name of a key, a member or a grant"}
		action  = &kit.Field{Label: "Action", Initial: f.Action, Placeholder: "any", Hint: "One or more, such as read, write, unlock"}
		record  = &kit.Field{Label: "Record", Initial: f.Record, Placeholder: "any", Hint: "A name, a folder that ends in /, or # and an id"}
		outcome = &kit.Field{Label: "Outcome", Initial: cmp.Or(f.Outcome, anyOutcome), Choices: append([]string{anyOutcome}, trail.Outcomes()...)}
		since   = &kit.Field{Label: "Since", Initial: f.Since, Placeholder: "the start", Hint: dates, Check: date}
		until   = &kit.Field{Label: "Until", Initial: f.Until, Placeholder: "now", Hint: dates, Check: date}
	)
	form := t.ui.Form("Filter the log", "", []*kit.Field{actor, action, record, outcome, since, until}, func(form *kit.Form) {
		if record.Value() != f.Record {
			f.Kind = ""
		}
		f.Actor, f.Action, f.Record = strings.TrimSpace(actor.Value()), strings.TrimSpace(action.Value()), record.Value()
		f.Outcome, f.Since, f.Until = strings.TrimPrefix(outcome.Value(), anyOutcome), strings.TrimSpace(since.Value()), strings.TrimSpace(until.Value())
		if err := f.Check(); err != nil {
			form.Fail(err)
			return
		}
		form.Close()
		t.setFilter(f)
	})
	form.Verb, form.Needed = "filter", 1
}
