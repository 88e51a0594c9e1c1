package vault

import (
	"context"
	"fmt"
	"slices"

	"coffer/audit"
	"coffer/crypto"
	"coffer/internal/fail"
	"coffer/vault/internal/store"
	"coffer/vault/internal/tree"
)

// Tx is a transaction. It is good only inside the function that it was given
// to, on that goroutine. What it returns is the caller's to keep.
type Tx struct {
	ctx      context.Context
	vault    *Vault
	at       *visit
	actor    Actor
	writable bool
	covered  bool                // one entry for the whole transaction stands for its reads and writes
	wrote    func(Heading) error // called after each change
	reads    []seenRead
}

type seenRead struct {
	actor  audit.Actor
	action audit.Action
	kind   Kind
	digest [32]byte
}

func (v *Vault) newTx(ctx context.Context, at *visit, writable bool) *Tx {
	return &Tx{ctx: ctx, vault: v, at: at, actor: v.actor(), writable: writable}
}

// As gives the same transaction, logging under another actor.
func (tx *Tx) As(actor Actor) *Tx {
	as := *tx
	as.actor, as.reads = actor, nil
	return &as
}

// Version is Vault.Version as the transaction began.
func (tx *Tx) Version() [32]byte { return tx.at.tree.Root() }

// Count says how many records of a kind there are, apart from the removed ones.
func (tx *Tx) Count(kind Kind) int { return tx.at.tree.Kind(string(kind)).Live }

// logRead logs that a revision, or with only h.Kind a listing, leaves the vault.
func (tx *Tx) logRead(action audit.Action, h Heading) {
	if tx.covered {
		return
	}
	read := seenRead{tx.actor.ID, action, h.Kind, h.digest}
	tx.vault.mu.Lock()
	once, seen := tx.vault.seen != nil, tx.vault.seen[read]
	tx.vault.mu.Unlock()
	if once && action != audit.Search {
		if seen {
			return
		}
		tx.reads = append(tx.reads, read)
	}
	tx.Log(readEvent(action, h))
}

// readEvent names the kind of a listing in its note. Prompts go without saying.
func readEvent(action audit.Action, h Heading) Event {
	event := Event{Action: action, Record: h}
	if h.ID == 0 && h.Kind != Prompt {
		event.Note = string(h.Kind)
	}
	return event
}

// place is a name's place in the index, and what is there.
type place struct {
	kind  Kind
	name  string
	index *tree.Kind
	tag   tree.Tag
	tree.Pointer
	key crypto.RecordKey // if there is a record
}

func (tx *Tx) find(kind Kind, name string) (p place, err error) {
	if err := kind.check(); err != nil {
		return p, err
	}
	p = place{kind: kind, name: name, index: tx.at.tree.Kind(string(kind)), tag: tx.at.seals().Tag(string(kind), name)}
	if p.Pointer, err = p.index.Lookup(p.tag); p.ID != 0 {
		p.key = tx.at.seals().Record(p.ID)
	}
	return p, err
}

// findRecord is find for a name that must exist, in the trash or out of it.
func (tx *Tx) findRecord(kind Kind, name string) (place, error) {
	p, err := tx.find(kind, name)
	if err == nil && p.ID == 0 {
		err = p.notFound()
	}
	return p, err
}

func (p place) notFound() error {
	err := fail.New(ErrNotFound, "there is no %s %q", p.kind, p.name)
	switch {
	case p.kind != Prompt:
		return err
	case p.Removed:
		return fail.New(ErrNotFound, "the prompt %q was removed", p.name).Hint(`bring it back with "coffer restore"`)
	}
	return err.Hint(`see the names with "coffer ls", or look with "coffer search"`)
}

// heading opens one revision's heading, or marks it corrupted. The current
// revision must be the very one that the index names.
func (tx *Tx) heading(p place, revision uint32) Heading {
	h := Heading{ID: RecordID(p.ID), Kind: p.kind, Revision: int(revision)}
	_, err := h.open(p.key, nil, tx.at.db.Get(store.Headings, store.RevisionKey(store.HeadingRow, p.ID, revision)))
	if err != nil || revision == p.Revision && h.digest != p.Digest {
		return p.unreadable(revision)
	}
	return h
}

// before gives the heading of the revision before h. It must be the one that h
// followed, since a forked copy has others that open under the same numbers.
func (tx *Tx) before(p place, h Heading) Heading {
	revision := uint32(h.Revision - 1)
	earlier := tx.heading(p, revision)
	if !h.Corrupted && earlier.digest != h.prev {
		return p.unreadable(revision)
	}
	return earlier
}

func (p place) unreadable(revision uint32) Heading {
	h := Heading{ID: RecordID(p.ID), Kind: p.kind, Name: p.name, Revision: int(revision), Corrupted: true, first: 1}
	if revision == p.Revision {
		h.Removed, h.digest = p.Removed, p.Digest
	}
	return h
}

func (tx *Tx) record(p place, h Heading) (Record, error) {
	if !h.Corrupted {
		stored := tx.at.db.Get(store.Bodies, store.RevisionKey(store.BodyRow, p.ID, uint32(h.Revision)))
		if body, err := h.openBody(p.key, make([]byte, 0, h.Size), stored); err == nil {
			return Record{h, body}, nil
		}
	}
	return Record{}, h.corrupted()
}

// revision opens a revision that has a body; 0 is the current one.
func (tx *Tx) revision(p place, revision int) (Record, error) {
	if p.ID == 0 || p.Removed && revision == 0 {
		return Record{}, p.notFound()
	}
	h := tx.heading(p, p.Revision)
	if revision != 0 && revision != h.Revision {
		if revision < int(h.first) || revision > h.Revision {
			return Record{}, fail.New(ErrNotFound, "%s has no revision %d", h.describe(), revision).
				Hint("its revisions are %d to %d", h.first, h.Revision)
		}
		for h.Revision > revision {
			h = tx.before(p, h)
		}
	}
	if h.Removed {
		return Record{}, fail.New(ErrNotFound, "revision %d of %s is its removal, which has no text", revision, h.describe()).
			Hint("ask for the revision before it")
	}
	return tx.record(p, h)
}

// Stat gives a record's current heading, which may be a removed or corrupted
// one. It is not logged, so it is for decisions and not for display.
func (tx *Tx) Stat(kind Kind, name string) (Heading, error) {
	p, err := tx.findRecord(kind, name)
	if err != nil {
		return Heading{}, err
	}
	return tx.heading(p, p.Revision), nil
}

// Get gives a record's current revision, and logs the read.
func (tx *Tx) Get(kind Kind, name string) (Record, error) { return tx.Read(kind, name, 0) }

// Read is Get for any revision; 0 is the current one.
func (tx *Tx) Read(kind Kind, name string, revision int) (Record, error) {
	return tx.read(kind, name, revision, false)
}

// ReadBound is Read, but gives a bound body as it is stored instead of ErrBound.
func (tx *Tx) ReadBound(kind Kind, name string, revision int) (Record, error) {
	return tx.read(kind, name, revision, true)
}

func (tx *Tx) read(kind Kind, name string, revision int, bound bool) (Record, error) {
	p, err := tx.find(kind, name)
	if err != nil {
		return Record{}, err
	}
	record, err := tx.revision(p, revision)
	if err != nil {
		return Record{}, err
	}
	if record.Bound && !bound {
		return Record{}, record.bound()
	}
	tx.logRead(audit.Read, record.Heading)
	return record, nil
}

// Peek is Get without an entry, for a package's own bookkeeping: settings,
// grants, caches. What a user wrote cannot be read this way.
func (tx *Tx) Peek(kind Kind, name string) (Record, error) {
	if slices.Contains([]Kind{Prompt, Draft, "node", "edge"}, kind) {
		return Record{}, fmt.Errorf("vault: a %s cannot be read without logging it", kind)
	}
	p, err := tx.find(kind, name)
	if err != nil {
		return Record{}, err
	}
	return tx.revision(p, 0)
}

// History gives the headings of a record's revisions, oldest first.
func (tx *Tx) History(kind Kind, name string) ([]Heading, error) {
	p, err := tx.findRecord(kind, name)
	if err != nil {
		return nil, err
	}
	current := tx.heading(p, p.Revision)
	history := []Heading{current}
	for h := current; h.Revision > int(current.first); {
		h = tx.before(p, h)
		history = append(history, h)
	}
	slices.Reverse(history)
	tx.logRead(audit.List, Heading{Kind: kind, ID: current.ID, digest: current.digest})
	return history, nil
}
