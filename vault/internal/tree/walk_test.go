package tree

import (
	"cmp"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"coffer/internal/fail"
	"coffer/vault/internal/store"
)

func tagOf(id uint64) Tag {
	sum := sha256.Sum256(binary.BigEndian.AppendUint64(nil, id))
	return Tag(sum[:])
}

func TestAWalkFindsEachRecordInAnyWindow(t *testing.T) {
	ids := rapid.OneOf(rapid.Uint64Range(1, 80), rapid.Uint64Range(1, 1<<62))
	rapid.Check(t, func(r *rapid.T) {
		index := emptyTree(r, t.TempDir())
		defer index.DB.Close()
		var model []Entry
		for _, id := range rapid.SliceOfNDistinct(ids, 0, 60, rapid.ID).Draw(r, "ids") {
			model = append(model, Entry{tagOf(id), Pointer{ID: id, Revision: 1, Removed: id%3 == 0}})
			index.Kind("k").Set(tagOf(id), Pointer{}, model[len(model)-1].Pointer)
			if rapid.Bool().Draw(r, "flush") && index.Flush(nil) != nil {
				r.Fatal("the flush failed")
			}
		}
		// Changes that are not flushed hide what the leaves have.
		for i, e := range slices.Backward(model) {
			switch rapid.IntRange(0, 5).Draw(r, "change") {
			case 0:
				index.Kind("k").Set(e.Tag, e.Pointer, Pointer{})
				model = slices.Delete(model, i, i+1)
			case 1:
				model[i].Revision++
				index.Kind("k").Set(e.Tag, e.Pointer, model[i].Pointer)
			}
		}
		slices.SortFunc(model, func(a, b Entry) int { return cmp.Compare(a.ID, b.ID) })
		span := rapid.IntRange(1, 70).Draw(r, "span")
		walk := index.Kind("k").walk(span)
		for id := uint64(1); ; id += rapid.Uint64Range(0, 3).Draw(r, "step") {
			got, ok := walk.From(id)
			i := slices.IndexFunc(model, func(e Entry) bool { return e.ID >= id })
			if ok != (i >= 0) || ok && got != model[i] || len(walk.window) > span {
				r.Fatalf("From(%d) = %v, %v with %d held; want number %d of %v", id, got, ok, len(walk.window), i, model)
			}
			if !ok {
				return
			}
			id = got.ID
		}
	})
}

// A walk would list a record that no lookup finds, and a rotation would pass its own check with it.
func TestALeafWithAPointerOutOfPlaceIsDamage(t *testing.T) {
	p := Pointer{ID: 1, Revision: 1}
	for name, leaf := range map[string][]byte{
		"in another leaf": p.append(nil, Tag{0xff}),
		"out of order":    p.append(p.append(nil, Tag{0, 2}), Tag{0, 1}),
		"twice":           p.append(p.append(nil, Tag{0, 1}), Tag{0, 1}),
		"cut short":       p.append(nil, Tag{0, 1})[:pointerSize-1],
	} {
		branch := make(node, fanout*32)
		*branch.child(0) = sha256.Sum256(leaf)
		if err := new(Kind).check(branch, 0, 0, leaf); !errors.Is(err, fail.ErrDamaged) {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

// Verify falls back on lookups, so it would pass a file whose listing lacks records.
func TestAWalkAndALookupAgreeOnADamagedBranch(t *testing.T) {
	tag := Tag{}
	for name, damage := range map[string]func([]byte) []byte{
		"longer":     func(row []byte) []byte { return append(row, 1) },
		"less zeros": func(row []byte) []byte { return row[:len(row)-1] },
		"cut":        func(row []byte) []byte { return row[:8] },
		"changed":    func(row []byte) []byte { row[40] = 1; return row },
	} {
		index := emptyTree(t, t.TempDir())
		defer index.DB.Close()
		index.Kind("k").Set(tag, Pointer{}, Pointer{ID: 1, Revision: 1})
		if err := index.Flush(nil); err != nil {
			t.Fatal(err)
		}
		key := index.Kind("k").key(0)
		index.DB.Put(store.Tree, key, damage(slices.Clone(index.DB.Get(store.Tree, key))))
		_, listed := index.In(index.DB).Kind("k").Walk().From(1)
		if _, err := index.In(index.DB).Kind("k").Lookup(tag); listed != (err == nil) {
			t.Errorf("%s: listed is %v, and a lookup gives %v", name, listed, err)
		}
	}
}

func TestSortByIDAgreesWithAPlainSort(t *testing.T) {
	rapid.Check(t, func(r *rapid.T) {
		low := rapid.SampledFrom([]uint64{0, 1 << 40, none - 100}).Draw(r, "low")
		var entries []Entry
		for i, id := range rapid.SliceOfN(rapid.Uint64Range(low, low+100), 0, 80).Draw(r, "ids") {
			entries = append(entries, Entry{tagOf(uint64(i)), Pointer{ID: id}})
		}
		sorted := slices.Clone(entries)
		sortByID(sorted)
		lost := slices.ContainsFunc(entries, func(e Entry) bool { return !slices.Contains(sorted, e) })
		if lost || !slices.IsSortedFunc(sorted, func(a, b Entry) int { return cmp.Compare(a.ID, b.ID) }) {
			r.Fatalf("%v became %v", entries, sorted)
		}
	})
}
