package engram

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"coffer/audit"
	"coffer/internal/atomicfile"
	"coffer/internal/fail"
	"coffer/vault"
	"coffer/vault/engram/internal/keyfile"
	"coffer/vault/engram/internal/snapshot"
)

// ErrKeyNotKept marks an export that nobody could ever open.
var ErrKeyNotKept = errors.New("the data key would be kept nowhere")

// ExportOptions says how to write a snapshot. A sealed one needs DataKeyFile,
// Receiver or Shareholders, and may have all three.
type ExportOptions struct {
	Mode Mode // Fields if empty
	// DataKeyFile holds the data key in hex. Without it the key is a fresh one.
	DataKeyFile string
	Epoch       uint32 // 1 if 0
	// Receiver is the file of the public key to wrap the data key for.
	Receiver string
	// Shareholders are files of public keys, each as FILE or NAME=FILE.
	Shareholders []string
	Threshold    int // a majority if 0
	// Overwrite replaces an earlier export. Without it that is an [fs.ErrExist].
	Overwrite bool
	// Progress is told the records written, and their total.
	Progress func(done, total int64)
}

// Export writes the graph to snapshot.json in dir, with the files that carry its key.
func Export(ctx context.Context, v *vault.Vault, dir string, options ExportOptions) (ExportReport, error) {
	mode, err := ParseMode(string(options.Mode))
	if err != nil {
		return ExportReport{}, err
	}
	writer := &snapshot.Writer{Mode: snapshot.Mode(cmp.Or(mode, Fields)), Epoch: cmp.Or(options.Epoch, 1)}
	defer func() { clear(writer.Key) }()
	companions, err := options.prepare(writer)
	if err != nil {
		return ExportReport{}, err
	}
	if err := makeRoom(dir, companions, options.Overwrite); err != nil {
		return ExportReport{}, err
	}
	// The snapshot gets its name last, so that it is never there without its key.
	var staged []*atomicfile.File
	report := ExportReport{Mode: Mode(writer.Mode), Corrupted: []Damage{}}
	for _, companion := range append(companions, exportFile{name: snapshotFile}) {
		path := filepath.Join(dir, companion.name)
		file, err := atomicfile.Create(path)
		if err != nil {
			return ExportReport{}, err
		}
		defer file.Abort()
		if _, err := file.Write(companion.data); err != nil {
			return ExportReport{}, err
		}
		staged, report.Files = append(staged, file), append(report.Files, path)
	}
	err = v.Export(ctx, audit.Export, NodeKind, func(tx *vault.Tx) error {
		frame, err := readFrame(tx)
		if errors.Is(err, vault.ErrDamaged) {
			report.Corrupted = append(report.Corrupted, leftOut(frameKind, frameName))
		} else if err != nil {
			return err
		}
		if frame == nil {
			frame = snapshot.DefaultFrame()
		}
		return writer.Write(staged[len(staged)-1], frame, report.source(tx, options.Progress))
	})
	if err != nil {
		return ExportReport{}, err
	}
	if report.Unsealed = writer.Unsealed; report.Mode != Off {
		report.Epoch = writer.Epoch
	}
	report.Stale = staleFiles(dir, report.Files)
	return report, publish(staged, options.Overwrite)
}

func leftOut(kind vault.Kind, id string) Damage {
	return Damage{Kind: kind, ID: id, Reason: "damaged in the vault, and left out"}
}

// source reads the graph for a writer, and counts it in r.
func (r *ExportReport) source(tx *vault.Tx, progress func(done, total int64)) snapshot.Source {
	total := int64(tx.Count(NodeKind) + tx.Count(EdgeKind))
	return func(kind snapshot.Kind, emit func(string, []byte) error) error {
		count := &r.Nodes
		if kind == snapshot.Edge {
			count = &r.Edges
		}
		return tx.Scan(vault.Kind(kind), func(record vault.Record) error {
			if record.Corrupted {
				r.Corrupted = append(r.Corrupted, leftOut(record.Kind, record.Name))
				return nil
			}
			if *count++; progress != nil && *count%1024 == 0 {
				progress(int64(r.Nodes+r.Edges), total)
			}
			return emit(record.Name, record.Body)
		})
	}
}

func publish(staged []*atomicfile.File, overwrite bool) error {
	// A full disk must show before any file of an earlier export is replaced.
	for _, file := range staged {
		if err := file.Sync(); err != nil {
			return err
		}
	}
	commit := (*atomicfile.File).CommitNew
	if overwrite {
		commit = (*atomicfile.File).Commit
	}
	for _, file := range staged {
		if err := commit(file); err != nil {
			return err
		}
	}
	return nil
}

type exportFile struct {
	name string
	data []byte
}

func makeRoom(dir string, companions []exportFile, overwrite bool) error {
	for _, file := range append([]exportFile{{name: snapshotFile}}, companions...) {
		path := filepath.Join(dir, file.name)
		if _, err := os.Lstat(path); err == nil && !overwrite {
			return fail.New(fs.ErrExist, "%s exists", path).Hint("nothing was written; choose another folder, or replace it with --overwrite")
		}
	}
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return fmt.Errorf("cannot make the folder for the snapshot: %w", err)
	}
	return nil
}

// staleFiles finds the key files of another export. They are not removed, since
// they may be the only way into a copy of that export's snapshot.
func staleFiles(dir string, written []string) (stale []string) {
	for _, name := range []string{kekFile, councilFile, sharesFile, envelopeFile} {
		path := filepath.Join(dir, name)
		if _, err := os.Lstat(path); err == nil && !slices.Contains(written, path) {
			stale = append(stale, path)
		}
	}
	return stale
}

// prepare gives the writer its key, and gives the files that keep that key.
func (o ExportOptions) prepare(writer *snapshot.Writer) (files []exportFile, err error) {
	wrapped := o.Receiver != "" || len(o.Shareholders) > 0
	switch {
	case o.Threshold != 0 && len(o.Shareholders) == 0:
		return nil, fail.New(fail.ErrUsage, "a threshold needs shareholders").Hint("name each one's public key with --shareholder")
	case writer.Mode == snapshot.Off && wrapped:
		return nil, fail.New(fail.ErrUsage, "the mode off seals nothing, so it has no receiver or shareholders").Hint("to seal it, add --mode fields or --mode full")
	case writer.Mode == snapshot.Off:
		return nil, nil
	case o.DataKeyFile == "" && !wrapped:
		return nil, fail.New(ErrKeyNotKept, "the snapshot would be sealed under a key that is kept nowhere").
			Hint(`name its receiver with --to (a public key from "coffer engram keygen"), a key with --dek-file, or each --shareholder`).
			Hint("or write plain JSON with --mode off")
	}
	if writer.Key, err = o.dataKey(); err != nil {
		return nil, err
	}
	if o.Receiver != "" {
		receiver, err := exportKey("receiver's public key", o.Receiver, keyfile.ParsePublic)
		if err != nil {
			return nil, err
		}
		kek, err := keyfile.WrapKEK(receiver, writer.Key)
		if err != nil {
			return nil, err
		}
		files = append(files, exportFile{kekFile, kek})
	}
	if len(o.Shareholders) == 0 {
		return files, nil
	}
	recovery, err := o.split(writer.Key)
	return append(files, exportFile{councilFile, recovery.TOML}, exportFile{sharesFile, recovery.Shares}, exportFile{envelopeFile, recovery.Envelope}), err
}

// exportKey reads a key for sealing, where a bad file is no failure to unlock.
func exportKey[T any](what, path string, parse func([]byte) (T, error)) (T, error) {
	value, err := parseFile(Keys{}, what, path, parse)
	if err != nil {
		return value, fail.New(nil, "%s", err.Error()).Hint(`nothing was written; "coffer engram keygen" makes keys`)
	}
	return value, nil
}

func (o ExportOptions) dataKey() ([]byte, error) {
	if o.DataKeyFile == "" {
		return keyfile.Random(keyfile.KeySize), nil
	}
	return exportKey("data key", o.DataKeyFile, func(file []byte) ([]byte, error) {
		keys, err := keyfile.ParseDataKeys(file)
		if err != nil {
			return nil, err
		} else if len(keys) > 1 {
			return nil, fmt.Errorf("it has %d data keys, and an export takes one", len(keys))
		}
		return keys[0], nil
	})
}

func (o ExportOptions) split(dataKey []byte) (keyfile.Recovery, error) {
	var holders []keyfile.Holder
	for _, path := range o.Shareholders {
		name := strings.TrimSuffix(filepath.Base(path), ".pub")
		if _, err := os.Stat(path); err != nil && strings.Contains(path, "=") {
			name, path, _ = strings.Cut(path, "=")
		}
		key, err := exportKey("shareholder's public key", path, keyfile.ParsePublic)
		if err != nil {
			return keyfile.Recovery{}, err
		}
		holders = append(holders, keyfile.Holder{Name: name, Key: key})
	}
	return keyfile.Split(dataKey, cmp.Or(o.Threshold, len(holders)/2+1), holders)
}
