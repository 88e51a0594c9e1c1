package store

import "unsafe"

const (
	// blockSize is how much Linux maps at one fault.
	blockSize = 64 << 10
	// maxResident lets the index of a large vault stay mapped between lookups.
	maxResident = 24 << 20
	// maxPassing is the limit where pages are read in order, and not again.
	maxPassing = 8 << 20
	// passRun is how many blocks in a row tell a pass from scattered reads.
	passRun = 8
)

// residence tracks which blocks of the file's mapping have been read, since
// they count as the process's memory until they are handed back.
type residence struct {
	base, size uintptr
	blocks     pageSet
	count      int
	passing    bool // the kernel has been told to read ahead
}

// follow starts a transaction, whose mapping may have grown or moved.
func (r *residence) follow(base uintptr, size int64) {
	if base != r.base {
		*r = residence{base: base}
	}
	r.size = uintptr(size)
	r.blocks = append(r.blocks, make(pageSet, max(0, int(size/blockSize/64)+1-len(r.blocks)))...)
}

// Touch notes that a value is being read, and keeps what is mapped of a large
// file within maxResident. Slices stay good: a later read maps them again.
func (db *DB) Touch(value []byte) {
	if db.mode&fresh != 0 {
		db.mapped.touch(value, maxPassing)
	} else {
		db.mapped.touch(value, maxResident)
	}
}

func (r *residence) touch(value []byte, limit int) {
	start := uintptr(unsafe.Pointer(unsafe.SliceData(value))) - r.base
	if start >= r.size { // not in the file, or not yet
		return
	}
	r.keepWithin(limit)
	for block := uint64(start / blockSize); block*blockSize < uint64(min(start+uintptr(len(value)), r.size)); block++ {
		if !r.blocks.has(block) {
			r.blocks.add(block)
			r.count++
			if !r.passing && r.endsRun(block) {
				r.passing = true
				readAhead(r.base, int64(r.size))
			}
		}
	}
}

func (r *residence) keepWithin(limit int) {
	if r.count*blockSize > limit {
		shed(r.base, int64(r.size))
		clear(r.blocks)
		r.count = 0
	}
}

// committing counts what bbolt reads unseen as it appends: the pages from the root to each table's end.
func (r *residence) committing() {
	const blocksRead = 8
	r.count += blocksRead
	r.keepWithin(maxPassing)
}

func (r *residence) endsRun(block uint64) bool {
	for back := uint64(1); back < passRun; back++ {
		if back > block || !r.blocks.has(block-back) {
			return false
		}
	}
	return true
}
