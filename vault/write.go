package vault

import (
	"bytes"
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"slices"
	"unicode/utf8"

	"coffer/audit"
	"coffer/internal/fail"
	"coffer/internal/text"
	"coffer/vault/internal/store"
	"coffer/vault/internal/tree"
)

// AnyRevision as a Change's Base saves over whatever is there.
const AnyRevision = -1

// Change is a save.
type Change struct {
	Kind Kind
	Name string
	// Base is the revision that the change started from: 0 for a record that
	// must not exist (or is in the trash), or AnyRevision.
	Base int
	Body []byte
	// Tags and Meta stay as they were if nil. Empty ones clear them.
	Tags []string
	Meta []byte
	// Bound says that Body is sealed under a behavioural key. Saving an
	// unbound body over a bound one needs Unbind.
	Bound, Unbind bool
	// Forget drops the earlier revisions. Only in a Rewrite do their bytes leave the file at once.
	Forget bool
}

func (c Change) check() error {
	if err := CheckName(c.Name); err != nil {
		return err
	}
	size, extra := len(c.Body), len(c.Meta)
	if c.Bound {
		size -= 4096 // room for the envelope
	}
	for _, tag := range c.Tags {
		if extra += len(tag); !utf8.ValidString(tag) {
			return fail.New(nil, "the tag %q is not UTF-8 text", tag).Hint("nothing was saved; give it without such bytes")
		}
	}
	if size = max(size, extra); size > MaxSize {
		return fail.New(nil, "%q is %s, past the limit of 16 MiB for a record", c.Name, text.Size(size)).
			Hint("nothing was saved; split it into smaller ones")
	}
	return nil
}

// Put saves a new revision and gives its heading. A change that would alter
// nothing makes none, and gives the current one.
func (tx *Tx) Put(c Change) (Heading, error) {
	if err := c.check(); err != nil {
		return Heading{}, err
	}
	p, err := tx.find(c.Kind, c.Name)
	if err != nil {
		return Heading{}, err
	}
	var current Heading
	if p.ID != 0 {
		current = tx.heading(p, p.Revision)
	}
	if err := p.checkBase(c.Base); err != nil {
		return Heading{}, err
	}
	if current.Bound && !current.Removed && !c.Bound && !c.Unbind {
		return Heading{}, current.bound()
	}
	next := Record{Heading{Name: c.Name, Tags: slices.Clone(c.Tags), Meta: bytes.Clone(c.Meta), Bound: c.Bound}, c.Body}
	if c.Tags == nil && !p.Removed {
		next.Tags = current.Tags
	}
	if c.Meta == nil && !p.Removed {
		next.Meta = current.Meta
	}
	if c.Forget {
		next.first = p.Revision + 1
	}
	if p.ID != 0 && !p.Removed && (!c.Forget || current.first == p.Revision) && tx.unchanged(p, current, next) {
		return current, nil
	}
	return tx.write(audit.Write, p, current, next)
}

func (p place) checkBase(base int) error {
	switch live := p.ID != 0 && !p.Removed; {
	case base == AnyRevision, base == int(p.Revision), base == 0 && !live:
		return nil
	case base == 0:
		return fail.New(errors.Join(ErrConflict, ErrExists), "there is a %s %q already", p.kind, p.name).Hint("nothing was saved; choose another name")
	case !live:
		return fail.New(ErrConflict, "the %s %q was removed or renamed after revision %d", p.kind, p.name, base).Hint("nothing was saved")
	}
	return fail.New(ErrConflict, "the %s %q is at revision %d, and this change started from %d", p.kind, p.name, p.Revision, base).
		Hint("nothing was overwritten; read it again and redo the change")
}

// unchanged opens the stored body, so that saving the same text again repairs a damaged one.
func (tx *Tx) unchanged(p place, current Heading, next Record) bool {
	if current.Size != len(next.Body) || current.Bound != next.Bound || !slices.Equal(current.Tags, next.Tags) || !bytes.Equal(current.Meta, next.Meta) {
		return false
	}
	stored, err := tx.record(p, current)
	return err == nil && bytes.Equal(stored.Body, next.Body)
}

// write stores next as the revision after current, and points p at it.
func (tx *Tx) write(action audit.Action, p place, current Heading, next Record) (Heading, error) {
	if !tx.writable {
		return Heading{}, errReadOnly
	}
	h, at := next.Heading, tx.at
	if current.ID == 0 {
		current.ID, current.first = RecordID(at.tree.NextID), 1
		at.tree.NextID++
		p.key = at.seals().Record(uint64(current.ID))
	}
	h.ID, h.Kind, h.Revision, h.prev = current.ID, p.kind, current.Revision+1, current.digest
	h.Size, h.bodyHash, h.first = len(next.Body), sha256.Sum256(next.Body), max(h.first, current.first)
	if h.Updated.IsZero() {
		h.Updated = at.file.Now().UTC().Round(0)
	}
	if h.Created = current.Created; h.Created.IsZero() {
		h.Created = h.Updated
	}
	var salt [saltSize]byte
	rand.Read(salt[:])
	plaintext := h.marshal(salt)
	h.digest = sha256.Sum256(plaintext)
	headingRow, bodyRow := h.seal(p.key, plaintext, next.Body)
	at.putRevision(h, headingRow, bodyRow)
	at.deleteRevisions(h.ID, current.first, h.first-1)
	p.index.Set(p.tag, p.Pointer, h.pointer())
	return h, tx.changed(action, h)
}

func (tx *Tx) changed(action audit.Action, h Heading) error {
	if !tx.covered {
		tx.Log(Event{Action: action, Record: h})
	}
	if tx.wrote != nil {
		return tx.wrote(h)
	}
	return nil
}

func (at *visit) putRevision(h Heading, headingRow, bodyRow []byte) {
	at.db.Put(store.Headings, store.RevisionKey(store.HeadingRow, uint64(h.ID), uint32(h.Revision)), headingRow)
	at.db.Put(store.Bodies, store.RevisionKey(store.BodyRow, uint64(h.ID), uint32(h.Revision)), bodyRow)
}

func (at *visit) deleteRevisions(id RecordID, first, last uint32) {
	for revision := first; revision <= last; revision++ {
		at.db.Delete(store.Headings, store.RevisionKey(store.HeadingRow, uint64(id), revision))
		at.db.Delete(store.Bodies, store.RevisionKey(store.BodyRow, uint64(id), revision))
	}
}

// carried is the part of a revision that the next one keeps.
func (r Record) carried(name string) Record {
	return Record{Heading{Name: name, Tags: r.Tags, Meta: r.Meta, Bound: r.Bound}, r.Body}
}

// Rename gives a record a free name. Its history goes with it.
func (tx *Tx) Rename(kind Kind, from, to string) (Heading, error) {
	if err := CheckName(to); err != nil {
		return Heading{}, err
	}
	old, err := tx.find(kind, from)
	if err != nil {
		return Heading{}, err
	}
	record, err := tx.revision(old, 0)
	if err != nil || from == to {
		return record.Heading, err
	}
	p, err := tx.find(kind, to)
	switch {
	case err != nil:
		return Heading{}, err
	case p.Removed:
		return Heading{}, fail.New(ErrExists, "a removed %s is named %q", kind, to).Hint("purge that one first, or choose another name")
	case p.ID != 0:
		return Heading{}, fail.New(ErrExists, "there is a %s %q already", kind, to).Hint("choose another name")
	case !tx.writable:
		return Heading{}, errReadOnly
	}
	old.index.Set(old.tag, old.Pointer, tree.Pointer{})
	p.key = old.key
	return tx.write(audit.Rename, p, record.Heading, record.carried(to))
}

// Remove puts a record in the trash, from where Restore brings it back.
func (tx *Tx) Remove(kind Kind, name string) (Heading, error) {
	p, err := tx.find(kind, name)
	if err != nil {
		return Heading{}, err
	}
	if p.ID == 0 || p.Removed {
		return Heading{}, p.notFound()
	}
	current := tx.heading(p, p.Revision)
	next := Record{Heading: current}.carried(name)
	next.Removed = true
	return tx.write(audit.Remove, p, current, next)
}

// Restore saves an earlier revision as the newest. With revision 0 it takes a
// record out of the trash.
func (tx *Tx) Restore(kind Kind, name string, revision int) (Heading, error) {
	p, err := tx.findRecord(kind, name)
	if err != nil {
		return Heading{}, err
	}
	current := tx.heading(p, p.Revision)
	if revision == 0 {
		if !p.Removed {
			return Heading{}, fail.New(ErrExists, "%s is not removed", current.describe()).Hint("to go back to an earlier text, name its revision")
		}
		revision = current.Revision - 1
	}
	old, err := tx.revision(p, revision)
	if err != nil {
		return Heading{}, err
	}
	return tx.write(audit.Restore, p, current, old.carried(name))
}

// Erase drops a record with all its revisions, for good. Outside a Rewrite its
// sealed bytes can stay in the file's free pages until the next one.
func (tx *Tx) Erase(kind Kind, name string) error {
	p, err := tx.findRecord(kind, name)
	if err != nil {
		return err
	}
	return tx.erase(p)
}

func (tx *Tx) erase(p place) error {
	if !tx.writable {
		return errReadOnly
	}
	current := tx.heading(p, p.Revision)
	tx.at.deleteRevisions(current.ID, current.first, p.Revision)
	p.index.Set(p.tag, p.Pointer, tree.Pointer{})
	return tx.changed(audit.Erase, current)
}
