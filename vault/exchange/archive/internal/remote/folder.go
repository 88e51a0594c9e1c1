package remote

import (
	"context"
	"errors"
	"io"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"strings"

	"coffer/internal/atomicfile"
	"coffer/internal/fail"
)

type folder string

func openFolder(dir string) (Store, error) {
	abs, err := filepath.Abs(dir)
	return folder(abs), err
}

func (f folder) String() string { return string(f) }

func (f folder) path(name string) string { return filepath.Join(string(f), filepath.FromSlash(name)) }

func (f folder) failed(err error) error {
	if err == nil {
		return nil
	}
	return fail.New(nil, "cannot use the archive's folder: %w", err).
		Hint("check that its disk is mounted, has room and may be written, and run this again")
}

func (f folder) List(ctx context.Context, under string) (map[string]int64, error) {
	sizes := map[string]int64{}
	err := fs.WalkDir(os.DirFS(string(f)), under, func(name string, entry fs.DirEntry, err error) error {
		if err == nil && entry.Type().IsRegular() {
			var info fs.FileInfo
			if info, err = entry.Info(); err == nil {
				sizes[name] = info.Size()
			}
		}
		if err == nil || errors.Is(err, fs.ErrNotExist) {
			return ctx.Err()
		}
		return f.failed(&fs.PathError{Op: "list", Path: f.path(name), Err: errors.Unwrap(err)})
	})
	return sizes, err
}

func (f folder) Get(ctx context.Context, name string, limit int) ([]byte, error) {
	// Opening a named pipe would wait for ever.
	info, err := os.Stat(f.path(name))
	if err == nil && !info.Mode().IsRegular() {
		return nil, ErrMissing
	}
	var file *os.File
	if err == nil {
		file, err = os.Open(f.path(name))
	}
	if errors.Is(err, fs.ErrNotExist) {
		return nil, ErrMissing
	}
	if err != nil {
		return nil, f.failed(err)
	}
	defer func() { _ = file.Close() }()
	if info.Size() > int64(limit) {
		return nil, ErrTooLarge
	}
	data := make([]byte, info.Size())
	if _, err := io.ReadFull(file, data); err != nil {
		return nil, f.failed(err)
	}
	return data, ctx.Err()
}

func (f folder) Put(ctx context.Context, name string, data []byte) error {
	return f.write(ctx, name, data, atomicfile.Write)
}

func (f folder) Create(ctx context.Context, name string, data []byte) error {
	return f.write(ctx, name, data, atomicfile.WriteNew)
}

func (f folder) write(ctx context.Context, name string, data []byte, write func(string, []byte) error) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	if err := f.makeFolder(path.Dir(name)); err != nil {
		return f.failed(err)
	}
	err := write(f.path(name), data)
	if errors.Is(err, fs.ErrExist) {
		return ErrTaken
	}
	return f.failed(err)
}

// makeFolder makes nothing above the archive's own folder: if that is missing,
// a disk is probably not mounted, and the copy would land on this one.
func (f folder) makeFolder(name string) error {
	if name != "." {
		if err := f.makeFolder(path.Dir(name)); err != nil {
			return err
		}
	}
	err := os.Mkdir(f.path(name), 0o700)
	if err == nil {
		return atomicfile.SyncDir(filepath.Dir(f.path(name)))
	}
	if errors.Is(err, fs.ErrExist) {
		return nil
	}
	return err
}

func (f folder) Delete(ctx context.Context, name string) error {
	if err := os.Remove(f.path(name)); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return f.failed(err)
	}
	if strings.Count(name, "/") > 1 {
		_ = os.Remove(f.path(path.Dir(name))) // fails unless it is empty
	}
	return ctx.Err()
}
