//go:build windows || (cgo && (darwin || piv))

package piv

import (
	"crypto"
	"crypto/ecdh"
	"crypto/rand"
	"crypto/x509"
	"errors"
	"strings"

	pivgo "github.com/go-piv/piv-go/v2/piv"
)

// Supported returns nil if this build can reach cards, or else how to get one that can.
func Supported() error { return nil }

func readers() ([]string, error) {
	names, err := pivgo.Cards()
	if err != nil {
		return nil, explainAccess(err)
	}
	return names, nil
}

// foreign holds the readers whose card has no PIV application. piv-go never
// lets go of such a card, so until it is pulled it looks held by another
// program. Only the holder of the turn uses this.
var foreign = map[string]bool{}

func open(reader string) (card, error) {
	device, err := pivgo.Open(reader)
	foreign[reader] = mentions(err, "selecting piv applet: command failed: smart card error") ||
		foreign[reader] && mentions(err, sharingViolation)
	if foreign[reader] {
		return nil, absent(nil, "the card in %q has no PIV application", reader).
			Hint(`insert a YubiKey 5, or turn PIV on with "ykman config usb --enable PIV"`)
	}
	if err != nil {
		return nil, explainAccess(err)
	}
	number, err := device.Serial()
	if err != nil || number == 0 {
		_ = device.Close()
		return nil, absent(nil, "the card in %q does not tell its serial number", reader).Hint("insert a YubiKey 5 with firmware 5.3 or later")
	}
	return &yubiKey{device: device, number: number}, nil
}

type yubiKey struct {
	device  *pivgo.YubiKey
	number  uint32
	entered bool // a PIN has been sent
}

func (y *yubiKey) serial() uint32 { return y.number }

func (y *yubiKey) firmware() firmware {
	version := y.device.Version()
	return firmware{version.Major, version.Minor, version.Patch}
}

// logOut visits another application on the card, which makes PIV forget the
// PIN. Asking for the form factor is the only way piv-go offers to do so.
func (y *yubiKey) logOut() { _, _ = y.device.FormFactor() }

func (y *yubiKey) close() {
	if y.entered {
		y.logOut()
	}
	_ = y.device.Close()
}

func (s Slot) native() pivgo.Slot {
	for _, slot := range []pivgo.Slot{pivgo.SlotAuthentication, pivgo.SlotSignature, pivgo.SlotKeyManagement, pivgo.SlotCardAuthentication} {
		if slot.Key == uint32(s) {
			return slot
		}
	}
	slot, _ := pivgo.RetiredKeyManagementSlot(uint32(s))
	return slot
}

func (y *yubiKey) key(slot Slot) (slotKey, error) {
	info, err := y.device.KeyInfo(slot.native())
	switch {
	case errors.Is(err, pivgo.ErrNotFound):
		return slotKey{}, errEmptySlot
	case mentions(err, "command failed"):
		return slotKey{}, y.explain(err)
	case err != nil: // a key of a type newer than piv-go: of no use, but there
		return slotKey{serial: y.number, slot: slot}, nil
	}
	return slotKey{
		serial: y.number, slot: slot, public: info.PublicKey,
		pin:       info.PINPolicy == pivgo.PINPolicyOnce || info.PINPolicy == pivgo.PINPolicyAlways,
		biometric: info.PINPolicy == pivgo.PINPolicyMatchOnce || info.PINPolicy == pivgo.PINPolicyMatchAlways,
		touch:     info.TouchPolicy != pivgo.TouchPolicyNever,
		imported:  info.Origin != pivgo.OriginGenerated,
	}, nil
}

func (y *yubiKey) label(slot Slot) (string, error) {
	certificate, err := y.device.Certificate(slot.native())
	switch {
	case errors.Is(err, pivgo.ErrNotFound):
		return "", errEmptySlot
	case mentions(err, "command failed"):
		return "", y.explain(err)
	case err != nil: // compressed, or not a certificate, but someone's
		return "", nil
	}
	return certificate.Subject.CommonName, nil
}

func (y *yubiKey) origin(key slotKey, roots *x509.CertPool) Origin {
	if key.imported {
		return Imported
	}
	issuer, err := y.device.AttestationCertificate()
	if err != nil {
		return Unproven
	}
	statement, err := y.device.Attest(key.slot.native())
	if err != nil || (slotKey{public: statement.PublicKey}).fingerprint() != key.fingerprint() {
		return Unproven
	}
	if facts, err := (&pivgo.Verifier{Roots: roots}).Verify(issuer, statement); err != nil || facts.Serial != y.number {
		return Unproven
	}
	return Attested
}

func (y *yubiKey) tries() (int, error) {
	const stillEntered = "expected error code"
	tries, err := y.device.Retries()
	if mentions(err, stillEntered) { // by another program
		y.logOut()
		tries, err = y.device.Retries()
	}
	if mentions(err, stillEntered) { // so the last PIN was right, and no try is used up
		return 3, nil
	}
	return tries, y.explain(err)
}

func (y *yubiKey) verifyPIN(pin []byte) error {
	y.entered = true
	return y.explain(y.device.VerifyPIN(string(pin)))
}

func (y *yubiKey) changePIN(old, replacement []byte) error {
	return y.explainChange(y.device.SetPIN(string(old), string(replacement)))
}

func (y *yubiKey) changePUK(old, replacement []byte) error {
	return y.explainChange(y.device.SetPUK(string(old), string(replacement)))
}

func (y *yubiKey) protectedKey(pin []byte) ([]byte, error) {
	metadata, err := y.device.Metadata(string(pin))
	if mentions(err, "authenticating with pin") {
		return nil, y.explain(err)
	}
	if err != nil || metadata.ManagementKey == nil { // the object may be in other use
		return nil, nil
	}
	return *metadata.ManagementKey, nil
}

func (y *yubiKey) generate(managementKey []byte, slot Slot, algorithm Algorithm) (crypto.PublicKey, error) {
	public, err := y.device.GenerateKey(managementKey, slot.native(), pivgo.Key{
		Algorithm: map[Algorithm]pivgo.Algorithm{
			Ed25519: pivgo.AlgorithmEd25519, P256: pivgo.AlgorithmEC256,
			RSA2048: pivgo.AlgorithmRSA2048, RSA3072: pivgo.AlgorithmRSA3072, RSA4096: pivgo.AlgorithmRSA4096,
		}[algorithm],
		PINPolicy: pivgo.PINPolicyAlways, TouchPolicy: pivgo.TouchPolicyAlways,
	})
	if mentions(err, "authenticating with management key") && !mentions(err, inTransit) {
		return nil, errManagementKey
	}
	return public, y.explain(err)
}

func (y *yubiKey) setCertificate(managementKey []byte, slot Slot, certificate *x509.Certificate) error {
	return y.explain(y.device.SetCertificate(managementKey, slot.native(), certificate))
}

// private is told that no PIN is needed, since verifyPIN has just sent it, and
// a key that always wants the PIN allows no other command in between.
func (y *yubiKey) private(key slotKey) (crypto.PrivateKey, error) {
	auth := pivgo.KeyAuth{PINPolicy: pivgo.PINPolicyNever}
	if key.biometric {
		y.entered, auth.PINPolicy = true, pivgo.PINPolicyMatchAlways
	}
	return y.device.PrivateKey(key.slot.native(), key.public, auth)
}

func (y *yubiKey) sign(key slotKey, digest []byte, hash crypto.Hash) ([]byte, error) {
	private, err := y.private(key)
	if err != nil {
		return nil, y.explain(err)
	}
	signature, err := private.(crypto.Signer).Sign(rand.Reader, digest, hash)
	return signature, y.explainUse(err)
}

func (y *yubiKey) agree(key slotKey, point *ecdh.PublicKey) ([]byte, error) {
	private, err := y.private(key)
	if err != nil {
		return nil, y.explain(err)
	}
	shared, err := private.(interface {
		ECDH(*ecdh.PublicKey) ([]byte, error)
	}).ECDH(point)
	return shared, y.explainUse(err)
}

// mentions matches on text because piv-go keeps PC/SC's codes to itself. The
// tests meet each phrase through a real pcscd.
func mentions(err error, phrase string) bool {
	return err != nil && strings.Contains(err.Error(), phrase)
}
