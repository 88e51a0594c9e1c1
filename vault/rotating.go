package vault

import (
	"context"
	"errors"
	"path/filepath"
	"strings"

	"coffer/audit"
	"coffer/internal/fail"
	"coffer/vault/internal/keyring"
	"coffer/vault/internal/store"
	"coffer/vault/internal/tree"
)

// rotating is a handover at work: it writes the fresh file and reads it back.
type rotating struct {
	handover
	vault      *Vault
	old, fresh *visit
	done       *Rotation
}

func (r rotating) run(ctx context.Context, link keyring.Rows, result Event) (err error) {
	r.writeKeyring(link)
	verbatim := []store.Bucket{store.Meta, store.Log, store.Checkpoints}
	if r.KeepDataKey {
		verbatim = append(verbatim, store.Notes, store.Tree, store.Headings, store.Bodies)
	}
	if err := copyRows(ctx, r.old.db, r.fresh.db, verbatim...); err != nil {
		return err
	}
	if r.fresh.log, err = audit.Open(store.LogRows{DB: r.fresh.db}, r.old.head); err != nil {
		return err
	}
	side := &sideFile{rotating: r}
	if r.KeepDataKey {
		r.fresh.tree, err = tree.Open(r.fresh.db)
	} else {
		err = r.reseal(ctx, side)
	}
	if err == nil {
		err = r.finish(ctx, result)
	}
	if err == nil {
		err = side.write()
	}
	if err != nil {
		return err
	}
	return r.fresh.replace(r.old.db)
}

func (r rotating) writeKeyring(link keyring.Rows) {
	next, db := r.fresh.link, r.fresh.db
	keyring.CopyChain(r.old.db, db, next)
	link.Store(db)
	if _, stays := next.Slot(r.vault.id); stays {
		keyring.Endorse(db, r.vault.principal, r.vault.id, next)
	}
	if r.successor != nil {
		keyring.Endorse(db, r.successor.Principal, r.successor.Public.ID(), next)
	}
}

// half reports one of a rotation's two passes as its half of the progress.
func (r rotating) half(which int) Progress {
	if r.Progress == nil {
		return nil
	}
	return func(done, total int) { r.Progress((which*total+done)/2, total) }
}

func (r rotating) reseal(ctx context.Context, side *sideFile) error {
	r.fresh.tree = tree.New(r.fresh.db)
	r.fresh.tree.NextID = r.old.tree.NextID
	x := examination{at: r.old, into: r.fresh, index: r.fresh.tree.Builder(filepath.Dir(r.old.path)), progress: r.half(0)}
	defer x.index.Close()
	if err := x.run(ctx); err != nil {
		return err
	}
	if x.indexFault != nil {
		return x.indexFault
	}
	if err := x.index.Finish(r.fresh.commitBatch); err != nil {
		return writeFailed(err)
	}
	badNotes, err := x.examineNotes(ctx)
	if err != nil {
		return err
	}
	faults := append(x.sortedFaults(), noteFaults(badNotes)...)
	if len(faults) == 0 {
		return nil
	}
	if !r.SetAside {
		return fail.New(ErrDamaged, "the rotation stopped, and changed nothing: %w", &FaultsError{faults}).
			Hint("restore a backup, or run it again with --set-aside to move the damaged parts to a side file")
	}
	return side.gather(ctx, faults, badNotes)
}

// finish signs the fresh file, and then opens all of it as its next user would.
func (r rotating) finish(ctx context.Context, result Event) error {
	r.done.Epoch = r.fresh.link.Epoch
	if r.departure {
		tx := r.vault.newTx(ctx, r.fresh, false)
		tx.covered = true
		kept, err := tx.List(KeptKey)
		if err != nil {
			return err
		}
		for _, key := range kept {
			r.done.Exposed = append(r.done.Exposed, key.Name)
		}
	}
	if err := r.fresh.handOnLogKey(r.old); err != nil {
		return err
	}
	r.fresh.note(r.vault.actor(), result)
	return r.fresh.finish(func() error {
		if err := r.check(ctx); err != nil && ctx.Err() == nil {
			return notVerified(err)
		}
		return ctx.Err()
	})
}

func (r rotating) check(ctx context.Context) (err error) {
	again := &visit{file: r.old.file, db: r.fresh.db, state: r.old.state, keys: r.fresh.keys}
	if again.link, err = keyring.Head(again.db, nil); err != nil {
		return err
	}
	if err := errors.Join(again.link.Authorised(r.old.link), keyring.CheckRows(again.db, again.link), again.openLog()); err != nil {
		return err
	}
	opener, id := r.vault.principal, r.vault.id
	if r.successor != nil {
		opener, id = r.successor.Principal, r.successor.Public.ID()
	}
	if _, stays := again.link.Slot(id); stays {
		if again.keys, err = again.link.Unwrap(opener, keyring.WrapOf(again.db, id)); err != nil {
			return err
		}
		defer again.keys.Destroy()
	}
	if r.KeepDataKey {
		return nil // the records were compared byte for byte
	}
	if err := store.Guard(func() error { return r.readBack(ctx, again) }); err != nil {
		// All of it opened in the old file a moment ago, so nobody should be sent to a backup.
		cause := fail.FirstLine(err)
		return fail.New(nil, "%s", strings.TrimPrefix(cause, "the vault is damaged: ")).
			Hint("the fault is in the new file alone; try again, and if it comes back, test this machine's disk and memory")
	}
	return nil
}

func (r rotating) readBack(ctx context.Context, again *visit) error {
	x := examination{at: again, progress: r.half(1)}
	if err := x.run(ctx); err != nil {
		return err
	}
	badNotes, err := x.examineNotes(ctx)
	if faults := append(x.sortedFaults(), noteFaults(badNotes)...); len(faults) > 0 {
		return &FaultsError{faults}
	}
	r.done.Records, r.done.Revisions = x.records, x.revisions
	return errors.Join(err, x.indexFault)
}
