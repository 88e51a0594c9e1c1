package vault

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"coffer/audit"
	"coffer/internal/atomicfile"
	"coffer/internal/fail"
	"coffer/vault/internal/keyring"
	"coffer/vault/internal/store"
)

// BackupOptions says how to write a backup.
type BackupOptions struct {
	// Overwrite replaces a file at the path, once the copy has verified.
	Overwrite bool
	Progress  Progress
}

// Backup writes a compact copy of the vault to path, and verifies it before it
// gets that name. The copy is a vault with the same keys and council. Its log
// is the start of this one's, up to the backup's intent. Without Overwrite, a
// path that is taken fails with ErrExists.
func (v *Vault) Backup(ctx context.Context, path string, options BackupOptions) (report Report, err error) {
	err = v.exclusive(ctx, func(at *visit) error {
		if err := checkBackupPath(at.path, path, options.Overwrite); err != nil {
			return err
		}
		return v.long(ctx, at, audit.Backup, func(result Event) error {
			if report, err = v.backUp(ctx, at, path, options); err != nil {
				return err
			}
			result.Note = path
			at.note(v.actor(), result)
			return at.commit()
		})
	})
	return report, err
}

func backupExists(path string) error {
	return fail.New(ErrExists, "%s exists already", path).Hint("it was left as it is; name another file, or add --force to replace it")
}

func checkBackupPath(vaultPath, path string, overwrite bool) error {
	if err := checkApart(vaultPath, path); err != nil {
		return err
	}
	switch info, err := os.Lstat(path); {
	case err != nil:
		return nil
	case info.IsDir():
		return fail.New(nil, "%s is a folder", path).Hint("name the file to write, such as %s", filepath.Join(path, filepath.Base(vaultPath)))
	case !info.Mode().IsRegular():
		return fail.New(nil, "%s is a link or a device, and is never replaced", path).Hint("name an ordinary file")
	case !overwrite:
		return backupExists(path)
	}
	return nil
}

// checkApart refuses a copy that would be the vault itself, or that the vault's next run would remove.
func checkApart(vaultPath, path string) error {
	own := []string{vaultPath, vaultPath + ".lock", nextPath(vaultPath), pendingAsidePath(vaultPath)}
	if path == "" || path == "-" {
		return fail.New(fail.ErrUsage, "a vault cannot be written to standard output").Hint("name a file")
	}
	if slices.ContainsFunc(own, func(name string) bool { return sameFile(name, path) }) {
		return fail.New(nil, "%s is the vault itself, or a file that it works with", path).Hint("name another file")
	}
	return nil
}

// sameFile also compares two files that do not exist yet.
func sameFile(a, b string) bool {
	same := func(a, b string) bool {
		infoA, errA := os.Stat(a)
		infoB, errB := os.Stat(b)
		return errA == nil && errB == nil && os.SameFile(infoA, infoB)
	}
	return same(a, b) || filepath.Base(a) == filepath.Base(b) && same(filepath.Dir(a), filepath.Dir(b))
}

// copyFailed words an error from writing a second vault, which must not be blamed on the first.
func copyFailed(path string, err error) error {
	var failed *fs.PathError
	if errors.As(err, &failed) {
		return fail.New(nil, "cannot write %s: %w", path, failed.Err).
			Hint("the vault is as it was; check that the folder exists, can be written to and has room")
	}
	return err
}

func (v *Vault) backUp(ctx context.Context, at *visit, path string, options BackupOptions) (Report, error) {
	// The name is this vault's own, so its lock covers it, and its next backup removes what a kill left.
	source := sha256.Sum256([]byte(at.file.statePath()))
	next := fmt.Sprintf("%s-%x", nextPath(path), source[:4])
	_ = os.Remove(next)
	defer func() { _ = os.Remove(next) }()
	if err := at.compact(ctx, next); err != nil {
		return Report{}, copyFailed(path, err)
	}
	report, err := v.verifyCopy(ctx, at, next, options.Progress)
	if errors.Is(err, ErrDamaged) {
		err = fail.New(nil, "no backup was written, because %w", err)
	}
	if err != nil {
		return Report{}, err
	}
	publish := atomicfile.Publish
	if options.Overwrite {
		publish = atomicfile.Replace
	}
	if err := publish(next, path); errors.Is(err, fs.ErrExist) {
		return Report{}, backupExists(path)
	} else if err != nil {
		return Report{}, copyFailed(path, &fs.PathError{Err: err})
	}
	// An earlier backup that was opened at that path would make this one a fork.
	copied := at.file
	copied.Path = path
	return report, copied.forgetState()
}

// verifyCopy opens a finished file afresh, and verifies it under at's keys.
func (v *Vault) verifyCopy(ctx context.Context, at *visit, path string, progress Progress) (Report, error) {
	db, err := store.Open(path, store.ReadOnly)
	if err != nil {
		return Report{}, err
	}
	defer db.Close()
	again := &visit{file: at.file, db: db, state: &state{log: at.head}, keys: at.keys}
	if again.link, err = keyring.Head(db, at.link); err != nil {
		return Report{}, err
	}
	report, faults, err := v.verify(ctx, again, progress)
	return report, errors.Join(err, faults)
}
