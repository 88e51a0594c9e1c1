package tree

import (
	"path/filepath"
	"testing"

	"coffer/vault/internal/store"
)

func TestManyLookupsGiveTheSameAnswers(t *testing.T) {
	for _, damaged := range []bool{false, true} {
		db, err := store.Create(filepath.Join(t.TempDir(), "file"))
		if err != nil {
			t.Fatal(err)
		}
		defer db.Close()
		index := New(db)
		k := index.Kind("k")
		set := func(id uint64, flush bool) {
			if k.Set(tagOf(id), Pointer{}, Pointer{ID: id}); flush && index.Flush(nil) != nil {
				t.Fatal("the flush failed")
			}
		}
		set(1, true)
		set(2, true)
		if damaged {
			db.Put(store.Tree, k.key(place(tagOf(1))), []byte("changed"))
		}
		set(3, false)
		for id := uint64(5); id < 5+sieveAfter; id++ {
			if p, _ := k.Lookup(tagOf(id)); p.ID != 0 {
				t.Fatalf("%d was found, and was never set", id)
			}
		}
		if made := k.sieve.bits != nil; made == damaged {
			t.Fatalf("damaged %v, and made %v", damaged, made)
		}
		set(4, true)
		for id := uint64(1); id <= 4; id++ {
			p, err := k.Lookup(tagOf(id))
			if bad := damaged && id == 1; bad != (err != nil) || !bad && p.ID != id {
				t.Errorf("damaged %v: Lookup of %d = %v, %v", damaged, id, p, err)
			}
		}
	}
}
