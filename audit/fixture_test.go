package audit

import (
	"bytes"
	"errors"
	"iter"
	"maps"
	"slices"
	"testing"
	"time"

	"coffer/internal/fail"
)

// rows is a Store in memory.
type rows map[int64][]byte

func (r rows) Size() int64 {
	if len(r) == 0 {
		return 0
	}
	return slices.Max(slices.Collect(maps.Keys(r))) + 1
}

func (r rows) Row(index int64) []byte         { return r[index] }
func (r rows) Append(index int64, row []byte) { r[index] = row }

func (r rows) Rows(from int64) iter.Seq2[int64, []byte] {
	return func(yield func(int64, []byte) bool) {
		for _, index := range slices.Sorted(maps.Keys(r)) {
			if index >= from && !yield(index, r[index]) {
				return
			}
		}
	}
}

func (r rows) flipped(index int64, offset int) rows {
	damaged := maps.Clone(r)
	damaged[index] = bytes.Clone(r[index])
	damaged[index][offset] ^= 1 << (offset % 8)
	return damaged
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func sampleEntry(n int64) Entry {
	return Entry{Time: time.Unix(1_700_000_000+n, n).UTC(), Action: Read, Outcome: OK, Actor: Actor{1, byte(n)},
		Record: uint64(n%5 + 1), Revision: uint32(n), Digest: [32]byte{2, byte(n)}, Root: [32]byte{3, byte(n)}}
}

func failedUnlock() Entry {
	return Entry{Time: time.Unix(1_800_000_000, 0), Action: Unlock, Outcome: Denied, Unauthenticated: true}
}

// build makes a log of that size. edit, if not nil, changes entries before they are added.
func build(size int64, edit func(n int64, e *Entry)) (rows, Checkpoint) {
	store := rows{}
	log := Start(store)
	for n := range size {
		entry := sampleEntry(n)
		if edit != nil {
			edit(n, &entry)
		}
		must(0, log.Append(entry))
	}
	return store, must(log.At(size))
}

func testKey(n byte) (Key, []byte) {
	seed := bytes.Repeat([]byte{n}, 32)
	return Key{Origin: "coffer/test", Public: PublicKey(seed)}, seed
}

func verify(t *testing.T, store rows, checkpoints ...Checkpoint) error {
	_, err := NewReader(store).Verify(t.Context(), checkpoints)
	return err
}

// brokenAt gives the entry that err names, or -1.
func brokenAt(err error) int64 {
	if broken, ok := errors.AsType[*BrokenError](err); ok && errors.Is(err, fail.ErrDamaged) {
		return broken.Index
	}
	return -1
}
