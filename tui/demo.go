package tui

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"time"

	"coffer/assets"
	"coffer/signer"
	"coffer/signer/passphrase"
	"coffer/vault"
)

// The demo's first prompt tells the user this, for the screens that ask for a key again.
const demoPassphrase = "demo"

// Demo shows a throwaway vault with sample prompts and a graph. It needs no
// key, and leaves nothing behind.
func Demo(ctx context.Context) (err error) {
	dir, err := os.MkdirTemp("", "coffer-demo-")
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(dir)) }()
	file := vault.At(filepath.Join(dir, "demo.coffer"))
	file.StateDir = dir
	s, err := newSession(ctx, file, os.Getenv)
	if err != nil {
		return err
	}
	key := passphrase.New(passphrase.Is([]byte(demoPassphrase)), passphrase.Dev)
	s.demoDir, s.demoKey = dir, func(ctx context.Context) (*vault.Vault, error) { return s.file.Unlock(ctx, key) }
	v, err := createDemo(ctx, s.file, key)
	if err != nil {
		return err
	}
	defer v.Lock()
	for _, seed := range demoSeeds {
		if err := seed(ctx, v, dir); err != nil {
			return err
		}
	}
	s.unlocked(v)
	return s.run()
}

// createDemo writes the prompts on a clock that starts weeks ago, so that they have ages.
func createDemo(ctx context.Context, file vault.File, key signer.Signer) (*vault.Vault, error) {
	changes, err := demoPrompts()
	if err != nil {
		return nil, err
	}
	first, err := signer.Enrol(ctx, key, "demo")
	if err != nil {
		return nil, err
	}
	defer first.Principal.Destroy()
	const step = 29 * time.Hour
	ago := time.Duration(len(changes)) * step
	file.Now = func() time.Time { return time.Now().Add(-ago) }
	v, err := file.Create(ctx, first)
	if err != nil {
		return nil, err
	}
	for _, change := range changes {
		ago -= step
		if _, err := v.Put(ctx, change); err != nil {
			v.Lock()
			return nil, err
		}
	}
	return v, nil
}

// demoPrompts gives the earlier revisions, and then the prompts as they stand.
func demoPrompts() (changes []vault.Change, err error) {
	for _, root := range []string{"demo/earlier", "demo/prompts"} {
		err = errors.Join(err, fs.WalkDir(assets.Demo, root, func(path string, entry fs.DirEntry, err error) error {
			if err != nil || entry.IsDir() {
				return err
			}
			content, err := assets.Demo.ReadFile(path)
			tags, body, _ := strings.Cut(string(content), "\n")
			changes = append(changes, vault.Change{Kind: vault.Prompt, Name: path[len(root)+1:], Base: vault.AnyRevision,
				Body: []byte(body), Tags: strings.Fields(strings.TrimPrefix(tags, "tags:"))})
			return err
		}))
	}
	return changes, err
}
