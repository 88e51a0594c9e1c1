// Package atomicfile writes private files that appear whole or not at all.
package atomicfile

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
)

// File is a 0600 file that gets its name at Commit. Until then it stands
// beside its path under a hidden name.
type File struct {
	*os.File
	path string
}

// Create starts the file that will be at path. Defer Abort.
func Create(path string) (*File, error) {
	f, err := os.CreateTemp(filepath.Dir(path), ".coffer-*.tmp")
	if err != nil {
		var failed *fs.PathError
		if errors.As(err, &failed) {
			failed.Op, failed.Path = "create", path
		}
		return nil, err
	}
	return &File{File: f, path: path}, nil
}

// Commit syncs the file and puts it in place of whatever is at its path.
func (f *File) Commit() error { return f.finish(Replace) }

// CommitNew is Commit, but fails with fs.ErrExist if the path is taken.
func (f *File) CommitNew() error { return f.finish(Publish) }

func (f *File) finish(move func(from, to string) error) error {
	defer f.Abort()
	if err := errors.Join(f.Sync(), f.Close()); err != nil {
		return err
	}
	return move(f.Name(), f.path)
}

// Abort removes the unfinished file. After Commit it does nothing.
func (f *File) Abort() {
	_ = f.Close()
	_ = os.Remove(f.Name())
}

// Write puts data at path, in place of what is there.
func Write(path string, data []byte) error { return write(path, data, (*File).Commit) }

// WriteNew puts data at path, or fails with fs.ErrExist.
func WriteNew(path string, data []byte) error { return write(path, data, (*File).CommitNew) }

func write(path string, data []byte, commit func(*File) error) error {
	f, err := Create(path)
	if err != nil {
		return err
	}
	defer f.Abort()
	if _, err := f.Write(data); err != nil {
		return err
	}
	return commit(f)
}

// Replace renames a synced file over to, durably.
func Replace(from, to string) error {
	if err := os.Rename(from, to); err != nil {
		return err
	}
	return SyncDir(filepath.Dir(to))
}

// Publish renames a synced file to a path that must be free, durably.
func Publish(from, to string) error {
	if err := os.Link(from, to); err == nil {
		return errors.Join(os.Remove(from), SyncDir(filepath.Dir(to)))
	}
	// Either the path is taken, or this is a file system without links, such as FAT.
	if _, err := os.Lstat(to); err == nil {
		return &fs.PathError{Op: "create", Path: to, Err: fs.ErrExist}
	}
	return Replace(from, to)
}

// SyncDir makes the names in a folder durable.
func SyncDir(dir string) error {
	if runtime.GOOS == "windows" {
		return nil // Windows cannot sync a folder; NTFS journals the rename.
	}
	f, err := os.Open(dir)
	if err != nil {
		return err
	}
	return errors.Join(f.Sync(), f.Close())
}
