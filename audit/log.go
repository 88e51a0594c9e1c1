package audit

import (
	"bytes"
	"errors"
	"fmt"

	"golang.org/x/mod/sumdb/tlog"
)

// ErrFull says that no more may be logged without a key until the next unlock.
var ErrFull = errors.New("too many entries were written without a key since the last unlock")

// Failed unlocks stop first, so that a flood of them cannot block a ceremony.
const (
	maxFailedUnlocks   = 100
	maxUnauthenticated = 1000
)

// Log is a log whose end has been checked against its signed head, and so can be added to.
type Log struct {
	*Reader
	// Root is that of the last signed entry.
	Root   [32]byte
	signed int64
	last   [32]byte
}

// Start begins a log in an empty store.
func Start(store Store) *Log { return &Log{Reader: NewReader(store)} }

// Open checks the log's end against head, whose signature the caller has
// checked. It reads a logarithmic number of rows: enough to prove the last
// signed entry and every hash that an append builds on.
func Open(store Store, head Checkpoint) (*Log, error) { return open(NewReader(store), head) }

// Reopen is Open for a process that had the log open before, if before is not
// nil. It reads one row however long the log is, since it takes the other hashes
// from before. They are believed only if they add up to head.
func Reopen(store Store, head Checkpoint, before *Log) (*Log, error) {
	if before != nil {
		reader := NewReader(store)
		for level, n := 0, head.Size-1; n > 0; level, n = level+1, n>>1 {
			index := tlog.StoredHashIndex(level, n&^1)
			if hash, known := before.hashes[index]; known && n&1 == 1 {
				reader.hashes[index] = hash
			}
		}
		if l, err := open(reader, head); err == nil {
			return l, nil
		}
	}
	return Open(store, head)
}

func open(reader *Reader, head Checkpoint) (*Log, error) {
	l, store := &Log{Reader: reader, signed: head.Size}, reader.store
	if head.Size < 1 || l.size < head.Size {
		return nil, cutShort(l.size, head)
	}
	if l.size-head.Size > maxUnauthenticated {
		return nil, tooManyUnsigned(head)
	}
	for index := head.Size - 1; index < l.size; index++ {
		entry, err := l.Entry(index)
		if err != nil {
			return nil, err
		}
		if index < head.Size {
			l.Root = entry.Root
		} else if !entry.mayBeUnsigned() || entry.Prev != l.last {
			return nil, broken(index, "it follows the signed head, but is no failed unlock or ceremony step in the chain")
		}
		row, err := l.hashRow(entry)
		if err != nil {
			return nil, err
		}
		if !bytes.Equal(row, store.Row(index)) {
			return nil, broken(index, "it, or a tree hash before it, was changed")
		}
	}
	found, err := l.At(head.Size)
	if err != nil {
		return nil, err
	}
	if found != head {
		return nil, notSigned(head)
	}
	return l, nil
}

func notSigned(head Checkpoint) error {
	return broken(head.Size-1, "the entries up to it are not the ones that were signed")
}

// MoveTo goes on in a store that has the same rows.
func (l *Log) MoveTo(store Store) { l.store = store }

func cutShort(size int64, head Checkpoint) error {
	return broken(size, "the log was cut short there, and %d entries were signed", head.Size)
}

func tooManyUnsigned(head Checkpoint) error {
	return broken(head.Size, "more entries follow the signed head than may be written without a key")
}

// End is the log's size, but no more than head allows, so that a damaged last
// row cannot make a reader count for ever.
func (r *Reader) End(head Checkpoint) int64 { return min(r.size, head.Size+maxUnauthenticated) }

func (e Entry) mayBeUnsigned() bool {
	return e.Unauthenticated && e.Record == 0 && e.Answers == 0 && e.Root == [32]byte{} && e.Note == [32]byte{} &&
		(e.Action != Unlock || e.Outcome != OK)
}

// hashRow makes an entry's row and remembers its hashes.
func (l *Log) hashRow(e Entry) ([]byte, error) {
	l.last = e.Hash()
	hashes, err := tlog.StoredHashes(e.Index, l.last[:], l)
	if err != nil {
		return nil, err
	}
	row := e.Marshal()
	for i, hash := range hashes {
		l.hashes[tlog.StoredHashIndex(0, e.Index)+int64(i)] = hash
		row = append(row, hash[:]...)
	}
	return row, nil
}

// Append gives e its index and previous hash, and adds it.
func (l *Log) Append(e Entry) error {
	if len(e.Action) > 255 || len(e.Outcome) > 255 || e.Unauthenticated && !e.mayBeUnsigned() {
		return fmt.Errorf("an entry for %.40q cannot be logged in this form", e.Action)
	}
	unsigned := l.size - l.signed
	if e.Unauthenticated && (unsigned >= maxUnauthenticated || e.Action == Unlock && unsigned >= maxFailedUnlocks) {
		return ErrFull
	}
	e.Index, e.Prev = l.size, l.last
	row, err := l.hashRow(e)
	if err != nil {
		return err
	}
	l.store.Append(e.Index, row)
	l.size++
	return nil
}

// At gives the tree's head at a size.
func (r *Reader) At(size int64) (Checkpoint, error) {
	hash, err := tlog.TreeHash(size, r)
	return Checkpoint{size, hash}, err
}
