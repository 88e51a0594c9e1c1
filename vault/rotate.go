package vault

import (
	"cmp"
	"context"
	"errors"
	"path/filepath"
	"strings"

	"coffer/audit"
	"coffer/crypto"
	"coffer/internal/fail"
	"coffer/signer"
	"coffer/vault/internal/keyring"
	"coffer/vault/internal/store"
	"coffer/vault/internal/tree"
)

// RotateOptions says how to run an operation that renews the data key.
type RotateOptions struct {
	// SetAside moves what is damaged to a side file. Without it, damage stops
	// the rotation with a *FaultsError.
	SetAside bool
	// KeepDataKey makes RotatePrincipal rewrap the same data key, which the old
	// key can then still get from any backup.
	KeepDataKey bool
	Progress    Progress
}

// Rotation is what a rotation did.
type Rotation struct {
	Epoch              uint32
	Records, Revisions int
	// SetAside is the damage that was moved to SideFile. The revisions of those
	// records that still opened stay in the vault; if the newest did not, the
	// record is in the trash.
	SetAside []Fault
	SideFile string
	// Exposed names the keys kept in the vault that a departed key could have copied.
	Exposed []string
}

// handover is a change to the keyring that needs a fresh file.
type handover struct {
	RotateOptions
	action audit.Action
	note   string
	// edit changes the new link's slots or council.
	edit func(at *visit, next *keyring.Link) error
	// departure renews the log's key and the council's secret too, for a key that leaves.
	departure bool
	// successor, if set, gets a slot from edit and must open the new file.
	successor *signer.Enrolment
	// signer signs the link; the vault's own principal if nil.
	signer *crypto.Principal
}

// RotateData starts a new epoch, and reseals every revision under a new data key.
func (v *Vault) RotateData(ctx context.Context, options RotateOptions) (Rotation, error) {
	options.KeepDataKey = false
	return v.handOver(ctx, handover{RotateOptions: options, action: audit.RotateData})
}

func (v *Vault) checkCanSign() error {
	if !v.principal.CanSign() {
		return fail.New(ErrUnlock, "a change to the keys needs the key itself, not one that was kept unlocked").Hint("unlock afresh and try again")
	}
	return nil
}

func (v *Vault) handOver(ctx context.Context, h handover) (done Rotation, err error) {
	err = v.exclusive(ctx, func(at *visit) error {
		done, err = v.rotate(ctx, at, h)
		return err
	})
	return done, err
}

func (v *Vault) rotate(ctx context.Context, at *visit, h handover) (done Rotation, err error) {
	if err := v.checkCanSign(); err != nil {
		return done, err
	}
	next, err := h.nextLink(at)
	if err == nil {
		err = keyring.CheckCopyable(at.db, at.link, next, v.id)
	}
	if err != nil {
		return done, err
	}
	keys := at.keys.Renew(!h.KeepDataKey, h.departure)
	// The link is sealed while the intent, its last entry, is being synced.
	next.LogSize = at.nextIndex() + 1
	sealed := meanwhile(func() (keyring.Rows, error) { return next.Seal(keys, cmp.Or(h.signer, v.principal)) })
	adopted := false
	defer func() { // also when a damaged page panics
		if _, _ = sealed(); !adopted {
			keys.Destroy()
		}
	}()
	err = v.long(ctx, at, h.action, func(result Event) error {
		db, err := store.Create(nextPath(at.path))
		if err != nil {
			return writeFailed(err)
		}
		defer db.Close()
		link, err := sealed()
		if err != nil {
			return err
		}
		r := rotating{handover: h, vault: v, old: at, done: &done,
			fresh: &visit{file: at.file, path: at.path, db: db, state: at.state, link: next, keys: keys, head: at.head}}
		result.Note = h.note
		return r.run(ctx, link, result)
	})
	if err != nil {
		return Rotation{}, err
	}
	v.adopt(next, keys)
	adopted = true
	if _, stays := next.Slot(v.id); stays {
		return done, nil
	}
	if h.successor == nil {
		v.wipe()
		return done, nil
	}
	v.principal.Destroy()
	v.principal = h.successor.Principal.Clone()
	v.mu.Lock()
	defer v.mu.Unlock()
	v.identity, v.id = h.successor.Identity, h.successor.Public.ID()
	return done, nil
}

func (h handover) nextLink(at *visit) (*keyring.Link, error) {
	next := at.link.Next(h.action, at.file.Now())
	if h.edit != nil {
		if err := h.edit(at, next); err != nil {
			return nil, err
		}
	}
	if h.KeepDataKey {
		return next, nil
	}
	next.Epoch, next.EpochSince = next.Epoch+1, next.Time
	council, err := next.ParseCouncil()
	if council != nil && h.departure {
		err = at.deal(next, council.Threshold, council.Cards())
	}
	return next, err
}

// rotating is a handover at work.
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
		cause, _, _ := strings.Cut(err.Error(), "\n")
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
