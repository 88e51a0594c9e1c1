package vault

import (
	"bytes"
	"context"
	"crypto/sha256"
	"iter"
	"math/bits"

	"golang.org/x/mod/sumdb/tlog"

	"coffer/audit"
	"coffer/internal/text"
	"coffer/vault/internal/store"
	"coffer/vault/internal/tree"
)

// testimony is what the log of a damaged file says of its records.
type testimony struct {
	// root is the index's as last signed. It is zero if that cannot be proved.
	root [32]byte
	// roots are those that any entry names, oldest first. Like last, they are
	// only known to be undamaged, so they may withhold a record but prove none.
	roots [][32]byte
	last  map[uint64]lastChange
}

type lastChange struct {
	tree.Pointer
	erased bool
}

// soundEntry reads a row of the log if it has the hash that is stored with it.
func soundEntry(index int64, row []byte) (audit.Entry, bool) {
	split := len(row) - (bits.TrailingZeros64(^uint64(index))+1)*tlog.HashSize
	if index < 0 || split < 0 {
		return audit.Entry{}, false
	}
	hash := sha256.Sum256(row[:split])
	entry, err := audit.ParseEntry(row[:split])
	return entry, err == nil && entry.Index == index && tlog.RecordHash(hash[:]) == tlog.Hash(row[split:])
}

// foundLog is the start of a damaged file's log, as far as audit.Open reads it.
type foundLog struct {
	*store.Remains
	size int64
}

func (l foundLog) Size() int64                         { return l.size }
func (l foundLog) Rows(int64) iter.Seq2[int64, []byte] { return func(func(int64, []byte) bool) {} }
func (l foundLog) Append(int64, []byte)                {}

func (l foundLog) Row(index int64) []byte {
	key := store.NumberKey(store.EntryRow, index)
	row := l.Committed(store.Log, key)
	if _, ok := soundEntry(index, row); ok {
		return row
	}
	for other := range l.Values(key) {
		if _, ok := soundEntry(index, other); ok {
			return other
		}
	}
	return row // the hashes after a damaged entry may still be good
}

// findHead gives the newest signed head. It is final if the file's pages lead
// to it; otherwise it is from a free page or the state file, and a later one may be gone.
func (s *salvage) findHead() (head audit.Checkpoint, final, anchored bool) {
	key := s.link.AuditKey()
	head, err := key.Open(s.remains.Committed(store.Meta, store.HeadKey))
	final, anchored = err == nil && s.remains.Certain, err == nil
	for signed := range s.remains.Values(store.HeadKey) {
		if found, err := key.Open(signed); !final && err == nil && found.Size > head.Size {
			head = found
		}
	}
	// A state file that cannot be read is no evidence, and no reason to stop.
	switch pinned, _ := s.from.readState(); {
	case pinned == nil:
	case pinned.vault != s.link.Vault:
		s.doubt("this is another vault than the one this machine knew at %s", s.from.Path)
	case !s.past[pinned.link]:
		s.doubt("this is an older copy or a forked one: its keyring is not the one that this machine has seen")
	case !final && pinned.log.Size >= head.Size:
		return pinned.log, false, true
	case pinned.log.Size > head.Size:
		s.doubt("this is an older copy: it lacks the last %s that this machine has seen", text.Count(pinned.log.Size-head.Size, "log entry"))
	default:
		if extends, _ := audit.NewReader(foundLog{s.remains, head.Size}).Extends(head, pinned.log); !extends {
			s.doubt("this may be a forked copy: its log cannot be shown to follow the one that this machine has seen")
		}
	}
	return head, final, anchored
}

// doubt warns of a file that may be from before a revocation. Nothing in it is then given access.
func (s *salvage) doubt(format string, args ...any) {
	s.doubted = true
	s.warn(format+"; so its other keys, council, grants and peers were not carried over", args...)
}

func (s *salvage) hearLog(ctx context.Context) (t testimony, err error) {
	head, final, anchored := s.findHead()
	log := foundLog{s.remains, head.Size}
	t.last = map[uint64]lastChange{}
	var prevKey, prevRow []byte
	for key, row := range s.remains.Rows(store.EntryRow) {
		index := store.Number(key)
		if index%4096 == 0 && ctx.Err() != nil {
			return t, ctx.Err()
		}
		// A commit that never finished may have left another entry at the same index.
		if bytes.Equal(key, prevKey) && !bytes.Equal(row, prevRow) {
			row = log.Row(index)
		}
		prevKey, prevRow = key, row
		entry, ok := soundEntry(index, row)
		if !ok || entry.Unauthenticated || final && index >= head.Size {
			continue
		}
		anchored = anchored && index < head.Size
		t.hear(entry)
	}
	if anchored {
		if opened, err := audit.Open(log, head); err == nil {
			t.root = opened.Root
		}
	}
	return t, nil
}

func (t *testimony) hear(e audit.Entry) {
	if len(t.roots) == 0 || t.roots[len(t.roots)-1] != e.Root {
		t.roots = append(t.roots, e.Root)
	}
	switch e.Action {
	case audit.Write, audit.Rename, audit.Remove, audit.Restore, audit.Erase:
		if e.Outcome == audit.OK && e.Record != 0 {
			pointer := tree.Pointer{ID: e.Record, Revision: e.Revision, Removed: e.Action == audit.Remove, Digest: e.Digest}
			t.last[e.Record] = lastChange{pointer, e.Action == audit.Erase}
		}
	}
}
