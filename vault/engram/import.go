package engram

import (
	"cmp"
	"context"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"coffer/internal/fail"
	"coffer/internal/spool"
	"coffer/vault"
	"coffer/vault/engram/internal/snapshot"
)

// Mode says how much of a snapshot is sealed.
type Mode string

// The modes.
const (
	Off    = Mode(snapshot.Off)    // nothing
	Fields = Mode(snapshot.Fields) // content, label, tags and metadata
	Full   = Mode(snapshot.Full)   // everything, as one blob
)

// ParseMode reads a mode as --mode and ENGRAM_SEAL_MODE spell it. Empty stays empty.
func ParseMode(name string) (Mode, error) {
	switch mode := Mode(strings.ToLower(strings.TrimSpace(name))); mode {
	case "", Off, Fields, Full:
		return mode, nil
	}
	return "", fail.New(fail.ErrUsage, "%q is not a mode: choose off, fields or full", name)
}

// ImportOptions says how to read a snapshot. The zero value reads a plain one.
type ImportOptions struct {
	Keys Keys
	// Mode, if set, is the mode that the snapshot must have. It is otherwise detected.
	Mode Mode
	// Encoding names the code page of a file that is not Unicode.
	Encoding string
	DryRun   bool
	// Progress is told the bytes read, and their total.
	Progress func(done, total int64)
}

// ImportFile is [Import] for a file, or for the snapshot.json in a folder.
func ImportFile(ctx context.Context, v *vault.Vault, path string, options ImportOptions) (ImportReport, error) {
	if info, err := os.Stat(path); err == nil && info.IsDir() {
		path = filepath.Join(path, snapshotFile)
	}
	file, err := os.Open(path)
	if errors.Is(err, fs.ErrNotExist) {
		return ImportReport{}, fail.New(err, "there is no file %s", path).Hint("name a snapshot, or the folder of an export")
	} else if err != nil {
		return ImportReport{}, err
	}
	defer func() { _ = file.Close() }()
	options.Keys.Dir = cmp.Or(options.Keys.Dir, filepath.Dir(path))
	return Import(ctx, v, file, options)
}

// Import streams a snapshot into the vault, all or nothing. A record that
// differs from the vault's becomes a new revision, and the vault's other nodes
// and edges stay. Records that do not open are no error: see [ImportReport.Err].
// A pipe is read to its end first, so whatever feeds it may use the same vault.
func Import(ctx context.Context, v *vault.Vault, in io.Reader, options ImportOptions) (ImportReport, error) {
	whole, err := spool.Drain(ctx, in, filepath.Dir(v.File().Path), snapshot.MaxSize)
	if err != nil {
		return ImportReport{}, err
	}
	defer func() { _ = whole.Close() }()
	if whole.Size > snapshot.MaxSize {
		return ImportReport{}, errTooLarge()
	}
	return importFrom(ctx, v, &meter{in: whole, total: whole.Size}, options)
}

func importFrom(ctx context.Context, v *vault.Vault, in *meter, options ImportOptions) (ImportReport, error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	// Parsing and opening take one core, while the vault seals on another.
	reading := startReading(ctx, in, options)
	// The vault stays free, and its log quiet, until the input has shown its first records.
	batch, err := reading.next(ctx)
	if err != nil {
		return ImportReport{}, err
	}
	im := importer{now: v.File().Now, report: ImportReport{DryRun: options.DryRun, Dangling: []Dangling{}, Corrupted: []Damage{}}}
	err = v.Import(ctx, vault.Bulk{DryRun: options.DryRun}, func(tx *vault.Tx) error {
		for im.start(tx); batch != nil; {
			for _, item := range batch {
				if err := im.add(item); err != nil {
					return err
				}
			}
			if options.Progress != nil {
				options.Progress(in.done.Load(), in.total)
			}
			if batch, err = reading.next(ctx); err != nil {
				return err
			}
		}
		return im.finish(reading.summary)
	})
	if err != nil {
		return ImportReport{}, err
	}
	if reading.form.Converted() {
		im.report.Converted = reading.form.String()
	}
	return im.report, nil
}

// importer puts records into a transaction, and keeps the accounts.
type importer struct {
	tx           *vault.Tx
	now          func() time.Time
	nodes, edges ledger
	report       ImportReport
}

type ledger struct {
	tally *Tally
	lines map[string]int32 // where each id stands in the snapshot
}

func (im *importer) start(tx *vault.Tx) {
	im.tx = tx
	im.nodes = ledger{&im.report.Nodes, map[string]int32{}}
	im.edges = ledger{&im.report.Edges, map[string]int32{}}
}

func (im *importer) add(item item) error {
	book := im.nodes
	if item.kind == EdgeKind {
		book = im.edges
		im.noteEnds(item)
	}
	if first, seen := book.lines[item.id]; seen {
		return fail.New(fail.ErrDamaged, "line %d: the %s %q was already on line %d", item.line, item.kind, item.id, first).
			Hint("nothing was imported; give each %s an id of its own", item.kind)
	}
	book.lines[item.id] = int32(item.line) //nolint:gosec // a file is at most 2 GiB
	if item.damage != "" {
		kept, err := im.hasGood(item)
		im.report.Corrupted = append(im.report.Corrupted, Damage{item.kind, item.id, item.line, item.damage, kept})
		if kept || err != nil {
			book.tally.Unchanged++
			return err
		}
	}
	// The count and the time tell what Put did; a Stat before it would add a third to an import.
	count, began := im.tx.Count(item.kind), im.now()
	after, err := im.tx.Put(vault.Change{Kind: item.kind, Name: item.id, Base: vault.AnyRevision, Body: item.body})
	switch {
	case err != nil:
		return fail.New(nil, "line %d: %w", item.line, err)
	case im.tx.Count(item.kind) > count:
		book.tally.Added++
	case after.Updated.Before(began) || after.Updated.After(im.now()):
		book.tally.Unchanged++
	default:
		book.tally.Changed++
	}
	return nil
}

// hasGood reports whether the vault has a revision that a damaged copy must
// not bury: one that is whole, or in the trash, or has a field that the copy lacks.
func (im *importer) hasGood(item item) (bool, error) {
	record, err := im.tx.Get(item.kind, item.id)
	switch {
	case errors.Is(err, vault.ErrNotFound), errors.Is(err, vault.ErrDamaged):
		heading, _ := im.tx.Stat(item.kind, item.id)
		return heading.Removed || heading.Revision > 1, nil
	case err != nil:
		return false, err
	}
	ours := marked(item.kind, record.Body)
	for _, name := range marked(item.kind, item.body) {
		if !slices.Contains(ours, name) {
			return true, nil
		}
	}
	return false, nil
}

func marked(kind vault.Kind, body []byte) []string {
	object, _ := snapshot.Split(body)
	return (&snapshot.Record{Kind: snapshot.Kind(kind), Fields: object}).Marked()
}

// noteEnds lists an edge whose nodes have not come yet. finish looks again.
func (im *importer) noteEnds(edge item) {
	var missing []string
	for _, end := range slices.Compact([]string{edge.from, edge.to}) {
		if _, seen := im.nodes.lines[end]; !seen {
			missing = append(missing, end)
		}
	}
	if missing != nil {
		im.report.Dangling = append(im.report.Dangling, Dangling{edge.id, missing})
	}
}

func (im *importer) finish(summary snapshot.Summary) (err error) {
	present := func(id string) bool {
		if _, seen := im.nodes.lines[id]; seen {
			return true
		}
		found, failure := live(im.tx, NodeKind, id)
		err = cmp.Or(err, failure)
		return found
	}
	dangling := []Dangling{}
	for _, edge := range im.report.Dangling {
		if edge.Missing = slices.DeleteFunc(edge.Missing, present); len(edge.Missing) > 0 {
			dangling = append(dangling, edge)
		}
	}
	im.report.Dangling, im.report.Mode, im.report.Epochs = dangling, Mode(summary.Mode), summary.Epochs
	for _, dialect := range summary.Dialects {
		im.report.Dialects = append(im.report.Dialects, string(dialect))
	}
	// What these held would count towards the peak while the vault verifies its new file.
	im.nodes.lines, im.edges.lines = nil, nil
	return cmp.Or(err, mergeFrame(im.tx, summary.Frame))
}

// readFrame gives the outer object's fields, or nil before the first import.
func readFrame(tx *vault.Tx) (snapshot.Object, error) {
	record, err := tx.Get(frameKind, frameName)
	if errors.Is(err, vault.ErrNotFound) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	return snapshot.Split(record.Body)
}

// mergeFrame keeps the fields of earlier snapshots that this one does not have.
func mergeFrame(tx *vault.Tx, frame snapshot.Object) error {
	earlier, err := readFrame(tx)
	if err != nil && !errors.Is(err, vault.ErrDamaged) {
		return err
	}
	for _, field := range earlier {
		if frame.Get(field.Name) == nil {
			frame = append(frame, field)
		}
	}
	_, err = tx.Put(vault.Change{Kind: frameKind, Name: frameName, Base: vault.AnyRevision, Body: frame.Append(nil)})
	return err
}
