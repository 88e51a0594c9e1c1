package store

import (
	"crypto/sha256"
	"os"
)

// freelist is the pages that the next commit may overwrite. bbolt keeps no
// checksum of it, so one wrong bit would have a write destroy live records.
//
// Holding the list against the trees takes time in proportion to the vault. So
// the hash of a list that passed, or that was just written, is left in the lock
// file as a stamp. A stamp that is lost or wrong costs only that check.
type freelist struct {
	ids    []uint64
	blocks uint64
	hash   [32]byte
}

// stampOffset is past the byte that Windows locks.
const stampOffset = 8

func readFreelist(file *os.File, meta metaPage) (freelist, error) {
	s := snapshot{metaPage: meta, read: reader(file)}
	p, err := s.whole(meta.freelist)
	if err != nil {
		return freelist{}, err
	}
	count, entries := uint64(p.count()), p[headerSize:]
	if count == 0xFFFF {
		count, entries = u64(entries), entries[8:]
	}
	unreadable := func() (freelist, error) {
		return freelist{}, badPage(meta.freelist, "should list the free pages, and is unreadable")
	}
	if p.kind() != freelistType || count > uint64(len(entries)/8) {
		return unreadable()
	}
	list, last := freelist{ids: make([]uint64, count), blocks: p.blocks()}, uint64(1)
	for i := range list.ids {
		id := u64(entries[i*8:])
		if id <= last || id >= meta.pages {
			return unreadable()
		}
		list.ids[i], last = id, id
	}
	hash := sha256.New()
	hash.Write(meta.checksum[:])
	hash.Write(p[:len(p)-len(entries)+8*len(list.ids)])
	hash.Sum(list.hash[:0])
	return list, nil
}

// trustFreelist comes before the first write to a file that was there already.
func (db *DB) trustFreelist() error {
	var stamp [32]byte
	if db.stamps, _ = os.OpenFile(lockPath(db.file.Name()), os.O_RDWR, 0); db.stamps != nil {
		_, _ = db.stamps.ReadAt(stamp[:], stampOffset)
	}
	if stamp == db.free.hash {
		return nil
	}
	if err := db.checkFreelist(); err != nil {
		return err
	}
	db.stamp()
	return nil
}

func (db *DB) stamp() {
	if db.stamps != nil {
		_, _ = db.stamps.WriteAt(db.free.hash[:], stampOffset)
	}
}

// checkFreelist proves that no listed page is in use, and reads hardly a leaf.
// Other damage does not stop it: the scouts keep operations away from that.
func (db *DB) checkFreelist() error {
	s := newSnapshot(db.meta, db.pages().read)
	starts := newPageSet(s.pages)
	starts.add(s.freelist)
	var mark func(n span, leafDepth int)
	mark = func(n span, leafDepth int) {
		for i := 0; !n.isLeaf() && i < n.count(); i++ {
			if id := n.child(i); id < s.pages {
				starts.add(id)
			}
			if n.depth+1 == leafDepth {
				continue
			}
			if child, err := s.child(n, i); err == nil {
				mark(child, leafDepth)
			}
		}
	}
	roots, _ := s.roots()
	for _, root := range roots {
		first, _ := s.leaf(root, nil, false) // if this fails, every leaf is visited
		starts.add(root.id())
		mark(root, first.depth)
	}
	// The nearest page in use before a free one must end short of it.
	checked := uint64(1)
	for _, free := range db.free.ids {
		id := free
		for id > checked && !starts.has(id) {
			id--
		}
		if id > checked {
			if p, err := s.whole(id); id == free || err == nil && id+p.blocks() > free {
				return errListedFree(free)
			}
		}
		checked = free
	}
	for id := s.freelist + 1; id < s.freelist+db.free.blocks; id++ {
		if starts.has(id) {
			return badPage(s.freelist, "overlaps another")
		}
	}
	return nil
}
