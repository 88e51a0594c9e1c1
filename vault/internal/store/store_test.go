package store

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"coffer/internal/fail"
)

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func bodyKey(n int) []byte { return RevisionKey(BodyRow, uint64(n), 1) }

func bodyOf(n int) []byte {
	size := 900
	if n%50 == 0 {
		size = 9000
	}
	return bytes.Repeat(fmt.Appendf(nil, "%09d.", n), size/10)
}

// with opens the file as a vault does, under its lock, and commits if do succeeds.
func with(t testing.TB, path string, do func(*DB) error) error {
	release, err := Lock(t.Context(), path)
	check(t, err)
	defer release()
	db, err := Open(path, Writable)
	if err != nil {
		return err
	}
	defer db.Close()
	db.bolt.NoSync = true
	return Guard(func() error {
		if err := do(db); err != nil {
			return err
		}
		return db.Commit()
	})
}

// sample makes a file that has rows 1 to n, and a few free pages.
func sample(t testing.TB, n int) string {
	path := filepath.Join(t.TempDir(), "sample")
	db, err := Create(path)
	check(t, err)
	check(t, db.Finish())
	db.Close()
	for _, step := range []int{1, 97} {
		check(t, with(t, path, func(db *DB) error {
			for i := 1; i <= n; i += step {
				db.Put(Bodies, bodyKey(i), bodyOf(i))
			}
			return nil
		}))
	}
	return path
}

// The checks are stricter than bbolt's own, so they must hold for every tree it can make.
func TestSoundFilesPass(t *testing.T) {
	random, path, model := rand.New(rand.NewPCG(1, 1)), sample(t, 0), map[string][]byte{}
	for round := range 150 {
		check(t, with(t, path, func(db *DB) error {
			for range 1 + random.IntN(4) {
				first, deleting := random.IntN(3000), random.IntN(2) == 0
				for i := range 1 << random.IntN(12) {
					if key := bodyKey(first + i); deleting {
						db.Delete(Bodies, key)
						delete(model, string(key))
					} else {
						model[string(key)] = bodyOf(round)[:1+random.IntN(len(bodyOf(round)))]
						db.Put(Bodies, key, model[string(key)])
					}
				}
			}
			want := slices.Sorted(maps.Keys(model))
			for key, value := range db.Rows(Bodies, nil) {
				if len(want) == 0 || string(key) != want[0] || !bytes.Equal(value, model[want[0]]) {
					return fmt.Errorf("round %d: row %x is wrong", round, key)
				}
				want = want[1:]
			}
			if len(want) > 0 {
				return fmt.Errorf("round %d: %d rows are missing", round, len(want))
			}
			return errors.Join(db.Commit(), db.Check(), db.checkFreelist())
		}))
	}
}

// layout is where things are in a sample.
type layout struct {
	content           []byte
	pageSize          int
	root, branch, big uint64 // of Bodies: its root, the second branch under it, a leaf of several blocks
	branchKey         []byte
	freelist          uint64
	free              []uint64
	catalogue         uint64
}

func survey(t testing.TB, path string) (l layout) {
	db, err := Open(path, Writable)
	check(t, err)
	defer db.Close()
	s := db.pages()
	root := must(s.table(Bodies))
	l = layout{pageSize: int(s.pageSize), root: root.id(), branch: root.child(1), branchKey: bytes.Clone(root.key(1)),
		big: must(s.leaf(root, bodyKey(100), false)).id(), freelist: s.freelist, free: db.free.ids, catalogue: s.root}
	l.content, err = os.ReadFile(path)
	check(t, err)
	return l
}

func (l layout) at(id uint64, offset int) []byte { return l.content[int(id)*l.pageSize+offset:] }

// listFree puts a page in the list, in its order.
func (l layout) listFree(id uint64) {
	ids := append(slices.Clone(l.free[1:]), id)
	slices.Sort(ids)
	for i, id := range ids {
		binary.NativeEndian.PutUint64(l.at(l.freelist, headerSize+8*i), id)
	}
}

func TestDamageIsRefusedBeforeAnyWrite(t *testing.T) {
	order, rows := binary.NativeEndian, 3*os.Getpagesize()*os.Getpagesize()/30000
	path := sample(t, rows)
	sound := survey(t, path)
	scan := func(db *DB) {
		for range db.Rows(Bodies, nil) {
		}
	}
	put := func(db *DB) { db.Put(Bodies, bodyKey(100), bodyOf(1)) }
	loop := func(l layout) { order.PutUint64(l.at(l.branch, headerSize+8), l.branch) }
	for _, c := range []struct {
		name   string
		damage func(layout)
		use    func(*DB)
		want   string
	}{
		{"loop, by key", loop, func(db *DB) { db.Get(Bodies, sound.branchKey) }, "do not belong together"},
		{"loop, by scan", loop, scan, "do not belong together"},
		{"loop to an ancestor, backwards", func(l layout) {
			first := page(l.at(page(l.at(l.root, 0)).child(0), 0))
			order.PutUint64(first[headerSize+(first.count()-1)*elementSize+8:], l.root)
		}, func(db *DB) { db.Before(Bodies, sound.branchKey) }, "do not belong together"},
		{"loop behind deleted rows", loop, func(db *DB) {
			for i := 1; bytes.Compare(bodyKey(i), sound.branchKey) < 0; i++ {
				db.Delete(Bodies, bodyKey(i))
			}
		}, "do not belong together"},
		{"huge value", func(l layout) { order.PutUint32(l.at(l.big, headerSize+12), 1<<30) }, put, "out of place"},
		{"huge value, by scan", func(l layout) { order.PutUint32(l.at(l.big, headerSize+12), 1<<30) }, scan, "out of place"},
		{"a leaf twice, by scan", func(l layout) {
			order.PutUint64(l.at(l.branch, headerSize+2*elementSize+8), page(l.at(l.branch, 0)).child(1))
		}, scan, "do not belong together"},
		{"too many blocks", func(l layout) { l.at(l.big, 12)[0]++ }, put, "out of place"},
		{"endless blocks", func(l layout) { order.PutUint32(l.at(l.big, 12), 1<<31) }, put, "bad header"},
		{"catalogue", func(l layout) { order.PutUint16(l.at(l.catalogue, 8), branchType) }, put, "out of place"},
		{"endless freelist", func(l layout) {
			order.PutUint16(l.at(l.freelist, 10), 0xFFFF)
			order.PutUint64(l.at(l.freelist, headerSize), 1<<36)
		}, put, "should list the free pages"},
		{"a branch listed as free", func(l layout) { l.listFree(l.branch) }, func(*DB) {}, "listed as free"},
		{"a leaf listed as free", func(l layout) { l.listFree(l.big) }, func(*DB) {}, "listed as free"},
		{"a leaf's last block listed as free", func(l layout) { l.listFree(l.big + page(l.at(l.big, 0)).blocks() - 1) }, func(*DB) {}, "listed as free"},
	} {
		t.Run(c.name, func(t *testing.T) {
			l := sound
			l.content = bytes.Clone(sound.content)
			c.damage(l)
			check(t, os.WriteFile(path, l.content, 0o600))
			err := with(t, path, func(db *DB) error { c.use(db); return nil })
			if !errors.Is(err, fail.ErrDamaged) || !strings.Contains(err.Error(), c.want) {
				t.Errorf("got %v, want %q", err, c.want)
			}
			if after, _ := os.ReadFile(path); !bytes.Equal(after, l.content) {
				t.Error("the file was written to")
			}
			db, err := Open(path, ReadOnly)
			if err == nil {
				defer db.Close()
				err = db.Check()
			}
			if !errors.Is(err, fail.ErrDamaged) {
				t.Errorf("Check gave %v", err)
			}
		})
	}
}

func TestCheckFindsALostPage(t *testing.T) {
	path := sample(t, 600)
	l := survey(t, path)
	binary.NativeEndian.PutUint16(l.at(l.freelist, 10), uint16(len(l.free)-1))
	check(t, os.WriteFile(path, l.content, 0o600))
	if err := with(t, path, (*DB).Check); err == nil || !strings.Contains(err.Error(), "neither in use nor listed") {
		t.Fatal(err)
	}
}

func TestRemainsNeedNoPageAboveTheRow(t *testing.T) {
	path := sample(t, 600)
	l := survey(t, path)
	for _, id := range []uint64{0, 1, l.catalogue, l.root, l.freelist} {
		clear(l.at(id, 0)[:l.pageSize])
	}
	clear(l.at(l.big, 0)[:headerSize])
	check(t, os.WriteFile(path, append([]byte("shifted"), l.content...), 0o600))
	r, err := OpenRemains(t.Context(), path, func(int64, int64) {})
	check(t, err)
	defer r.Close()
	for i := 1; i <= 600; i++ {
		if !slices.ContainsFunc(slices.Collect(r.Values(bodyKey(i))), func(b []byte) bool { return bytes.Equal(b, bodyOf(i)) }) {
			t.Fatalf("row %d was not found", i)
		}
	}
}

// FuzzDamage overwrites bytes of a sound file, and then uses it in every way.
func FuzzDamage(f *testing.F) {
	l := survey(f, sample(f, 120))
	for _, id := range []uint64{0, l.catalogue, l.root, l.big, l.freelist} {
		f.Add(uint8(id), uint16(10), []byte{0xFF, 0xFF, 1})
	}
	f.Fuzz(func(t *testing.T, id uint8, offset uint16, patch []byte) {
		path, content := filepath.Join(t.TempDir(), "damaged"), bytes.Clone(l.content)
		copy(content[(int(id)*l.pageSize+int(offset)%l.pageSize)%len(content):], patch)
		check(t, os.WriteFile(path, content, 0o600))
		passed := with(t, path, (*DB).Check) == nil
		err := with(t, path, func(db *DB) error {
			for range db.Rows(Bodies, nil) {
			}
			db.Before(Bodies, bodyKey(50))
			db.Delete(Bodies, bodyKey(100))
			db.Put(Bodies, bodyKey(7), bodyOf(50))
			return nil
		})
		if passed && err == nil {
			check(t, with(t, path, (*DB).Check))
		}
		r, err := OpenRemains(t.Context(), path, func(int64, int64) {})
		check(t, err)
		defer r.Close()
		r.Committed(Bodies, bodyKey(100))
	})
}

// BenchmarkVisit is the file's share of a read from 100,000 rows, without the sync.
func BenchmarkVisit(b *testing.B) {
	path := sample(b, 100_000)
	for i := int64(0); b.Loop(); i++ {
		check(b, with(b, path, func(db *DB) error {
			db.Get(Bodies, bodyKey(int(i*7919%100_000)))
			db.Put(Log, NumberKey(EntryRow, i), make([]byte, 300))
			return nil
		}))
	}
}

func TestAReaderKeepsItsCommitWhileTheNextIsWritten(t *testing.T) {
	for _, size := range []int{10, 4 << 20} { // the larger moves the mapping
		check(t, with(t, sample(t, 200), func(db *DB) error {
			reader, release := db.Reader()
			defer release()
			db.Put(Bodies, bodyKey(7), make([]byte, size))
			committed := make(chan error, 1)
			go func() { committed <- Guard(db.Commit) }()
			if size == 10 {
				committed <- <-committed
			}
			for i := 1; i <= 200; i++ {
				if !bytes.Equal(reader.Get(Bodies, bodyKey(i)), bodyOf(i)) {
					t.Errorf("row %d changed under the reader", i)
				}
			}
			release()
			check(t, <-committed)
			if got := len(db.Get(Bodies, bodyKey(7))); got != size {
				t.Errorf("the commit wrote %d bytes of %d", got, size)
			}
			return nil
		}))
	}
}
