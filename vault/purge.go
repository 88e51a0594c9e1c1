package vault

import (
	"context"
	"encoding/json"
	"errors"
	"slices"

	"coffer/audit"
	"coffer/internal/fail"
)

// Purge destroys records, with all their revisions, in one Rewrite. Each is
// given by the heading that was last seen of it, and one that has changed since
// is a conflict. Backups still have them.
func (v *Vault) Purge(ctx context.Context, records ...Heading) error {
	return v.Rewrite(ctx, audit.Purge, func(tx *Tx) error {
		for _, h := range records {
			p, err := tx.findByHeading(h)
			if err == nil && h.Kind == Prompt && h.Name != CorruptedName {
				err = tx.EraseDrafts(h.Name)
			}
			if err == nil {
				err = tx.erase(p)
			}
			if err != nil {
				return err
			}
		}
		return nil
	})
}

func (tx *Tx) findByHeading(h Heading) (place, error) {
	p, err := tx.find(h.Kind, h.Name)
	if err == nil && h.Name == CorruptedName {
		for entry, err := range p.index.All() {
			if err == nil && entry.ID == uint64(h.ID) {
				p.tag, p.Pointer, p.key = entry.Tag, entry.Pointer, tx.at.seals().Record(entry.ID)
			}
		}
	}
	if err == nil && (p.ID == 0 || p.ID != uint64(h.ID) || int(p.Revision) != h.Revision) {
		err = fail.New(ErrConflict, "%s has changed since it was listed", h.describe()).Hint("nothing was purged; look at it again")
	}
	return p, err
}

// EraseDrafts erases a prompt's drafts: the one of its name, a second window's,
// which names its prompt in Meta, and one begun before the prompt was renamed.
func (tx *Tx) EraseDrafts(name string) error {
	if tx.Count(Draft) == 0 {
		return nil
	}
	unlogged := *tx // nothing that is read here leaves the vault
	unlogged.covered = true
	history, err := unlogged.History(Prompt, name)
	if err != nil {
		return err
	}
	// A former name that another prompt has taken leaves it in doubt whose draft it is, and so it stays.
	formerly := func(former string, revision int) bool {
		_, err := tx.Stat(Prompt, former)
		return errors.Is(err, ErrNotFound) &&
			slices.ContainsFunc(history, func(h Heading) bool { return h.Name == former && h.Revision == revision })
	}
	drafts, err := unlogged.List(Draft)
	for _, draft := range drafts {
		var meta struct {
			Prompt string `json:"prompt"`
			Base   int    `json:"base"`
		}
		ours := json.Unmarshal(draft.Meta, &meta) == nil && (meta.Prompt == name || formerly(meta.Prompt, meta.Base))
		if err == nil && (ours || draft.Name == name) {
			err = tx.Erase(Draft, draft.Name)
		}
	}
	return err
}
