package transfer

import (
	"bytes"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"runtime"
	"strings"

	"coffer/audit"
	"coffer/internal/fail"
	"coffer/internal/text"
	"coffer/vault"
	"coffer/vault/transfer/internal/layout"
)

// ErrExists says that an export would replace a file with other content.
var ErrExists = errors.New("a file is in the way")

// ExportOptions say what to export.
type ExportOptions struct {
	// Prefix chooses the prompts whose names start with it.
	Prefix string
	// Overwrite replaces files that differ. Without it, one stops the export before anything is written.
	Overwrite bool
	// Progress is told of prompts.
	Progress func(done, total int64)
}

// Export writes each prompt's exact bytes to the file of its name under dir.
// Bound prompts are skipped. So are corrupted ones, and then the report comes
// with a vault.ErrDamaged.
func Export(ctx context.Context, v *vault.Vault, dir string, o ExportOptions) (ExportReport, error) {
	x := exporter{ctx: ctx, options: o, report: ExportReport{Notes: []Note{}}}
	x.vaultFile, _ = os.Stat(v.File().Path)
	err := v.Export(ctx, audit.Export, vault.Prompt, func(tx *vault.Tx) (err error) {
		if err := x.plan(tx); err != nil {
			return err
		}
		if err := os.MkdirAll(dir, 0o700); err != nil {
			return fail.New(nil, "cannot make the folder: %w", err).Hint("nothing was exported; name another")
		}
		// Through a root, no name and no link in dir leads out of it.
		if x.root, err = os.OpenRoot(dir); err != nil {
			return err
		}
		defer func() { _ = x.root.Close() }()
		if entries, err := os.ReadDir(dir); err != nil || len(entries) > 0 {
			if err := tx.Scan(vault.Prompt, x.look); err != nil {
				return err
			}
		}
		return tx.Scan(vault.Prompt, x.write)
	})
	if err == nil && x.corrupted > 0 {
		err = fail.New(vault.ErrDamaged, "left out %s", text.Count(x.corrupted, "corrupted prompt")).Hint(`the others were exported; see "coffer verify"`)
	}
	return x.report, err
}

type exporter struct {
	ctx       context.Context
	options   ExportOptions
	root      *os.Root
	vaultFile fs.FileInfo
	targets   map[vault.RecordID]*target
	folder    string // the last one made
	done      int64
	corrupted int
	report    ExportReport
}

type target struct {
	path         string
	exists, same bool
}

func (x *exporter) plan(tx *vault.Tx) error {
	headings, err := tx.List(vault.Prompt)
	var names []string
	var ids []vault.RecordID
	for _, h := range headings {
		if strings.HasPrefix(h.Name, x.options.Prefix) || h.Name == vault.CorruptedName {
			names, ids = append(names, h.Name), append(ids, h.ID)
		}
	}
	if err == nil && len(names) == 0 && x.options.Prefix != "" {
		return fail.New(vault.ErrNotFound, "no prompt's name starts with %q", x.options.Prefix).Hint(`see the names with "coffer ls"`)
	}
	x.targets = make(map[vault.RecordID]*target, len(ids))
	for i, p := range layout.Paths(names, runtime.GOOS == "windows") {
		x.targets[ids[i]] = &target{path: p}
	}
	return err
}

// look finds what is in the way, before anything is written.
func (x *exporter) look(r vault.Record) error {
	t := x.targets[r.ID]
	if t == nil || r.Bound || r.Corrupted {
		return x.ctx.Err()
	}
	info, err := x.root.Lstat(t.path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return nil
	case err != nil:
		return fail.New(nil, "cannot write %q: %w", t.path, errors.Unwrap(err)).Hint("nothing was exported; a file or a link is in the way, so use an empty folder")
	case info.IsDir() || os.SameFile(info, x.vaultFile):
		return fail.New(nil, "cannot write %q: it is a folder or the vault itself", t.path).Hint("nothing was exported; use an empty folder")
	}
	if t.exists = true; info.Mode().IsRegular() && info.Size() == int64(len(r.Body)) {
		there, err := x.root.ReadFile(t.path)
		t.same = err == nil && bytes.Equal(there, r.Body)
	}
	if !t.same && !x.options.Overwrite {
		return fail.New(errors.Join(ErrExists, vault.ErrExists), "the folder has a different %q already", t.path).
			Hint("nothing was exported; use an empty folder, or replace such files with --force")
	}
	return nil
}

func (x *exporter) note(kind NoteKind, name, detail string) {
	x.report.Notes = addNote(x.report.Notes, &x.report.MoreNotes, Note{kind, name, detail})
}

func (x *exporter) write(r vault.Record) error {
	t := x.targets[r.ID]
	if t == nil || x.ctx.Err() != nil {
		return x.ctx.Err()
	}
	if x.done++; x.options.Progress != nil {
		x.options.Progress(x.done, int64(len(x.targets)))
	}
	if r.Corrupted || r.Bound {
		why := "bound to a prefix"
		if x.report.Skipped++; r.Corrupted {
			x.corrupted, why = x.corrupted+1, "corrupted"
		}
		x.note(Skipped, r.Name, why)
		return nil
	}
	if t.path != r.Name {
		x.note(Renamed, r.Name, fmt.Sprintf("its file is %q", t.path))
	}
	if !t.same {
		if err := x.put(t, r.Body); err != nil {
			return fail.New(nil, "cannot write %q: %w", t.path, err).Hint("the export stopped after %s; the vault is as it was", text.Count(x.report.Exported, "prompt"))
		}
	}
	x.report.Exported++
	return nil
}

// put replaces a file by renaming, so that a failure keeps the old one, a link
// is not followed and the new one is private.
func (x *exporter) put(t *target, body []byte) error {
	folder := path.Dir(t.path)
	if folder != x.folder {
		if err := x.root.MkdirAll(folder, 0o700); err != nil {
			return err
		}
		x.folder = folder
	}
	name := t.path
	if t.exists {
		name = path.Join(folder, ".coffer-"+rand.Text())
	}
	f, err := x.root.OpenFile(name, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return err
	}
	if _, err = f.Write(body); err == nil && t.exists {
		err = f.Sync()
	}
	if err = errors.Join(err, f.Close()); err == nil && t.exists {
		err = x.root.Rename(name, t.path)
	}
	if err != nil {
		_ = x.root.Remove(name) // half a prompt must not pass for a whole one
	}
	return err
}
