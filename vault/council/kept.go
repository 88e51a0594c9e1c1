package council

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"coffer/internal/atomicfile"
	"coffer/internal/fail"
	"coffer/recovery"
	"coffer/vault"
)

// An unfinished ceremony cannot be a record, as nobody has a key. It is a text
// file in a folder beside the vault, and holds only what may be sent by mail.
// Nothing in it is trusted: it is checked again each time it is read.
func keptDir(f vault.File) string { return f.Path + ".ceremony" }

// KeptPath is the file in which a request is kept with its approvals.
func KeptPath(f vault.File, request *recovery.Request) string {
	return filepath.Join(keptDir(f), fmt.Sprintf("%.8x.txt", request.ID()))
}

func keep(f vault.File, request *recovery.Request, state []byte) error {
	err := os.MkdirAll(keptDir(f), 0o700)
	if err == nil {
		err = atomicfile.Write(KeptPath(f, request), state)
	}
	if err != nil {
		return fail.New(nil, "cannot keep the ceremony for later: %w", err).Hint("the vault's folder must be writable; copy the vault to one that is")
	}
	return nil
}

// Keep saves the approvals that have counted, for a later Resume.
func (c *Ceremony) Keep() error {
	c.countKept() // another process may have added some
	return keep(c.file, c.Request(), c.Text())
}

// countKept passes over whatever does not count: its member then shows as waiting.
func (c *Ceremony) countKept() {
	if state, err := readFile(KeptPath(c.file, c.Request())); err == nil {
		c.Ceremony.HandIn(state)
	}
}

// kept maps each file of the folder that holds a request to that request.
func kept(f vault.File) map[string]*recovery.Request {
	requests := map[string]*recovery.Request{}
	entries, _ := os.ReadDir(keptDir(f)) // no folder, no ceremonies
	for _, entry := range entries {
		path := filepath.Join(keptDir(f), entry.Name())
		if !entry.Type().IsRegular() {
			continue
		}
		if state, err := readFile(path); err == nil {
			if request, err := recovery.ParseRequest(state); err == nil && path == KeptPath(f, request) {
				requests[path] = request
			}
		}
	}
	return requests
}

// Unfinished lists the requests that can be resumed, newest first, and counts
// the recoveries that a later dealing has made void.
func Unfinished(f vault.File, info vault.Info) (open []*recovery.Request, void int) {
	for _, request := range kept(f) {
		if info.Council != nil && request.CheckCouncil(info.ID, info.Council) == nil {
			open = append(open, request)
		} else if !request.IsDrill() {
			void++
		}
	}
	slices.SortFunc(open, func(a, b *recovery.Request) int { return b.Created.Compare(a.Created) })
	return open, void
}

// discard only tidies, so a file that will not go is no failure.
func discard(f vault.File, spent func(*recovery.Request) bool) {
	for path, request := range kept(f) {
		if spent(request) {
			_ = forget(f, path)
		}
	}
}

func forget(f vault.File, path string) error {
	if err := os.Remove(path); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	_ = os.Remove(keptDir(f)) // goes only when it is empty
	return nil
}
