package piv

import (
	"crypto"
	"crypto/ecdh"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/rsa"
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/crypto/ssh"

	"coffer/internal/fail"
	"coffer/signer"
)

// Slot is a key's place on a card, such as 0x9a.
type Slot uint8

const firstRetired, lastRetired Slot = 0x82, 0x95

func (s Slot) String() string { return fmt.Sprintf("%02x", uint8(s)) }

func (s Slot) retired() bool { return s >= firstRetired && s <= lastRetired }

func allSlots() []Slot {
	slots := []Slot{0x9a, 0x9c, 0x9d, 0x9e}
	for slot := firstRetired; slot <= lastRetired; slot++ {
		slots = append(slots, slot)
	}
	return slots
}

// ParseSlot reads a slot's number in hex, as ykman spells it.
func ParseSlot(name string) (Slot, error) {
	number, err := strconv.ParseUint(strings.TrimPrefix(strings.ToLower(name), "0x"), 16, 8)
	if err != nil || !slices.Contains(allSlots(), Slot(number)) {
		return 0, fail.New(fail.ErrUsage, "there is no PIV slot %q", name).Hint("use 9a, 9c, 9d, 9e, or a retired slot from 82 to 95")
	}
	return Slot(number), nil
}

// Algorithm is a type of key that can be made on a card.
type Algorithm string

// Ed25519, RSA3072 and RSA4096 need firmware 5.7.
const (
	Ed25519 Algorithm = "ed25519"
	P256    Algorithm = "p256"
	RSA2048 Algorithm = "rsa2048"
	RSA3072 Algorithm = "rsa3072"
	RSA4096 Algorithm = "rsa4096"
)

// ParseAlgorithm reads an algorithm's name.
func ParseAlgorithm(name string) (Algorithm, error) {
	algorithm := Algorithm(strings.TrimPrefix(strings.ReplaceAll(strings.ToLower(name), "-", ""), "ecc"))
	if !slices.Contains([]Algorithm{Ed25519, P256, RSA2048, RSA3072, RSA4096}, algorithm) {
		return "", fail.New(fail.ErrUsage, "cannot make a key of type %q", name).Hint("use ed25519, p256, rsa2048, rsa3072 or rsa4096")
	}
	return algorithm, nil
}

// Origin is what the card's attestation showed at enrolment.
type Origin string

// The origins.
const (
	Attested Origin = "attested"
	Unproven Origin = "unproven"
	Imported Origin = "imported"
)

// Explain puts the origin in a sentence.
func (o Origin) Explain() string {
	switch o {
	case Attested:
		return "Yubico's attestation proves that the key was made on the card"
	case Imported:
		return "the key was imported, so a copy may exist outside the card"
	}
	return "the key has no attestation from Yubico, so a copy may exist outside the card"
}

// Place is what a signer.Key records of its card, as ASCII in its Params.
type Place struct {
	Serial uint32
	Slot   Slot
	Origin Origin
}

const placeFormat = "serial=%d slot=%02x origin=%s"

func (p Place) params() []byte {
	return fmt.Appendf(nil, placeFormat, p.Serial, uint8(p.Slot), p.Origin)
}

func parsePlace(params []byte) (Place, error) {
	var p Place
	_, err := fmt.Sscanf(string(params), placeFormat, &p.Serial, (*uint8)(&p.Slot), (*string)(&p.Origin))
	if err != nil || string(p.params()) != string(params) || p.Serial == 0 || !slices.Contains(allSlots(), p.Slot) ||
		!slices.Contains([]Origin{Attested, Unproven, Imported}, p.Origin) {
		return Place{}, absent(nil, "a YubiKey is recorded in a form that this version of Coffer cannot read").
			Hint(`upgrade Coffer, or unlock with another key and run "coffer verify"`)
	}
	return p, nil
}

// Locate tells where a key is. It reports false for a key of another kind.
func Locate(key signer.Key) (Place, bool) {
	place, err := parsePlace(key.Params)
	return place, err == nil && key.Kind == Kind
}

// slotKey is what a card tells anyone about one of its keys.
type slotKey struct {
	serial    uint32
	slot      Slot
	public    crypto.PublicKey
	pin       bool // it wants the PIN
	biometric bool // it wants a finger on a YubiKey Bio in place of the PIN
	touch     bool
	imported  bool
	ours      bool // Coffer made it; known only after a survey
}

// fingerprint is spelt as "ssh-add -l" would spell it. SSH has no
// X25519 keys, so for one of those the hash is of its 32 bytes.
func (k slotKey) fingerprint() string {
	if public, ok := k.public.(*ecdh.PublicKey); ok {
		sum := sha256.Sum256(public.Bytes())
		return "SHA256:" + base64.RawStdEncoding.EncodeToString(sum[:])
	}
	public, err := ssh.NewPublicKey(k.public)
	if err != nil {
		return ""
	}
	return ssh.FingerprintSHA256(public)
}

// algorithm names the key's type, and reports whether a vault may rest on it.
func (k slotKey) algorithm() (name string, usable bool) {
	switch public := k.public.(type) {
	case *rsa.PublicKey:
		return fmt.Sprintf("RSA %d", public.N.BitLen()), public.N.BitLen() >= 2048
	case *ecdsa.PublicKey:
		return public.Params().Name, public.Params().BitSize == 256
	case ed25519.PublicKey:
		return "Ed25519", true
	case *ecdh.PublicKey:
		return "X25519", true
	}
	return "unknown", false
}

func (k slotKey) String() string {
	name, _ := k.algorithm()
	needs := "no PIN or touch"
	switch {
	case k.biometric:
		needs = "fingerprint"
	case k.pin && k.touch:
		needs = "PIN and touch"
	case k.pin:
		needs = "PIN, no touch"
	case k.touch:
		needs = "touch, no PIN"
	}
	return fmt.Sprintf("slot %s (%s, %s)", k.slot, name, needs)
}
