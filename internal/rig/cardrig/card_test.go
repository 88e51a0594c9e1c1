//go:build piv && linux

package cardrig_test

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"encoding/pem"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"coffer/internal/rig"
	"coffer/internal/rig/cardrig"
)

// The card is worth only as much as it is like a YubiKey, so Yubico's own tool
// and OpenSC have to accept it.

type bench struct {
	*testing.T
	dir, env string
}

func newBench(t *testing.T, card *cardrig.Card) bench {
	rig.Need(t, "yubico-piv-tool", "yubico-piv-tool")
	rig.Need(t, "opensc-tool", "opensc")
	t.Parallel()
	readers := cardrig.Start(t)
	readers.Insert(card)
	return bench{t, t.TempDir(), readers.Env()}
}

func (b bench) run(want, line string) {
	b.Helper()
	words := strings.Fields(line)
	cmd := exec.Command(words[0], words[1:]...)
	cmd.Dir, cmd.Env = b.dir, append(os.Environ(), b.env, "HOME="+b.dir)
	output, _ := cmd.CombinedOutput()
	if !strings.Contains(string(output), want) {
		b.Fatalf("%s: no %q in:\n%s", line, want, output)
	}
}

func TestYubicoToolAcceptsFirmware54(t *testing.T) {
	card := cardrig.NewCard(5400001, cardrig.Firmware54)
	b := newBench(t, card)
	const tool = "yubico-piv-tool -P 123456 "
	b.run("5400001", tool+"-a status")
	b.run("5.4.3", tool+"-a version")
	for slot, algorithm := range map[string]string{"9a": "RSA2048", "82": "ECCP256"} {
		on := tool + "-s " + slot + " -A " + algorithm
		b.run("Successfully generated", on+" -a generate -o public.pem")
		b.run("", on+" -a attest -o cert.pem")
		b.run("Successfully imported", on+" -a import-certificate -i cert.pem")
		b.run("Successful", on+" -a verify-pin -a test-signature -i cert.pem")
		b.run("Successfully performed", on+" -a verify-pin -a test-decipher -i cert.pem")
		b.run("BEGIN CERTIFICATE", on+" -a read-certificate")
	}
	b.run("Failed authentication", tool+"-s 83 -a generate --key="+strings.Repeat("0123456789abcdef", 3))
	b.run("2 tries left", "yubico-piv-tool -a verify-pin -P 000000")
	b.run("Successfully changed", tool+"-a change-pin -N 654321")
	if state := card.State(); state.PIN != "654321" || state.Tries != 3 || len(state.Keys) != 2 {
		t.Errorf("the card is left as %+v", state)
	}
}

// This release of Yubico's tool cannot use an AES management key, so the key is
// put there beforehand.
func TestToolsAcceptFirmware57(t *testing.T) {
	private, _ := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	card := cardrig.NewCard(5700001, cardrig.Firmware57)
	card.Import(0x9a, private, cardrig.Policy{PIN: cardrig.PINAlways, Touch: cardrig.TouchAlways})
	b := newBench(t, card)
	b.run("5.7.1", "yubico-piv-tool -a version")
	b.run("Personal Identity Verification", "opensc-tool --name")

	template := &x509.Certificate{}
	der, err := x509.CreateCertificate(rand.Reader, template, template, private.Public(), private)
	if err == nil {
		err = os.WriteFile(filepath.Join(b.dir, "cert.pem"), pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der}), 0o600)
	}
	if err != nil {
		t.Fatal(err)
	}
	const key = " -s 9a -A ECCP256 -i cert.pem"
	b.run("Failed signing", "yubico-piv-tool -a test-signature"+key)
	b.run("Successful ECDSA", "yubico-piv-tool -P 123456 -a verify-pin -a test-signature"+key)
	b.run("Successfully performed", "yubico-piv-tool -P 123456 -a verify-pin -a test-decipher"+key)
	if touches := card.State().Touches; touches != 2 {
		t.Errorf("the card blinked %d times, want 2", touches)
	}
}
