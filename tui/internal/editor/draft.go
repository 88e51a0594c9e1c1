package editor

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"sync"

	"coffer/vault"
)

const draftVersion = 1

// draftMeta is the Meta of a draft record, whose body is the unsaved text.
type draftMeta struct {
	Version int    `json:"version"`
	Prompt  string `json:"prompt"`
	Base    int    `json:"base"` // the revision it started from; 0 for a new prompt
}

// draft is the sealed copy of one editor's unsaved text. A timer and the
// user's own saves both write it, from different goroutines.
type draft struct {
	mu      sync.Mutex
	record  string // its name in the vault; empty while there is none
	id      vault.RecordID
	settled int // the editor's count of edits when it was last written or dropped
}

// write seals t, unless a later state has been dealt with meanwhile.
func (d *draft) write(ctx context.Context, v *vault.Vault, t Text, edits int) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	if edits <= d.settled {
		return nil
	}
	meta, err := json.Marshal(draftMeta{draftVersion, t.Name, t.Base})
	if err != nil {
		return err
	}
	var saved vault.Heading
	err = v.Update(ctx, func(tx *vault.Tx) error {
		if err := d.erase(tx); err != nil {
			return err
		}
		// Another window may hold a draft of the same prompt.
		saved, err = putUnderFreeName(tx, vault.Change{Kind: vault.Draft, Name: t.Name, Body: t.Body, Meta: meta}, "")
		return err
	})
	if err == nil {
		d.record, d.id, d.settled = saved.Name, saved.ID, edits
	}
	return err
}

// erase removes the draft, unless another window has since put its own there.
func (d *draft) erase(tx *vault.Tx) error {
	if d.record == "" {
		return nil
	}
	switch current, err := tx.Stat(vault.Draft, d.record); {
	case errors.Is(err, vault.ErrNotFound):
		return nil
	case err != nil:
		return err
	case current.ID != d.id:
		return nil
	}
	return tx.Erase(vault.Draft, d.record)
}

// drop erases the draft in the same transaction as change, which may be nil.
func (d *draft) drop(ctx context.Context, v *vault.Vault, edits int, change func(*vault.Tx) error) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	if change != nil || d.record != "" {
		if err := v.Update(ctx, func(tx *vault.Tx) error {
			if change != nil {
				if err := change(tx); err != nil {
					return err
				}
			}
			return d.erase(tx)
		}); err != nil {
			return err
		}
	}
	d.record, d.settled = "", edits
	return nil
}

// newestDraft gives the last draft that an editor left, or nil.
func newestDraft(ctx context.Context, v *vault.Vault) (*draft, Text, error) {
	var headings []vault.Heading
	err := v.View(ctx, func(tx *vault.Tx) (err error) {
		if tx.Count(vault.Draft) > 0 { // a count is not logged, and as a rule there are none
			headings, err = tx.List(vault.Draft)
		}
		return err
	})
	if err != nil {
		return nil, Text{}, err
	}
	slices.SortFunc(headings, func(a, b vault.Heading) int { return b.Updated.Compare(a.Updated) })
	for _, h := range headings {
		var meta draftMeta
		if json.Unmarshal(h.Meta, &meta) != nil || meta.Version != draftVersion || meta.Prompt == "" {
			continue // another screen's, or a newer Coffer's
		}
		record, err := v.Read(ctx, vault.Draft, h.Name, 0)
		return &draft{record: h.Name, id: h.ID}, Text{Name: meta.Prompt, Base: meta.Base, Body: record.Body}, err
	}
	return nil, Text{}, nil
}

// putUnderFreeName makes a new record, named "NAME", "NAME (2)"… or with a
// label "NAME (label)", "NAME (label 2)"…
func putUnderFreeName(tx *vault.Tx, change vault.Change, label string) (vault.Heading, error) {
	stem := change.Name
	// Leave room for the ending within the limit for a name.
	short := strings.ToValidUTF8(stem[:min(len(stem), vault.MaxName-32)], "")
	for n := 1; ; n++ {
		switch {
		case n > 1:
			change.Name = fmt.Sprintf("%s (%s)", short, strings.TrimSpace(label+" "+strconv.Itoa(n)))
		case label != "":
			change.Name = fmt.Sprintf("%s (%s)", short, label)
		}
		switch _, err := tx.Stat(change.Kind, change.Name); {
		case errors.Is(err, vault.ErrNotFound):
			change.Base = 0
			return tx.Put(change)
		case err != nil:
			return vault.Heading{}, err
		}
	}
}
