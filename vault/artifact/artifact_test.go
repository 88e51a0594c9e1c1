package artifact

import (
	"encoding/hex"
	"errors"
	"strings"
	"testing"
	"time"

	"coffer/crypto/epa"
	"coffer/internal/rig/vaultrig"
	"coffer/vault"
	"coffer/vault/behaviour"
)

func mustSeal(t testing.TB, v *vault.Vault, o Options) *epa.Artifact {
	t.Helper()
	a, err := Seal(t.Context(), v, "p", o)
	if err != nil {
		t.Fatal(err)
	}
	return a
}

func withPrompt(t testing.TB, text string) *vault.Vault {
	v := vaultrig.New(t)
	vaultrig.Put(t, v, "p", text)
	return v
}

func TestArtifactNamesTheEntryBeforeItsSealing(t *testing.T) {
	v := withPrompt(t, "text")
	data := string(mustSeal(t, v, Options{}).Marshal())
	found := false
	_ = v.File().ReadLog(t.Context(), func(log *vault.Log) error {
		for e, err := range log.Entries(0) {
			if err != nil {
				t.Fatal(err)
			}
			found = found || e.Action == actionSeal && strings.Contains(data, `"prev_audit_hash": "`+hex.EncodeToString(e.Prev[:]))
		}
		return nil
	})
	if !found {
		t.Errorf("no sealing follows the entry in %s", data)
	}
}

func TestKEKsAreRenewedAndOldArtifactsOpen(t *testing.T) {
	ctx, v := t.Context(), withPrompt(t, "text")
	sealed := []*epa.Artifact{mustSeal(t, v, Options{})}
	if kek, err := RotateKEK(ctx, v); err != nil || kek.Version != "2.0.0" || !kek.Current {
		t.Fatal(kek, err)
	}
	if _, err := v.RotateData(ctx, vault.RotateOptions{}); err != nil {
		t.Fatal(err)
	}
	sealed = append(sealed, mustSeal(t, v, Options{}))

	err := v.AddKey(ctx, vaultrig.Enrol(t, "leaver", "phrase"))
	if _, removal := v.RemoveKey(ctx, "leaver", vault.RotateOptions{}); err != nil || removal != nil {
		t.Fatal(err, removal)
	}
	if keks, _ := KEKs(ctx, v); len(keks) != 2 || !keks[1].Exposed {
		t.Errorf("after a key left: %+v", keks)
	}
	sealed = append(sealed, mustSeal(t, v, Options{}))

	file, then := v.File(), time.Now().UTC().AddDate(2, 0, 1)
	file.Now = func() time.Time { return then }
	later, err := file.Unlock(ctx, vaultrig.Signer(vaultrig.Passphrase))
	if err != nil {
		t.Fatal(err)
	}
	defer later.Lock()
	sealed = append(sealed, mustSeal(t, later, Options{}))

	for i, version := range []string{"1.0.0", "2.0.0", "3.0.0", "4.0.0"} {
		if got, err := Open(ctx, later, sealed[i], Keys{}); string(got) != "text" || sealed[i].KEKVersion() != version {
			t.Errorf("want KEK %s, got %s: %q, %v", version, sealed[i].KEKVersion(), got, err)
		}
	}
	_, _ = later.Rename(ctx, vault.Prompt, "p", "q")
	issued, err := Sealed(ctx, later)
	if len(issued) != 1 || issued[0].Name != "q" || issued[0].ID != sealed[3].ID() || !issued[0].Due.Equal(then.AddDate(0, 0, 90)) {
		t.Errorf("got %+v, %v", issued, err)
	}
}

func TestAnotherVaultNeedsThePassword(t *testing.T) {
	a := mustSeal(t, withPrompt(t, "text"), Options{Password: []byte("pw"), Cost: epa.Cost{MemoryKiB: 8, Passes: 1, Lanes: 1}})
	other := withPrompt(t, "")
	for range 2 { // with no KEK, and then with another of the same version
		if _, err := Open(t.Context(), other, a, Keys{}); !errors.Is(err, vault.ErrUnlock) || !strings.Contains(err.Error(), "--password") {
			t.Errorf("without it: %v", err)
		}
		if got, err := Open(t.Context(), other, a, Keys{Password: []byte("pw")}); string(got) != "text" {
			t.Errorf("with it: %q, %v", got, err)
		}
		mustSeal(t, other, Options{})
	}
}

func TestABoundPromptMakesABoundArtifact(t *testing.T) {
	ctx, v := t.Context(), withPrompt(t, "text")
	var prefix string
	if err := behaviour.Bind(ctx, v, "p", func(p string) error { prefix = p; return nil }); err != nil {
		t.Fatal(err)
	}
	a := mustSeal(t, v, Options{Prefix: prefix})
	if got, err := Open(ctx, v, a, Keys{Prefix: prefix}); string(got) != "text" {
		t.Errorf("got %q, %v", got, err)
	}
	if _, err := Open(ctx, v, a, Keys{}); !errors.Is(err, behaviour.ErrDenied) {
		t.Errorf("with the KEK alone: %v", err)
	}
	if _, err := KEKs(ctx, v); !errors.Is(err, vault.ErrUnlock) {
		t.Errorf("the vault stayed unlocked: %v", err)
	}
}

// BenchmarkThroughTheVault includes the synced log entries; crypto/epa times the format alone.
func BenchmarkThroughTheVault(b *testing.B) {
	v := withPrompt(b, strings.Repeat("word ", 820))
	a := mustSeal(b, v, Options{})
	b.Run("Seal4KB", func(b *testing.B) {
		for b.Loop() {
			mustSeal(b, v, Options{})
		}
	})
	b.Run("Open4KB", func(b *testing.B) {
		for b.Loop() {
			if _, err := Open(b.Context(), v, a, Keys{}); err != nil {
				b.Fatal(err)
			}
		}
	})
}
