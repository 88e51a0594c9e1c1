package vault

import (
	"bytes"
	"context"
	"crypto/sha256"
	"fmt"
	"maps"
	"slices"

	"coffer/crypto"
	"coffer/vault/internal/store"
	"coffer/vault/internal/tree"
)

// Progress is told how far a long operation is. It is called on that
// operation's goroutine, and must not call the vault.
type Progress func(done, total int)

// Fault is one damaged thing.
type Fault struct {
	// Record has the damaged record's ID, and its kind and name where they are known.
	Record Heading
	// Problem says what is wrong and where, as one safe line.
	Problem string
}

// examination opens every revision of every record, and checks each record's
// history and its place in the index. Verify, rotation and the check of a
// fresh file are all this one pass.
type examination struct {
	at       *visit
	progress Progress
	// into, if set, receives each good revision resealed under its keys, and index each good record.
	into  *visit
	index *tree.Builder

	records, revisions int
	faults             map[RecordID]Fault
	indexFault         error
	indexed            map[Kind]int
	sound              idSet
	walks              map[*tree.Kind]*tree.Walk

	// The record being gathered.
	last    examined
	from    int
	problem string
}

type examined struct {
	Heading
	headingRow, bodyRow []byte
	tag, newTag         tree.Tag
	problem             string
}

type idSet []uint64

func (s *idSet) add(id RecordID) {
	for int(id/64) >= len(*s) {
		*s = append(*s, 0)
	}
	(*s)[id/64] |= 1 << (id % 64)
}

func (s idSet) has(id RecordID) bool { return id/64 < RecordID(len(s)) && s[id/64]>>(id%64)&1 == 1 }

func (x *examination) run(ctx context.Context) error {
	x.faults, x.indexed, x.walks = map[RecordID]Fault{}, map[Kind]int{}, map[*tree.Kind]*tree.Walk{}
	var renewed *crypto.DataKey
	if x.into != nil {
		renewed = x.into.keys.Data
	}
	total := 0
	for _, kind := range x.at.tree.Kinds() {
		total += kind.Live + kind.Removed
	}
	err := pipeline(ctx, x.at.keys.Data, renewed, x.rows, examine, func(e *examined) error {
		if e.ID != x.last.ID {
			if err := x.finishRecord(); err != nil {
				return err
			}
			if x.progress != nil && x.records%256 == 0 {
				x.progress(x.records, total)
			}
		}
		return x.gather(e)
	})
	if err == nil {
		err = x.finishRecord()
	}
	if err != nil {
		return err
	}
	x.findMissing()
	if x.progress != nil {
		x.progress(total, total)
	}
	return nil
}

// rows pairs the headings with the bodies. Either may be missing.
func (x *examination) rows(yield func(examined, int) bool) {
	headings, bodies := x.at.db.Cursor(store.Headings), x.at.db.Cursor(store.Bodies)
	headingKey, headingRow := headings.Seek(nil)
	bodyKey, bodyRow := bodies.Seek(nil)
	for headingKey != nil || bodyKey != nil {
		order := -1
		if len(headingKey) == 0 && bodyKey != nil {
			order = 1
		} else if len(bodyKey) > 0 {
			order = bytes.Compare(headingKey[1:], bodyKey[1:])
		}
		var e examined
		var id uint64
		var revision uint32
		if order >= 0 {
			id, revision = store.Revision(store.BodyRow, bodyKey)
			if id != 0 {
				e.bodyRow = bodyRow
			}
			bodyKey, bodyRow = bodies.Next()
		}
		if order <= 0 {
			id, revision = store.Revision(store.HeadingRow, headingKey)
			e.headingRow = headingRow
			headingKey, headingRow = headings.Next()
		}
		e.ID, e.Revision = RecordID(id), int(revision)
		if !yield(e, len(e.headingRow)+len(e.bodyRow)) {
			return
		}
	}
}

func examine(w *worker, e *examined) {
	h, key := e.Heading, w.old.Record(uint64(e.ID))
	plaintext, err := h.open(key, w.buffer[:0], e.headingRow)
	if err != nil || sha256.Sum256(plaintext) != h.digest {
		e.problem = rowProblem("heading", e.Revision, e.headingRow)
		return
	}
	e.Heading, e.Meta = h, nil
	both, err := h.openBody(key, plaintext, e.bodyRow)
	if err != nil || sha256.Sum256(both[len(plaintext):]) != h.bodyHash {
		e.problem = rowProblem("text", e.Revision, e.bodyRow)
		return
	}
	w.buffer, e.tag = both, w.old.Tag(string(h.Kind), h.Name)
	if w.renewed != nil {
		e.newTag = w.renewed.Tag(string(h.Kind), h.Name)
		e.headingRow, e.bodyRow = h.seal(w.renewed.Record(uint64(e.ID)), both[:len(plaintext)], both[len(plaintext):])
	}
}

func rowProblem(part string, revision int, row []byte) string {
	if row == nil {
		return fmt.Sprintf("the %s of revision %d was removed", part, revision)
	}
	return fmt.Sprintf("the %s of revision %d was changed, or swapped with another", part, revision)
}

func (x *examination) gather(e *examined) error {
	switch {
	case e.ID == 0:
		x.fault(Heading{}, "a row among the records belongs to none")
		return nil
	case e.ID != x.last.ID:
		x.from, x.problem = e.Revision, e.problem
	case x.problem != "":
	case e.problem != "":
		x.problem = e.problem
	case e.Revision != x.last.Revision+1:
		x.problem = fmt.Sprintf("revision %d was removed", x.last.Revision+1)
	case e.prev != x.last.digest:
		x.problem = fmt.Sprintf("revision %d is not the one that revision %d followed", x.last.Revision, e.Revision)
	}
	if e.Name == "" && e.ID == x.last.ID {
		e.Kind, e.Name = x.last.Kind, x.last.Name
	}
	x.last = *e
	x.revisions++
	if x.into == nil || x.problem != "" {
		return nil
	}
	x.into.putRevision(e.Heading, e.headingRow, e.bodyRow)
	return x.into.commitBatch()
}

func (x *examination) finishRecord() error {
	last := x.last
	if last.ID == 0 {
		return nil
	}
	x.records++
	if x.problem == "" {
		x.problem = x.checkIndexed(last)
	}
	if x.problem != "" {
		x.fault(last.Heading, x.problem)
		return nil
	}
	x.indexed[last.Kind]++
	x.sound.add(last.ID)
	if x.into == nil {
		return nil
	}
	return writeFailed(x.index.Add(string(last.Kind), tree.Entry{Tag: last.newTag, Pointer: last.pointer()}))
}

func (x *examination) checkIndexed(last examined) string {
	p, err := x.lookUp(last)
	switch {
	case err != nil:
		x.indexFault = err
		return "its part of the index was changed or put back"
	case p.ID != uint64(last.ID):
		return "it is not in the index under that name: it was purged or renamed, and put back"
	case int(p.Revision) > last.Revision:
		return fmt.Sprintf("it was put back to revision %d, and the log has %d", last.Revision, p.Revision)
	case p != last.pointer():
		return fmt.Sprintf("revision %d is not the one in the log", last.Revision)
	case x.from != int(last.first):
		return fmt.Sprintf("its history starts at revision %d, not %d", x.from, last.first)
	}
	return ""
}

// lookUp gives what the index has under a record's name. Only a record that is
// not where it should be costs a read at random.
func (x *examination) lookUp(e examined) (tree.Pointer, error) {
	index := x.at.tree.Kind(string(e.Kind))
	if x.walks[index] == nil {
		x.walks[index] = index.Walk()
	}
	if entry, ok := x.walks[index].From(uint64(e.ID)); ok && entry.Tag == e.tag {
		return entry.Pointer, nil
	}
	return index.Lookup(e.tag)
}

// findMissing looks for records that the index has and the file has not.
func (x *examination) findMissing() {
	for _, kind := range x.at.tree.Kinds() {
		if x.indexed[Kind(kind.Name)] == kind.Live+kind.Removed {
			continue
		}
		for entry, err := range kind.All() {
			if id := RecordID(entry.ID); err != nil {
				x.indexFault = err
			} else if !x.sound.has(id) {
				x.fault(Heading{ID: id, Kind: Kind(kind.Name)}, "it was removed from the file")
			}
		}
	}
}

func (x *examination) fault(h Heading, problem string) {
	if _, known := x.faults[h.ID]; known {
		return
	}
	if h.ID != 0 {
		problem = h.describe() + ": " + problem
	}
	x.faults[h.ID] = Fault{Heading{ID: h.ID, Kind: h.Kind, Name: h.Name, Corrupted: true}, problem}
}

func (x *examination) sortedFaults() []Fault {
	var faults []Fault
	for _, id := range slices.Sorted(maps.Keys(x.faults)) {
		faults = append(faults, x.faults[id])
	}
	return faults
}
