package vault_test

import (
	"bytes"
	"errors"
	"os"
	"strings"
	"testing"

	"coffer/audit"
	"coffer/internal/rig/vaultrig"
	"coffer/signer"
	"coffer/vault"
	"coffer/vault/internal/keyring"
	"coffer/vault/internal/store"
)

// edit changes the file as someone without a key could.
func edit(t *testing.T, f vault.File, change func(db *store.DB)) {
	t.Helper()
	db := must(store.Open(f.Path, store.Writable))
	defer db.Close()
	change(db)
	check(t, db.Commit())
}

func flip(db *store.DB, bucket store.Bucket, key []byte, offset int) {
	row := bytes.Clone(db.Get(bucket, key))
	row[offset] ^= 1
	db.Put(bucket, key, row)
}

func swap(db *store.DB, bucket store.Bucket, a, b []byte) {
	first, second := bytes.Clone(db.Get(bucket, a)), bytes.Clone(db.Get(bucket, b))
	db.Put(bucket, a, second)
	db.Put(bucket, b, first)
}

func headingKey(id uint64, revision uint32) []byte {
	return store.RevisionKey(store.HeadingRow, id, revision)
}
func bodyKey(id uint64, revision uint32) []byte {
	return store.RevisionKey(store.BodyRow, id, revision)
}
func entryKey(index int64) []byte { return store.NumberKey(store.EntryRow, index) }

func dropRevision(db *store.DB, id uint64, revision uint32) {
	db.Delete(store.Headings, headingKey(id, revision))
	db.Delete(store.Bodies, bodyKey(id, revision))
}

// takeFrom makes buckets of db the same as those of the file at path.
func takeFrom(db *store.DB, path string, buckets ...store.Bucket) {
	other := must(store.Open(path, store.ReadOnly))
	defer other.Close()
	for _, bucket := range buckets {
		var keys [][]byte
		for key := range db.Rows(bucket, nil) {
			keys = append(keys, bytes.Clone(key))
		}
		for _, key := range keys {
			db.Delete(bucket, key)
		}
		for key, value := range other.Rows(bucket, nil) {
			db.Put(bucket, bytes.Clone(key), bytes.Clone(value))
		}
	}
}

// sample has record 1, "a", in two revisions and record 2, "b", in one, with
// log entries 0 to 4. The older copy is from before a's second revision.
func sample(t *testing.T) (v *vault.Vault, olderCopy string) {
	v = vaultrig.New(t)
	vaultrig.Put(t, v, "a", "a one")
	vaultrig.Put(t, v, "b", "b one")
	olderCopy = v.File().Path + ".older"
	check(t, os.WriteFile(olderCopy, must(os.ReadFile(v.File().Path)), 0o600))
	vaultrig.Put(t, v, "a", "a two")
	must(v.Get(t.Context(), "b"))
	return v, olderCopy
}

func unlock(t *testing.T, f vault.File, phrase string) (*vault.Vault, error) {
	v, err := f.Unlock(t.Context(), vaultrig.Signer(phrase))
	if err == nil {
		t.Cleanup(v.Lock)
	}
	return v, err
}

func wantError(t *testing.T, err, class error, phrase string) {
	t.Helper()
	if err == nil || class != nil && !errors.Is(err, class) || !strings.Contains(err.Error(), phrase) {
		t.Fatalf("got %v\nwant %v with %q", err, class, phrase)
	}
}

func TestVerifyNamesEachTampering(t *testing.T) {
	intruder := vaultrig.Enrol(t, "intruder", "mine")
	addSlot := func(db *store.DB, link *keyring.Link) {
		link.Slots = append(link.Slots, keyring.Slot{Identity: intruder.Identity})
		check(t, link.Append(db, (*keyring.Keys)(nil).Renew(true, true), intruder.Principal))
	}
	for name, c := range map[string]struct {
		change func(db *store.DB, older string)
		want   string
	}{
		"entry changed":     {func(db *store.DB, _ string) { flip(db, store.Log, entryKey(1), 15) }, "entry 1: it was changed"},
		"entry removed":     {func(db *store.DB, _ string) { db.Delete(store.Log, entryKey(2)) }, "entry 2: it was removed"},
		"entries reordered": {func(db *store.DB, _ string) { swap(db, store.Log, entryKey(1), entryKey(2)) }, "entry 1: entry 2 stands in its place"},
		"log cut short":     {func(db *store.DB, _ string) { db.Delete(store.Log, entryKey(4)) }, "entry 4: the log was cut short"},
		"log rebuilt": {func(db *store.DB, _ string) {
			var entries []audit.Entry
			for e, err := range audit.NewReader(store.LogRows{DB: db}).Entries(0) {
				check(t, err)
				entries = append(entries, e)
			}
			for _, e := range entries {
				db.Delete(store.Log, entryKey(e.Index))
			}
			entries[2].Action = audit.Read
			log := audit.Start(store.LogRows{DB: db})
			for _, e := range entries {
				check(t, log.Append(e))
			}
		}, "rebuilt without the key"},
		"text changed":    {func(db *store.DB, _ string) { flip(db, store.Bodies, bodyKey(2, 1), 14) }, `prompt "b": the text of revision 1 was changed`},
		"history changed": {func(db *store.DB, _ string) { flip(db, store.Headings, headingKey(1, 1), 50) }, `prompt "a": the heading of revision 1`},
		"history removed": {func(db *store.DB, _ string) { dropRevision(db, 1, 1) }, `prompt "a": its history starts at revision 2`},
		"records swapped": {func(db *store.DB, _ string) { swap(db, store.Bodies, bodyKey(1, 2), bodyKey(2, 1)) }, "2 faults"},
		"record removed":  {func(db *store.DB, _ string) { dropRevision(db, 2, 1) }, "prompt #2: it was removed"},
		"record put back": {func(db *store.DB, _ string) { dropRevision(db, 1, 2) }, `prompt "a": it was put back to revision 1`},
		"index put back":  {func(db *store.DB, older string) { takeFrom(db, older, store.Tree, store.Headings, store.Bodies) }, `prompt "a": it was put back to revision 1`},
		"slot added": {func(db *store.DB, _ string) {
			addSlot(db, must(keyring.Head(db, nil)).Next(audit.AddKey, vault.At("").Now()))
		}, "link 1 of its keyring is bad: it is not signed"},
		"false vault":      {func(db *store.DB, _ string) { link := must(keyring.Head(db, nil)); addSlot(db, link) }, "never endorsed this keyring"},
		"second copy lost": {func(db *store.DB, _ string) { db.Delete(store.KeyringCopy, []byte("k\x00\x00\x00\x00")) }, "two copies of its keyring differ at link 0"},
	} {
		t.Run(name, func(t *testing.T) {
			v, older := sample(t)
			f := v.File()
			edit(t, f, func(db *store.DB) { c.change(db, older) })
			f.StateDir = t.TempDir() // none of these may need the state file to be seen
			v, err := unlock(t, f, vaultrig.Passphrase)
			if err == nil {
				if record, err := v.Get(t.Context(), "a"); err == nil && string(record.Body) != "a two" {
					t.Errorf("Get gave %q", record.Body)
				}
				_, err = v.Verify(t.Context(), nil)
			}
			wantError(t, err, vault.ErrDamaged, c.want)
		})
	}
}

func TestOneDamagedRecordLeavesTheRest(t *testing.T) {
	v, _ := sample(t)
	ctx := t.Context()
	vaultrig.Put(t, v, "c", "c one")
	edit(t, v.File(), func(db *store.DB) {
		flip(db, store.Headings, headingKey(1, 2), 50)
		flip(db, store.Headings, headingKey(2, 1), 50)
	})
	list := must(v.List(ctx, vault.Prompt))
	if len(list) != 3 || list[0].Name != vault.CorruptedName || list[1].Name != "a" || !list[1].Corrupted || list[2].Corrupted {
		t.Fatalf("list: %+v", list)
	}
	_, err := v.Get(ctx, "a")
	wantError(t, err, vault.ErrDamaged, "<corrupted>")
	must(v.Restore(ctx, vault.Prompt, "a", 1))
	check(t, v.Purge(ctx, list[0]))
	if list := must(v.List(ctx, vault.Prompt)); len(list) != 2 || string(must(v.Get(ctx, "a")).Body) != "a one" {
		t.Fatalf("after the repair: %+v", list)
	}
}

func TestADroppedIndexLeafIsNotAMissingRecord(t *testing.T) {
	v := vaultrig.New(t)
	vaultrig.Put(t, v, "revoked", "yes")
	edit(t, v.File(), func(db *store.DB) {
		leaf, _ := db.Before(store.Tree, []byte("u"))
		db.Delete(store.Tree, bytes.Clone(leaf))
	})
	_, err := v.Get(t.Context(), "revoked")
	wantError(t, err, vault.ErrDamaged, "index")
	if list := must(v.List(t.Context(), vault.Prompt)); len(list) != 1 || !list[0].Corrupted {
		t.Errorf("list: %+v", list)
	}
}

func TestAForkedCopyIsRefusedUntilAccepted(t *testing.T) {
	v, older := sample(t)
	elsewhere := v.File()
	elsewhere.Path = older
	fork := must(unlock(t, elsewhere, vaultrig.Passphrase))
	for _, body := range []string{"x", "y", "z"} {
		vaultrig.Put(t, fork, "a", body)
	}
	check(t, os.Rename(older, v.File().Path))
	_, err := v.Get(t.Context(), "a")
	wantError(t, err, vault.ErrDamaged, "forked copy")
	must(v.File().Accept(t.Context(), nil, vaultrig.Signer(vaultrig.Passphrase)))
	if got := must(v.Get(t.Context(), "a")); string(got.Body) != "z" {
		t.Errorf("got %q", got.Body)
	}
}

func TestABadMetaPageIsReported(t *testing.T) {
	for page := range 2 {
		v, _ := sample(t)
		content := must(os.ReadFile(v.File().Path))
		content[page*os.Getpagesize()+40] ^= 1
		check(t, os.WriteFile(v.File().Path, content, 0o600))
		_, err := v.Get(t.Context(), "a")
		wantError(t, err, vault.ErrDamaged, "meta pages")
		must(v.File().Accept(t.Context(), nil, vaultrig.Signer(vaultrig.Passphrase)))
		must(v.Verify(t.Context(), nil))
	}
}

func TestANewerFormatIsRefused(t *testing.T) {
	v := vaultrig.New(t)
	edit(t, v.File(), func(db *store.DB) { db.Put(store.Meta, []byte("format"), []byte("coffer\x00\x00\x00\x02")) })
	_, err := unlock(t, v.File(), vaultrig.Passphrase)
	wantError(t, err, nil, "install a newer coffer")
}

func TestFailedUnlocksAreCappedAndStayMarked(t *testing.T) {
	v := vaultrig.New(t)
	for range 103 {
		_, err := unlock(t, v.File(), "wrong")
		wantError(t, err, signer.ErrWrongKey, "wrong passphrase")
	}
	if info := must(v.File().Inspect(t.Context())); info.FailedUnlocks != 100 {
		t.Errorf("%d failed unlocks were logged", info.FailedUnlocks)
	}
	must(v.Verify(t.Context(), nil))
	check(t, v.File().ReadLog(t.Context(), func(log *vault.Log) error {
		if e := must(log.Entry(100)); !e.Unauthenticated || log.Head.Size != 102 {
			t.Errorf("entry %+v under a head of %d", e, log.Head.Size)
		}
		return nil
	}))
}
