package prompts

import (
	"context"
	"errors"
	"maps"
	"path"
	"slices"
	"strings"

	"coffer/internal/text"
	"coffer/tui/internal/editor"
	"coffer/tui/internal/kit"
	"coffer/vault"
)

// withRecord reads the selected prompt afresh, since the preview may lag.
func (t *Tab) withRecord(use func(vault.Record)) {
	h, _ := t.selected()
	var record vault.Record
	t.ui.Do("Opening", func(ctx context.Context, _ *kit.Progress) (err error) {
		record, err = t.vault.Get(ctx, h.Name)
		return err
	}, func() { use(record) })
}

func (t *Tab) edit(outside bool) {
	t.withRecord(func(record vault.Record) {
		stored := editor.Text{Name: record.Name, Base: record.Revision, Body: record.Body}
		if outside {
			editor.Outside(t.ui, t.vault, stored, t.saved(record.Name))
		} else {
			editor.Open(t.ui, t.vault, stored).Saved = t.saved(record.Name)
		}
	})
}

// saved moves the cursor if a save of the selected prompt went to another name.
func (t *Tab) saved(selected string) func(string) {
	return func(name string) {
		if name != selected {
			selected = name
			t.selectSoon(name)
		}
	}
}

func (t *Tab) copy() {
	t.withRecord(func(record vault.Record) { t.ui.Copy(text.Size(len(record.Body)), record.Body) })
}

func (t *Tab) askNew() {
	name := &kit.Field{Label: "Name", Placeholder: "support/triage.md", Hint: "A slash makes a folder when you export", Check: vault.CheckName}
	t.ui.Form("New prompt", "", []*kit.Field{name}, func(form *kit.Form) {
		name := name.Value()
		form.Do("New prompt", func(ctx context.Context, _ *kit.Progress) error {
			return t.vault.View(ctx, func(tx *vault.Tx) error {
				h, err := tx.Stat(vault.Prompt, name)
				if err == nil && !h.Removed {
					return errors.New("a prompt of that name exists")
				} else if errors.Is(err, vault.ErrNotFound) {
					return nil
				}
				return err
			})
		}, func() {
			t.search = ""
			editor.Open(t.ui, t.vault, editor.Text{Name: name}).Saved = t.saved("")
		})
	}).Verb = "write"
}

func (t *Tab) askRename() {
	h, _ := t.selected()
	field := &kit.Field{Label: "Name", Initial: h.Name, Check: vault.CheckName}
	t.ui.Form("Rename", "", []*kit.Field{field}, func(form *kit.Form) {
		name := field.Value()
		if name == h.Name {
			form.Close()
			return
		}
		form.Do("Renaming", func(ctx context.Context, _ *kit.Progress) error {
			_, err := t.vault.Rename(ctx, vault.Prompt, h.Name, name)
			return err
		}, func() {
			t.selectSoon(name)
			t.ui.Say("Renamed to " + name)
		})
	}).Verb = "rename"
}

func (t *Tab) askTags() {
	t.withRecord(func(record vault.Record) {
		field := &kit.Field{Label: "Tags", Initial: strings.Join(record.Tags, ", "), Hint: "Separate them with commas"}
		t.ui.Form("Tags of "+path.Base(record.Name), "", []*kit.Field{field}, func(form *kit.Form) {
			if field.Value() == field.Initial {
				form.Close()
				return
			}
			change := vault.Change{Kind: vault.Prompt, Name: record.Name, Base: record.Revision, Body: record.Body, Tags: []string{}}
			for tag := range strings.SplitSeq(field.Value(), ",") {
				if tag = strings.TrimSpace(tag); tag != "" && !slices.Contains(change.Tags, tag) {
					change.Tags = append(change.Tags, tag)
				}
			}
			form.Do("Saving", func(ctx context.Context, _ *kit.Progress) error {
				_, err := t.vault.Put(ctx, change)
				return err
			}, func() { t.ui.Say("Saved the tags") })
		}).Verb = "save"
	})
}

func (t *Tab) chooseTag() {
	counts := map[string]int{}
	for i := range t.rows {
		for _, tag := range t.rows[i].Tags {
			counts[tag]++
		}
	}
	if len(counts) == 0 {
		t.ui.Warn("No prompt has a tag yet; T gives one some")
		return
	}
	var items []kit.Item
	for _, tag := range slices.Sorted(maps.Keys(counts)) {
		label := kit.Fit(text.Escape(tag), 24) + " " + kit.Dim.Render(text.Count(counts[tag], "prompt"))
		items = append(items, kit.Item{Label: label, Run: func() { t.showTag(tag) }})
	}
	t.ui.Menu("Show one tag", "", items...)
}

func (t *Tab) showTag(tag string) {
	t.tag = tag
	t.narrow(t.rows, false)
}

func (t *Tab) askSearch() {
	field := &kit.Field{Label: "Text", Placeholder: "any case, any script", Check: kit.Required}
	t.ui.Form("Search every prompt", "", []*kit.Field{field}, func(form *kit.Form) {
		form.Close()
		t.switchTo("Searching", false, field.Value(), nil)
	}).Verb = "search"
}

func (t *Tab) remove() {
	h, _ := t.selected()
	if nameless(h) {
		t.purge() // the trash finds a record by its name
		return
	}
	t.ui.Do("Deleting", func(ctx context.Context, _ *kit.Progress) error {
		_, err := t.vault.Remove(ctx, vault.Prompt, h.Name)
		return err
	}, func() {
		t.deleted, t.reading = append(t.deleted, h.Name), false
		t.drop(h)
		t.ui.Say("Deleted " + kit.Clip(text.Escape(h.Name), 50) + "; u brings it back")
	})
}

// drop takes a row out at once, so that the next key does not act on it.
func (t *Tab) drop(h vault.Heading) {
	t.lister.Stop()
	t.narrow(slices.DeleteFunc(slices.Clone(t.rows), func(row vault.Heading) bool { return row.ID == h.ID }), true)
}

func (t *Tab) undoRemove() {
	last := len(t.deleted) - 1
	name := t.deleted[last]
	t.deleted = t.deleted[:last]
	t.restore(name)
}

func (t *Tab) restore(name string) {
	t.ui.Do("Restoring", func(ctx context.Context, _ *kit.Progress) error {
		_, err := t.vault.Restore(ctx, vault.Prompt, name, 0)
		return err
	}, func() {
		t.forgetDeleted(name)
		t.selectSoon(name)
		t.ui.Say("Restored " + name)
	})
}

func (t *Tab) forgetDeleted(name string) {
	t.deleted = slices.DeleteFunc(t.deleted, func(deleted string) bool { return deleted == name })
}

func (t *Tab) purge() {
	h, _ := t.selected()
	body := kit.Name(h.Name) + " and all its revisions leave the vault. This cannot be undone. Backups keep their copies."
	t.ui.Confirm("Purge for ever?", body, "purge", func() {
		t.ui.Do("Purging", func(ctx context.Context, _ *kit.Progress) error { return t.vault.Purge(ctx, h) }, func() {
			t.forgetDeleted(h.Name)
			t.drop(h)
			t.ui.Say("Purged " + h.Name)
		})
	})
}
