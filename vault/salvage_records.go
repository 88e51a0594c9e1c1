package vault

import (
	"cmp"
	"context"
	"crypto/sha256"
	"maps"
	"slices"

	"coffer/internal/text"
	"coffer/vault/internal/store"
	"coffer/vault/internal/tree"
)

// relic is one record of a damaged file.
type relic struct {
	kind Kind
	// headings are those that opened, by revision, without tags and meta. A
	// revision has several if a commit that never finished left one behind.
	headings []Heading
	// current is the revision that the record should end with. Its ID is zero if the record was erased.
	current tree.Pointer
	proved  bool
}

func (r *relic) newest() Heading {
	if len(r.headings) == 0 {
		return Heading{ID: RecordID(r.current.ID), Kind: r.kind}
	}
	return r.headings[len(r.headings)-1]
}

// findRelics opens every heading, and guesses that each record's newest is its current one.
func (s *salvage) findRelics(ctx context.Context, log testimony) (map[uint64]*relic, error) {
	relics, sealer := map[uint64]*relic{}, s.keys.Data.Sealer()
	for key, row := range s.remains.Rows(store.HeadingRow) {
		if ctx.Err() != nil {
			return nil, ctx.Err()
		}
		id, revision := store.Revision(store.HeadingRow, key)
		h := Heading{ID: RecordID(id), Revision: int(revision)}
		if _, err := h.open(sealer.Record(id), nil, row); err != nil {
			continue
		}
		if relics[id] == nil {
			relics[id] = &relic{kind: h.Kind}
		}
		h.Tags, h.Meta = nil, nil
		relics[id].headings = append(relics[id].headings, h)
	}
	for id, r := range relics {
		slices.SortFunc(r.headings, func(a, b Heading) int { return cmp.Or(a.Revision-b.Revision, a.Updated.Compare(b.Updated)) })
		r.headings = slices.CompactFunc(r.headings, func(a, b Heading) bool { return a.digest == b.digest })
		r.current = r.newest().pointer()
		if change := log.last[id]; change.erased {
			r.current = tree.Pointer{}
		} else if change.Revision >= r.current.Revision {
			r.current = change.Pointer
		}
	}
	return relics, nil
}

// survey proves what it can of the newest index. Unless that is the signed
// one, which is final, it may be out of date. It may be nil.
func (s *salvage) survey(relics map[uint64]*relic, log testimony) (index *tree.Survey, final bool) {
	guess, lastID, sealer := tree.Guess{}, uint64(0), s.keys.Data.Sealer()
	for id, r := range relics {
		if kind := string(r.kind); r.current.ID != 0 {
			guess[kind] = append(guess[kind], tree.Entry{Tag: sealer.Tag(kind, r.newest().Name), Pointer: r.current})
		}
		lastID = max(lastID, id)
	}
	for id := range log.last {
		lastID = max(lastID, id)
	}
	if index = tree.NewSurvey(log.root, s.remains.Values, s.link.Hash, lastID+1, guess); index != nil {
		return index, true
	}
	s.warn("the log's last signed entry, or the index that it names, is gone; so the newest revision of each record was taken, " +
		"and the last changes may be missing without being listed")
	found := map[[32]byte]bool{}
	for root := range s.remains.Values(tree.RootKey) {
		found[sha256.Sum256(root)] = true
	}
	roots := log.roots
	if committed := s.remains.Committed(store.Tree, tree.RootKey); committed != nil {
		roots = append(roots, sha256.Sum256(committed))
	}
	for _, root := range slices.Backward(roots) {
		if found[root] && index == nil {
			index = tree.NewSurvey(root, s.remains.Values, s.link.Hash, lastID+1, guess)
		}
	}
	return index, false
}

// judge decides which records there were, and at which revision. Free pages
// hold erased records and unfinished commits, which open as well as any.
func (s *salvage) judge(ctx context.Context) ([]*relic, error) {
	log, err := s.hearLog(ctx)
	if err != nil {
		return nil, err
	}
	relics, err := s.findRelics(ctx, log)
	if err != nil {
		return nil, err
	}
	index, final := s.survey(relics, log)
	complete := false
	if index != nil {
		complete = s.applyIndex(relics, log, index, final)
	}
	for id, change := range log.last {
		if relics[id] == nil && !change.erased && !complete {
			relics[id] = &relic{current: change.Pointer}
		}
	}
	var kept []*relic
	for _, id := range slices.Sorted(maps.Keys(relics)) {
		if r := relics[id]; r.current.ID != 0 {
			kept = append(kept, r)
			if final && !r.proved && r.headings != nil {
				s.done.Unproved = append(s.done.Unproved, faultOf(r.newest(), "its part of the index is gone, so the newest revision found was taken"))
			}
		}
	}
	return kept, nil
}

// applyIndex corrects the guesses, and reports whether the index accounts for every record.
func (s *salvage) applyIndex(relics map[uint64]*relic, log testimony, index *tree.Survey, final bool) (complete bool) {
	listed, sealer := map[uint64]bool{}, s.keys.Data.Sealer()
	for kind, entries := range index.Entries {
		for _, entry := range entries {
			r := relics[entry.ID]
			if r == nil {
				r = &relic{kind: Kind(kind)}
				relics[entry.ID] = r
			}
			listed[entry.ID], r.proved = true, final
			if final || !log.last[entry.ID].erased && entry.Revision >= r.current.Revision {
				r.current = entry.Pointer
			}
		}
	}
	complete, found := final, map[string]int{}
	for id, r := range relics {
		kind := string(r.kind)
		if !listed[id] && index.Covers(kind, sealer.Tag(kind, r.newest().Name)) && (final || id < index.NextID && r.newest().Revision == 1) {
			r.current = tree.Pointer{}
		}
		if r.current.ID != 0 {
			found[kind]++
		}
	}
	for _, kind := range slices.Sorted(maps.Keys(index.Counts)) {
		complete = complete && len(index.Entries[kind]) == index.Counts[kind]
		if missing := index.Counts[kind] - found[kind]; final && missing > 0 {
			s.done.Lost = append(s.done.Lost, Fault{Heading{Kind: Kind(kind), Corrupted: true},
				text.Count(missing, kind+" record") + ": gone, together with that part of the index"})
		}
	}
	return complete
}

func faultOf(h Heading, problem string) Fault {
	return Fault{Heading{ID: h.ID, Kind: h.Kind, Name: h.Name, Corrupted: true}, h.describe() + ": " + problem}
}
