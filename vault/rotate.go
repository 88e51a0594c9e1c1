package vault

import (
	"cmp"
	"context"

	"coffer/audit"
	"coffer/crypto"
	"coffer/internal/fail"
	"coffer/signer"
	"coffer/vault/internal/keyring"
	"coffer/vault/internal/store"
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
