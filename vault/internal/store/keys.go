package store

import (
	"encoding/binary"
	"iter"
)

// The first bytes of keys.
const (
	HeadingRow    = 'h'
	BodyRow       = 'b'
	EntryRow      = 'l'
	NoteRow       = 'n'
	CheckpointRow = 'c'
)

// HeadKey is where Meta keeps the log's signed head.
var HeadKey = []byte("signed-head")

// NumberKey is the key of a row that has a number: an entry, a note or a checkpoint.
func NumberKey(row byte, n int64) []byte {
	return binary.BigEndian.AppendUint64(append(make([]byte, 0, 9), row), uint64(n))
}

// Number reads a NumberKey. It is negative for a key of another shape.
func Number(key []byte) int64 {
	if len(key) != 9 {
		return -1
	}
	return int64(binary.BigEndian.Uint64(key[1:]))
}

// RevisionKey is the key of a revision's heading or body.
func RevisionKey(row byte, record uint64, revision uint32) []byte {
	key := binary.BigEndian.AppendUint64(append(make([]byte, 0, 13), row), record)
	return binary.BigEndian.AppendUint32(key, revision)
}

// Revision reads a RevisionKey. Both are zero for a key of another shape.
func Revision(row byte, key []byte) (record uint64, revision uint32) {
	if len(key) != 13 || key[0] != row {
		return 0, 0
	}
	return binary.BigEndian.Uint64(key[1:]), binary.BigEndian.Uint32(key[9:])
}

// LogRows is the file's log as an audit.Store.
type LogRows struct{ DB *DB }

// Size is one more than the highest index.
func (l LogRows) Size() int64 {
	key, _ := l.DB.Before(Log, []byte{EntryRow + 1})
	return max(Number(key)+1, 0)
}

// Row gives one row, or nil.
func (l LogRows) Row(index int64) []byte { return l.DB.Get(Log, NumberKey(EntryRow, index)) }

// Append adds a row.
func (l LogRows) Append(index int64, row []byte) { l.DB.Put(Log, NumberKey(EntryRow, index), row) }

// Rows goes through the rows from an index on.
func (l LogRows) Rows(from int64) iter.Seq2[int64, []byte] {
	return func(yield func(int64, []byte) bool) {
		for key, row := range l.DB.Rows(Log, NumberKey(EntryRow, from)) {
			if key[0] == EntryRow && !yield(Number(key), row) {
				return
			}
		}
	}
}
