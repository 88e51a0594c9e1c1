package vault

import (
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"io/fs"
	"os"
	"path/filepath"

	"coffer/audit"
	"coffer/internal/atomicfile"
	"coffer/internal/fail"
	"coffer/internal/wire"
	"coffer/vault/internal/keyring"
)

// state is the newest that this machine has seen of the vault at one path.
type state struct {
	vault     [32]byte
	linkIndex uint32
	link      [32]byte
	log       audit.Checkpoint
}

const stateMagic = "coffer state v1\n"

// statePath does not follow symbolic links, or pointing one elsewhere would escape the pin.
func (f File) statePath() string {
	path, err := filepath.Abs(f.Path)
	if err != nil {
		path = f.Path
	}
	sum := sha256.Sum256([]byte(path))
	return filepath.Join(f.StateDir, hex.EncodeToString(sum[:16])+".state")
}

func (s state) marshal() []byte {
	w := wire.Writer(stateMagic)
	w.Fixed(s.vault[:])
	w.U32(s.linkIndex)
	w.Fixed(s.link[:])
	w.U64(uint64(s.log.Size))
	w.Fixed(s.log.Hash[:])
	sum := sha256.Sum256(w)
	return append(w, sum[:]...)
}

// readState gives nil if this machine has not seen the vault.
func (f File) readState() (*state, error) {
	stored, err := os.ReadFile(f.statePath())
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	if err != nil {
		return nil, fail.New(nil, "cannot read the state file: %w", err).Hint("fix its permissions, or set XDG_STATE_HOME")
	}
	s, ok := parseState(stored)
	if !ok {
		return nil, stale("the state file %s is damaged, so a rollback would go unseen", f.statePath())
	}
	return &s, nil
}

func parseState(stored []byte) (s state, ok bool) {
	r := wire.NewReader(stored[min(len(stateMagic), len(stored)):])
	r.Fixed(s.vault[:])
	s.linkIndex = r.U32()
	r.Fixed(s.link[:])
	s.log.Size = int64(r.U64())
	r.Fixed(s.log.Hash[:])
	return s, string(s.marshal()) == string(stored) && s.log.Size >= 1
}

func (f File) forgetState() error {
	if err := os.Remove(f.statePath()); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}

// pin records the visit's keyring and log. It runs after the commit, so the
// state never leads the vault.
func (at *visit) pin() error {
	next := state{at.link.Vault, at.link.Index, at.link.Hash, at.head}
	if err := at.file.writeState(at.state, next); err != nil {
		return fail.New(nil, "the vault was written, but its state file was not: %w", err).
			Hint("make that folder writable, or set XDG_STATE_HOME")
	}
	at.state = &next
	return nil
}

func (f File) writeState(old *state, next state) error {
	if old == nil || old.link != next.link {
		if err := os.MkdirAll(f.StateDir, 0o700); err != nil {
			return err
		}
		// The vault's lock is held, so one name will do, and the next run uses up what a kill left.
		fresh := nextPath(f.statePath())
		file, err := os.OpenFile(fresh, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
		if err != nil {
			return err
		}
		_, err = file.Write(next.marshal())
		if err := errors.Join(err, file.Sync(), file.Close()); err != nil {
			_ = os.Remove(fresh)
			return err
		}
		return atomicfile.Replace(fresh, f.statePath())
	}
	// One write within one sector is whole or absent after a power cut, and a
	// state that lags is safe. So the usual case needs no rename.
	file, err := os.OpenFile(f.statePath(), os.O_WRONLY, 0)
	if err != nil {
		return err
	}
	_, err = file.Write(next.marshal())
	return errors.Join(err, file.Close())
}

func stale(format string, args ...any) error {
	return fail.New(ErrDamaged, format, args...).
		Hint(`nothing was changed; if you put this file here on purpose, run "coffer verify --accept"`).
		Hint(`with every key lost, run "coffer recover"`)
}

func (at *visit) checkKeyringPin() error {
	switch pinned := at.state; {
	case pinned == nil:
		return nil
	case pinned.vault != at.link.Vault || pinned.linkIndex <= at.link.Index && pinned.link != at.link.Hash:
		return at.checkDescent(pinned)
	case pinned.linkIndex > at.link.Index:
		return stale("%s is an older copy: its keyring ends at link %d, and this machine has seen link %d", at.file.Path, at.link.Index, pinned.linkIndex)
	}
	return nil
}

func (at *visit) checkDescent(pinned *state) error {
	chain, err := keyring.Chain(at.db, at.link)
	switch {
	case err != nil:
		return err
	case pinned.vault != at.link.Vault:
		return stale("another vault is at %s: its id starts %.8x, and this machine knew %.8x there", at.file.Path, at.link.Vault, pinned.vault)
	case chain[pinned.linkIndex].Hash != pinned.link:
		return stale("%s is a forked copy: link %d of its keyring is not the one this machine has seen", at.file.Path, pinned.linkIndex)
	}
	return nil
}

func (at *visit) checkLogPin(log *audit.Reader) error {
	if at.state == nil {
		return nil
	}
	pinned := at.state.log
	if pinned.Size > at.head.Size {
		return stale("%s is an older copy: its log ends after %d entries, and this machine has seen %d", at.file.Path, at.head.Size, pinned.Size)
	}
	extends, err := log.Extends(at.head, pinned)
	if err == nil && !extends {
		err = stale("%s is a forked copy: its first %d log entries are not the ones this machine has seen", at.file.Path, pinned.Size)
	}
	return err
}
