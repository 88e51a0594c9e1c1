package vault

import (
	"bytes"
	"encoding/binary"
	"slices"
	"strings"

	"coffer/audit"
	"coffer/internal/text"
	"coffer/vault/internal/store"
)

// List gives the headings of a kind by name, without those in the trash. A
// damaged record is among them, marked Corrupted.
func (tx *Tx) List(kind Kind) ([]Heading, error) {
	return tx.collect(audit.List, sweep{kind: kind}, tx.Count(kind))
}

// Trash is List for the removed records.
func (tx *Tx) Trash(kind Kind) ([]Heading, error) {
	return tx.collect(audit.List, sweep{kind: kind, trash: true}, 0)
}

// Search is List for the records whose name, tags or text has the phrase, in
// any case and script. A damaged record is always among them, since it might.
func (tx *Tx) Search(kind Kind, phrase string) ([]Heading, error) {
	query := text.NewQuery(phrase)
	return tx.collect(audit.Search, sweep{kind: kind, bodies: true, keep: func(r *Record) bool {
		return query.Match(r.Body) || query.Match([]byte(r.Name)) ||
			slices.ContainsFunc(r.Tags, func(tag string) bool { return query.Match([]byte(tag)) })
	}}, 0)
}

// Scan gives each the current revision of every record of a kind, in order of
// creation. One that is Corrupted or Bound has no body. each must change nothing.
func (tx *Tx) Scan(kind Kind, each func(Record) error) error {
	tx.logRead(audit.Search, Heading{Kind: kind})
	defer func(writable bool) { tx.writable = writable }(tx.writable)
	tx.writable = false
	return tx.sweep(sweep{kind: kind, bodies: true}, each)
}

func (tx *Tx) collect(action audit.Action, s sweep, expected int) ([]Heading, error) {
	tx.logRead(action, Heading{Kind: s.kind})
	headings := make([]Heading, 0, expected)
	err := tx.sweep(s, func(r Record) error {
		headings = append(headings, r.Heading)
		return nil
	})
	if err != nil {
		return nil, err
	}
	sortByName(headings)
	return headings, nil
}

// sortByName sorts small keys and then moves each heading once, since a heading is large.
func sortByName(headings []Heading) {
	type key struct {
		name string
		from int
	}
	keys := make([]key, len(headings))
	for i := range headings {
		keys[i] = key{headings[i].Name, i}
	}
	slices.SortFunc(keys, func(a, b key) int { return strings.Compare(a.name, b.name) })
	for start := range keys {
		held, to := headings[start], start
		for keys[to].from != start && keys[to].from >= 0 {
			from := keys[to].from
			headings[to], keys[to].from, to = headings[from], -1, from
		}
		if keys[to].from == start {
			headings[to], keys[to].from = held, -1
		}
	}
}

// sweep is a pass over the current revisions of one kind.
type sweep struct {
	kind          Kind
	trash, bodies bool
	// keep, if set, chooses records on the workers. Those chosen come without their bodies.
	keep func(*Record) bool
}

type swept struct {
	Record
	headingRow, bodyRow []byte
	dropped             bool
}

func (tx *Tx) sweep(s sweep, each func(Record) error) error {
	index := tx.at.tree.Kind(string(s.kind))
	missing := index.Live
	if s.trash {
		missing = index.Removed
	}
	if missing == 0 {
		return nil
	}
	rows := func(yield func(swept, int) bool) {
		headings, bodies := tx.at.db.Cursor(store.Headings), tx.at.db.Cursor(store.Bodies)
		key := make([]byte, 13)
		walk := index.Walk()
		for p, ok := walk.From(1); ok && missing > 0; p, ok = walk.From(p.ID + 1) {
			if p.Removed != s.trash {
				continue
			}
			missing--
			item := swept{Record: Record{Heading: Heading{ID: RecordID(p.ID), Kind: s.kind, Revision: int(p.Revision), digest: p.Digest}}}
			binary.BigEndian.PutUint64(key[1:], p.ID)
			binary.BigEndian.PutUint32(key[9:], p.Revision)
			key[0] = store.HeadingRow
			if item.headingRow = headings.Find(key); s.bodies {
				key[0] = store.BodyRow
				item.bodyRow = bodies.Find(key)
			}
			if !yield(item, len(item.headingRow)+len(item.bodyRow)) {
				return
			}
		}
	}
	err := pipeline(tx.ctx, tx.at.keys.Data, nil, rows, s.open, func(item *swept) error {
		if item.dropped {
			return nil
		}
		if item.Corrupted {
			item.Removed = s.trash
			if item.Name == "" {
				item.Name = tx.currentName(s.kind, item.ID)
			}
		}
		return each(item.Record)
	})
	// The records under a damaged part of the index cannot be shown to be current.
	for ; missing > 0 && err == nil; missing-- {
		err = each(Record{Heading: Heading{Kind: s.kind, Name: CorruptedName, Corrupted: true, Removed: s.trash}})
	}
	return err
}

func (s sweep) open(w *worker, item *swept) {
	h, key := item.Heading, w.old.Record(uint64(item.ID))
	plaintext, err := h.open(key, w.buffer[:0], item.headingRow)
	if err != nil || h.digest != item.digest {
		item.Corrupted = true
		return
	}
	item.Heading, w.buffer = h, plaintext
	switch {
	case !s.bodies || h.Bound:
	case s.keep == nil:
		item.Body, err = h.openBody(key, make([]byte, 0, h.Size), item.bodyRow)
	default:
		if plaintext, err = h.openBody(key, plaintext, item.bodyRow); err == nil {
			item.Body, w.buffer = plaintext[len(w.buffer):], plaintext
		}
	}
	if item.Corrupted = err != nil; s.keep != nil {
		item.dropped = !item.Corrupted && !s.keep(&item.Record)
		item.Body = nil
	}
	if !item.dropped {
		item.Meta = bytes.Clone(item.Meta)
	}
}

// lastHeading gives the newest heading of a record that still opens.
func (at *visit) lastHeading(id RecordID) (Heading, bool) {
	key := store.RevisionKey(store.HeadingRow, uint64(id)+1, 0)
	for {
		before, row := at.db.Before(store.Headings, key)
		record, revision := store.Revision(store.HeadingRow, before)
		if record != uint64(id) || bytes.Compare(before, key) >= 0 {
			return Heading{ID: id}, false
		}
		h := Heading{ID: id, Revision: int(revision)}
		if _, err := h.open(at.seals().Record(record), nil, row); err == nil {
			return h, true
		}
		key = before
	}
}

// currentName finds a damaged record's name in an earlier revision, if it still has that name.
func (tx *Tx) currentName(kind Kind, id RecordID) string {
	if h, ok := tx.at.lastHeading(id); ok {
		if p, err := tx.find(kind, h.Name); err == nil && p.ID == uint64(id) {
			return h.Name
		}
	}
	return CorruptedName
}
