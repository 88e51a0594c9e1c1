package exchange

import (
	"context"
	"slices"

	"coffer/internal/fail"
	"coffer/internal/grimoire"
	"coffer/vault"
)

// waiting gives the entry of a held or staged item.
func waiting(tx *vault.Tx, f filed) (*grimoire.Entry, error) {
	record, err := tx.Get(ItemKind, f.ID)
	if err != nil {
		return nil, err
	}
	entry, _, err := grimoire.Parse(record.Body)
	if entry == nil {
		return nil, fail.New(fail.ErrDamaged, "the entry %s cannot be read: %v", f.ShortID(), err).Hint(`see "coffer verify"`)
	}
	return entry, nil
}

// reopen gives the named items, if each has one of these statuses.
func (r *run) reopen(ctx context.Context, ids []string, statuses ...Status) (batch []*candidate, err error) {
	err = r.vault.View(ctx, func(tx *vault.Tx) error {
		for _, id := range ids {
			f, err := findItem(tx, id)
			if err != nil {
				return err
			} else if !slices.Contains(statuses, f.Status) {
				return notWaiting(f.Item)
			} else if slices.ContainsFunc(batch, func(c *candidate) bool { return c.ID == f.ID }) {
				continue
			}
			entry, err := waiting(tx, f)
			if err != nil {
				return err
			}
			c := &candidate{filed: f}
			c.prepare(entry)
			batch = append(batch, c)
		}
		return nil
	})
	return batch, err
}

func notWaiting(item Item) error {
	switch item.Status {
	case Staged:
		return fail.New(fail.ErrRefused, "the dream %s is at confidence %.2f, and is promoted only at 0.7", item.ShortID(), item.Confidence).
			Hint(`each signer's "coffer inbox validate" adds 0.25`)
	case Adopted:
		return fail.New(nil, "the entry %s is adopted already", item.ShortID()).Hint(`doubt it with "coffer inbox contradict", or remove its node`)
	}
	return fail.New(fail.ErrRefused, "the entry %s was rejected: %s", item.ShortID(), item.Verdict().Reason).Hint("a rejected entry is not kept")
}

// Review takes held entries through the stages again, or with no ids all that are held.
func Review(ctx context.Context, v *vault.Vault, ids []string, waiver Waiver, config Config) (Report, error) {
	r, err := begin(ctx, v, config)
	if err != nil {
		return Report{}, err
	}
	defer r.keys.wipe()
	if len(ids) == 0 {
		err = v.View(ctx, func(tx *vault.Tx) error {
			items, err := listItems(tx)
			for _, item := range items {
				if item.Status == Held {
					ids = append(ids, item.ID)
				}
			}
			return err
		})
	}
	for some := range slices.Chunk(ids, batchSize) {
		var batch []*candidate
		if batch, err = r.reopen(ctx, some, Held); err == nil {
			err = r.judgeAll(ctx, batch, waiver)
		}
		if err != nil {
			break
		}
	}
	return r.report, err
}

// Reject discards held or staged entries, and teaches them to immune memory.
func Reject(ctx context.Context, v *vault.Vault, ids ...string) (Report, error) {
	r, err := begin(ctx, v, Config{})
	if err != nil {
		return Report{}, err
	}
	defer r.keys.wipe()
	batch, err := r.reopen(ctx, ids, Held, Staged)
	if err != nil {
		return r.report, err
	}
	for _, c := range batch {
		c.note(c.Steps[len(c.Steps)-1].Stage, Rejected, "the operator rejected it")
		r.sight(c, true)
	}
	err = r.commit(ctx, batch)
	return r.report, err
}
