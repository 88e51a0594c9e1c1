package tree

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"testing"

	"pgregory.net/rapid"

	"coffer/vault/internal/store"
)

func emptyTree(t rapid.TB, dir string) *Tree {
	db, err := store.Create(filepath.Join(dir, "file"))
	if err != nil {
		t.Fatal(err)
	}
	return New(db)
}

func TestABuilderWritesWhatSetAndFlushDo(t *testing.T) {
	rapid.Check(t, func(r *rapid.T) {
		built, set, scratch := emptyTree(r, t.TempDir()), emptyTree(r, t.TempDir()), t.TempDir()
		defer built.DB.Close()
		defer set.DB.Close()
		b := built.Builder(scratch)
		defer b.Close()
		b.pileSize = rapid.IntRange(1, 5).Draw(r, "pile") * pointerSize
		kinds, mask := rapid.IntRange(1, 3).Draw(r, "kinds"), rapid.Byte().Draw(r, "mask")
		for id := range rapid.Uint64Range(0, 400).Draw(r, "records") {
			e, kind := Entry{tagOf(id), Pointer{ID: id + 1, Revision: uint32(id % 7), Removed: id%5 == 0}}, "abc"[int(id)%kinds:]
			e.Tag[0] &= mask // fewer branches, with fuller piles
			set.Kind(kind).Set(e.Tag, Pointer{}, e.Pointer)
			if err := b.Add(kind, e); err != nil {
				r.Fatal(err)
			}
		}
		if left, err := os.ReadDir(scratch); err != nil || len(left) > 0 {
			r.Fatalf("a kill would leave %v (%v)", left, err)
		}
		if err := errors.Join(b.Finish(built.DB.Commit), built.Flush(nil), set.Flush(nil)); err != nil {
			r.Fatal(err)
		}
		if built.Root() != set.Root() || !built.DB.Same(set.DB, store.Tree) {
			r.Fatal("the two trees differ")
		}
	})
}

func TestABuilderReportsTroubleWithItsScratchFile(t *testing.T) {
	index := emptyTree(t, t.TempDir())
	defer index.DB.Close()
	entry := Entry{tagOf(1), Pointer{ID: 1}}

	nowhere := index.Builder(filepath.Join(t.TempDir(), "missing"))
	defer nowhere.Close()
	nowhere.pileSize = pointerSize
	if err := nowhere.Add("k", entry); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("without a folder: %v", err)
	}

	cut := index.Builder(t.TempDir())
	defer cut.Close()
	cut.pileSize = pointerSize
	if err := errors.Join(cut.Add("k", entry), cut.scratch.Truncate(1)); err != nil {
		t.Fatal(err)
	}
	if cut.Finish(nil) == nil {
		t.Error("a scratch file that was cut short went unnoticed")
	}
}
