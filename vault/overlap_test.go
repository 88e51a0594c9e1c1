package vault_test

import (
	"bytes"
	"os"
	"runtime"
	"testing"
	"time"

	"coffer/audit"
	"coffer/internal/rig/vaultrig"
	"coffer/vault"
)

func TestEachSearchIsLoggedWhileTheFileOutgrowsItsMapping(t *testing.T) {
	v, _ := sample(t)
	size := func() int64 { return must(os.Stat(v.File().Path)).Size() }
	searches := 0
	for first := size(); size() < 2*first; searches++ {
		if hits := must(v.Search(t.Context(), vault.Prompt, "A TWO")); len(hits) != 1 || hits[0].Name != "a" {
			t.Fatalf("search %d found %v", searches, hits)
		}
	}
	if n := countEntries(t, v.File(), audit.Search); n != searches {
		t.Errorf("%d of %d searches were logged", n, searches)
	}
	must(v.Verify(t.Context(), nil))
}

func TestASearchEndsIfTheFileIsCutUnderIt(t *testing.T) {
	v, _ := sample(t)
	f, cutting := v.File(), false
	f.Now = func() time.Time {
		if cutting {
			check(t, os.Truncate(f.Path, 0))
		}
		return time.Now()
	}
	v, cutting = must(unlock(t, f, vaultrig.Passphrase)), true
	_, err := v.Search(t.Context(), vault.Prompt, "two")
	wantError(t, err, vault.ErrDamaged, "damaged")
}

func TestASearchWhoseCommitFailsFindsNothing(t *testing.T) {
	v, _ := sample(t)
	f, fail := v.File(), false
	f.Now = func() time.Time {
		if fail { // after the state file was read, and before it is written
			check(t, os.RemoveAll(f.StateDir))
		}
		return time.Now()
	}
	v = must(unlock(t, f, vaultrig.Passphrase))
	fail = true
	hits, err := v.Search(t.Context(), vault.Prompt, "two")
	if err == nil || hits != nil {
		t.Errorf("got %v, %v", hits, err)
	}
}

func TestNoWayOutOfARotationLeavesItsKeySigning(t *testing.T) {
	f, calls := vaultrig.New(t).File(), 0
	f.Now = func() time.Time {
		// The unlock's entry and the new link come first. This is the intent, where a damaged page would panic.
		if calls++; calls == 3 {
			time.Sleep(100 * time.Microsecond)
			panic("a damaged page")
		}
		return time.Now()
	}
	v, stacks := must(unlock(t, f, vaultrig.Passphrase)), make([]byte, 1<<20)
	for range 20 {
		calls = 0
		_, err := v.RotateData(t.Context(), vault.RotateOptions{})
		wantError(t, err, vault.ErrDamaged, "a damaged page")
		if stacks := stacks[:runtime.Stack(stacks, true)]; bytes.Contains(stacks, []byte("keyring.(*Link).Seal")) {
			t.Fatalf("the link is still being sealed:\n%s", stacks)
		}
	}
}
