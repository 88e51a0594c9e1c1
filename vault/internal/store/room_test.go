package store

import (
	"bytes"
	"math/rand/v2"
	"os"
	"path/filepath"
	"testing"
)

func TestMakingRoomHarmsNoRowAndLeavesLittleOver(t *testing.T) {
	random, path, model := rand.New(rand.NewPCG(1, 1)), filepath.Join(t.TempDir(), "file"), map[int][]byte{}
	db, err := Create(path)
	check(t, err)
	defer db.Close()
	for round := range 40 {
		for range random.IntN(300) {
			n := random.IntN(3000)
			model[n] = bodyOf(n + round)
			db.Put(Bodies, bodyKey(n), model[n])
		}
		if round%10 == 9 {
			model[round] = bytes.Repeat([]byte{byte(round)}, 5<<20)
			db.Put(Bodies, bodyKey(round), model[round])
		}
		check(t, db.Commit())
		info, err := os.Stat(path)
		check(t, err)
		if over := info.Size() - db.begin().Size(); over < 0 || over > 1<<20+roomStep {
			t.Fatalf("after commit %d the file is %d bytes longer than its pages", round, over)
		}
	}
	check(t, db.Finish())
	db.Close()
	check(t, with(t, path, func(db *DB) error {
		for n, want := range model {
			if !bytes.Equal(db.Get(Bodies, bodyKey(n)), want) {
				t.Errorf("row %d changed", n)
			}
		}
		return nil
	}))
}
