package main

// What the commands for pwenc strings, artifacts and bound prompts share.

import (
	"bytes"
	"context"
	"os"
	"path/filepath"
	"strings"

	"coffer/internal/atomicfile"
	"coffer/internal/fail"
	"coffer/internal/textfile"
)

// readSealed reads a token or an artifact however it was saved.
func (a *app) readSealed(ctx context.Context, path string, limit int) ([]byte, error) {
	data, err := a.readInput(ctx, path, limit)
	if err != nil {
		return nil, err
	}
	if data, _, err = textfile.Decode(data, ""); err != nil {
		return nil, fail.New(fail.ErrDamaged, "the input is not UTF-8 or UTF-16 text").Hint("check that it is the right file")
	}
	return bytes.TrimSpace(data), nil
}

// privateOutput checks a path before any work is done, and gives the function
// that puts a 0600 file there. It refuses /dev/stdout and its like.
func (a *app) privateOutput(path string, force bool) (write func([]byte) error, err error) {
	there, _ := os.Lstat(path)
	vaultFile, _ := os.Stat(a.file().Path)
	switch {
	case path == "" || path == "-" || there != nil && !there.Mode().IsRegular():
		return nil, fail.New(fail.ErrUsage, "%q is not a plain file", path).Hint("name a new file: not standard output, a device, a link or a folder")
	case there != nil && os.SameFile(there, vaultFile):
		return nil, fail.New(fail.ErrUsage, "%q is the vault", path).Hint("name a new file")
	case there != nil && !force:
		return nil, fail.New(nil, "%q exists already", path).Hint("nothing was written; name a new file")
	}
	file, err := atomicfile.Create(path)
	if err != nil {
		return nil, err
	}
	a.atExit(file.Abort)
	return func(data []byte) error {
		if _, err := file.Write(data); err != nil {
			return err
		}
		if force {
			return file.Commit()
		}
		return file.CommitNew()
	}, nil
}

// samePlace reports whether two paths name one file, which need not exist yet.
// Case is ignored, as some file systems ignore it.
func samePlace(one, other string) bool {
	same := func(a, b string) bool {
		first, _ := os.Stat(a)
		second, _ := os.Stat(b)
		return os.SameFile(first, second)
	}
	return same(one, other) || strings.EqualFold(filepath.Base(one), filepath.Base(other)) && same(filepath.Dir(one), filepath.Dir(other))
}

// keepsSecrets refuses an output that would replace a prefix or a password, of
// which there may be no other copy.
func keepsSecrets(out string, prefix *prefixFlag, password *passwordFlags) error {
	for _, secret := range []string{prefix.path(), password.file} {
		if out != "" && secret != "" && samePlace(out, secret) {
			return fail.New(fail.ErrUsage, "%q holds the prefix or the password", out).Hint("nothing was written; name a new file")
		}
	}
	return nil
}
