package store

import (
	"context"
	"os"
	"time"

	"coffer/internal/fail"
)

// patience outlasts the rotation of a very large vault.
const patience = 2 * time.Minute

func lockPath(vaultPath string) string { return vaultPath + ".lock" }

// Lock takes the vault's lock file, and gives the function that releases it.
// bbolt's own lock will not do: it is on the file, so a process that waited
// through a rotation would commit to the old, unlinked one.
func Lock(ctx context.Context, vaultPath string) (func(), error) {
	file, err := os.OpenFile(lockPath(vaultPath), os.O_RDWR|os.O_CREATE, 0o600)
	if err != nil {
		return nil, err
	}
	release := func() {
		unlockFile(file)
		_ = file.Close()
	}
	if lockFile(file, false) == nil {
		return release, nil
	}
	// Waiting in the kernel is fair, where polling would starve someone. It
	// cannot be interrupted, so an abandoned wait lets go as soon as it wins.
	won := make(chan error, 1)
	go func() { won <- lockFile(file, true) }()
	select {
	case err = <-won:
		if err == nil {
			return release, nil
		}
		won <- err
	case <-ctx.Done():
		err = ctx.Err()
	case <-time.After(patience):
		err = fail.New(nil, "another coffer has held the vault for two minutes").
			Hint("nothing was changed; let it finish, or resume it if it was stopped with Ctrl+Z")
	}
	go func() {
		<-won //nolint:errcheck // won or not, it is let go
		release()
	}()
	return nil, err
}
