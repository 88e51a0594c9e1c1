package audit

import (
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"maps"
	"math/bits"
	"slices"
	"strings"
	"testing"
)

// Up to 17 takes in every shape of tree with up to five levels.
const smallSizes = 17

func TestTheEntrysBytesAreFixed(t *testing.T) {
	e := sampleEntry(7)
	e.Index, e.Answers, e.Note, e.Prev, e.Unauthenticated = 9, 8, [32]byte{4}, [32]byte{5}, true
	zeros := func(n int) string { return strings.Repeat("00", n) }
	want := "080000000000000009" + "0817979cffd7658607" + "0472656164" + "026f6b" + "100107" + zeros(14) +
		"080000000000000003" + "080000000000000007" + "200207" + zeros(30) + "200307" + zeros(30) + "2004" + zeros(31) +
		"080000000000000008" + "0101" + "2005" + zeros(31)
	if got := hex.EncodeToString(e.Marshal()); got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
	if e.Hash() != sha256.Sum256(must(hex.DecodeString(want))) || must(ParseEntry(e.Marshal())) != e {
		t.Error("the hash or the parser disagrees with those bytes")
	}
}

func TestEveryDamagedByteIsNamed(t *testing.T) {
	for size := int64(1); size <= smallSizes; size++ {
		store, head := build(size, nil)
		if err := verify(t, store, head); err != nil {
			t.Fatalf("size %d: %v", size, err)
		}
		for index := range size {
			for offset := range store[index] {
				if err := verify(t, store.flipped(index, offset), head); brokenAt(err) != index {
					t.Fatalf("size %d, entry %d, byte %d: %v", size, index, offset, err)
				}
			}
		}
	}
}

func TestRowsRemovedMovedOrResizedAreNamed(t *testing.T) {
	for size := int64(2); size <= smallSizes; size++ {
		store, head := build(size, nil)
		for index := range size {
			other := (index + 1) % size
			for name, change := range map[string]func(rows) int64{
				"removed": func(r rows) int64 { delete(r, index); return index },
				"swapped": func(r rows) int64 { r[index], r[other] = r[other], r[index]; return min(index, other) },
				"longer":  func(r rows) int64 { r[index] = append(bytes.Clone(r[index]), make([]byte, 32)...); return index },
				"shorter": func(r rows) int64 { r[index] = r[index][:len(r[index])-32]; return index },
				"cut short": func(r rows) int64 {
					maps.DeleteFunc(r, func(i int64, _ []byte) bool { return i >= index })
					return index
				},
			} {
				damaged := maps.Clone(store)
				want := change(damaged)
				if err := verify(t, damaged, head); brokenAt(err) != want {
					t.Fatalf("size %d, entry %d %s: %v", size, index, name, err)
				}
			}
		}
	}
}

func TestALogRebuiltWithoutTheKeyIsNamedFromTheLastGoodCheckpoint(t *testing.T) {
	store, head := build(12, nil)
	reader := NewReader(store)
	kept := []Checkpoint{must(reader.At(4)), must(reader.At(8)), head, head}
	for changed := range head.Size {
		rebuilt, _ := build(12, func(n int64, e *Entry) {
			if n == changed {
				e.Actor = Actor{9}
			}
		})
		if err := verify(t, rebuilt, kept...); brokenAt(err) != changed/4*4 {
			t.Errorf("entry %d: %v", changed, err)
		}
		if _, err := Open(rebuilt, head); brokenAt(err) < 0 {
			t.Errorf("entry %d: Open gave %v", changed, err)
		}
	}
}

// Open reads few rows, so it misses most damage. What it must never do is let an append build on any.
func TestAnAppendNeverBuildsOnDamage(t *testing.T) {
	for size := int64(1); size <= smallSizes; size++ {
		store, head := build(size, nil)
		_, want := build(size+3, nil)
		for index := range size {
			hashes := 32 * (bits.TrailingZeros64(^uint64(index)) + 1)
			for offset := range store[index] {
				if index < size-1 && (offset < len(store[index])-hashes || offset%16 != 0) {
					continue
				}
				log, err := Open(store.flipped(index, offset), head)
				if err != nil && brokenAt(err) < 0 || err == nil && index == size-1 {
					t.Fatalf("size %d, entry %d, byte %d: %v", size, index, offset, err)
				}
				if err != nil {
					continue
				}
				for n := size; n < want.Size; n++ {
					must(0, log.Append(sampleEntry(n)))
				}
				if must(log.At(want.Size)) != want {
					t.Fatalf("size %d, entry %d, byte %d: the damage would have been signed", size, index, offset)
				}
			}
		}
	}
}

// counted is a Store that remembers which rows were read.
type counted struct {
	rows
	read map[int64]bool
}

func (c counted) Row(index int64) []byte {
	c.read[index] = true
	return c.rows[index]
}

func TestReopeningReadsOneRowAndTrustsNoOtherLog(t *testing.T) {
	store, head := build(1, nil)
	log := must(Open(store, head))
	for size := int64(2); size <= 70; size++ {
		must(0, log.Append(sampleEntry(size-1)))
		_, head = build(size, nil)
		watched := counted{store, map[int64]bool{}}
		if log = must(Reopen(watched, head, log)); len(watched.read) != 1 {
			t.Fatalf("size %d read %v", size, watched.read)
		}
	}
	forked, forkedHead := build(70, func(_ int64, e *Entry) { e.Revision++ })
	if _, err := Reopen(forked, forkedHead, log); err != nil {
		t.Errorf("another log under its own head: %v", err)
	}
	if _, err := Reopen(forked, head, log); brokenAt(err) < 0 {
		t.Errorf("another log under this head: %v", err)
	}
}

func TestOnlyHarmlessEntriesMayFollowTheHead(t *testing.T) {
	for name, forge := range map[string]func(*Entry){
		"unmarked":           func(e *Entry) { e.Unauthenticated = false },
		"a good unlock":      func(e *Entry) { e.Outcome = OK },
		"about a record":     func(e *Entry) { e.Record = 1 },
		"with a root":        func(e *Entry) { e.Root[0] = 1 },
		"with a note":        func(e *Entry) { e.Note[0] = 1 },
		"an intent's result": func(e *Entry) { e.Answers = 2 },
		"off the chain":      func(e *Entry) { e.Prev[0] ^= 1 },
	} {
		store, head := build(5, nil)
		log, entry := must(Open(store, head)), failedUnlock()
		entry.Index, entry.Prev = 5, log.last
		forge(&entry)
		store[5] = must(log.hashRow(entry))
		if _, err := Open(store, head); brokenAt(err) != 5 || brokenAt(verify(t, store, head)) < 4 {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestEntriesWithoutAKeyAreCapped(t *testing.T) {
	store, head := build(3, nil)
	log, step := must(Open(store, head)), failedUnlock()
	fill := func(e Entry) (n int) {
		for ; !errors.Is(log.Append(e), ErrFull) && n < 2000; n++ {
		}
		return n
	}
	step.Action = "recover-start"
	if unlocks, steps := fill(failedUnlock()), fill(step); unlocks != 100 || steps != 900 {
		t.Fatalf("%d failed unlocks and %d steps", unlocks, steps)
	}
	if _, err := Open(store, head); err != nil || verify(t, store, head) != nil {
		t.Fatalf("a full log: %v", err)
	}
	log.signed = log.size
	must(0, log.Append(step))
	if _, err := Open(store, head); brokenAt(err) != 3 || brokenAt(verify(t, store, head)) != 3 {
		t.Errorf("one too many: %v", err)
	}
}

func TestEntriesGoOnPastDamage(t *testing.T) {
	store, head := build(8, nil)
	store[1] = store[1][:9]
	delete(store, 3)
	store[1<<50] = store[7]
	delete(store, 7)
	reader := NewReader(store)
	var good, bad []int64
	for entry, err := range reader.Entries(0) {
		if err == nil {
			good = append(good, entry.Index)
		} else {
			bad = append(bad, entry.Index)
		}
	}
	if !slices.Equal(good, []int64{0, 2, 4, 5, 6}) || !slices.Equal(bad, []int64{1, 3, 7}) || reader.End(head) != 1008 {
		t.Errorf("good %v, bad %v, end %d", good, bad, reader.End(head))
	}
}

func TestOnlyASignedSuccessVouchesForAReceipt(t *testing.T) {
	store, head := build(4, func(n int64, e *Entry) {
		if e.Action = Anchor; n < 2 {
			e.Outcome = []Outcome{Intent, Failed}[n]
		} else if n == 2 {
			*e = Entry{Action: Anchor, Outcome: OK, Unauthenticated: true}
		}
	})
	if anchors := must(NewReader(store).Verify(t.Context(), []Checkpoint{head})); len(anchors) != 1 || anchors[0].Index != 3 {
		t.Errorf("%+v", anchors)
	}
}

func FuzzEntry(f *testing.F) {
	store, head := build(6, nil)
	f.Add(sampleEntry(1).Marshal(), uint8(1))
	f.Add(store[3], uint8(3))
	f.Fuzz(func(t *testing.T, row []byte, at uint8) {
		if entry, err := ParseEntry(row); err == nil && !bytes.Equal(entry.Marshal(), row) {
			t.Fatal("an entry has two encodings")
		}
		damaged, index := maps.Clone(store), int64(at%6)
		damaged[index] = row
		if err := verify(t, damaged, head); (err == nil) != bytes.Equal(row, store[index]) {
			t.Fatal(err)
		}
		_, _ = Open(damaged, head)
		if p, err := NewReader(damaged).ProveEntry(head, index); err == nil && *p.Entry != must(NewReader(store).Entry(index)) {
			t.Fatal("a false entry was proved")
		}
	})
}
