package vault_test

import (
	"bytes"
	"context"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"coffer/audit"
	"coffer/internal/rig/vaultrig"
	"coffer/signer"
	"coffer/vault"
	"coffer/vault/internal/keyring"
	"coffer/vault/internal/store"
)

// lived is a vault with histories, a trash, imports that the log does not
// itemise, and erased records whose bytes are still in free pages.
func lived(t *testing.T) *vault.Vault {
	v, ctx := vaultrig.New(t), t.Context()
	put := func(tx *vault.Tx, name string, size int) {
		must(tx.Put(vault.Change{Kind: vault.Prompt, Name: name, Base: vault.AnyRevision, Body: bytes.Repeat([]byte(name), size)}))
	}
	check(t, v.Import(ctx, vault.Bulk{}, func(tx *vault.Tx) error {
		for i := range 12 {
			put(tx, fmt.Sprint("p", i), 100*i)
		}
		return nil
	}))
	vaultrig.Put(t, v, "p1", "second")
	must(v.Remove(ctx, vault.Prompt, "p2"))
	must(v.Rename(ctx, vault.Prompt, "p3", "renamed"))
	vaultrig.Put(t, v, "erased", "must stay erased")
	check(t, v.Update(ctx, func(tx *vault.Tx) error { return tx.Erase(vault.Prompt, "erased") }))
	return v
}

// salvageBytes salvages a file that has content, on a machine that has never seen it.
func salvageBytes(t *testing.T, content []byte) (vault.Salvaged, *vault.Vault, error) {
	f := vault.At(filepath.Join(t.TempDir(), "damaged"))
	f.StateDir = t.TempDir()
	check(t, os.WriteFile(f.Path, content, 0o400))
	defer func() {
		if beside := must(os.ReadDir(filepath.Dir(f.Path))); len(beside) != 1 || !bytes.Equal(must(os.ReadFile(f.Path)), content) {
			t.Errorf("the original was touched: %v", beside)
		}
	}()
	return salvage(t, f)
}

func salvage(t *testing.T, f vault.File) (vault.Salvaged, *vault.Vault, error) {
	out := f
	out.Path = filepath.Join(t.TempDir(), "saved")
	done, err := f.Salvage(t.Context(), out.Path, nil, vaultrig.Signer(vaultrig.Passphrase))
	if err != nil {
		if out.Exists() {
			t.Error("a failed salvage left a vault")
		}
		return done, nil, err
	}
	return done, must(unlock(t, out, vaultrig.Passphrase)), nil
}

func TestSalvageSurvivesTheLossOfAnyPage(t *testing.T) {
	v, size := lived(t), os.Getpagesize()
	content := bytes.TrimRight(must(os.ReadFile(v.File().Path)), "\x00")
	content = append(content, make([]byte, size-len(content)%size)...)
	want, whole := contents(t, v), 0
	for page := range len(content) / size {
		damaged := bytes.Clone(content)
		clear(damaged[page*size:][:size])
		done, saved, err := salvageBytes(t, damaged)
		if err != nil {
			t.Fatalf("page %d: %v", page, err)
		}
		got := contents(t, saved)
		if done.Whole() {
			whole++
		}
		same := 0
		for name, revisions := range got {
			live := revisions[len(revisions)-1] != removal
			if slices.Equal(revisions, want[name]) {
				same++
			} else if live && (want[name] == nil || revisions[len(revisions)-1] != want[name][len(want[name])-1]) {
				t.Errorf("page %d: %q came back with a text that is not its current one", page, name)
			}
		}
		// A lost removal is reported, but p2 is put back in the trash and so looks the same.
		if extra := len(done.Lost) - (len(want) - same); extra < 0 || extra > 1 || len(done.Unproved) > 0 {
			t.Errorf("page %d: %d records differ, and the report is %+v", page, len(want)-same, done)
		}
	}
	if pages := len(content) / size; whole < pages/2 || whole == pages {
		t.Errorf("%d of %d salvages were whole", whole, pages)
	}
}

func TestSalvageNeedsNoIndexIfItsHashIsSigned(t *testing.T) {
	v := lived(t)
	want, digest := contents(t, v), must(v.Get(t.Context(), "p1")).Digest()
	content := must(os.ReadFile(v.File().Path))
	content = bytes.ReplaceAll(content, []byte("tprompt\x00"), []byte("xxxxxxxx"))
	content = bytes.ReplaceAll(content, []byte("root"), []byte("xxxx"))
	done, saved, err := salvageBytes(t, content)
	check(t, err)
	if !done.Whole() || !reflect.DeepEqual(contents(t, saved), want) || must(saved.Get(t.Context(), "p1")).Digest() != digest {
		t.Fatalf("%+v", done)
	}
}

func TestSalvageBringsBackNothingOld(t *testing.T) {
	v, older := sample(t)
	edit(t, v.File(), func(db *store.DB) { takeFrom(db, older, store.Headings, store.Bodies, store.Tree) })
	compacted := t.TempDir() + "/compacted"
	to := must(store.Create(compacted))
	takeFrom(to, v.File().Path, store.Buckets()...)
	check(t, to.Finish())
	to.Close()
	done, saved, err := salvageBytes(t, must(os.ReadFile(compacted)))
	check(t, err)
	if got := contents(t, saved); !slices.Equal(got["a"], []string{"a one", removal}) || !slices.Equal(got["b"], []string{"b one"}) {
		t.Errorf("got %q", got)
	}
	if len(done.Lost) != 1 || !strings.Contains(done.Lost[0].Problem, `"a": revision 2 of 2 is gone; it is in the trash`) {
		t.Errorf("%+v", done)
	}
}

func TestSalvageLeavesOutACommitThatNeverFinished(t *testing.T) {
	v, _ := sample(t)
	metas := must(os.ReadFile(v.File().Path))[:2*os.Getpagesize()]
	vaultrig.Put(t, v, "a", "never acknowledged")
	content := must(os.ReadFile(v.File().Path))
	copy(content, metas)
	done, saved, err := salvageBytes(t, content)
	check(t, err)
	if got := contents(t, saved)["a"]; !done.Whole() || !slices.Equal(got, []string{"a one", "a two"}) {
		t.Errorf("%q %+v", got, done)
	}
}

func TestSalvageSaysThatACopyIsOlder(t *testing.T) {
	v, older := sample(t)
	check(t, os.Rename(older, v.File().Path))
	if done, _, err := salvage(t, v.File()); err != nil || len(done.Warnings) != 1 || !strings.Contains(done.Warnings[0], "older copy") {
		t.Errorf("%+v %v", done, err)
	}
}

func TestSalvageGivesNoAccessFromALongerFork(t *testing.T) {
	for _, keyLeft := range []bool{true, false} {
		v, ctx := vaultrig.New(t), t.Context()
		check(t, v.AddCard(ctx, must(signer.EnrolPortable(ctx, vaultrig.Signer("card"), "leaver")).Identity))
		must(v.Put(ctx, vault.Change{Kind: "grant", Name: "agent", Body: []byte("all")}))
		fork := vault.At(filepath.Join(t.TempDir(), "fork"))
		fork.StateDir = t.TempDir()
		check(t, os.WriteFile(fork.Path, must(os.ReadFile(v.File().Path)), 0o600))
		must(v.Remove(ctx, "grant", "agent"))
		if keyLeft {
			must(v.RemoveKey(ctx, "leaver", vault.RotateOptions{}))
		}
		forked := must(unlock(t, fork, vaultrig.Passphrase))
		for i := range 8 {
			if keyLeft && i < 2 {
				must(forked.RotateData(ctx, vault.RotateOptions{}))
			}
			vaultrig.Put(t, forked, "p", fmt.Sprint(i))
		}
		check(t, os.Rename(fork.Path, v.File().Path))
		done, saved, err := salvage(t, v.File())
		check(t, err)
		if done.Whole() || len(done.Keys) != 1 || len(must(saved.List(ctx, "grant"))) != 0 {
			t.Errorf("%+v", done)
		}
	}
}

func TestSalvageWithoutTheLogWithholdsGrants(t *testing.T) {
	v, _ := sample(t)
	must(v.Put(t.Context(), vault.Change{Kind: "grant", Name: "agent", Body: []byte("all")}))
	done, saved, err := salvageBytes(t, bytes.ReplaceAll(must(os.ReadFile(v.File().Path)), []byte("signed-head"), []byte("xxxxxxxxxxx")))
	check(t, err)
	if len(done.Warnings) != 1 || len(must(saved.Trash(t.Context(), "grant"))) != 1 || string(must(saved.Get(t.Context(), "a")).Body) != "a two" {
		t.Errorf("%+v", done)
	}
}

func TestSalvageRefusesAFalseVault(t *testing.T) {
	ctx := t.Context()
	key := must(signer.EnrolPortable(ctx, vaultrig.Signer(vaultrig.Passphrase), "victim"))
	victim, forged := must(vaultrig.File(t).Create(ctx, key)), must(vaultrig.File(t).Create(ctx, vaultrig.Enrol(t, "forger", "other")))
	defer victim.Lock()
	defer forged.Lock()
	slot := key.Identity
	check(t, forged.AddCard(ctx, slot))
	vaultrig.Put(t, forged, "a", "planted")
	_, _, err := salvage(t, forged.File())
	wantError(t, err, vault.ErrUnconfirmed, "--confirm-vault")

	edit(t, forged.File(), func(db *store.DB) {
		genuine := must(store.Open(victim.File().Path, store.ReadOnly))
		defer genuine.Close()
		db.Put(store.Keyring, keyring.PrincipalKey(keyring.EndorsementRow, slot.Public.ID()), keyring.EndorsementOf(genuine, slot.Public.ID()))
	})
	_, _, err = salvage(t, forged.File())
	wantError(t, err, vault.ErrDamaged, "never endorsed")
}

func TestSalvageCarriesCardsAndTheCouncil(t *testing.T) {
	v, _ := sample(t)
	ctx := t.Context()
	card := func(name string) signer.Identity {
		return must(signer.EnrolPortable(ctx, vaultrig.Signer(name), name)).Identity
	}
	check(t, v.AddKey(ctx, vaultrig.Enrol(t, "spare", "spare")))
	check(t, v.AddCard(ctx, card("remote")))
	must(v.SetCouncil(ctx, 2, []signer.Identity{card("heron"), card("ibis"), card("jay")}, vault.RotateOptions{}))
	done, saved, err := salvage(t, v.File())
	check(t, err)
	if !done.Whole() || !slices.Equal(done.Keys, []string{"operator", "remote"}) || !slices.Equal(done.DroppedKeys, []string{"spare"}) {
		t.Errorf("%+v", done)
	}
	f := saved.File()
	if info := must(f.Inspect(ctx)); info.ID != done.ID || info.Council.Threshold != 2 || len(info.Council.Members) != 3 {
		t.Errorf("%+v", info)
	}
	f.Confirm = func(_ context.Context, id vault.ID) (bool, error) { return id == done.ID, nil }
	must(must(unlock(t, f, "remote")).Get(ctx, "a"))
}

func TestABackupIsACompactVault(t *testing.T) {
	v, ctx := lived(t), t.Context()
	copied := v.File()
	copied.Path = filepath.Join(t.TempDir(), "copy")
	for _, overwrite := range []bool{false, true} {
		want := contents(t, v)
		report := must(v.Backup(ctx, copied.Path, vault.BackupOptions{Overwrite: overwrite}))
		if got := contents(t, must(unlock(t, copied, vaultrig.Passphrase))); report.Records != len(want) || !maps.EqualFunc(got, want, slices.Equal) {
			t.Fatalf("%+v: %q", report, got)
		}
		vaultrig.Put(t, v, "later", "text")
	}
	if n := countEntries(t, v.File(), audit.Backup); n != 4 {
		t.Errorf("%d entries, want an intent and a result for each", n)
	}
}

func TestADamagedVaultReplacesNoBackup(t *testing.T) {
	v, _ := sample(t)
	path := filepath.Join(t.TempDir(), "copy")
	must(v.Backup(t.Context(), path, vault.BackupOptions{}))
	before := must(os.ReadFile(path))
	edit(t, v.File(), func(db *store.DB) { flip(db, store.Bodies, bodyKey(1, 1), 3) })
	_, err := v.Backup(t.Context(), path, vault.BackupOptions{Overwrite: true})
	wantError(t, err, vault.ErrDamaged, `prompt "a"`)
	if !bytes.Equal(before, must(os.ReadFile(path))) || len(must(os.ReadDir(filepath.Dir(path)))) != 1 {
		t.Error("the folder was changed")
	}
}

func TestSalvageWarnsOfALostRevocation(t *testing.T) {
	v, _ := sample(t)
	h := must(v.Put(t.Context(), vault.Change{Kind: "vcp-revoked", Name: "issuer", Body: []byte("ids")}))
	var good []byte
	edit(t, v.File(), func(db *store.DB) { good = bytes.Clone(db.Get(store.Bodies, bodyKey(uint64(h.ID), 1))) })
	done, _, err := salvageBytes(t, bytes.ReplaceAll(must(os.ReadFile(v.File().Path)), good, make([]byte, len(good))))
	check(t, err)
	if len(done.Warnings) != 1 || !strings.Contains(done.Warnings[0], "revoked bundles") {
		t.Errorf("%+v", done)
	}
}
