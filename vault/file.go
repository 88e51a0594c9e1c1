// Package vault is the one door to the data: sealed records with their
// history, the keyring and the audit log, in one file.
//
//	v, err := vault.Unlock(ctx, path, sshagent.Default())
//	defer v.Lock()
//	prompt, err := v.Get(ctx, "support/triage")
//
// Each call opens the file, checks it against the signed log, does its work,
// logs it and lets the file go, so any number of processes can share a vault.
// Nothing is returned or changed until its entry is on disk.
package vault

import (
	"context"
	"encoding/hex"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"time"

	"coffer/audit"
	"coffer/internal/atomicfile"
	"coffer/internal/fail"
	"coffer/signer"
	"coffer/vault/internal/keyring"
	"coffer/vault/internal/store"
	"coffer/vault/internal/tree"
)

// ID names a vault for good: it is the hash of its keyring's first link.
type ID [32]byte

// String gives the id in hex.
func (id ID) String() string { return hex.EncodeToString(id[:]) }

// File is a vault's place on this machine. Its methods need no key, or take one.
type File struct {
	Path string
	// StateDir is the folder of the state files, which expose a swapped or rolled-back vault.
	StateDir string
	// Now is the clock.
	Now func() time.Time
	// Confirm is asked once, when a key that was added from a public card
	// first opens the vault, whether this is the vault its holder expects.
	// Without it that unlock fails with ErrUnconfirmed.
	Confirm func(ctx context.Context, id ID) (bool, error)
}

// At gives the File at path, with the user's state folder and the real clock.
func At(path string) File {
	return File{Path: path, StateDir: userDir("XDG_STATE_HOME", "state"), Now: time.Now}
}

// DefaultPath is where a user's vault is when nothing names another.
func DefaultPath() string { return filepath.Join(userDir("XDG_DATA_HOME", "share"), "main.coffer") }

func userDir(variable, under string) string {
	dir := os.Getenv(variable)
	if !filepath.IsAbs(dir) {
		home, _ := os.UserHomeDir() // without one, the folder is under the working one
		dir = filepath.Join(home, ".local", under)
		if local := os.Getenv("LocalAppData"); runtime.GOOS == "windows" && local != "" {
			dir = local
		}
	}
	return filepath.Join(dir, "coffer")
}

// Name is what the vault is called: its file's name without the extension.
func (f File) Name() string {
	base := filepath.Base(f.Path)
	if name := strings.TrimSuffix(base, filepath.Ext(base)); name != "" {
		return name
	}
	return base
}

// Exists reports whether anything is at the path.
func (f File) Exists() bool {
	_, err := os.Lstat(f.Path)
	return !errors.Is(err, fs.ErrNotExist)
}

// Seen reports whether this machine has opened a vault at the path, which may be gone now.
func (f File) Seen() bool {
	_, err := os.Lstat(f.statePath())
	return err == nil
}

func (f File) missing() error {
	err := fail.New(ErrNoVault, "there is no vault at %s", f.Path)
	if f.Seen() {
		err = err.Hint("this machine has seen one there; if it was moved or its drive is not mounted, bring it back")
	}
	return err.Hint(`run "coffer" or "coffer init" to make one, or name yours with --vault`)
}

// CheckFree fails with ErrExists unless a vault could be created at the path.
func (f File) CheckFree() error {
	if f.Exists() {
		return fail.New(ErrExists, "%s exists already, and is never overwritten", f.Path).
			Hint(`open it with "coffer", or name another file with --vault`)
	}
	return nil
}

// nextPath is where a fresh file is built before it is renamed into place.
// The name is fixed, so the next operation can remove what a kill left.
func nextPath(path string) string { return path + ".next" }

// startNext starts the fresh file of a vault that does not exist yet. Call discard when done.
func startNext(path string) (db *store.DB, discard func(), err error) {
	next := nextPath(path)
	_ = os.Remove(next)
	if db, err = store.Create(next); err != nil {
		_ = os.Remove(next)
		return nil, nil, err
	}
	return db, func() {
		db.Close()
		_ = os.Remove(next)
	}, nil
}

// Create makes a new vault that first opens, and returns it unlocked. It
// never overwrites. The caller still owns first.Principal.
func (f File) Create(ctx context.Context, first *signer.Enrolment) (*Vault, error) {
	if err := f.CheckFree(); err != nil {
		return nil, err
	}
	if err := os.MkdirAll(filepath.Dir(f.Path), 0o700); err != nil {
		return nil, createFailed(err)
	}
	release, err := store.Lock(ctx, f.Path)
	if err != nil {
		return nil, createFailed(err)
	}
	defer release()
	if err := f.CheckFree(); err != nil {
		return nil, err
	}
	v := f.newVault(first.Identity, first.Principal.Clone())
	if err := store.Guard(func() error { return v.create(first) }); err != nil {
		v.Lock()
		return nil, createFailed(err)
	}
	return v, nil
}

func createFailed(err error) error {
	return fail.New(nil, "cannot create the vault: %w", err).Hint("name a place that you can write to with --vault")
}

func (v *Vault) create(first *signer.Enrolment) error {
	db, discard, err := startNext(v.file.Path)
	if err != nil {
		return err
	}
	defer discard()

	now := v.file.Now()
	v.keys, v.announced = v.keys.Renew(true, true), true
	v.link = &keyring.Link{Time: now, Reason: audit.Init, Epoch: 1, EpochSince: now,
		Slots: []keyring.Slot{{Identity: first.Identity, Added: now}}}
	if err := v.link.Append(db, v.keys, v.principal); err != nil {
		return err
	}
	keyring.Endorse(db, v.principal, v.id, v.link)
	at := &visit{file: v.file, db: db, link: v.link, keys: v.keys, tree: tree.New(db), log: audit.Start(store.LogRows{DB: db})}
	at.note(v.actor(), Event{Action: audit.Init})
	if err := at.seal(); err != nil {
		return err
	}
	if err := db.Finish(); err != nil {
		return err
	}
	db.Close()
	// A vault that was here once and was deleted must not be held against this one.
	if err := v.file.forgetState(); err != nil {
		return err
	}
	if err := atomicfile.Publish(nextPath(v.file.Path), v.file.Path); err != nil {
		return err
	}
	return at.pin()
}
