package archive

import (
	"bufio"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"time"

	"coffer/audit"
	"coffer/internal/atomicfile"
	"coffer/internal/fail"
	"coffer/vault"
)

// Aside is log entries that changed nothing, and gave way to another machine's.
// A log is one line, so they are kept in a file beside the vault.
type Aside struct {
	Entries int64
	Path    string
	// digest is the file's hash, which the log that goes on records.
	digest [32]byte
}

type asideTitle struct {
	Format     string `json:"format"`
	Checkpoint string `json:"checkpoint"`
}

type asideEntry struct {
	Index           int64         `json:"index"`
	Time            time.Time     `json:"time"`
	Action          audit.Action  `json:"action"`
	Outcome         audit.Outcome `json:"outcome"`
	Actor           string        `json:"actor"`
	Record          uint64        `json:"record"`
	Revision        uint32        `json:"revision"`
	Unauthenticated bool          `json:"unauthenticated"`
	Entry           []byte        `json:"entry"`
	SealedNote      []byte        `json:"sealed_note,omitempty"`
}

// setAside keeps l's entries from an index on.
func setAside(f vault.File, l *vault.Log, from int64) (Aside, error) {
	if from >= l.Size() {
		return Aside{}, nil
	}
	end, err := l.At(l.Size())
	if err != nil {
		return Aside{}, err
	}
	kept := Aside{Entries: l.Size() - from, Path: filepath.Join(f.Path+".logs", fmt.Sprintf("%d-%x.jsonl", from, end.Hash[:8]))}
	if err := kept.write(l, from); err != nil {
		return Aside{}, fail.New(nil, "cannot keep the log entries that would give way: %w", err).
			Hint("nothing was changed; check the disk's free space and the folder's permissions")
	}
	return kept, nil
}

func (a *Aside) write(l *vault.Log, from int64) error {
	folder := filepath.Dir(a.Path)
	if err := os.MkdirAll(folder, 0o700); err != nil {
		return err
	}
	file, err := atomicfile.Create(a.Path)
	if err != nil {
		return err
	}
	defer file.Abort()
	hash := sha256.New()
	buffered := bufio.NewWriter(io.MultiWriter(file, hash))
	lines := json.NewEncoder(buffered)
	if err := lines.Encode(asideTitle{"coffer entries v1", string(l.Signed)}); err != nil {
		return err
	}
	for e, err := range l.Entries(from) {
		if err == nil {
			err = lines.Encode(asideEntry{e.Index, e.Time.UTC(), e.Action, e.Outcome, hex.EncodeToString(e.Actor[:]),
				e.Record, e.Revision, e.Unauthenticated, e.Marshal(), l.SealedNote(e.Index)})
		}
		if err != nil {
			return err
		}
	}
	if err := buffered.Flush(); err != nil {
		return err
	}
	a.digest = [32]byte(hash.Sum(nil))
	if err := file.Commit(); err != nil {
		return err
	}
	return atomicfile.SyncDir(filepath.Dir(folder))
}

// log tells the log that goes on of the file. It needs no key, so a full log may refuse it.
func (a Aside) log(ctx context.Context, f vault.File) error {
	err := f.LogUnauthenticated(ctx, audit.Entry{Action: asideAction, Outcome: audit.OK, Digest: a.digest})
	if errors.Is(err, audit.ErrFull) {
		return nil
	}
	return err
}
