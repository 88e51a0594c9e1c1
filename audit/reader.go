package audit

import (
	"fmt"
	"iter"

	"golang.org/x/mod/sumdb/tlog"

	"coffer/internal/fail"
)

// Store keeps the rows of a log. A row is an entry and then the tree's hashes
// that the entry completes, lowest first, so an append touches one row.
type Store interface {
	// Size is one more than the highest index.
	Size() int64
	// Row is nil if there is none.
	Row(index int64) []byte
	// Rows goes through the rows in order.
	Rows(from int64) iter.Seq2[int64, []byte]
	// Append adds a row.
	Append(index int64, row []byte)
}

// BrokenError names the first entry at which a log cannot be trusted.
type BrokenError struct {
	Index  int64
	Reason string
}

func (e *BrokenError) Error() string {
	return fmt.Sprintf("the audit log is broken at entry %d: %s", e.Index, e.Reason)
}

func broken(index int64, format string, args ...any) error {
	return fail.New(fail.ErrDamaged, "%w", &BrokenError{index, fmt.Sprintf(format, args...)}).
		Hint(`restore a backup, or save the records with "coffer salvage --out FILE"`)
}

// Reader reads a log. What it gives is as stored: Verify, or a proof against
// a checkpoint, is what shows it to be true.
type Reader struct {
	store  Store
	size   int64
	hashes map[int64]tlog.Hash
}

// NewReader reads the log in store.
func NewReader(store Store) *Reader {
	return &Reader{store: store, size: store.Size(), hashes: map[int64]tlog.Hash{}}
}

// Size is the number of entries.
func (r *Reader) Size() int64 { return r.size }

// Entry gives one entry.
func (r *Reader) Entry(index int64) (Entry, error) { return readRow(index, r.store.Row(index)) }

func readRow(index int64, row []byte) (Entry, error) {
	var f fields
	if _, err := f.cutRow(index, row); err != nil {
		return Entry{}, err
	}
	return f.entry(), nil
}

func (f *fields) cutRow(index int64, row []byte) (hashes []byte, err error) {
	if row == nil {
		return nil, broken(index, "it was removed")
	}
	hashes, ok := f.cut(row)
	if !ok {
		return nil, broken(index, "it is unreadable")
	}
	if f.index() != index {
		return nil, broken(index, "entry %d stands in its place", f.index())
	}
	return hashes, nil
}

// Entries goes through the entries from an index on. One that is unreadable
// comes as its index and an error, and the rest follow.
func (r *Reader) Entries(from int64) iter.Seq2[Entry, error] {
	return func(yield func(Entry, error) bool) {
		next := from
		for index, row := range r.store.Rows(from) {
			entry, err := readRow(index, row)
			if err != nil && index != next {
				// The row's own number is what is damaged, so it says nothing of the rows around it.
				entry, err = Entry{}, broken(next, "it is unreadable")
				index = next
			}
			if index > next && !yield(Entry{Index: next}, broken(next, "it was removed")) {
				return
			}
			entry.Index, next = index, index+1
			if !yield(entry, err) {
				return
			}
		}
	}
}

// ReadHashes makes the log a tlog.HashReader, for tlog.ProveRecord,
// tlog.ProveTree and tlog.TreeHash. A leaf is tlog.RecordHash of an entry's hash.
func (r *Reader) ReadHashes(indexes []int64) ([]tlog.Hash, error) {
	found := make([]tlog.Hash, len(indexes))
	for i, index := range indexes {
		hash, known := r.hashes[index]
		if !known {
			level, n := tlog.SplitStoredHashIndex(index)
			owner := (n+1)<<level - 1
			var f fields
			stored, err := f.cutRow(owner, r.store.Row(owner))
			if err != nil {
				return nil, err
			}
			if len(stored) < (level+1)*tlog.HashSize {
				return nil, broken(owner, "its tree hashes are cut short")
			}
			hash = tlog.Hash(stored[level*tlog.HashSize:])
			r.hashes[index] = hash
		}
		found[i] = hash
	}
	return found, nil
}

// Extends reports whether the log at newer starts with the log at older.
func (r *Reader) Extends(newer, older Checkpoint) (bool, error) {
	if older.Size < 1 || older.Size >= newer.Size {
		return older == newer, nil
	}
	proof, err := tlog.ProveTree(newer.Size, older.Size, r)
	if err != nil {
		return false, err
	}
	return tlog.CheckTree(proof, newer.Size, newer.Hash, older.Size, older.Hash) == nil, nil
}
