package store

import (
	"context"
	"iter"
	"os"
	"slices"
	"sort"
	"strings"
)

// Remains is every row that can still be found in a file, whatever became of
// the pages above it. A key may have several values: damaged ones, and old or
// never committed ones from free pages. The caller must authenticate each.
type Remains struct {
	// Certain says that both meta pages are good, so Committed reads the last commit.
	Certain bool

	file    *os.File
	size    int64
	rows    []remnant // in order of key
	release func()
	last    *snapshot
}

type remnant struct {
	key          string
	offset, size int64
}

// OpenRemains searches a file, and writes nothing in it or beside it. Close the result.
func OpenRemains(ctx context.Context, path string, progress func(done, total int64)) (*Remains, error) {
	r := &Remains{release: func() {}}
	// A vault that has no lock file, or one that cannot be written, has no writer to keep out.
	if lock, err := os.OpenFile(lockPath(path), os.O_RDWR, 0); err == nil {
		_ = lock.Close()
		if r.release, err = Lock(ctx, path); err != nil {
			return nil, err
		}
	}
	var info os.FileInfo
	var err error
	if r.file, err = openRegular(path, os.O_RDONLY); err == nil {
		info, err = r.file.Stat()
	}
	if err == nil {
		r.size = info.Size()
		err = r.search(ctx, progress)
	}
	if err != nil {
		r.Close()
		return nil, err
	}
	if meta, other := readMetas(r.file); meta.valid {
		meta.pages = min(meta.pages, uint64(r.size/meta.pageSize))
		r.last, r.Certain = newSnapshot(meta, r.read), other.valid
	}
	return r, nil
}

// Close lets the file go.
func (r *Remains) Close() {
	_ = r.file.Close()
	r.release()
}

// read gives zeros for the blocks that the disk cannot read.
func (r *Remains) read(offset, size int64) []byte {
	const block = 4096
	b := make([]byte, size)
	for done := int64(0); done < size && offset+done < r.size; {
		n, err := r.file.ReadAt(b[done:], offset+done)
		if done += int64(n); err != nil {
			done += block - (offset+done)%block
		}
	}
	return b
}

// search tries every offset as a leaf's element. That needs no page's header,
// nor the size of a page, and finds the small buckets that lie inside another row.
func (r *Remains) search(ctx context.Context, progress func(done, total int64)) error {
	const step, margin = 1 << 20, 64 << 10
	for base := int64(0); base < r.size; base += step {
		if err := ctx.Err(); err != nil {
			return err
		}
		progress(base, r.size)
		window := r.read(base, min(step+margin, r.size-base))
		for at := range min(step, int64(len(window))-elementSize) {
			e := window[at : at+elementSize]
			if u32(e) != 0 {
				continue
			}
			start, keySize, size := at+u32(e[4:]), u32(e[8:]), u32(e[12:])
			if keySize < 3 || keySize > maxKeySize || size == 0 || size > maxValueSize || base+start+keySize+size > r.size {
				continue
			}
			var key []byte
			if start+keySize <= int64(len(window)) {
				key = window[start : start+keySize]
			} else {
				key = r.read(base+start, keySize)
			}
			if plausibleKey(key) {
				r.rows = append(r.rows, remnant{string(key), base + start + keySize, size})
			}
		}
	}
	slices.SortStableFunc(r.rows, func(a, b remnant) int { return strings.Compare(a.key, b.key) })
	return nil
}

// No row of a vault is larger than these.
const (
	maxKeySize   = 36
	maxValueSize = 96 << 20
)

// plausibleKey knows the rows that a salvage needs: not the notes and checkpoints.
func plausibleKey(key []byte) bool {
	switch key[0] {
	case HeadingRow, BodyRow:
		return len(key) == 13
	case EntryRow:
		return len(key) == 9
	case 'k':
		return len(key) == 5
	case 'e', 'w':
		return len(key) == 33
	}
	return key[0] == 't' || string(key) == "root" || string(key) == string(HeadKey)
}

func (r *Remains) while(from []byte, match func(key string) bool) iter.Seq2[[]byte, []byte] {
	return func(yield func(key, value []byte) bool) {
		first := sort.Search(len(r.rows), func(i int) bool { return r.rows[i].key >= string(from) })
		for _, row := range r.rows[first:] {
			if !match(row.key) || !yield([]byte(row.key), r.read(row.offset, row.size)) {
				return
			}
		}
	}
}

// Rows goes through the rows whose keys start with a byte, in order of key.
func (r *Remains) Rows(first byte) iter.Seq2[[]byte, []byte] {
	return r.while([]byte{first}, func(key string) bool { return key[0] == first })
}

// Values goes through all the values that were found for a key.
func (r *Remains) Values(key []byte) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		for _, value := range r.while(key, func(found string) bool { return found == string(key) }) {
			if !yield(value) {
				return
			}
		}
	}
}

// Committed gives the value that a good meta page leads to, or nil if the way is damaged.
func (r *Remains) Committed(b Bucket, key []byte) []byte {
	if r.last == nil {
		return nil
	}
	root, _ := r.last.table(b)
	if root.page == nil {
		return nil
	}
	value, _ := r.last.lookup(root, key)
	return value
}
