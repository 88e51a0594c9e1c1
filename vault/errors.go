package vault

import (
	"errors"
	"io/fs"
	"syscall"

	"coffer/internal/fail"
)

// The errors that a caller can act on. Test for them with errors.Is.
var (
	// ErrNoVault says that there is no file at the path.
	ErrNoVault = errors.New("no vault")
	// ErrNotFound says that there is no such record, revision or key, or that the record is removed.
	ErrNotFound = errors.New("not found")
	// ErrExists says that a name or a path is taken.
	ErrExists = errors.New("exists already")
	// ErrConflict says that a record changed after the revision that a save started from.
	ErrConflict = errors.New("changed meanwhile")
	// ErrBound says that a record's text is bound to a behavioural key.
	ErrBound = errors.New("bound to a behavioural key")
	// ErrUnconfirmed says that a key added from a card has yet to confirm the vault's id.
	ErrUnconfirmed = errors.New("vault not confirmed")
	// ErrUnlock says that no key opened the vault, or that it has been locked.
	ErrUnlock = fail.ErrUnlock
	// ErrDamaged says that the vault is damaged or was tampered with.
	ErrDamaged = fail.ErrDamaged
	// ErrRefused says that a scan or a policy refused.
	ErrRefused = fail.ErrRefused
)

func errLocked() error { return fail.New(ErrUnlock, "the vault is locked").Hint("unlock it again") }

// unwritable reports the errors of a file or folder that cannot be changed.
func unwritable(err error) bool {
	return errors.Is(err, fs.ErrPermission) || errors.Is(err, syscall.EROFS)
}

func writeFailed(err error) error {
	var explained *fail.Error
	if err == nil || errors.As(err, &explained) {
		return err
	}
	return fail.New(nil, "cannot write the vault: %w", err).
		Hint("what it held before is safe; check the disk's free space and the file's permissions").
		Hint(`even a read is logged, so to read an unwritable vault copy it, or use "coffer salvage --out FILE"`)
}
