package anchor_test

import (
	"bytes"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"coffer/audit/anchor"
	"coffer/internal/fail"
	"coffer/internal/rig"
)

// authority is OpenSSL's timestamp authority under a root of its own.
type authority struct {
	t   testing.TB
	dir string
}

const (
	ecKey  = "-newkey ec -pkeyopt ec_paramgen_curve:P-256"
	rsaKey = "-newkey rsa:2048"
)

func newAuthority(t testing.TB, key, settings string) authority {
	a := authority{t, t.TempDir()}
	config := "[tsa]\ndefault_tsa=t\n[t]\nserial=serial\nsigner_cert=tsa.pem\nsigner_key=tsa.key\nsigner_digest=sha256\ndefault_policy=1.2.3.4\ndigests=sha256\n" + settings
	must(0, os.WriteFile(a.path("tsa.cnf"), []byte(config), 0o600))
	must(0, os.WriteFile(a.path("serial"), []byte("01\n"), 0o600))
	a.openssl("req -x509 -nodes -subj /CN=Root -keyout root.key -out root.pem " + ecKey)
	a.openssl("req -x509 -nodes -subj /CN=Stamper -CA root.pem -CAkey root.key -keyout tsa.key -out tsa.pem " +
		"-addext extendedKeyUsage=critical,timeStamping -addext basicConstraints=CA:FALSE " + key)
	return a
}

func (a authority) path(name string) string { return filepath.Join(a.dir, name) }

func (a authority) openssl(args string) []byte {
	var talk bytes.Buffer
	cmd := exec.Command(rig.Need(a.t, "openssl", "openssl"), strings.Fields(args)...)
	cmd.Dir, cmd.Stderr = a.dir, &talk
	output, err := cmd.Output()
	if err != nil {
		a.t.Errorf("openssl %s: %v\n%s", args, err, &talk)
	}
	return output
}

func (a authority) reply(query []byte) []byte {
	must(0, os.WriteFile(a.path("query"), query, 0o600))
	return a.openssl("ts -reply -config tsa.cnf -queryfile query")
}

func serve(t testing.TB, reply func(query []byte) []byte) string {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Header.Get("Content-Type") != "application/timestamp-query" {
			w.WriteHeader(http.StatusUnsupportedMediaType)
		}
		_, _ = w.Write(reply(must(io.ReadAll(r.Body))))
	}))
	t.Cleanup(server.Close)
	return server.URL
}

func (a authority) stamp(reply func([]byte) []byte, signed []byte) (anchor.Receipt, error) {
	return must(anchor.NewAuthority(serve(a.t, reply), must(anchor.ReadRoots(a.path("root.pem"))))).Anchor(a.t.Context(), signed)
}

func TestOpenSSLsTimestampsHold(t *testing.T) {
	for _, c := range [][2]string{
		{ecKey, ""},
		{ecKey, "ess_cert_id_alg=sha256\naccuracy=millisecs:500\nclock_precision_digits=3\ncerts=root.pem\n"},
		{rsaKey, "accuracy=secs:1,microsecs:9\nordering=yes\ntsa_name=yes\ness_cert_id_chain=yes\n"},
	} {
		a := newAuthority(t, c[0], c[1])
		r := must(anchor.ParseReceipt(must(a.stamp(a.reply, checkpoint(7))).Marshal()))
		if err := (anchor.Checker{}).Check(t.Context(), r); err != nil || r.Where != "Stamper" || time.Since(r.Time).Abs() > time.Hour {
			t.Errorf("%q: %v, %v", c, r, err)
		}
	}
}

func TestABadTimestampIsRefused(t *testing.T) {
	a, other := newAuthority(t, ecKey, ""), newAuthority(t, ecKey, "digests=sha512\n")
	good := must(a.stamp(a.reply, checkpoint(7)))
	stranger := newAuthority(t, ecKey, "")
	for want, reply := range map[string]func([]byte) []byte{
		"--tsa-ca":              stranger.reply,
		"refused with status 2": other.reply,
		"another request":       func([]byte) []byte { return good.Response },
		"not an RFC 3161":       func([]byte) []byte { return []byte("<html>") },
	} {
		_, err := a.stamp(reply, checkpoint(7))
		wantError(t, err, nil, want)
	}
	_, err := a.stamp(func([]byte) []byte { return good.Response }, checkpoint(8))
	wantError(t, err, nil, "something other than the checkpoint")

	check := func(change func(*anchor.Receipt)) error {
		r := good
		change(&r)
		return anchor.Checker{}.Check(t.Context(), r)
	}
	wantError(t, check(func(r *anchor.Receipt) { r.Time = r.Time.Add(-time.Hour) }), fail.ErrDamaged, "another time")
	wantError(t, check(func(r *anchor.Receipt) { r.Root = nil }), fail.ErrDamaged, "unknown authority")
	wantError(t, check(func(r *anchor.Receipt) {
		year := r.Time.Format("2006")
		r.Response = bytes.Replace(r.Response, []byte(year+r.Time.Format("0102")), []byte("1999"+r.Time.Format("0102")), 1)
	}), fail.ErrDamaged, "signature is bad")
	wantError(t, anchor.Checker{Roots: must(anchor.ReadRoots(other.path("root.pem")))}.Check(t.Context(), good), fail.ErrDamaged, "unknown authority")
}

// A server's certificate chains to the system's roots too, and anyone can get one.
func TestACertificateThatIsNotForTimestampsIsRefused(t *testing.T) {
	a := newAuthority(t, ecKey, "")
	a.openssl("req -x509 -nodes -subj /CN=Server -CA root.pem -CAkey root.key -keyout server.key -out server.pem " + ecKey)
	_, err := a.stamp(func(query []byte) []byte {
		must(0, os.WriteFile(a.path("reply"), a.reply(query), 0o600))
		a.openssl("ts -reply -in reply -token_out -out token")
		a.openssl("cms -verify -noverify -binary -inform DER -in token -out info")
		a.openssl("cms -sign -binary -nodetach -econtent_type id-smime-ct-TSTInfo -in info -signer server.pem -inkey server.key -outform DER -out token")
		return a.openssl("ts -reply -token_in -in token")
	}, checkpoint(7))
	wantError(t, err, nil, "not for timestamps")
}

func TestTheCommandsKeepATimestampThatOpenSSLVerifies(t *testing.T) {
	a, run := newAuthority(t, ecKey, ""), coffer(t)
	url := serve(t, a.reply)
	wantText(t, run(1, "audit", "anchor", "--tsa", url), "--tsa-ca")
	a.openssl("x509 -in root.pem -outform DER -out root.der")
	wantText(t, run(0, "audit", "anchor", "--tsa", url, "--tsa-ca", a.path("root.der")), "Anchored 6 entries: timestamp")
	run(0, "rotate", "data", "--yes")
	wantText(t, run(0, "audit", "verify"), "by Stamper: holds")
	wantText(t, run(0, "audit", "ls", "--outcome", "failed"), "failed to anchor the log")
	run(3, "audit", "verify", "--tsa-ca", newAuthority(t, ecKey, "").path("root.pem"))

	run(0, "audit", "receipts", "--out", a.dir)
	name := strings.TrimSuffix(filepath.Base(must(filepath.Glob(a.path("*.tsr")))[0]), ".tsr")
	wantText(t, string(a.openssl("ts -verify -CAfile root.pem -data "+name+".checkpoint -in "+name+".tsr")), "Verification: OK")
}

func FuzzTimestamp(f *testing.F) {
	a := newAuthority(f, ecKey, "")
	good := must(a.stamp(a.reply, checkpoint(7)))
	f.Add(good.Response)
	f.Fuzz(func(t *testing.T, response []byte) {
		r := good
		r.Response, r.Checkpoint = response, checkpoint(8)
		if (anchor.Checker{}).Check(t.Context(), r) == nil {
			t.Fatal("a timestamp was forged")
		}
	})
}
