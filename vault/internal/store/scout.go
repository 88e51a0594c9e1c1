package store

import (
	"bytes"
	"unsafe"
)

// scout goes ahead of bbolt through one bucket, and aborts the operation if a
// page that bbolt is about to reach is damaged. bbolt moves no page before the
// commit, so the pages on disk lead where its own copies do. A nil scout, in a
// file that this process has just made, checks nothing.
type scout struct {
	*snapshot
	root, recent span
	parent       span // of recent, which is its child at this place
	place        int
	deleted      map[string]bool
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(abort{err})
	}
	return value
}

// pages gives the last commit, through bbolt's own mapping. It is good until Commit or Rollback.
func (db *DB) pages() *snapshot {
	if db.snapshot == nil {
		db.begin()
		mapping := unsafe.Slice((*byte)(unsafe.Add(nil, db.bolt.Info().Data)), db.meta.size())
		db.snapshot = newSnapshot(db.meta, func(offset, size int64) []byte {
			db.Touch(mapping[offset : offset+size])
			return mapping[offset : offset+size]
		})
		db.snapshot.free = db.free.ids
	}
	return db.snapshot
}

// reach checks the way to the leaf where key is, or would be.
func (s *scout) reach(key []byte) {
	if s == nil || s.recent.covers(key) {
		return
	}
	n := s.root
	// A pass asks for each next leaf by its first key, and needs no search.
	if next := s.place + 1; s.parent.page != nil && next < s.parent.count() && bytes.Equal(s.parent.key(next), key) {
		n, s.place = must(s.child(s.parent, next)), next
	}
	for !n.isLeaf() {
		s.parent, s.place = n, n.route(key, false)
		n = must(s.child(n, s.place))
	}
	s.recent = n
}

// ahead checks the leaves from key's up to the first that has a greater key.
// It gives a key below which a cursor needs no further check, or nil for all.
func (s *scout) ahead(key []byte) []byte {
	if s == nil {
		return nil
	}
	for s.reach(key); s.recent.high != nil; s.reach(s.recent.high) {
		for i := s.recent.count() - 1; i >= 0 && bytes.Compare(s.recent.key(i), key) > 0; i-- {
			if !s.deleted[string(s.recent.key(i))] {
				return s.recent.key(i)
			}
		}
	}
	return nil
}

// behind checks the leaves from key's back to the first that has a lesser key.
func (s *scout) behind(key []byte) {
	if s == nil {
		return
	}
	s.reach(key)
	for n := s.recent; n.low != nil; n = must(s.leaf(s.root, n.low, true)) {
		for i := range n.below(key) {
			if !s.deleted[string(n.key(i))] {
				return
			}
		}
	}
}

// around checks the pages that a deletion may merge: the neighbours at every level.
func (s *scout) around(key []byte) {
	if s == nil {
		return
	}
	for n := s.root; !n.isLeaf(); {
		if n = must(s.step(n, key, false)); n.low != nil {
			must(s.leaf(s.root, n.low, true))
		}
		if n.high != nil {
			must(s.leaf(s.root, n.high, false))
		}
	}
	if s.deleted == nil {
		s.deleted = map[string]bool{}
	}
	s.deleted[string(key)] = true
}
