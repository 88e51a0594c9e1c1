package exchange

import (
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"runtime"
	"slices"
	"sync"

	"coffer/crypto/sap"
	"coffer/internal/fail"
	"coffer/internal/grimoire"
	"coffer/vault"
)

// Report is what became of some entries.
type Report struct {
	Adopted  int `json:"adopted"`
	Staged   int `json:"staged"`
	Held     int `json:"held"`
	Rejected int `json:"rejected"`
	// Known counts those that were taken in before.
	Known      int      `json:"known"`
	Unreadable int      `json:"unreadable"`
	Results    []Result `json:"results"`
}

// Result is what became of one new entry. One that could not be read has no id, and is not kept.
type Result struct {
	Line int    `json:"line,omitempty"`
	ID   string `json:"id,omitempty"`
	Step
}

// String gives the counts in words.
func (r Report) String() (words string) {
	names := [...]string{"adopted", "staged", "held", "rejected", "unreadable", "already known"}
	for i, n := range [...]int{r.Adopted, r.Staged, r.Held, r.Rejected, r.Unreadable, r.Known} {
		if n > 0 {
			words += fmt.Sprintf(", %d %s", n, names[i])
		}
	}
	if words == "" {
		return "no entries"
	}
	return words[2:]
}

func (r *Report) add(c *candidate) {
	step := c.Verdict()
	switch {
	case c.unreadable != nil:
		r.Unreadable++
		step = Step{Quarantine, Rejected, c.unreadable.Error()}
	case c.Status == Adopted:
		r.Adopted++
	case c.Status == Staged:
		r.Staged++
	case c.Status == Held:
		r.Held++
	default:
		r.Rejected++
	}
	r.Results = append(r.Results, Result{c.line, c.ID, step})
}

const batchSize = 1000

// Intake takes a file of entries through the four stages. It commits as it goes,
// so the report stands even with an error, and a second run takes up the rest.
func Intake(ctx context.Context, v *vault.Vault, file io.Reader, from Origin, config Config) (Report, error) {
	from, err := ParseOrigin(string(from))
	if err != nil {
		return Report{}, err
	}
	r, err := begin(ctx, v, config)
	if err != nil {
		return Report{}, err
	}
	defer r.keys.wipe()
	pieces, err := grimoire.NewSplitter(file)
	for readable := false; err == nil; {
		var batch []*candidate
		batch, err = r.read(pieces, from)
		// The wrong file altogether should not fill the log.
		if readable = readable || slices.ContainsFunc(batch, func(c *candidate) bool { return c.unreadable == nil }); !readable && len(batch) > 0 {
			failed := fail.New(nil, "no entry could be read: at line %d, %w", batch[0].line, batch[0].unreadable).Hint("nothing was taken in")
			return r.report, errors.Join(failed, v.Log(ctx, batch[0].event(vault.Heading{})))
		}
		if failed := r.take(ctx, batch); failed != nil {
			return r.report, failed
		}
	}
	if !errors.Is(err, io.EOF) {
		return r.report, fmt.Errorf("cannot read the entries: %w", err)
	}
	if r.report.Known+len(r.report.Results) == 0 {
		return r.report, fail.New(nil, "the file holds no entry").Hint("check the command that made it")
	}
	return r.report, nil
}

// read does for one batch, on every core, the work that needs no order.
func (r *run) read(pieces *grimoire.Splitter, from Origin) (batch []*candidate, err error) {
	work := make(chan func(), 64)
	var workers sync.WaitGroup
	for range runtime.GOMAXPROCS(0) {
		workers.Go(func() {
			for do := range work {
				do()
			}
		})
	}
	for size := 0; len(batch) < batchSize && size < 32<<20; {
		var piece grimoire.Piece
		if piece, err = pieces.Next(); err != nil {
			break
		}
		c := &candidate{line: piece.Line, unreadable: piece.Err}
		if batch, size = append(batch, c), size+len(piece.Data); piece.Err == nil {
			work <- func() { c.unreadable = r.open(c, piece.Data, from) }
		}
	}
	close(work)
	workers.Wait()
	return batch, err
}

func (r *run) open(c *candidate, data []byte, from Origin) error {
	entry, sealed, err := grimoire.Parse(data)
	var key []byte
	if sealed != nil {
		if key, err = r.keys.opening(sealed, from); err == nil {
			entry, err = sealed.Open(key)
		}
	}
	if err != nil {
		return err
	}
	name, signed := entry.Verify()
	if sealed != nil && sealed.To == grimoire.Domain {
		entry.Embedding = sap.NewKey(key, len(entry.Embedding)).Decrypt(entry.Embedding)
		if err := finite(entry.Embedding); err != nil {
			return err
		}
	}
	c.Item = Item{ID: hex.EncodeToString(name[:16]), From: from, Received: r.now, Created: notAfter(r.now, entry.CreatedAt),
		Signer: entry.Signer.String(), Signed: signed, Category: entry.Category, DecayClass: entry.DecayClass, Claimed: entry.Confidence}
	c.prepare(entry)
	return nil
}

// take judges the entries that are new, in the file's order.
func (r *run) take(ctx context.Context, batch []*candidate) error {
	var fresh []*candidate
	err := r.vault.View(ctx, func(tx *vault.Tx) error {
		seen := map[string]bool{}
		for _, c := range batch {
			if c.unreadable == nil {
				if _, err := tx.Stat(ItemKind, c.ID); err == nil || seen[c.ID] {
					r.report.Known++
					continue
				} else if !errors.Is(err, vault.ErrNotFound) {
					return err
				}
			}
			seen[c.ID], fresh = true, append(fresh, c)
		}
		return nil
	})
	if err != nil {
		return err
	}
	return r.judgeAll(ctx, fresh, Waiver{})
}
