package tree

import (
	"path/filepath"
	"testing"

	"pgregory.net/rapid"

	"coffer/vault/internal/store"
)

// The tags all fall in two leaves, which a small vault would never fill.
func TestCrowdedLeavesBehaveLikeAMap(t *testing.T) {
	tags := rapid.Custom(func(r *rapid.T) Tag {
		return Tag{0, byte(rapid.IntRange(0, 31).Draw(r, "second")), rapid.SampledFrom([]byte{0, 128, 255}).Draw(r, "third")}
	})
	rapid.Check(t, func(r *rapid.T) {
		db, err := store.Create(filepath.Join(t.TempDir(), "file"))
		if err != nil {
			r.Fatal(err)
		}
		defer db.Close()
		index, model := New(db), map[Tag]Pointer{}
		for _, tag := range rapid.SliceOfN(tags, 60, 200).Draw(r, "tags") {
			kind := index.Kind("k")
			if got, err := kind.Lookup(tag); err != nil || got != model[tag] {
				r.Fatalf("Lookup(%x) = %v, %v; want %v", tag, got, err, model[tag])
			}
			next := Pointer{ID: rapid.Uint64Range(0, 9).Draw(r, "id")}
			kind.Set(tag, model[tag], next)
			model[tag] = next
			switch rapid.IntRange(0, 3).Draw(r, "then") {
			case 0:
				err = index.Flush(nil)
			case 1:
				if err = index.Flush(nil); err == nil {
					err = db.Commit()
				}
			}
			if err != nil {
				r.Fatal(err)
			}
		}
	})
}
