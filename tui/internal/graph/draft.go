package graph

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"

	"coffer/tui/internal/kit"
	"coffer/vault"
	"coffer/vault/engram"
)

// draft is an open form, sealed in the vault when it locks.
type draft struct {
	Version  int        `json:"version"`
	Kind     vault.Kind `json:"kind"`
	ID       string     `json:"id"`
	Revision int        `json:"revision"`
	From     string     `json:"from,omitempty"`
	To       string     `json:"to,omitempty"`
	// Values has the fields that were changed, by label. As bytes, since JSON would mend bad UTF-8.
	Values map[string][]byte `json:"values"`

	name string // of its record, once it has one
}

// keepDraft fills a form from d, and has the form seal itself before a lock.
func (t *Tab) keepDraft(form *kit.Form, fields []*kit.Field, d draft) {
	for _, field := range fields {
		if value, ok := d.Values[field.Label]; ok {
			field.Set(string(value))
		}
	}
	if d.name == "" {
		d.name = rand.Text()
	}
	form.Draft = func(ctx context.Context) error {
		d.Version, d.Values = 1, map[string][]byte{}
		for _, field := range fields {
			if field.Value() != field.Initial {
				d.Values[field.Label] = field.Bytes()
			}
		}
		body, err := json.Marshal(d)
		if err != nil {
			return err
		}
		_, err = t.vault.Put(ctx, vault.Change{Kind: engram.DraftKind, Name: d.name, Base: vault.AnyRevision, Body: body, Tags: []string{d.ID}, Forget: true})
		return err
	}
}

// dropDraft forgets a draft that was saved or discarded.
func (t *Tab) dropDraft(ctx context.Context, name string) error {
	if name == "" {
		return nil
	}
	err := t.vault.Update(ctx, func(tx *vault.Tx) error { return tx.Erase(engram.DraftKind, name) })
	if errors.Is(err, vault.ErrNotFound) {
		return nil
	}
	return err
}

// offerDraft asks about one draft from before the vault was locked.
func (t *Tab) offerDraft() {
	kit.Load(t.ui, &t.drafts, func(ctx context.Context) (d draft, err error) {
		err = t.vault.View(ctx, func(tx *vault.Tx) error {
			if tx.Count(engram.DraftKind) == 0 {
				return nil
			}
			return tx.Scan(engram.DraftKind, func(record vault.Record) error {
				if found := (draft{name: record.Name}); json.Unmarshal(record.Body, &found) == nil && found.Version == 1 {
					d = found
				}
				return nil
			})
		})
		return d, err
	}, func(d draft, err error) {
		if t.ui.Fail(err); d.name == "" {
			return
		}
		t.ui.Menu("An unsaved "+string(d.Kind), "Its form was open when the vault was locked.",
			kit.Item{Key: "r", Label: "Resume it", Run: func() { t.resume(d) }},
			kit.Item{Key: "d", Label: "Discard it", Run: func() {
				t.ui.Do("Discarding", func(ctx context.Context, _ *kit.Progress) error { return t.dropDraft(ctx, d.name) }, t.offerDraft)
			}})
	})
}

// resume opens the form on the revision that it started from. If that has been
// purged, what was typed goes into a new record.
func (t *Tab) resume(d draft) {
	node, edge := engram.NewNode(), engram.NewEdge(d.From, d.To)
	t.ui.Do("Reading the draft", func(ctx context.Context, _ *kit.Progress) error {
		if d.Revision == 0 {
			return nil
		}
		if d.Kind == engram.NodeKind {
			if stored, err := engram.GetNode(ctx, t.vault, d.ID, d.Revision); err == nil {
				node = stored
			}
		} else if stored, err := engram.GetEdge(ctx, t.vault, d.ID, d.Revision); err == nil {
			edge = stored
		}
		return ctx.Err()
	}, func() {
		if d.Kind == engram.NodeKind {
			t.nodeForm(node, d)
		} else {
			t.edgeForm(edge, d)
		}
	})
}
