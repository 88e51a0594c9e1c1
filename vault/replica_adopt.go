package vault

import (
	"context"

	"coffer/internal/atomicfile"
	"coffer/vault/internal/keyring"
	"coffer/vault/internal/store"
)

// Adoption is what Adopt is to do with a copy.
type Adoption struct {
	// Take moves the copy to the vault's path.
	Take bool
	// Common is how many log entries the two share.
	Common int64
	// KeepAs, if set, is a free path to which the vault that was there moves.
	KeepAs string
}

// Adopt holds the vault while decide compares it with a copy from Load, and
// then does as decide says. mine is nil if there is no vault at the path. The
// copy must be on the same file system. It needs no key.
func (f File) Adopt(ctx context.Context, loaded File, decide func(mine, theirs *Log) (Adoption, error)) error {
	with := func(mine *Log) error {
		return loaded.inspect(ctx, store.Writable, func(at *visit, chain []*keyring.Link) error {
			theirs, err := at.readLog(chain)
			if err != nil {
				return err
			}
			how, err := decide(mine, theirs)
			if err != nil || !how.Take {
				return err
			}
			if mine == nil {
				err = f.adoptFirst(at)
			} else {
				err = mine.at.giveWay(at, how)
			}
			if err != nil {
				return writeFailed(err)
			}
			at.file, at.state = f, nil
			return at.pin()
		})
	}
	if !f.Exists() {
		release, err := store.Lock(ctx, f.Path)
		if err != nil {
			return createFailed(err)
		}
		defer release()
		return with(nil)
	}
	return f.inspect(ctx, store.ReadOnly, func(at *visit, chain []*keyring.Link) error {
		mine, err := at.readWholeLog(ctx, chain)
		if err != nil {
			return err
		}
		return with(mine)
	})
}

func (f File) adoptFirst(next *visit) error {
	if err := f.CheckFree(); err != nil {
		return err
	}
	if err := f.forgetState(); err != nil {
		return err
	}
	next.db.Close()
	return atomicfile.Publish(next.path, f.Path)
}

func (at *visit) giveWay(next *visit, how Adoption) error {
	// Confirming a card's key logs nothing, so only this file may know of it.
	for _, slot := range next.link.Slots {
		id := slot.Public.ID()
		if mark := keyring.EndorsementOf(at.db, id); mark != nil && how.KeepAs == "" && keyring.EndorsementOf(next.db, id) == nil {
			key := keyring.PrincipalKey(keyring.EndorsementRow, id)
			next.db.Put(store.Keyring, key, mark)
			next.db.Put(store.KeyringCopy, key, mark)
		}
	}
	if err := next.db.Commit(); err != nil {
		return err
	}
	if err := at.unpin(how); err != nil {
		return err
	}
	at.db.Close()
	next.db.Close()
	if how.KeepAs != "" {
		if err := atomicfile.Publish(at.path, how.KeepAs); err != nil {
			return err
		}
	}
	return atomicfile.Replace(next.path, at.path)
}

// unpin moves the state back to what both files extend, so that whichever a kill leaves will open.
func (at *visit) unpin(how Adoption) error {
	if how.KeepAs != "" {
		return at.file.forgetState()
	}
	common, err := at.log.At(min(how.Common, at.head.Size))
	if err != nil {
		return err
	}
	return at.file.writeState(nil, state{at.link.Vault, at.link.Index, at.link.Hash, common})
}
