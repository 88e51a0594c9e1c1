package vault

import (
	"bytes"
	"context"
	"errors"
	"os"
	"path/filepath"

	"coffer/audit"
	"coffer/internal/atomicfile"
	"coffer/internal/fail"
	"coffer/internal/text"
	"coffer/vault/internal/store"
)

// long runs an operation that commits its intent first. do logs the result,
// which answers that intent. If do fails, the failure is logged.
func (v *Vault) long(ctx context.Context, at *visit, action audit.Action, do func(result Event) error) error {
	intent := at.note(v.actor(), Event{Action: action, Outcome: audit.Intent})
	if err := v.commit(at); err != nil {
		return err
	}
	failed := store.Guard(func() error { return do(Event{Action: action, Answers: intent}) })
	if failed == nil {
		return nil
	}
	at.db.Close()
	tidy(at.path)
	// If the disk is what failed, this fails too, and the intent stays unanswered.
	_ = store.Guard(func() error {
		if err := at.reopen(); err != nil || at.head.Size != intent+1 {
			return err
		}
		at.note(v.actor(), Event{Action: action, Outcome: audit.Failed, Answers: intent})
		return at.commit()
	})
	if ctx.Err() != nil && errors.Is(failed, ctx.Err()) {
		return ctx.Err()
	}
	return failed
}

// reopen starts again from the file at the vault's path.
func (at *visit) reopen() error {
	at.db.Close()
	db, err := store.Open(at.path, store.Writable)
	if err != nil {
		return err
	}
	at.db, at.entries = db, nil
	return at.openLog()
}

// breathe keeps the memory of a fresh file's writer flat, by committing in batches.
func (at *visit) breathe() error {
	if at.tree != nil && at.tree.Crowded() {
		if err := at.tree.Flush(at.commitBatch); err != nil {
			return err
		}
	}
	return at.commitBatch()
}

func (at *visit) commitBatch() error {
	if at.db.Full() {
		return writeFailed(at.db.Commit())
	}
	return nil
}

// finish seals a fresh file, and runs check on it while it is being synced.
func (at *visit) finish(check func() error) (err error) {
	at.tree.Keyring = at.link.Hash
	if err := at.tree.Flush(at.commitBatch); err != nil {
		return err
	}
	if err := at.seal(); err != nil {
		return err
	}
	if err := at.db.Commit(); err != nil {
		return writeFailed(err)
	}
	if syncErr := at.db.SyncWhile(func() { err = check() }); syncErr != nil {
		return writeFailed(syncErr)
	}
	return err
}

// replace renames the checked fresh file over the vault. Windows renames no open
// file, and a network mount may refuse to or take two steps, so both are closed first.
func (at *visit) replace(open ...*store.DB) error {
	for _, db := range append(open, at.db) {
		db.Close()
	}
	if err := os.Rename(nextPath(at.path), at.path); err != nil {
		return writeFailed(err)
	}
	// Whoever is told that a handover failed may throw the new key away.
	const tookEffect = `the change did take effect; if it was to the keys, keep the old and the new until "coffer verify" passes`
	if err := atomicfile.SyncDir(filepath.Dir(at.path)); err != nil {
		return fail.New(nil, "the vault was replaced, but a power cut could still undo that: %w", err).Hint(tookEffect)
	}
	tidy(at.path)
	if err := at.pin(); err != nil {
		return fail.New(nil, "%w", err).Hint(tookEffect)
	}
	return nil
}

// copyRows copies buckets, with any uncommitted changes, and reads them back.
func copyRows(ctx context.Context, from, to *store.DB, buckets ...store.Bucket) error {
	into := &visit{db: to}
	for _, bucket := range buckets {
		for key, value := range from.Rows(bucket, nil) {
			to.Put(bucket, bytes.Clone(key), append([]byte{}, value...))
			if err := errors.Join(into.commitBatch(), ctx.Err()); err != nil {
				return err
			}
		}
	}
	if err := to.Commit(); err != nil {
		return writeFailed(err)
	}
	for _, bucket := range buckets {
		if !from.Same(to, bucket) {
			return notVerified(store.Damaged("its table %q does not copy as it reads", bucket))
		}
	}
	return nil
}

// compact writes all that at holds to a new file at path, checked and synced.
// bbolt leaves overwritten values in free pages, so only a fresh file drops them.
func (at *visit) compact(ctx context.Context, path string) error {
	fresh, err := store.Create(path)
	if err != nil {
		return writeFailed(err)
	}
	defer fresh.Close()
	if err := copyRows(ctx, at.db, fresh, store.Buckets()...); err != nil {
		return err
	}
	return writeFailed(fresh.Finish())
}

func notVerified(err error) error {
	return fail.New(nil, "the new file did not verify, so the vault was left as it was: %w", err)
}

// Rewrite is Update into a fresh file, so that nothing erased or forgotten,
// now or earlier, is left in it. It takes time in proportion to the vault.
func (v *Vault) Rewrite(ctx context.Context, action audit.Action, do func(*Tx) error) error {
	return v.exclusive(ctx, func(at *visit) error {
		return v.long(ctx, at, action, func(result Event) error {
			tx := v.newTx(ctx, at, true)
			if err := do(tx); err != nil {
				return err
			}
			tx.Log(result)
			if err := at.seal(); err != nil {
				return err
			}
			if err := at.compact(ctx, nextPath(at.path)); err != nil {
				return err
			}
			return at.replace()
		})
	})
}

// Bulk says how an Import runs.
type Bulk struct {
	// Action is logged; audit.Import if empty.
	Action audit.Action
	// DryRun does all the work and keeps none of it.
	DryRun bool
}

// Import is Update for any amount of data, in flat memory. An intent and a
// result stand in the log for all its reads and writes. Once it outgrows one
// batch it goes on in a copy of the file, which replaces the vault at the end.
func (v *Vault) Import(ctx context.Context, bulk Bulk, do func(*Tx) error) error {
	if bulk.Action == "" {
		bulk.Action = audit.Import
	}
	return v.exclusive(ctx, func(at *visit) error {
		return v.long(ctx, at, bulk.Action, func(result Event) error {
			im := importing{at: at}
			tx := v.newTx(ctx, at, true)
			tx.covered, tx.wrote = true, func(h Heading) error { return errors.Join(im.wrote(h), ctx.Err()) }
			if err := do(tx); err != nil {
				return err
			}
			result.Note = text.Count(im.changes, "change")
			if bulk.DryRun {
				result.Note, im.forked = "dry run", false
				err := at.reopen()
				_ = os.Remove(nextPath(at.path))
				if err != nil {
					return err
				}
			}
			tx.Log(result)
			if !im.forked {
				return at.commit()
			}
			if err := at.finish(func() error { return im.check(ctx) }); err != nil {
				return err
			}
			return at.replace()
		})
	})
}

type importing struct {
	at      *visit
	changes int
	touched idSet
	forked  bool
}

func (im *importing) wrote(h Heading) error {
	im.changes++
	im.touched.add(h.ID)
	if im.forked {
		return im.at.breathe()
	}
	if im.at.db.Full() {
		fork, err := im.at.db.Fork(nextPath(im.at.path))
		if err != nil {
			return writeFailed(err)
		}
		im.at.moveTo(fork)
		im.forked = true
	}
	return nil
}

func (im *importing) check(ctx context.Context) error {
	at := im.at
	at.signed = nil
	if err := at.openLog(); err != nil {
		return notVerified(err)
	}
	x := examination{at: at}
	if err := x.run(ctx); err != nil {
		return err
	}
	// Damage that was there before is not the import's to refuse.
	for _, fault := range x.sortedFaults() {
		if im.touched.has(fault.Record.ID) {
			return notVerified(store.Damaged("%s", fault.Problem))
		}
	}
	return nil
}
