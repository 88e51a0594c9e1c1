package archive

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"sort"

	"coffer/audit"
	"coffer/internal/atomicfile"
	"coffer/internal/fail"
	"coffer/vault"
	"coffer/vault/exchange/archive/internal/layout"
)

// holds reports whether a log starts with the entries of c.
func holds(l *vault.Log, c audit.Checkpoint) bool {
	if c.Size > l.Size() {
		return false
	}
	own, err := l.At(c.Size)
	return err == nil && own == c
}

// shared is how many entries two logs have in common.
func shared(one, other *vault.Log) int64 {
	return int64(sort.Search(int(one.Size()), func(i int) bool {
		c, err := one.At(int64(i) + 1)
		return err != nil || !holds(other, c)
	}))
}

// lastChange is the log up to the entry that gave the records and the keyring
// their present root. A later anchor counts too, since a receipt outside the
// vault then vouches for those very entries. All that follows is only log.
func lastChange(l *vault.Log) (audit.Checkpoint, error) {
	var first audit.Entry
	for index := l.Head.Size - 1; index >= 0; index-- {
		entry, err := l.Entry(index)
		if err != nil {
			return audit.Checkpoint{}, err
		}
		if entry.Unauthenticated {
			continue
		}
		if index < l.Head.Size-1 && entry.Root != first.Root {
			break
		}
		if first = entry; entry.Action == audit.Anchor && entry.Outcome == audit.OK {
			break
		}
	}
	return l.At(first.Index + 1)
}

// signed checks a head against a log that holds its last change, and so its keyring.
func (a *Archive) signed(head layout.Head, l *vault.Log) error {
	if !l.SignedDump(head.Changed.Size, head.Message(), head.Signature[:]) {
		return a.damaged("%s is not signed by the vault's key", layout.HeadName(head.Generation))
	}
	return nil
}

// statePath names a file in the state folder that is about the vault's path and more.
func statePath(f vault.File, more, extension string) string {
	path, err := filepath.Abs(f.Path)
	if err != nil {
		path = f.Path
	}
	sum := sha256.Sum256([]byte(path + "\x00" + more))
	return filepath.Join(f.StateDir, fmt.Sprintf("%x.%s", sum[:16], extension))
}

// remembered is the last head that the vault at this path sent or checked here, or nil.
func (a *Archive) remembered(f vault.File) (*layout.Head, error) {
	path := statePath(f, a.String(), "archive")
	data, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	if err != nil {
		return nil, fail.New(nil, "cannot read the archive's state file: %w", err).Hint("fix its permissions, or set XDG_STATE_HOME")
	}
	head, err := layout.ParseHead(data)
	if err != nil {
		return nil, fail.New(vault.ErrDamaged, "the state file %s is damaged, so a rollback would go unseen", path).Hint("delete it to go on without it")
	}
	return &head, nil
}

func (a *Archive) remember(f vault.File, head layout.Head) error {
	err := os.MkdirAll(f.StateDir, 0o700)
	if err == nil {
		err = atomicfile.Write(statePath(f, a.String(), "archive"), head.Marshal())
	}
	if err != nil {
		return fail.New(nil, "the work is done, but the archive's state file was not written: %w", err).
			Hint("make that folder writable, or set XDG_STATE_HOME")
	}
	return nil
}

// follows reports whether head, whose log is l, came after an earlier one. A
// later push may have set aside entries that changed nothing.
func follows(head layout.Head, l *vault.Log, earlier layout.Head) bool {
	return holds(l, earlier.Log) || head.Generation > earlier.Generation && holds(l, earlier.Changed)
}
