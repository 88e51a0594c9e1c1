package vcp_test

import (
	"bytes"
	"errors"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/gomodule/redigo/redis"

	"coffer/internal/rig/vaultrig"
	"coffer/vault"
	"coffer/vault/guard"
	"coffer/vault/vcp"
	"coffer/vault/vcp/internal/redisrig"
)

var strict vcp.Policy

func TestKeyInTheBundleIsNeverTrusted(t *testing.T) {
	w, impostor := newWorld(t), newWorld(t)
	w.verify(impostor.bundle, strict, "signature")
	if _, err := vcp.Import(t.Context(), w.reader, impostor.bundle, "", strict); !errors.Is(err, vault.ErrDamaged) {
		t.Error(err)
	}
	w.reader = vaultrig.New(t)
	w.verify(w.bundle, strict, "issuer")
	if w.requests.Load()+impostor.requests.Load() > 0 {
		t.Error("an address in an unverified manifest was fetched")
	}
}

func TestEachCheckFailsAlone(t *testing.T) {
	w := newWorld(t)
	w.verify(w.bundle, strict, "")
	w.verify(w.read(bytes.Replace(w.bundle.Marshal(), []byte("brief"), []byte("rude"), 1)), strict, "hash")
	w.verify(w.bundle, vcp.Policy{At: time.Now().Add(-time.Hour)}, "validity")
	w.verify(w.sign("User: hello"), strict, "scan")
}

func TestImportKeepsOnesOwnPromptAndTheBundleUnused(t *testing.T) {
	w, server := newWorld(t), redisrig.Start(t)
	policy := vcp.Policy{RedisURL: server.URL}
	vaultrig.Put(t, w.reader, "example.test/editor", "mine")
	if _, err := vcp.Import(t.Context(), w.reader, w.bundle, "", policy); !errors.Is(err, vault.ErrExists) {
		t.Fatal(err)
	}
	_, err := vcp.Import(t.Context(), w.reader, w.bundle, "theirs", policy)
	w.must(err)
	for name, want := range map[string]string{"example.test/editor": "mine", "theirs": "Be brief, Éditeur.\n"} {
		if got, err := w.reader.Get(t.Context(), name); string(got.Body) != want {
			t.Errorf("%s: %q, %v", name, got.Body, err)
		}
	}
}

func TestReducedThresholdAcceptsTheRevision(t *testing.T) {
	w := newWorld(t)
	w.delivers(w.importBundle(w.sign("User: hello"), vcp.Policy{Threshold: guard.Critical}), "")
}

func TestRevokedAfterImport(t *testing.T) {
	w := newWorld(t)
	name := w.importBundle(w.bundle, strict)
	w.delivers(name, "")
	w.revoke(vcp.Withdrawal{Bundles: []vcp.Bundle{w.bundle}, Reason: "content_unsafe"})
	w.delivers(name, "revoked (content_unsafe)")
	if list, err := vcp.List(t.Context(), w.reader); len(list) != 1 || list[0].Status != "revoked" {
		t.Errorf("%+v, %v", list, err)
	}

	// Neither a new name nor an edit makes the text one's own.
	_, err := w.reader.Rename(t.Context(), vault.Prompt, name, "moved")
	w.must(err)
	edited := vaultrig.Put(t, w.reader, "moved", "Be briefer, Éditeur.\n")
	w.delivers("moved", "revoked")
	if status, _ := guard.Standing(t.Context(), w.reader, edited); status.Withdrawn == "" {
		t.Error("it is not marked")
	}

	_, err = vcp.Import(t.Context(), w.reader, w.sign("Be kind."), "moved", strict)
	w.must(err)
	w.delivers("moved", "")
	_, err = w.reader.Restore(t.Context(), vault.Prompt, "moved", 1)
	w.must(err)
	w.delivers("moved", "revoked")
}

func TestDeliveryFailsClosed(t *testing.T) {
	w := newWorld(t)
	name := w.importBundle(w.bundle, strict)
	w.server.Close()
	w.delivers(name, "may have been revoked")
	if list, err := vcp.Refresh(t.Context(), w.reader); len(list) != 1 || list[0].Status != "unknown" {
		t.Errorf("%+v, %v", list, err)
	}
	w.must(vcp.RemoveTrust(t.Context(), w.reader, issuer, "", ""))
	w.delivers(name, "no longer trusted")
}

func TestKnownRevocationOutranksAProof(t *testing.T) {
	w := newWorld(t)
	stapled := w.staple()
	name := w.importBundle(stapled, strict)
	w.revoke(vcp.Withdrawal{IDs: []string{"creed://example.test/editor"}})
	w.delivers(name, "")
	if w.requests.Load() > 0 {
		t.Error("the CRL was asked before the proof")
	}
	_, err := vcp.Refresh(t.Context(), w.reader)
	w.must(err)
	w.delivers(name, "revoked")

	w.reader = w.newReader()
	w.revocation(w.staple(), strict, "revoked stapled")
	w.revocation(stapled, strict, "revoked")
}

func TestOlderCRLIsRefusedByALaterProcess(t *testing.T) {
	w := newWorld(t)
	older, other := *w.served.Load(), w.sign("Be kind.")
	w.revoke(vcp.Withdrawal{Bundles: []vcp.Bundle{w.bundle}})
	w.revocation(other, strict, "good crl")
	w.serve(older)
	w.revocation(w.bundle, strict, "revoked crl")
	w.revocation(other, strict, "unknown fail_closed the CRL is older")
}

func TestStapleSignsOnlyWhatWeSigned(t *testing.T) {
	w := newWorld(t)
	changed := w.read(bytes.Replace(w.bundle.Marshal(), []byte(`"1.0.0"`), []byte(`"9.0.0"`), 1))
	if _, _, err := vcp.Staple(t.Context(), w.publisher, changed); !errors.Is(err, vault.ErrDamaged) {
		t.Error(err)
	}
}

func TestTrustList(t *testing.T) {
	w := newWorld(t)
	const secret = "a secret that two share"
	if err := vcp.AddTrust(t.Context(), w.reader, vcp.Trust{Issuer: issuer, Key: secret, HMAC: true}); !errors.Is(err, vault.ErrExists) {
		t.Errorf("a key was replaced: %v", err)
	}
	w.must(vcp.AddTrust(t.Context(), w.reader, vcp.Trust{Issuer: issuer, KeyID: "shared", Key: secret, HMAC: true}))
	list, err := vcp.TrustList(t.Context(), w.reader)
	if kept, _ := w.reader.List(t.Context(), vault.KeptKey); len(list) != 2 || list[1].PublicKey != "" || len(kept) != 1 {
		t.Errorf("%+v, %d kept keys, %v", list, len(kept), err)
	}
	w.must(vcp.RemoveTrust(t.Context(), w.reader, issuer, "shared", w.server.URL))
	if kept, _ := w.reader.List(t.Context(), vault.KeptKey); len(kept) != 0 {
		t.Error("the secret stayed")
	}
	w.revocation(w.bundle, strict, "unknown fail_closed")
}

func TestRedisSharesReplaysAndMayGoAway(t *testing.T) {
	w, server := newWorld(t), redisrig.Start(t)
	policy := vcp.Policy{RedisURL: server.URL}
	jti := w.verify(w.bundle, policy, "").JTI

	var imports atomic.Int32
	var group sync.WaitGroup
	for _, v := range []*vault.Vault{w.newReader(), w.newReader(), w.newReader()} {
		group.Go(func() {
			if _, err := vcp.Import(t.Context(), v, w.bundle, "", policy); err == nil {
				imports.Add(1)
			}
		})
	}
	group.Wait()
	const week = 7 * 24 * 3600
	ttl, err := redis.Int(server.Conn().Do("TTL", "vcp:jti:example.test:"+jti))
	if imports.Load() != 1 || ttl > week+1 || ttl < week-600 {
		t.Errorf("%d imports, TTL %d, %v", imports.Load(), ttl, err)
	}
	w.verify(w.bundle, policy, "replay")

	server.Stop()
	if check := w.verify(w.bundle, policy, "").Checks[5]; !strings.Contains(check.Detail, "cannot use Redis") {
		t.Errorf("no warning: %+v", check)
	}
	w.importBundle(w.bundle, policy)
	w.verify(w.bundle, policy, "replay")
}
