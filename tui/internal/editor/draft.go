package editor

import (
	"cmp"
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
	Base    int    `json:"base"`            // the revision it started from; 0 for a new prompt
	Bound   bool   `json:"bound,omitempty"` // the body is sealed again, under the prompt's prefix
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
	if edits < d.settled || edits == d.settled && d.record == "" {
		return nil
	}
	change, err := t.change()
	if err != nil {
		return err
	}
	meta, err := json.Marshal(draftMeta{draftVersion, t.Name, t.Base, change.Bound})
	if err != nil {
		return err
	}
	saved := vault.Heading{Name: d.record, ID: d.id}
	err = v.Update(ctx, func(tx *vault.Tx) error {
		// A draft that is up to date may be gone: another window can reopen and discard it.
		if there, err := d.there(tx); err != nil || there && edits == d.settled {
			return err
		}
		if err := d.erase(tx); err != nil {
			return err
		}
		// Another window may hold a draft of the same prompt.
		saved, err = putUnderFreeName(tx, vault.Change{Kind: vault.Draft, Name: t.Name, Body: change.Body, Meta: meta}, "")
		return err
	})
	if err == nil {
		d.record, d.id, d.settled = saved.Name, saved.ID, edits
	}
	return err
}

// there reports whether the draft is in the vault, and not another window's under its name.
func (d *draft) there(tx *vault.Tx) (bool, error) {
	if d.record == "" {
		return false, nil
	}
	current, err := tx.Stat(vault.Draft, d.record)
	if errors.Is(err, vault.ErrNotFound) {
		return false, nil
	}
	return current.ID == d.id, err
}

func (d *draft) erase(tx *vault.Tx) error {
	if there, err := d.there(tx); !there || err != nil {
		return err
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

// leftover is a draft that an editor left.
type leftover struct {
	draftMeta
	record vault.Record
}

// leftovers gives the drafts, newest first.
func leftovers(ctx context.Context, v *vault.Vault) (drafts []leftover, err error) {
	err = v.View(ctx, func(tx *vault.Tx) error {
		if tx.Count(vault.Draft) == 0 { // the usual case, and a count is not logged
			return nil
		}
		headings, err := tx.List(vault.Draft)
		slices.SortFunc(headings, func(a, b vault.Heading) int { return cmp.Compare(b.ID, a.ID) })
		for _, h := range headings {
			var d leftover
			if json.Unmarshal(h.Meta, &d.draftMeta) != nil || d.Version != draftVersion || d.Prompt == "" {
				continue // another screen's, or a newer Coffer's
			}
			if d.record, err = tx.Get(vault.Draft, h.Name); err != nil {
				return err
			}
			drafts = append(drafts, d)
		}
		return err
	})
	return drafts, err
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
