package vault_test

import (
	"bytes"
	"os"
	"path/filepath"
	"testing"

	"coffer/audit"
	"coffer/crypto"
	"coffer/internal/rig/vaultrig"
	"coffer/signer"
	"coffer/signer/passphrase"
	"coffer/vault"
	"coffer/vault/internal/keyring"
	"coffer/vault/internal/store"
)

// A passphrase slot with no Argon2 cost has an empty secret, which anyone can
// derive and endorse with. Such a file would pass for anybody's own vault.
func TestAVaultThatNeedsNoSecretDoesNotOpen(t *testing.T) {
	key := signer.Key{Kind: passphrase.Kind}
	principal := crypto.NewPrincipal(nil, key.Salt[:], "slot")
	defer principal.Destroy()
	f := vaultrig.File(t)
	must(f.Create(t.Context(), &signer.Enrolment{Identity: signer.Identity{Name: "laptop", Key: key, Public: principal.Public()}, Principal: principal})).Lock()
	f.StateDir = t.TempDir()
	_, err := unlock(t, f, "anything")
	wantError(t, err, vault.ErrDamaged, "needs no secret")
}

// An unlock compares only the X-Wing half of a slot. An operator who swapped
// the other half could go on signing links after their own removal.
func TestASlotWithAnotherSigningKeyIsNotTrusted(t *testing.T) {
	v := vaultrig.New(t)
	other, kept := vaultrig.Enrol(t, "other", "other"), vaultrig.Enrol(t, "kept", "kept")
	check(t, v.AddKey(t.Context(), other))
	edit(t, v.File(), func(db *store.DB) {
		head := must(keyring.Head(db, nil))
		keys := must(head.Unwrap(other.Principal, keyring.WrapOf(db, other.Public.ID())))
		defer keys.Destroy()
		next, own := head.Next(audit.AddKey, head.Time), head.Slots[0].Public
		next.Slots[0].Public = must(crypto.ParsePublicKey(append(own.Bytes()[:1216], kept.Public.Bytes()[1216:]...)))
		check(t, next.Append(db, keys, other.Principal))
		db.Put(store.Keyring, keyring.PrincipalKey(keyring.EndorsementRow, next.Slots[0].Public.ID()), keyring.EndorsementOf(db, own.ID()))
	})
	_, err := unlock(t, v.File(), vaultrig.Passphrase)
	wantError(t, err, vault.ErrDamaged, "never endorsed")
}

func TestARotationDoesNotSpreadDamageToTheKeyringsCopy(t *testing.T) {
	spare := vaultrig.Enrol(t, "spare", "spare")
	link, endorsement := []byte("k\x00\x00\x00\x00"), keyring.PrincipalKey(keyring.EndorsementRow, spare.Public.ID())
	for name, c := range map[string]struct {
		change func(db *store.DB)
		want   string
	}{
		"old link":         {func(db *store.DB) { flip(db, store.Keyring, link, 80) }, "of its keyring is bad"},
		"endorsement":      {func(db *store.DB) { flip(db, store.Keyring, endorsement, 10) }, `endorsement of the key "spare"`},
		"endorsement lost": {func(db *store.DB) { db.Delete(store.Keyring, endorsement) }, `endorsement of the key "spare"`},
	} {
		t.Run(name, func(t *testing.T) {
			v, ctx := vaultrig.New(t), t.Context()
			check(t, v.AddKey(ctx, spare))
			check(t, v.AddKey(ctx, vaultrig.Enrol(t, "third", "third")))
			must(v.Version(ctx))
			edit(t, v.File(), c.change)
			_, err := v.RotateData(ctx, vault.RotateOptions{})
			wantError(t, err, vault.ErrDamaged, c.want)
			if _, err = v.RemoveKey(ctx, "spare", vault.RotateOptions{}); name != "old link" {
				check(t, err)
				must(v.Verify(ctx, nil))
			}
		})
	}
}

func TestAnEarlierRevisionFromAForkIsNotRead(t *testing.T) {
	v, older := sample(t)
	ctx, elsewhere := t.Context(), v.File()
	elsewhere.Path = older
	vaultrig.Put(t, must(unlock(t, elsewhere, vaultrig.Passphrase)), "a", "the fork's two")
	vaultrig.Put(t, v, "a", "a three")
	edit(t, v.File(), func(db *store.DB) {
		fork := must(store.Open(older, store.ReadOnly))
		defer fork.Close()
		db.Put(store.Headings, headingKey(1, 2), bytes.Clone(fork.Get(store.Headings, headingKey(1, 2))))
		db.Put(store.Bodies, bodyKey(1, 2), bytes.Clone(fork.Get(store.Bodies, bodyKey(1, 2))))
	})
	_, err := v.Read(ctx, vault.Prompt, "a", 2)
	wantError(t, err, vault.ErrDamaged, "revision 2")
	_, err = v.Restore(ctx, vault.Prompt, "a", 2)
	wantError(t, err, vault.ErrDamaged, "revision 2")
	if h := must(v.History(ctx, vault.Prompt, "a")); len(h) != 3 || h[0].Corrupted || !h[1].Corrupted || h[2].Corrupted {
		t.Errorf("history: %+v", h)
	}
}

func TestAHistoryDoesNotStandForTheReadOfARevision(t *testing.T) {
	v, _ := sample(t)
	v.LogReadsOnce()
	before := countEntries(t, v.File(), audit.Read)
	must(v.History(t.Context(), vault.Prompt, "a"))
	must(v.Read(t.Context(), vault.Prompt, "a", 1))
	if n := countEntries(t, v.File(), audit.Read) - before; n != 1 {
		t.Errorf("%d reads were logged", n)
	}
}

func TestARemovedNoteIsFoundAndCanBeSetAside(t *testing.T) {
	v, _ := sample(t)
	ctx := t.Context()
	check(t, v.Log(ctx, vault.Event{Action: audit.Export, Note: "who and why"}))
	edit(t, v.File(), func(db *store.DB) { db.Delete(store.Notes, store.NumberKey(store.NoteRow, 5)) })
	_, err := v.Verify(ctx, nil)
	wantError(t, err, vault.ErrDamaged, "note of log entry 5")
	must(v.RotateData(ctx, vault.RotateOptions{SetAside: true}))
	must(v.RotateData(ctx, vault.RotateOptions{}))
	must(v.Verify(ctx, nil))
	check(t, v.ReadLog(ctx, func(log *vault.Log) error {
		if note := log.Describe(must(log.Entry(5))).Note; note != vault.CorruptedName {
			t.Errorf("the lost note reads %q", note)
		}
		return nil
	}))
}

func TestAMissingVaultThatWasKnownIsNotANewUsers(t *testing.T) {
	f := vaultrig.New(t).File()
	check(t, os.Remove(f.Path))
	_, err := f.Inspect(t.Context())
	wantError(t, err, vault.ErrNoVault, "has seen one there")
}

func TestAnAcceptanceThatWasNotPinnedReportsNothing(t *testing.T) {
	f := vaultrig.New(t).File()
	f.StateDir = filepath.Join(f.Path, "under a file")
	if report, err := f.Accept(t.Context(), nil, vaultrig.Signer(vaultrig.Passphrase)); err == nil || report != (vault.Report{}) {
		t.Errorf("got %+v, %v", report, err)
	}
}
