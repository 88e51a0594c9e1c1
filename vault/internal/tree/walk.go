package tree

import (
	"cmp"
	"crypto/sha256"
	"encoding/binary"
	"iter"
	"math"
	"slices"

	"coffer/vault/internal/store"
)

// Entry is a tag and its pointer.
type Entry struct {
	Tag Tag
	Pointer
}

// All goes through every record, in no useful order. A damaged part of the
// tree comes as one error, and the rest follows. Nothing may be written meanwhile.
func (k *Kind) All() iter.Seq2[Entry, error] {
	return func(yield func(Entry, error) bool) {
		for tag, p := range k.pending {
			if p.ID != 0 && !yield(Entry{tag, p}, nil) {
				return
			}
		}
		for leaf, err := range k.leaves {
			if err != nil && !yield(Entry{}, err) {
				return
			}
			for ; len(leaf) > 0; leaf = leaf[pointerSize:] {
				if _, changed := k.pending[Tag(leaf)]; !changed && !yield(Entry{Tag(leaf), readPointer(leaf)}, nil) {
					return
				}
			}
		}
	}
}

// leaves gives each checked leaf, or an error in place of a damaged leaf or branch.
func (k *Kind) leaves(yield func([]byte, error) bool) {
	if err := k.load(&k.top, k.hash); err != nil {
		yield(nil, err)
		return
	}
	rows, key := k.tree.DB.Cursor(store.Tree), k.key(0, 0)
	for b := range byte(fanout) {
		if *k.top.child(b) == [32]byte{} {
			continue
		}
		// A branch's row lies just before its leaves, so one pass reads both, and copies neither.
		key[len(key)-2] = b
		branch := node(rows.Find(key[:len(key)-1]))
		var err error
		if len(branch) != fanout*32 || sha256.Sum256(branch) != *k.top.child(b) {
			branch, err = k.branch(b) // what counts as damage is for a lookup to say
		}
		if err != nil && !yield(nil, err) {
			return
		}
		for l := byte(0); err == nil && l < fanout; l++ {
			if *branch.child(l) == [32]byte{} {
				continue
			}
			key[len(key)-1] = l
			leaf := rows.Find(key)
			damage := k.check(branch, b, l, leaf)
			if damage != nil {
				leaf = nil
			}
			if !yield(leaf, damage) {
				return
			}
		}
	}
}

// windowIDs is how many ids a Walk holds at once.
const windowIDs = 1 << 17

// Walk goes through the records in order of id, as the file has them, and
// leaves out those under a damaged part of the tree. The tree is in order of
// tag, so to keep memory flat a Walk reads it again for each window of ids.
type Walk struct {
	kind   *Kind
	span   uint64
	window []Entry
	at     int
	next   uint64 // no id lies between the window and this, which may be none
}

const none = math.MaxUint64

// Walk starts before the first record. The tree must not change while it is used.
func (k *Kind) Walk() *Walk { return k.walk(windowIDs) }

func (k *Kind) walk(span int) *Walk {
	if all := k.Live + k.Removed; all <= span {
		return &Walk{kind: k, span: none, window: make([]Entry, 0, all)}
	}
	return &Walk{kind: k, span: uint64(span), window: make([]Entry, 0, span)}
}

// From gives the first record with at least that id, which must not be less than the one asked before.
func (w *Walk) From(id uint64) (Entry, bool) {
	for {
		for ; w.at < len(w.window); w.at++ {
			if w.window[w.at].ID >= id {
				return w.window[w.at], true
			}
		}
		if w.next == none {
			return Entry{}, false
		}
		w.fill(max(id, w.next))
	}
}

func (w *Walk) fill(first uint64) {
	w.window, w.at, w.next = w.window[:0], 0, none
	wanted := func(id uint64) bool {
		if id >= first && id-first >= w.span {
			w.next = min(w.next, id)
		}
		return id >= first && id-first < w.span
	}
	for tag, p := range w.kind.pending {
		if p.ID != 0 && wanted(p.ID) {
			w.window = append(w.window, Entry{tag, p})
		}
	}
	// Most of a large tree is outside the window, so only its ids are read.
	for leaf, damage := range w.kind.leaves {
		for ; damage == nil && len(leaf) > 0; leaf = leaf[pointerSize:] {
			if !wanted(binary.BigEndian.Uint64(leaf[tagSize:])) {
				continue
			}
			if _, changed := w.kind.pending[Tag(leaf)]; !changed {
				w.window = append(w.window, Entry{Tag(leaf), readPointer(leaf)})
			}
		}
	}
	sortByID(w.window)
}

// sortByID puts each entry straight in its place if the ids lie close together,
// as they do unless most records are of another kind or were purged.
func sortByID(entries []Entry) {
	low, high := uint64(none), uint64(0)
	for i := range entries {
		low, high = min(low, entries[i].ID), max(high, entries[i].ID)
	}
	if len(entries) == 0 || high-low > 8*uint64(len(entries)) {
		slices.SortFunc(entries, func(a, b Entry) int { return cmp.Compare(a.ID, b.ID) })
		return
	}
	before, places := make([]int32, high-low+2), make([]int32, len(entries))
	for i := range entries {
		before[entries[i].ID-low+1]++
	}
	for i := range before[1:] {
		before[i+1] += before[i]
	}
	for i := range entries {
		places[i] = before[entries[i].ID-low]
		before[entries[i].ID-low]++
	}
	for i := range entries {
		for to := places[i]; int(to) != i; to = places[i] {
			entries[i], entries[to], places[i], places[to] = entries[to], entries[i], places[to], to
		}
	}
}
