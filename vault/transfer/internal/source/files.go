package source

import (
	"context"
	"errors"
	"io"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"strings"

	"coffer/internal/fail"
	"coffer/internal/spool"
)

// File is one input.
type File struct {
	Path     string // as the user would spell it
	Name     string // its path inside the folder, or its base name
	Size     int64
	InFolder bool
	Skip     string // why it cannot be read, if so
	stream   bool
	open     func() (io.ReadCloser, error)
}

// Plan lists the files of an import before any is read, so that a missing path
// or the size limit stops it at once.
type Plan struct {
	Files []File
	Total int64 // bytes
	Done  int64 // bytes read so far

	held     []io.Closer // folders and pipes
	workDir  string
	spoolDir string
	seen     map[string]bool // by absolute path, so that a file named twice is read once
}

// NewPlan finds the files under paths. "-" stands for stdin. A long pipe waits, sealed, in spoolDir.
func NewPlan(ctx context.Context, paths []string, stdin io.Reader, spoolDir string) (*Plan, error) {
	p := &Plan{spoolDir: spoolDir, seen: map[string]bool{}}
	p.workDir, _ = os.Getwd()
	for _, name := range paths {
		if err := p.addPath(ctx, name, stdin); err != nil {
			p.Close()
			return nil, err
		}
	}
	return p, nil
}

// Close lets go of the folders and pipes.
func (p *Plan) Close() {
	for _, held := range p.held {
		_ = held.Close() // only read from
	}
}

func (p *Plan) addPath(ctx context.Context, name string, stdin io.Reader) error {
	if name == "-" && stdin != nil {
		return p.addPipe(ctx, File{Path: "standard input", stream: true}, stdin)
	}
	info, err := os.Stat(name)
	if errors.Is(err, fs.ErrNotExist) {
		return fail.New(nil, "there is no file or folder %q", name)
	} else if err != nil {
		return err
	}
	if !info.IsDir() {
		f := File{Path: name, Name: filepath.Base(name), Size: info.Size(), stream: !info.Mode().IsRegular()}
		if f.stream {
			return p.addPipe(ctx, f, spool.Named(name))
		}
		return p.add(f, func() (io.ReadCloser, error) { return os.Open(name) })
	}
	// Through a root, a link in a downloaded folder cannot pull in a private file.
	root, err := os.OpenRoot(name)
	if err != nil {
		return err
	}
	p.held = append(p.held, root)
	return p.addFolder(ctx, root, "")
}

// addPipe reads to the end first, because an import holds the vault, which the
// commands that feed the pipe may need. They would wait for it, and it for them.
func (p *Plan) addPipe(ctx context.Context, f File, pipe io.Reader) error {
	whole, err := spool.Drain(ctx, pipe, p.spoolDir, maxImport-p.Total)
	if ctx.Err() != nil && err != nil {
		return ctx.Err()
	} else if err != nil {
		return fail.New(nil, "cannot read %q: %w", f.Path, err).Hint("nothing was imported")
	}
	p.held, f.Size = append(p.held, whole), whole.Size
	return p.add(f, func() (io.ReadCloser, error) { return io.NopCloser(whole), nil })
}

func (p *Plan) addFolder(ctx context.Context, root *os.Root, folder string) error {
	entries, err := os.ReadDir(filepath.Join(root.Name(), folder))
	if err != nil {
		return err
	}
	for _, entry := range entries {
		name := path.Join(folder, entry.Name())
		switch {
		case ctx.Err() != nil:
			err = ctx.Err()
		case strings.EqualFold(entry.Name(), ".git"):
		case entry.IsDir():
			err = p.addFolder(ctx, root, name)
		default:
			err = p.addEntry(root, name, entry)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (p *Plan) addEntry(root *os.Root, name string, entry fs.DirEntry) error {
	f := File{Path: filepath.Join(root.Name(), name), Name: name, InFolder: true}
	info, err := root.Stat(name)
	switch link := entry.Type()&fs.ModeSymlink != 0; {
	case link && err != nil:
		f.Skip = "a link that is absolute, broken or leads out of the folder"
	case err != nil:
		return err
	case info.IsDir():
		f.Skip = "a link to a folder"
	case !info.Mode().IsRegular():
		f.Skip = "not a regular file"
	default:
		f.Size = info.Size()
	}
	return p.add(f, func() (io.ReadCloser, error) { return root.Open(name) })
}

func (p *Plan) add(f File, open func() (io.ReadCloser, error)) error {
	abs := filepath.Clean(f.Path)
	if !filepath.IsAbs(abs) {
		abs = filepath.Join(p.workDir, abs)
	}
	if p.seen[abs] {
		return nil
	}
	p.seen[abs] = true
	before := p.Total
	if p.Total += f.Size; p.Total > maxImport {
		return errImportLimit()
	}
	f.open = func() (io.ReadCloser, error) {
		if !f.stream {
			p.Done = before // a file may be skipped or read twice
		}
		r, err := open()
		return &counted{r, p}, err
	}
	p.Files = append(p.Files, f)
	return nil
}

// counted holds a growing file to the limit too.
type counted struct {
	io.ReadCloser
	plan *Plan
}

func (c *counted) Read(b []byte) (int, error) {
	n, err := c.ReadCloser.Read(b)
	if c.plan.Done += int64(n); c.plan.Done > maxImport {
		return 0, errImportLimit()
	}
	return n, err
}

func errImportLimit() error {
	return fail.New(nil, "the input is over the limit of 2 GiB for one import").Hint("import it in parts")
}
