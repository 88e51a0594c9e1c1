package vcp_test

import (
	"bytes"
	"errors"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"

	"coffer/internal/rig/vaultrig"
	"coffer/vault"
	"coffer/vault/guard"
	"coffer/vault/vcp"
)

const issuer = "example.test"

// world is a publisher, the server of its CRL, and a reader who trusts it.
type world struct {
	*testing.T
	publisher, reader *vault.Vault
	server            *httptest.Server
	served            atomic.Pointer[[]byte]
	requests          atomic.Int32
	key               vcp.TrustedKey
	bundle            vcp.Bundle // of the prompt "editor"
}

func newWorld(t *testing.T) *world {
	w := &world{T: t, publisher: vaultrig.New(t)}
	w.server = httptest.NewServer(http.HandlerFunc(func(out http.ResponseWriter, _ *http.Request) {
		w.requests.Add(1)
		_, _ = out.Write(*w.served.Load())
	}))
	t.Cleanup(w.server.Close)
	w.bundle = w.sign("Be brief, Éditeur.\r\n")
	w.revoke(vcp.Withdrawal{})
	w.reader = w.newReader()
	return w
}

func (w *world) must(err error) {
	w.Helper()
	if err != nil {
		w.Fatal(err)
	}
}

func (w *world) newReader() *vault.Vault {
	v := vaultrig.New(w.T)
	w.must(vcp.AddTrust(w.Context(), v, vcp.Trust{Issuer: issuer, Key: w.key.PublicKey, CRLHosts: w.key.CRLHosts}))
	return v
}

func (w *world) sign(body string) (b vcp.Bundle) {
	w.Helper()
	vaultrig.Put(w.T, w.publisher, "editor", body)
	var err error
	b, w.key, err = vcp.Sign(w.Context(), w.publisher, "editor",
		vcp.Publication{Identity: vcp.Identity{Issuer: issuer}, CRLURI: w.server.URL + "/crl", Threshold: guard.Critical})
	w.must(err)
	return w.read(b.Marshal())
}

func (w *world) read(file []byte) vcp.Bundle {
	w.Helper()
	b, err := vcp.ReadBundle(bytes.NewReader(file))
	w.must(err)
	return b
}

func (w *world) serve(crl []byte) { w.served.Store(&crl) }

func (w *world) revoke(what vcp.Withdrawal) []byte {
	w.Helper()
	crl, _, err := vcp.Revoke(w.Context(), w.publisher, what)
	w.must(err)
	w.serve(crl)
	return crl
}

func (w *world) staple() vcp.Bundle {
	w.Helper()
	stapled, _, err := vcp.Staple(w.Context(), w.publisher, w.bundle)
	w.must(err)
	return w.read(stapled.Marshal())
}

// verify expects exactly the named checks to fail.
func (w *world) verify(b vcp.Bundle, policy vcp.Policy, failing string) vcp.Report {
	w.Helper()
	report, err := vcp.Verify(w.Context(), w.reader, b, policy)
	var failed []string
	for _, check := range report.Checks {
		if check.Result == vcp.Failed {
			failed = append(failed, check.Name)
		}
	}
	if strings.Join(failed, " ") != failing || len(report.Checks) != 7 || report.Valid != (failing == "") || report.Valid != (err == nil) {
		w.Fatalf("want %q to fail: %+v: %v", failing, report.Checks, err)
	}
	return report
}

// revocation expects a status and its source.
func (w *world) revocation(b vcp.Bundle, policy vcp.Policy, want string) {
	w.Helper()
	failing := "revocation"
	if strings.HasPrefix(want, "good") {
		failing = ""
	}
	if got := w.verify(b, policy, failing).Revocation; !strings.HasPrefix(got.Status+" "+got.Source+" "+got.Detail, want) {
		w.Errorf("want %s: %+v", want, got)
	}
}

func (w *world) importBundle(b vcp.Bundle, policy vcp.Policy) string {
	w.Helper()
	report, err := vcp.Import(w.Context(), w.reader, b, "", policy)
	w.must(err)
	return report.Name
}

// delivers asks a new gate, and expects the reason of a refusal or "" for none.
func (w *world) delivers(name, refusal string) {
	w.Helper()
	record, err := w.reader.Get(w.Context(), name)
	w.must(err)
	err = guard.NewGate(w.reader).Admit(w.Context(), record, record.Body)
	if (err == nil) != (refusal == "") || err != nil && (!errors.Is(err, vault.ErrRefused) || !strings.Contains(err.Error(), refusal)) {
		w.Errorf("want %q: %v", refusal, err)
	}
}
