package vault

import (
	"context"
	"crypto/rand"
	"fmt"
	"slices"

	"coffer/audit"
	"coffer/crypto"
	"coffer/internal/wire"
	"coffer/vault/internal/store"
)

func marshalNote(actor, text string) []byte {
	w := make(wire.Writer, saltSize)
	rand.Read(w)
	w.String(actor)
	w.String(text)
	return w
}

func (at *visit) putNote(e audit.Entry, note []byte) {
	sealed := at.seals().Record(uint64(e.Index)).Seal(nil, 0, crypto.Note, e.Note, note)
	at.db.Put(store.Notes, store.NumberKey(store.NoteRow, e.Index), sealed)
}

// examineNotes opens the note of every entry that has one, and gives the
// indexes of those that are changed, missing or nobody's. If x.into is set it
// gets the notes resealed, and in place of a bad one a note that says so.
func (x *examination) examineNotes(ctx context.Context) (bad []int64, err error) {
	var noted idSet
	for entry, err := range x.at.log.Entries(0) {
		if ctx.Err() != nil {
			return nil, ctx.Err()
		}
		if err != nil || entry.Note == [32]byte{} || entry.Index >= x.at.head.Size {
			continue
		}
		noted.add(RecordID(entry.Index))
		row := x.at.db.Get(store.Notes, store.NumberKey(store.NoteRow, entry.Index))
		note, err := x.at.seals().Record(uint64(entry.Index)).Open(nil, 0, crypto.Note, entry.Note, row)
		if err != nil {
			bad, note = append(bad, entry.Index), marshalNote("", CorruptedName)
		}
		if x.into != nil {
			x.into.putNote(entry, note)
			if err := x.into.commitBatch(); err != nil {
				return nil, err
			}
		}
	}
	for key := range x.at.db.Rows(store.Notes, nil) {
		if index := store.Number(key); !noted.has(RecordID(index)) {
			bad = append(bad, index)
		}
	}
	slices.Sort(bad)
	return bad, nil
}

func noteFaults(indexes []int64) (faults []Fault) {
	for _, index := range indexes {
		faults = append(faults, Fault{Problem: fmt.Sprintf("the note of log entry %d was changed or removed", index)})
	}
	return faults
}
