package revocation

import (
	"bytes"
	"context"
	"crypto/ed25519"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"coffer/vault/internal/signedjson"
)

var (
	private  = ed25519.NewKeyFromSeed(bytes.Repeat([]byte{1}, 32))
	stranger = ed25519.NewKeyFromSeed(bytes.Repeat([]byte{2}, 32))
	keys     = []signedjson.Key{{Algorithm: signedjson.Ed25519, Material: private[32:]}}
	noon     = time.Date(2026, 12, 22, 12, 0, 0, 0, time.UTC)
	subject  = Subject{ID: "creed://example.test/a.b", Version: "2.1.0", JTI: "one"}
	listed   = Entry{JTI: "one", Reason: "content_unsafe"}
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// crlFile gives a list published some time after noon and due an hour later.
func crlFile(after time.Duration, entries ...Entry) []byte {
	return must(SignCRL("example.test", entries, noon.Add(after), noon.Add(after+time.Hour), private))
}

func query(uri string, hosts ...string) Query {
	return Query{
		Subject: subject, Issuer: Issuer{"example.test", keys, hosts}, CRLURI: uri, Now: noon,
		KeysOf: func(responder string) ([]signedjson.Key, error) {
			if responder != "example.test" {
				return nil, errors.New("unknown")
			}
			return keys, nil
		},
	}
}

func newFetcher() *Fetcher {
	return NewFetcher(func(context.Context, string, *CRL) error { return nil })
}

func expect(t *testing.T, got Status, want string) {
	t.Helper()
	if line := fmt.Sprint(got.State, " ", got.Source, " ", got.Detail); !strings.Contains(line, want) {
		t.Errorf("got %q, want %q", line, want)
	}
}

func serve(t *testing.T, handler http.HandlerFunc) (uri, host string) {
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	return server.URL + "/crl", server.Listener.Addr().String()
}

func body(data []byte) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) { _, _ = w.Write(data) }
}

func TestFind(t *testing.T) {
	for suffix, want := range map[string]bool{
		"a.b": true, "a.b@2": true, "a.b@2.1": true, "a.b@2.1.0": true,
		"a.b@2.1.1": false, "a.b@2.10": false, "a.b@": false, "a": false, "a.bc": false,
	} {
		if _, got := NewIndex([]Entry{{BundleID: "creed://example.test/" + suffix}}).Find(subject); got != want {
			t.Errorf("%s: %v", suffix, got)
		}
	}
}

func TestCRLFromAServer(t *testing.T) {
	pad := func(size int) []byte { return append(crlFile(0), bytes.Repeat([]byte(" "), size-len(crlFile(0)))...) }
	unsigned := must(signedjson.Parse(crlFile(0))).Without("signature").Indented()
	for want, file := range map[string][]byte{
		"good crl not on":            pad(maxCRL),
		"revoked crl content_unsafe": crlFile(-48*time.Hour, listed),
		"revoked crl issuer_request": crlFile(0, Entry{BundleID: subject.ID, Reason: "périmé"}),

		"unknown fail_closed the CRL is over the limit":          pad(maxCRL + 1),
		"unknown fail_closed the CRL is not signed":              unsigned,
		"unknown fail_closed the CRL is not signed by a trusted": bytes.Replace(crlFile(0, listed), []byte(`"one"`), []byte(`"two"`), 1),
		"unknown fail_closed the CRL is from":                    must(SignCRL("other.test", nil, noon, noon.Add(time.Hour), private)),
		"unknown fail_closed the CRL is malformed":               []byte("<html>"),
		"unknown fail_closed the CRL was due":                    crlFile(-time.Hour - grace - time.Second),
	} {
		expect(t, newFetcher().Check(t.Context(), query(serve(t, body(file)))), want)
	}
	expect(t, newFetcher().Check(t.Context(), query(serve(t, http.NotFound))), "unknown fail_closed the CRL's server answered 404")
	expect(t, newFetcher().Check(t.Context(), query("")), "good crl the bundle names no CRL")
}

func TestOnlyConfiguredHostsAreAsked(t *testing.T) {
	var asked atomic.Int32
	target, targetHost := serve(t, func(w http.ResponseWriter, r *http.Request) { asked.Add(1); body(crlFile(0))(w, r) })
	first, firstHost := serve(t, http.RedirectHandler(target, http.StatusFound).ServeHTTP)
	for _, q := range []Query{query(target), query(target, firstHost), query(first, firstHost)} {
		expect(t, newFetcher().Check(t.Context(), q), "is not a CRL host")
	}
	if asked.Load() != 0 {
		t.Error("a host that is not configured got a request")
	}
	expect(t, newFetcher().Check(t.Context(), query(first, firstHost, targetHost)), "good crl")
	expect(t, newFetcher().Check(t.Context(), query(first, "127.0.0.1")), "good crl")
	expect(t, newFetcher().Check(t.Context(), query(serve(t, http.RedirectHandler("/crl", http.StatusFound).ServeHTTP))), "too many redirects")

	issuer := Issuer{Hosts: []string{"crl.example.test", "b.example.test:443", "[::1]"}}
	for uri, want := range map[string]bool{
		"https://CRL.example.test/a": true, "https://b.example.test/a": true, "http://[::1]:80/a": true,
		"http://crl.example.test/a": false, "https://b.example.test:8443/": false, "ftp://[::1]/a": false,
		"https://crl.example.test@other.test/": false, "https://a.crl.example.test/": false, "/crl": false,
	} {
		if err := issuer.permit(uri); (err == nil) != want {
			t.Errorf("%s: %v", uri, err)
		}
	}
}

func TestHTTPS(t *testing.T) {
	server := httptest.NewTLSServer(body(crlFile(0)))
	defer server.Close()
	f, q := newFetcher(), query(server.URL, "127.0.0.1")
	expect(t, f.Check(t.Context(), q), "certificate")
	f.transport = server.Client().Transport
	expect(t, f.Check(t.Context(), q), "good crl")
}

func TestStapledProof(t *testing.T) {
	uri, host := serve(t, http.NotFound)
	proof := func(responder string, state State, age time.Duration, key ed25519.PrivateKey) string {
		return string(must(SignProof(responder, state, noon.Add(-age), key)).Indented())
	}
	good := proof("example.test", Good, 0, private)
	longLived := proofFields{Good, "2026-12-21T11:59:59Z", "2026-12-01T00:00:00Z", "2027-01-01T00:00:00Z", "example.test", ""}
	for _, c := range [][2]string{
		{proof("example.test", Good, 24*time.Hour, private), "good stapled"},
		{`{"type":"ocsp-response","response":"` + base64.StdEncoding.EncodeToString([]byte(good)) + `"}`, "good stapled"},
		{proof("example.test", Revoked, 0, private), "revoked stapled"},
		{string(must(sign(longLived, private)).Indented()), "unknown fail_closed the CRL's server answered 404; the stapled proof is stale"},
		{proof("example.test", Good, -time.Minute, private), "outside its validity"},
		{proof("example.test", Good, -time.Hour, private), "in the future"},
		{proof("example.test", Unknown, 0, private), "neither good nor revoked"},
		{proof("example.test", Good, 0, stranger), "not signed by a trusted key"},
		{proof("other.test", Good, 0, private), "no trusted responder"},
		{strings.Replace(good, `"signature"`, `"note"`, 1), "proof is not signed"},
		{`"good"`, "proof is malformed"},
		{`null`, "unknown fail_closed"},
	} {
		q := query(uri, host)
		q.Proof = []byte(c[0])
		expect(t, newFetcher().Check(t.Context(), q), c[1])
	}
}

func TestOurProofAlsoFitsTheManifestsSchema(t *testing.T) {
	proof := must(SignProof("example.test", Revoked, noon, private))
	if proof["type"] != "signed-timestamp" || proof["valid_until"] != proof["next_update"] {
		t.Errorf("the schema requires type and valid_until: %s", proof.Indented())
	}
	for _, half := range []signedjson.Object{proof.Without("response"), {"response": proof["response"]}} {
		if state, err := checkProof(half.Indented(), noon, query("", "").KeysOf); state != Revoked {
			t.Errorf("%s: %s, %v", half.Indented(), state, err)
		}
	}
}

// fakeServer answers without a network, so that it can run on synctest's clock.
type fakeServer struct {
	file     atomic.Pointer[[]byte] // nil hangs
	requests atomic.Int32
}

func (s *fakeServer) publish(file []byte) { s.file.Store(&file) }

func (s *fakeServer) RoundTrip(r *http.Request) (*http.Response, error) {
	s.requests.Add(1)
	if file := s.file.Load(); file != nil {
		return &http.Response{StatusCode: http.StatusOK, Body: io.NopCloser(bytes.NewReader(*file))}, nil
	}
	<-r.Context().Done()
	return nil, r.Context().Err()
}

// onFakeClock gives a test a check that takes the date from its caller, while
// time.Sleep moves the monotonic clock.
func onFakeClock(t *testing.T, test func(s *fakeServer, check func(path string, date time.Duration, want string, requests int32))) {
	synctest.Test(t, func(t *testing.T) {
		s, f := new(fakeServer), newFetcher()
		f.transport = s
		s.publish(crlFile(0))
		test(s, func(path string, date time.Duration, want string, requests int32) {
			t.Helper()
			q := query("https://crl.example.test/"+path, "crl.example.test")
			q.Now = noon.Add(date)
			expect(t, f.Check(t.Context(), q), want)
			if synctest.Wait(); s.requests.Swap(0) != requests {
				t.Errorf("%s at %v: want %d requests", path, date, requests)
			}
		})
	})
}

func TestGraceAndBackgroundRefresh(t *testing.T) {
	onFakeClock(t, func(s *fakeServer, check func(string, time.Duration, string, int32)) {
		check("a", 0, "good", 1)
		s.publish(crlFile(time.Hour, listed))
		time.Sleep(time.Hour - 1)
		check("a", time.Hour, "good", 0)
		time.Sleep(grace + 1)
		check("a", time.Hour+grace, "good", 1)
		check("a", time.Hour+grace, "revoked", 0)
	})
}

func TestPastGraceWaitsFiveSecondsAndFailsClosed(t *testing.T) {
	onFakeClock(t, func(s *fakeServer, check func(string, time.Duration, string, int32)) {
		check("a", 0, "good", 1)
		s.file.Store(nil)
		time.Sleep(time.Hour + grace + 1)
		start := time.Now()
		check("a", 2*time.Hour, "unknown fail_closed the CRL did not arrive", 1)
		if waited := time.Since(start); waited != 5*time.Second {
			t.Errorf("waited %v", waited)
		}
	})
}

// Appendix A: monotonic clocks used for TTL tracking.
func TestAppendixAMonotonicClock(t *testing.T) {
	onFakeClock(t, func(_ *fakeServer, check func(string, time.Duration, string, int32)) {
		check("a", 0, "good", 1)
		check("a", 1000*time.Hour, "good", 0)
		time.Sleep(time.Hour + grace + 1)
		check("a", -1000*time.Hour, "unknown fail_closed the CRL was due", 1)
	})
}

func TestOlderCRLNeverReplacesANewerOne(t *testing.T) {
	onFakeClock(t, func(s *fakeServer, check func(string, time.Duration, string, int32)) {
		s.publish(crlFile(0, listed))
		check("a", 0, "revoked", 1)
		s.publish(must(SignCRL("example.test", nil, noon.Add(-time.Second), noon.Add(99*time.Hour), private)))
		time.Sleep(2 * time.Hour)
		check("a", 2*time.Hour, "revoked", 1)
	})
}

func TestCacheKeepsTheHundredLastUsed(t *testing.T) {
	onFakeClock(t, func(_ *fakeServer, check func(string, time.Duration, string, int32)) {
		for i := range 100 {
			check(fmt.Sprint(i), 0, "good", 1)
		}
		check("0", 0, "good", 0)
		check("100", 0, "good", 1)
		check("0", 0, "good", 0)
		check("2", 0, "good", 0)
		check("1", 0, "good", 1)
	})
}

func FuzzCRLAndProof(f *testing.F) {
	f.Add(crlFile(0, listed))
	f.Add(must(SignProof("example.test", Revoked, noon, private)).Indented())
	q := query("")
	f.Fuzz(func(t *testing.T, data []byte) {
		if crl, err := openCRL(data, q.Issuer); err == nil && (len(crl.Entries) != 1 || crl.Entries[0] != listed) {
			t.Fatalf("a changed list verifies: %s", data)
		}
		if state, _ := checkProof(data, noon, q.KeysOf); state == Good {
			t.Fatalf("a changed proof verifies: %s", data)
		}
	})
}
