package vault_test

import (
	"context"
	"errors"
	"os"
	"testing"

	"coffer/audit"
	"coffer/audit/anchor"
	"coffer/internal/rig/vaultrig"
	"coffer/vault"
	"coffer/vault/internal/store"
)

// logAsOf is what an outsider could have kept of a log.
type logAsOf struct {
	signed []byte
	keys   []audit.TrustedKey
	proof  audit.Proof
}

func keepLog(t *testing.T, f vault.File) (kept logAsOf) {
	check(t, f.ReadLog(t.Context(), func(log *vault.Log) (err error) {
		kept.signed, kept.keys = log.Signed, log.Keys()
		kept.proof, err = log.Prove(0)
		return err
	}))
	return kept
}

func copyOfVault(t *testing.T, f vault.File) vault.File {
	other := vaultrig.File(t)
	other.Path = t.TempDir() + "/copy.coffer"
	check(t, os.WriteFile(other.Path, must(os.ReadFile(f.Path)), 0o600))
	return other
}

func sendOffAKey(t *testing.T, v *vault.Vault) {
	check(t, v.AddKey(t.Context(), vaultrig.Enrol(t, "guest", "guest")))
	must(v.RemoveKey(t.Context(), "guest", vault.RotateOptions{}))
}

func TestProofsAndCheckpointsOutliveTheLogsKey(t *testing.T) {
	v := vaultrig.New(t)
	f := v.File()
	eras := []logAsOf{keepLog(t, f)}
	for range 2 {
		must(v.RotateData(t.Context(), vault.RotateOptions{}))
		sendOffAKey(t, v)
		eras = append(eras, keepLog(t, f))
	}
	now := eras[2]
	if len(now.keys) != 3 {
		t.Fatalf("the log has had %d keys", len(now.keys))
	}
	for i, then := range eras {
		held := then.keys[i:]
		if head, err := now.proof.Check(held, nil); err != nil || head.Followed != (i < 2) {
			t.Errorf("a new proof with key %d: %+v, %v", i, head, err)
		}
		if head, err := then.proof.Check(now.keys, nil); err != nil || (head.By.Until != 0) != (i < 2) {
			t.Errorf("proof %d with today's keys: %+v, %v", i, head, err)
		}
		check(t, f.ReadLog(t.Context(), func(log *vault.Log) error {
			_, err := must(log.ProveAgainst(then.signed)).Check(held, then.signed)
			return errors.Join(err, log.Verify(t.Context()))
		}))
	}
	edit(t, f, func(db *store.DB) { db.Delete(store.Checkpoints, store.NumberKey('s', now.keys[0].Until)) })
	_, err := v.Verify(t.Context(), nil)
	wantError(t, err, vault.ErrDamaged, "handed on")
}

func TestTheLogsKeyChangesBetweenAnIntentAndItsResult(t *testing.T) {
	v := vaultrig.New(t)
	sendOffAKey(t, v)
	// A first operation also logs its unlock.
	check(t, v.AddKey(t.Context(), vaultrig.Enrol(t, "guest", "guest")))
	must(must(unlock(t, v.File(), vaultrig.Passphrase)).RemoveKey(t.Context(), "guest", vault.RotateOptions{}))
	check(t, v.File().ReadLog(t.Context(), func(log *vault.Log) error {
		for _, retired := range log.Keys()[:2] {
			last, next := must(log.Entry(retired.Until-1)), must(log.Entry(retired.Until))
			if last.Outcome != audit.Intent || next.Outcome != audit.OK || next.Answers != last.Index {
				t.Errorf("the key changes between %+v and %+v", last, next)
			}
		}
		return nil
	}))
}

func TestAgainstExposesCopiesAcrossAChangeOfKey(t *testing.T) {
	v := vaultrig.New(t)
	against := func(f vault.File, signed []byte) error {
		return f.ReadLog(t.Context(), func(log *vault.Log) error {
			_, err := log.Against(signed)
			return err
		})
	}
	old := copyOfVault(t, v.File())
	sendOffAKey(t, v)
	wantError(t, against(old, keepLog(t, v.File()).signed), vault.ErrDamaged, "older copy")

	// Whoever left goes on with their copy, and with the key that it has.
	theirs := must(unlock(t, old, vaultrig.Passphrase))
	vaultrig.Put(t, theirs, "theirs", "text")
	wantError(t, against(v.File(), keepLog(t, old).signed), vault.ErrDamaged, "a fork")
	vaultrig.Put(t, theirs, "theirs", "more text")
	wantError(t, against(v.File(), keepLog(t, old).signed), vault.ErrDamaged, "retired after")
	wantError(t, against(v.File(), keepLog(t, vaultrig.New(t).File()).signed), vault.ErrDamaged, "another vault")
}

func TestKeptCheckpointsVerifyOnBothSidesOfAChangeOfKey(t *testing.T) {
	// A key's departure takes three entries, which these put on each side of the thousandth.
	for before := 995; before <= 999; before++ {
		v := vaultrig.New(t)
		check(t, v.View(t.Context(), func(tx *vault.Tx) error {
			for range before {
				tx.Log(vault.Event{Action: audit.List})
			}
			return nil
		}))
		sendOffAKey(t, v)
		vaultrig.Put(t, v, "p", "text")
		must(v.Verify(t.Context(), nil))
		edit(t, v.File(), func(db *store.DB) { flip(db, store.Checkpoints, store.NumberKey(store.CheckpointRow, 1000), 80) })
		_, err := v.Verify(t.Context(), nil)
		wantError(t, err, vault.ErrDamaged, "kept for the first 1000")
	}
}

type place func(context.Context, []byte) (anchor.Receipt, error)

func (p place) Anchor(ctx context.Context, signed []byte) (anchor.Receipt, error) {
	return p(ctx, signed)
}

func TestAReceiptIsKeptThroughRewritesAndCannotBeChanged(t *testing.T) {
	v := vaultrig.New(t)
	ctx, cancel := context.WithCancel(t.Context())
	made := must(v.Anchor(ctx, place(func(ctx context.Context, signed []byte) (anchor.Receipt, error) {
		defer cancel()
		vaultrig.Put(t, v, "meanwhile", "the vault is not held")
		return anchor.File(t.TempDir()).Anchor(ctx, signed)
	})))
	sendOffAKey(t, v)
	check(t, v.Purge(t.Context(), vaultrig.Put(t, v, "gone", "text")))
	verify := func(f vault.File) (receipts []anchor.Receipt, err error) {
		err = f.ReadLog(t.Context(), func(log *vault.Log) (err error) {
			receipts, err = log.VerifyReceipts(t.Context())
			return err
		})
		return receipts, err
	}
	if kept := must(verify(v.File())); len(kept) != 1 || kept[0].Where != made.Where || kept[0].Size() != 2 {
		t.Fatalf("%+v", kept)
	}
	key := store.NumberKey('a', 3)
	for _, change := range []func(*store.DB){
		func(db *store.DB) { flip(db, store.Checkpoints, key, 300) },
		func(db *store.DB) { db.Delete(store.Checkpoints, key) },
	} {
		f := copyOfVault(t, v.File())
		edit(t, f, change)
		_, err := verify(f)
		wantError(t, err, vault.ErrDamaged, "anchor in log entry 3 is missing or changed")
	}
}

func TestABrokenLogIsNeitherAnchoredNorProved(t *testing.T) {
	v := vaultrig.New(t)
	for i := range 8 {
		vaultrig.Put(t, v, vaultrig.Name(i), "text")
	}
	edit(t, v.File(), func(db *store.DB) { flip(db, store.Log, entryKey(2), 15) })
	_, err := v.Anchor(t.Context(), place(func(context.Context, []byte) (anchor.Receipt, error) {
		return anchor.Receipt{}, errors.New("the place was asked")
	}))
	wantError(t, err, vault.ErrDamaged, "broken at entry 2")
	wantError(t, v.File().ReadLog(t.Context(), func(log *vault.Log) error {
		_, err := log.Prove(2)
		return err
	}), vault.ErrDamaged, "broken at entry 2")
}
