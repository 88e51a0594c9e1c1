// Package transfer brings collections of prompts into a vault and writes them
// out again as a folder. docs/import.md describes the formats.
package transfer

import (
	"context"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"strings"

	"coffer/internal/fail"
	"coffer/internal/text"
	"coffer/internal/textfile"
	"coffer/vault"
	"coffer/vault/artifact"
	"coffer/vault/behaviour"
	"coffer/vault/transfer/internal/source"
)

// Options say how to import. The zero value suits most input.
type Options struct {
	DryRun bool
	// Raw keeps files' bytes, and keeps a table inside a folder as one file.
	Raw bool
	// Prefix is put before each name.
	Prefix string
	// Format is text, csv, tsv, json, jsonl or epa; if empty, the extension decides.
	Format string
	// Encoding names the code page of text that is not Unicode.
	Encoding string
	// NameColumn and TextColumn are titles, or numbers from 1 for a table that has none.
	NameColumn, TextColumn string
	// Keys open artifacts.
	Keys artifact.Keys
	// Stdin is read for the path "-", to its end before the vault is taken.
	Stdin io.Reader
	// Progress is told of bytes. total is 0 while it is not known.
	Progress func(done, total int64)
}

func (o Options) reading() source.Options {
	return source.Options{Format: source.Format(strings.ToLower(o.Format)), Encoding: o.Encoding, NameColumn: o.NameColumn, TextColumn: o.TextColumn, Raw: o.Raw}
}

// Check refuses options that cannot work, so that a caller need not unlock first.
func (o Options) Check() error { return o.reading().Check() }

// Import reads folders and files into v, all or nothing. A prompt that is
// there already gets a new revision if it differs.
func Import(ctx context.Context, v *vault.Vault, paths []string, o Options) (Report, error) {
	if err := o.Check(); err != nil {
		return Report{}, err
	}
	plan, err := source.NewPlan(ctx, paths, o.Stdin, filepath.Dir(v.File().Path))
	if err != nil {
		return Report{}, err
	}
	defer plan.Close()
	im := importer{ctx: ctx, options: o, plan: plan, names: newNames(), report: Report{DryRun: o.DryRun, Notes: []Note{}}}
	err = v.Import(ctx, vault.Bulk{DryRun: o.DryRun}, func(tx *vault.Tx) error {
		im.tx = tx
		for _, f := range plan.Files {
			if err := im.file(f); err != nil {
				return fail.New(nil, "%s: %w", text.Escape(f.Path), err).Hint("nothing was imported")
			}
		}
		return nil
	})
	if err != nil {
		return Report{}, behaviour.Enforce(ctx, v, vault.Heading{}, err)
	}
	return im.report, nil
}

type importer struct {
	ctx     context.Context
	tx      *vault.Tx
	options Options
	plan    *source.Plan
	names   names
	report  Report
}

func (im *importer) note(kind NoteKind, where, format string, args ...any) {
	im.report.Notes = addNote(im.report.Notes, &im.report.MoreNotes, Note{kind, where, fmt.Sprintf(format, args...)})
}

func (im *importer) skip(where, why string) {
	im.report.Skipped++
	im.note(Skipped, where, "%s", why)
}

func (im *importer) file(f source.File) error {
	if f.Skip != "" {
		im.skip(f.Path, f.Skip)
		return nil
	}
	result, err := source.Read(f, im.options.reading(), func(item source.Item) error { return im.item(f, item) })
	switch {
	case errors.Is(err, textfile.ErrBinary) && f.InFolder && result.Rows == 0:
		im.skip(f.Path, "not text; --raw keeps such files")
		return nil
	case errors.Is(err, textfile.ErrBinary):
		return fail.New(nil, "%w", err).Hint("save a spreadsheet as CSV first, or keep the bytes with --raw")
	case err != nil:
		return err
	}
	if result.Columns != "" {
		im.note(Rows, f.Path, "%s, %s", text.Count(result.Rows, "row"), result.Columns)
	}
	if result.Form.Converted() {
		im.report.Converted++
		im.note(Converted, f.Path, "from %s", result.Form)
	}
	for _, what := range result.LeftOut {
		im.note(LeftOut, f.Path, "%s", what)
	}
	return nil
}

func (im *importer) item(f source.File, item source.Item) error {
	if err := im.ctx.Err(); err != nil {
		return err
	}
	if progress := im.options.Progress; progress != nil && im.plan.Done <= im.plan.Total {
		progress(im.plan.Done, im.plan.Total)
	} else if progress != nil {
		progress(im.plan.Done, 0)
	}
	where := f.Path
	if item.Line > 0 {
		where = fmt.Sprintf("%s line %d", f.Path, item.Line)
	}
	wanted := im.options.Prefix + item.Name
	name, current, err := im.names.free(im.tx, wanted, item.Line > 0)
	if err != nil {
		return err
	}
	change := vault.Change{Kind: vault.Prompt, Name: name, Base: vault.AnyRevision, Body: item.Body, Meta: item.Meta}
	if change.Name != wanted {
		im.note(Renamed, where, "%q came before, so this one is %q", wanted, change.Name)
	}
	if item.Line > 0 && len(item.Body) == 0 {
		im.note(Empty, where, "%q has no text", change.Name)
	}
	if item.Artifact {
		if change.Body, change.Bound, err = im.artifact(item.Body, current); err != nil {
			return err
		}
	}
	live := current.ID != 0 && !current.Removed
	if live && current.Bound && !change.Bound {
		im.names.use(current.ID)
		im.skip(where, fmt.Sprintf("the prompt %q is bound to a prefix", change.Name))
		return nil
	}
	if change.Tags = item.Tags; live {
		change.Tags = withTags(current.Tags, item.Tags)
	}
	saved, err := im.tx.Put(change)
	im.names.use(saved.ID)
	switch {
	case !live:
		im.report.Added++
	case saved.Revision == current.Revision:
		im.report.Unchanged++
	default:
		im.report.Updated++
		im.note(Updated, where, "%q is now at revision %d", change.Name, saved.Revision)
	}
	return err
}

// withTags keeps the tags that were added in the vault.
func withTags(kept, more []string) []string {
	tags := slices.Clone(kept)
	for _, tag := range more {
		if !slices.Contains(kept, tag) {
			tags = append(tags, tag)
		}
	}
	return tags
}
