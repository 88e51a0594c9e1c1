package vault

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"coffer/crypto"
	"coffer/internal/text"
	"coffer/vault/internal/store"
	"coffer/vault/internal/tree"
)

// confersAccess reports the kinds of which an old revision could undo a revocation.
func (k Kind) confersAccess() bool {
	return slices.Contains([]Kind{"grant", "vcp-trust", "fleet-agent", "peer", "scan-accepted"}, k)
}

// withholds reports a record that goes in the trash although it opens.
func (s *salvage) withholds(r *relic) bool { return r.kind.confersAccess() && (s.doubted || !r.proved) }

// survivor is a revision that opened, with its heading as it was sealed.
type survivor struct {
	Record
	plaintext []byte
}

// write puts the records in the new vault. A whole one keeps its id, revisions
// and digests, to which other records may refer. The rest are replayed after those.
func (s *salvage) write(tx *Tx, relics []*relic) error {
	var broken []*relic
	old := s.keys.Data.Sealer()
	for i, r := range relics {
		s.report(1, int64(i), int64(len(relics)))
		if err := tx.ctx.Err(); err != nil {
			return err
		}
		survivors, lost := s.survivors(old, r)
		if len(lost) > 0 || s.withholds(r) {
			broken = append(broken, r)
			continue
		}
		last := survivors[len(survivors)-1]
		p, err := tx.find(last.Kind, last.Name)
		if err != nil {
			return err
		}
		if p.ID != 0 {
			broken = append(broken, r)
			continue
		}
		key := tx.at.seals().Record(r.current.ID)
		for _, revision := range survivors {
			headingRow, bodyRow := revision.seal(key, revision.plaintext, revision.Body)
			tx.at.putRevision(revision.Heading, headingRow, bodyRow)
			if err := tx.at.breathe(); err != nil {
				return err
			}
		}
		p.index.Set(p.tag, tree.Pointer{}, last.pointer())
		tx.at.tree.NextID = r.current.ID + 1
	}
	for _, r := range broken {
		// The ids in the list of losses must not come to mean other records.
		tx.at.tree.NextID = max(tx.at.tree.NextID, relics[len(relics)-1].current.ID+1)
		if err := s.mend(tx, old, r); err != nil {
			return err
		}
	}
	return nil
}

// history follows a record's digests back from its current revision, and gives
// the headings that were found, oldest first, and its first revision.
func (r *relic) history() (found []Heading, first int) {
	revision, digest, first := int(r.current.Revision), r.current.Digest, 1
	for _, h := range slices.Backward(r.headings) {
		// Below a heading that is gone, no digest is known.
		if h.Revision >= first && (h.Revision < revision || h.Revision == revision && h.digest == digest) {
			found, revision, digest, first = append(found, h), h.Revision-1, h.prev, max(first, int(h.first))
		}
	}
	slices.Reverse(found)
	return found, first
}

// survivors opens a record's revisions, and lists those that are gone.
func (s *salvage) survivors(sealer *crypto.Sealer, r *relic) (good []survivor, lost []string) {
	history, next := r.history()
	skipTo := func(revision int) {
		if next == revision-1 {
			lost = append(lost, strconv.Itoa(next))
		} else if next < revision {
			lost = append(lost, fmt.Sprintf("%d to %d", next, revision-1))
		}
		next = revision + 1
	}
	key := sealer.Record(r.current.ID)
	for _, h := range history {
		if revision, ok := s.reopen(key, h); ok {
			good = append(good, revision)
			skipTo(h.Revision)
		}
	}
	skipTo(int(r.current.Revision) + 1)
	return good, lost
}

func (s *salvage) reopen(key crypto.RecordKey, h Heading) (survivor, bool) {
	var err error
	for row := range s.remains.Values(store.RevisionKey(store.HeadingRow, uint64(h.ID), uint32(h.Revision))) {
		found := survivor{Record: Record{Heading: h}}
		if found.plaintext, err = found.open(key, nil, row); err != nil || found.digest != h.digest {
			continue
		}
		if h.Size == 0 {
			return found, true
		}
		for row := range s.remains.Values(store.RevisionKey(store.BodyRow, uint64(h.ID), uint32(h.Revision))) {
			if found.Body, err = h.openBody(key, nil, row); err == nil {
				return found, true
			}
		}
		break
	}
	return survivor{}, false
}

// mend replays what is left of a record, and reports what became of it.
func (s *salvage) mend(tx *Tx, old *crypto.Sealer, r *relic) (err error) {
	survivors, lost := s.survivors(old, r)
	var records []Record
	for _, revision := range survivors {
		records = append(records, revision.Record)
	}
	current, written := r.current, Heading{}
	if s.withholds(r) {
		current = tree.Pointer{}
	}
	if len(records) > 0 {
		if written, err = tx.replay(records, current); err != nil {
			return err
		}
	}
	var fate []string
	switch {
	case written.ID == 0:
		fate = append(fate, "none of its text is left")
	case len(lost) > 0:
		fate = append(fate, fmt.Sprintf("revision %s of %d is gone", strings.Join(lost, ", "), r.current.Revision))
		if len(lost) > 1 || strings.Contains(lost[0], " ") {
			fate[0] = fmt.Sprintf("revisions %s of %d are gone", strings.Join(lost, ", "), r.current.Revision)
		}
		if written.Removed {
			fate = append(fate, "it is in the trash, with "+text.Count(len(records), "revision"))
		} else {
			fate = append(fate, "its current text is saved")
		}
	case current != r.current:
		fate = append(fate, "it is in the trash, because a revocation could be among what is gone")
	}
	if written.ID != 0 && written.Name != records[len(records)-1].Name {
		fate = append(fate, fmt.Sprintf("its name was taken, and is now %q", written.Name))
	}
	s.done.Lost = append(s.done.Lost, faultOf(r.newest(), strings.Join(fate, "; ")))
	return nil
}
