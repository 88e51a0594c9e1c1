package store

import (
	"bytes"
	"slices"
)

// maxDepth is far past the height of any tree that a file could hold.
const maxDepth = 32

// snapshot reads the pages of one commit, and trusts none of them. bbolt
// trusts them all: it would follow a loop for ever, allocate whatever a length
// says, and free the neighbours of a page that claims too many blocks.
type snapshot struct {
	metaPage
	read  func(offset, size int64) []byte
	free  []uint64 // in order; nil if it has not been read
	sound pageSet
}

func newSnapshot(meta metaPage, read func(offset, size int64) []byte) *snapshot {
	return &snapshot{metaPage: meta, read: read, sound: newPageSet(meta.pages)}
}

func badPage(id uint64, problem string) error {
	return Damaged("page %d of the file %s", id, problem)
}

// whole reads all the blocks of a page.
func (s *snapshot) whole(id uint64) (page, error) {
	if id < 2 || id >= s.pages {
		return nil, badPage(id, "is pointed to, and does not exist")
	}
	header := page(s.read(int64(id)*s.pageSize, headerSize))
	if header.id() != id || header.blocks() > s.pages-id {
		return nil, badPage(id, "has a bad header")
	}
	return s.read(int64(id)*s.pageSize, int64(header.blocks())*s.pageSize), nil
}

func (s *snapshot) load(id uint64) (page, error) {
	p, err := s.whole(id)
	if err != nil || s.sound.has(id) {
		return p, err
	}
	if used := p.used(); used <= int64(len(p))-s.pageSize {
		return nil, badPage(id, "has rows that are out of place")
	}
	if i, _ := slices.BinarySearch(s.free, id); i < len(s.free) && s.free[i] < id+p.blocks() {
		return nil, errListedFree(s.free[i])
	}
	s.sound.add(id)
	return p, nil
}

func errListedFree(id uint64) error { return badPage(id, "is in use and is listed as free") }

// span is a page with the keys that lead to it: from low, and short of high.
// A nil bound is the bucket's own end.
type span struct {
	page
	low, high []byte
	depth     int
}

func (n span) covers(key []byte) bool {
	return n.page != nil && bytes.Compare(n.low, key) <= 0 && (n.high == nil || bytes.Compare(key, n.high) < 0)
}

func (s *snapshot) child(parent span, i int) (n span, err error) {
	n = span{low: parent.low, high: parent.high, depth: parent.depth + 1}
	if i > 0 {
		n.low = parent.key(i)
	}
	if i+1 < parent.count() {
		n.high = parent.key(i + 1)
	}
	if n.page, err = s.load(parent.child(i)); err != nil {
		return span{}, err
	}
	if n.depth > maxDepth || n.count() == 0 || !bytes.Equal(n.key(0), parent.key(i)) || !n.covers(n.key(n.count()-1)) {
		return span{}, badPage(parent.id(), "and one that it points to do not belong together")
	}
	return n, nil
}

func (s *snapshot) step(n span, key []byte, before bool) (span, error) {
	return s.child(n, n.route(key, before))
}

func (s *snapshot) leaf(n span, key []byte, before bool) (_ span, err error) {
	for err == nil && !n.isLeaf() {
		n, err = s.step(n, key, before)
	}
	return n, err
}

// lookup gives a key's value under a root, or nil.
func (s *snapshot) lookup(root span, key []byte) ([]byte, error) {
	n, err := s.leaf(root, key, false)
	if err != nil {
		return nil, err
	}
	if i := n.below(key); i < n.count() && bytes.Equal(n.key(i), key) {
		return n.value(i), nil
	}
	return nil, nil
}

// catalogue gives the root of the tree that lists the buckets.
func (s *snapshot) catalogue() (span, error) {
	p, err := s.load(s.root)
	return span{page: p}, err
}

// table gives a bucket's root, whose page is nil if there is no such bucket.
func (s *snapshot) table(b Bucket) (span, error) {
	catalogue, err := s.catalogue()
	if err != nil {
		return span{}, err
	}
	entry, err := s.lookup(catalogue, []byte(b.String()))
	if entry == nil {
		return span{}, err
	}
	if len(entry) == tableSize {
		p, err := s.load(u64(entry))
		return span{page: p}, err
	}
	inline := page(entry[min(tableSize, len(entry)):])
	if used := inline.used(); used == 0 || used != int64(len(inline)) || !inline.isLeaf() || u64(entry) != 0 || inline.id() != 0 {
		return span{}, Damaged("its table %q is unreadable", b)
	}
	return span{page: inline}, nil
}
