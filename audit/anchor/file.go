package anchor

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"coffer/audit"
	"coffer/internal/atomicfile"
	"coffer/internal/fail"
	"coffer/internal/textfile"
)

// File is a path for a new file, or a folder to make one in.
type File string

// Anchor implements Place. It never overwrites: the older file is evidence too.
func (f File) Anchor(_ context.Context, checkpoint []byte) (Receipt, error) {
	path, err := filepath.Abs(string(f))
	if err != nil {
		return Receipt{}, err
	}
	if info, err := os.Stat(path); err == nil && info.IsDir() {
		path = filepath.Join(path, FileName(checkpoint)+".checkpoint")
	} else if f != "" && os.IsPathSeparator(f[len(f)-1]) {
		return Receipt{}, fail.New(nil, "there is no folder %s", path).Hint("make it first, or mount the disk that it is on")
	}
	switch err := atomicfile.WriteNew(path, checkpoint); {
	case errors.Is(err, fs.ErrExist):
		return Receipt{}, fail.New(nil, "%s exists already, and an anchor is never overwritten", path).
			Hint("name a new file, or a folder to make one in")
	case err != nil:
		return Receipt{}, fail.New(nil, "cannot write the anchor: %w", err).Hint("name a place that you can write to")
	}
	return Receipt{Kind: KindFile, Checkpoint: checkpoint, Where: path}, nil
}

// FileName names a checkpoint by its vault and its size, with no extension.
func FileName(checkpoint []byte) string {
	origin, c, _ := audit.ParseCheckpoint(checkpoint)
	return fmt.Sprintf("coffer-%.8s-%d", filepath.Base(origin), c.Size)
}

func checkFile(r Receipt) error {
	// Opening a pipe would wait for ever.
	if info, err := os.Stat(r.Where); err != nil || !info.Mode().IsRegular() {
		return unchecked("the file is not there")
	}
	found, err := textfile.ReadFile(r.Where, 1<<16)
	if _, unreadable := errors.AsType[*fs.PathError](err); unreadable {
		return unchecked("the file cannot be read")
	}
	if err != nil || !bytes.Equal(audit.Tidy(found), r.Checkpoint) {
		return fail.New(fail.ErrDamaged, "the file no longer holds the checkpoint that was put there").
			Hint(`see whether the log agrees with what it holds now, with "coffer audit verify --against FILE", then move it away`)
	}
	return nil
}
