package vault_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"testing"

	"coffer/audit"
	"coffer/internal/rig/vaultrig"
	"coffer/signer"
	"coffer/vault"
	"coffer/vault/internal/keyring"
	"coffer/vault/internal/store"
)

// sealedRows gives the end of every wrap and ciphertext in the file.
func sealedRows(t *testing.T, f vault.File) (rows [][]byte) {
	edit(t, f, func(db *store.DB) {
		for _, bucket := range []store.Bucket{store.Keyring, store.Notes, store.Headings, store.Bodies} {
			for key, value := range db.Rows(bucket, nil) {
				if bucket != store.Keyring || key[0] == keyring.WrapRow {
					rows = append(rows, bytes.Clone(value[len(value)-16:]))
				}
			}
		}
	})
	return rows
}

func TestRotationKeepsEveryRevisionAndNoOldByte(t *testing.T) {
	v, _ := sample(t)
	ctx := t.Context()
	check(t, v.AddKey(ctx, vaultrig.Enrol(t, "spare", "spare")))
	must(v.Remove(ctx, vault.Prompt, "b"))
	other := must(unlock(t, v.File(), "spare"))
	before, old := contents(t, v), sealedRows(t, v.File())

	done := must(v.RotateData(ctx, vault.RotateOptions{}))
	if done.Epoch != 2 || done.Records != 2 || done.Revisions != 4 {
		t.Errorf("rotation: %+v", done)
	}
	file := must(os.ReadFile(v.File().Path))
	if len(old) != 11 || slices.ContainsFunc(old, func(row []byte) bool { return bytes.Contains(file, row) }) {
		t.Errorf("one of %d old ciphertexts is still in the file", len(old))
	}
	if after := contents(t, other); !maps.EqualFunc(before, after, slices.Equal) {
		t.Errorf("before %q, after %q", before, after)
	}
	must(other.Verify(ctx, nil))
}

func TestPurgeLeavesNoByteOfTheRecord(t *testing.T) {
	v := vaultrig.New(t)
	must(v.Put(t.Context(), vault.Change{Kind: vault.Draft, Name: "a", Body: []byte("draft")}))
	h := vaultrig.Put(t, v, "a", "text")
	old := sealedRows(t, v.File())[1:] // all but the wrap
	check(t, v.Purge(t.Context(), h))
	file := must(os.ReadFile(v.File().Path))
	if len(old) != 4 || slices.ContainsFunc(old, func(row []byte) bool { return bytes.Contains(file, row) }) {
		t.Errorf("one of %d purged rows is still in the file", len(old))
	}
}

func logKey(t *testing.T, f vault.File) (key audit.Key) {
	check(t, f.ReadLog(t.Context(), func(log *vault.Log) error {
		key = log.KeyAt(log.Head.Size)
		return nil
	}))
	return key
}

func TestWhoeverLeavesLosesTheFuture(t *testing.T) {
	v, _ := sample(t)
	ctx, f := t.Context(), v.File()
	_, err := v.RemoveKey(ctx, "operator", vault.RotateOptions{})
	wantError(t, err, nil, "last key")
	check(t, v.AddKey(ctx, vaultrig.Enrol(t, "leaver", "leaver")))
	must(v.Put(ctx, vault.Change{Kind: vault.KeptKey, Name: "signing", Body: []byte("k")}))
	var cards []signer.Identity
	for _, name := range []string{"x", "y"} {
		cards = append(cards, must(signer.EnrolPortable(ctx, vaultrig.Signer(name), name)).Identity)
	}
	must(v.SetCouncil(ctx, 2, cards, vault.RotateOptions{}))
	leaver := must(unlock(t, f, "leaver"))
	before, keyBefore := must(f.Inspect(ctx)), logKey(t, f)

	done := must(v.RemoveKey(ctx, "leaver", vault.RotateOptions{}))
	after := must(f.Inspect(ctx))
	if after.Epoch != before.Epoch+1 || logKey(t, f) == keyBefore || after.Council.RecoveryKey() == before.Council.RecoveryKey() ||
		!slices.Equal(done.Exposed, []string{"signing"}) {
		t.Errorf("not all was renewed: %+v", done)
	}
	_, err = leaver.Get(ctx, "a")
	wantError(t, err, vault.ErrUnlock, "no longer opens")
	_, err = unlock(t, f, "leaver")
	wantError(t, err, vault.ErrUnlock, "wrong passphrase")
	must(v.Verify(ctx, nil))
}

func TestRotatePrincipal(t *testing.T) {
	for keep, epoch := range map[bool]uint32{false: 2, true: 1} {
		v, _ := sample(t)
		oldWrap := sealedRows(t, v.File())[0]
		done := must(v.RotatePrincipal(t.Context(), "", vaultrig.Enrol(t, "next", "next"), vault.RotateOptions{KeepDataKey: keep}))
		if done.Epoch != epoch || v.Identity().Name != "next" || bytes.Contains(must(os.ReadFile(v.File().Path)), oldWrap) {
			t.Errorf("keep %v: %+v", keep, done)
		}
		must(v.Verify(t.Context(), nil))
		must(must(unlock(t, v.File(), "next")).Get(t.Context(), "a"))
		_, err := unlock(t, v.File(), vaultrig.Passphrase)
		wantError(t, err, vault.ErrUnlock, "wrong passphrase")
	}
}

func TestASuccessorThatCannotOpenChangesNothing(t *testing.T) {
	v, _ := sample(t)
	successor := vaultrig.Enrol(t, "next", "next")
	successor.Principal = vaultrig.Enrol(t, "other", "other").Principal
	_, err := v.RotatePrincipal(t.Context(), "", successor, vault.RotateOptions{})
	wantError(t, err, nil, "left as it was")
	must(must(unlock(t, v.File(), vaultrig.Passphrase)).Verify(t.Context(), nil))
	if stray := must(filepath.Glob(v.File().Path + ".next")); stray != nil {
		t.Errorf("left behind: %v", stray)
	}
}

func TestABadNewFileIsNotBlamedOnTheVault(t *testing.T) {
	v := vaultrig.New(t)
	vaultrig.Put(t, v, "large", string(make([]byte, 2<<20)))
	vaultrig.Put(t, v, "small", "text")
	spoil := sync.OnceFunc(func() {
		next := must(os.OpenFile(v.File().Path+".next", os.O_WRONLY, 0))
		must(next.WriteAt([]byte("a disk that lies"), 1<<20))
		check(t, next.Close())
	})
	_, err := v.RotateData(t.Context(), vault.RotateOptions{Progress: func(done, total int) {
		if done == total/2 {
			spoil()
		}
	}})
	wantError(t, err, nil, "in the new file alone")
	if _, faults := errors.AsType[*vault.FaultsError](err); faults || errors.Is(err, vault.ErrDamaged) {
		t.Errorf("a sound vault is called damaged: %v", err)
	}
	must(v.Verify(t.Context(), nil))
	must(v.RotateData(t.Context(), vault.RotateOptions{}))
}

func TestACardConfirmsTheVaultOnce(t *testing.T) {
	v, _ := sample(t)
	ctx, f := t.Context(), v.File()
	check(t, v.AddCard(ctx, must(signer.EnrolPortable(ctx, vaultrig.Signer("card"), "second")).Identity))
	_, err := v.RemoveKey(ctx, "operator", vault.RotateOptions{})
	wantError(t, err, nil, "last key that is known to open")
	_, err = unlock(t, f, "card")
	wantError(t, err, vault.ErrUnconfirmed, "--confirm-vault")
	confirming, id := f, must(f.Inspect(ctx)).ID
	confirming.Confirm = func(_ context.Context, got vault.ID) (bool, error) { return got == id, nil }
	must(unlock(t, confirming, "card"))
	must(v.RotateData(ctx, vault.RotateOptions{}))
	must(must(unlock(t, f, "card")).Get(ctx, "a"))
}

func TestATicketCannotChangeKeys(t *testing.T) {
	v, _ := sample(t)
	ticket := must(v.Ticket(t.Context()))
	defer ticket.Destroy()
	must(v.RotateData(t.Context(), vault.RotateOptions{}))
	resumed := must(v.File().Resume(t.Context(), ticket.Bytes()))
	defer resumed.Lock()
	vaultrig.Put(t, resumed, "c", "written with a ticket")
	wantError(t, resumed.AddKey(t.Context(), vaultrig.Enrol(t, "x", "x")), vault.ErrUnlock, "unlock afresh")
	_, err := resumed.RotateData(t.Context(), vault.RotateOptions{})
	wantError(t, err, vault.ErrUnlock, "unlock afresh")
}

func TestDamageStopsARotationUnlessSetAside(t *testing.T) {
	v, _ := sample(t)
	ctx := t.Context()
	var damagedRow []byte
	edit(t, v.File(), func(db *store.DB) {
		flip(db, store.Bodies, bodyKey(1, 2), 14)
		damagedRow = bytes.Clone(db.Get(store.Bodies, bodyKey(1, 2)))
	})
	_, err := v.RotateData(ctx, vault.RotateOptions{})
	wantError(t, err, vault.ErrDamaged, `prompt "a"`)

	done := must(v.RotateData(ctx, vault.RotateOptions{SetAside: true}))
	if len(done.SetAside) != 1 || done.Epoch != 2 || !bytes.Contains(must(os.ReadFile(done.SideFile)), damagedRow) {
		t.Errorf("rotation: %+v", done)
	}
	// The old revision survives, but does not pass for the current one.
	want := map[string][]string{"a": {"a one", removal}, "b": {"b one"}}
	if got := contents(t, v); !maps.EqualFunc(got, want, slices.Equal) {
		t.Errorf("got %q", got)
	}
	must(v.Verify(ctx, nil))
}

func TestALargeImportIsAllOrNothing(t *testing.T) {
	v, _ := sample(t)
	body, errRow := bytes.Repeat([]byte("x"), 10_000), errors.New("bad row")
	for _, c := range []struct {
		bulk    vault.Bulk
		outcome error
		records int
	}{{vault.Bulk{}, errRow, 2}, {vault.Bulk{DryRun: true}, nil, 2}, {vault.Bulk{}, nil, 1002}} {
		err := v.Import(t.Context(), c.bulk, func(tx *vault.Tx) error {
			for i := range 1000 {
				must(tx.Put(vault.Change{Kind: vault.Prompt, Name: fmt.Sprint(i), Body: body}))
			}
			return c.outcome
		})
		if report := must(v.Verify(t.Context(), nil)); !errors.Is(err, c.outcome) || report.Records != c.records {
			t.Errorf("%+v: %v, %+v", c, err, report)
		}
	}
	if hits := must(v.Search(t.Context(), vault.Prompt, "XX")); len(hits) != 1000 || !slices.IsSortedFunc(hits, func(a, b vault.Heading) int { return bytes.Compare([]byte(a.Name), []byte(b.Name)) }) {
		t.Errorf("%d hits", len(hits))
	}
}

func countEntries(t *testing.T, f vault.File, action audit.Action) (n int) {
	check(t, f.ReadLog(t.Context(), func(log *vault.Log) error {
		for e, err := range log.Entries(0) {
			check(t, err)
			if e.Action == action {
				n++
			}
		}
		return nil
	}))
	return n
}

func TestConcurrentReadsAreEachLoggedAcrossKeyChanges(t *testing.T) {
	v, _ := sample(t)
	check(t, v.AddKey(t.Context(), vaultrig.Enrol(t, "spare", "spare")))
	other := must(unlock(t, v.File(), vaultrig.Passphrase))
	var readers sync.WaitGroup
	for range 16 {
		readers.Go(func() {
			for range 140 {
				if record, err := v.Get(t.Context(), "a"); err != nil || string(record.Body) != "a two" {
					t.Errorf("got %q, %v", record.Body, err)
				}
			}
		})
	}
	must(other.RemoveKey(t.Context(), "spare", vault.RotateOptions{}))
	readers.Wait()
	if n := countEntries(t, v.File(), audit.Read); n != 1+16*140 {
		t.Errorf("%d reads were logged", n)
	}
	must(v.Verify(t.Context(), nil))
	edit(t, v.File(), func(db *store.DB) { db.Delete(store.Checkpoints, store.NumberKey(store.CheckpointRow, 2000)) })
	_, err := v.Verify(t.Context(), nil)
	wantError(t, err, vault.ErrDamaged, "first 2000 log entries")
}

func TestAScreenLogsEachReadOnce(t *testing.T) {
	v, _ := sample(t)
	v.LogReadsOnce()
	for range 3 {
		must(v.Get(t.Context(), "a"))
		must(v.Read(t.Context(), vault.Prompt, "a", 1))
	}
	if n := countEntries(t, v.File(), audit.Read); n != 3 {
		t.Errorf("%d reads were logged", n)
	}
}

func TestPurgeTakesEveryDraftOfThePromptAndNoOther(t *testing.T) {
	v := vaultrig.New(t)
	ctx := t.Context()
	vaultrig.Put(t, v, "old", "text")
	h := must(v.Rename(ctx, vault.Prompt, "old", "new"))
	for name, meta := range map[string]string{"old": `{"prompt":"old","base":1}`, "new (2)": `{"prompt":"new","base":2}`, "other": `{"prompt":"other"}`} {
		must(v.Put(ctx, vault.Change{Kind: vault.Draft, Name: name, Meta: []byte(meta)}))
	}
	check(t, v.Purge(ctx, h))
	if left := must(v.List(ctx, vault.Draft)); len(left) != 1 || left[0].Name != "other" {
		t.Errorf("left: %+v", left)
	}
}
