//go:build piv && linux

package piv

import (
	"bytes"
	"crypto"
	"crypto/ecdh"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"errors"
	"testing"

	"golang.org/x/crypto/ssh"

	"coffer/internal/rig/cardrig"
	"coffer/signer"
)

func TestMakesAGuardedKeyInAFreeSlot(t *testing.T) {
	for firmware, want := range map[cardrig.Firmware]string{cardrig.Firmware54: "P-256", cardrig.Firmware57: "Ed25519"} {
		t.Run(want, func(t *testing.T) {
			_, card := insert(t, firmware)
			theirs, _ := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
			card.Import(0x82, theirs, guarded) // with no certificate, so other tools would take the slot for empty
			script := Config{PIN: pinIs(factoryPIN)}
			id := enrol(t, script)
			says(t, unlock(t, id, script), "")

			state := card.State()
			if name, _ := (slotKey{public: state.Keys[0x83].Public}).algorithm(); name != want || state.Keys[0x83].Policy != guarded {
				t.Errorf("slot 83 holds %+v", state.Keys[0x83])
			}
			if !theirs.PublicKey.Equal(state.Keys[0x82].Public) || state.Verified || state.Touches != 3 {
				t.Errorf("the card is left as %+v", state)
			}
			if got := string(id.Key.Params); got != "serial=1234567 slot=83 origin=unproven" {
				t.Errorf("recorded as %q", got)
			}

			trusting := New(Config{PIN: script.PIN, Slot: 0x83})
			trusting.roots = card.Roots()
			again, _, err := trusting.Enrol(t.Context(), [32]byte{})
			if says(t, err, ""); string(again.Params) != "serial=1234567 slot=83 origin=attested" {
				t.Errorf("a second vault got %q", again.Params)
			}
			if place, _ := Locate(enrol(t, script).Key); place.Slot != 0x84 {
				t.Errorf("a replacement went to slot %s", place.Slot)
			}
			script.Algorithm = RSA2048
			says(t, unlock(t, enrol(t, script), script), "")
		})
	}
}

func TestSecretsAreWhatTheKeysGiveOffTheCard(t *testing.T) {
	_, card := insert(t, cardrig.Firmware57)
	salt := [32]byte{7}
	challenge := signer.Challenge(salt)
	signed := func(private crypto.Signer, format string, message []byte) []byte {
		software, _ := ssh.NewSignerFromSigner(private)
		signature, err := software.(ssh.AlgorithmSigner).SignWithAlgorithm(nil, message, format)
		says(t, err, "")
		return signature.Blob
	}
	rsaKey, _ := rsa.GenerateKey(rand.Reader, 2048)
	_, edKey, _ := ed25519.GenerateKey(nil)
	p256Key, _ := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	p256, _ := p256Key.ECDH()
	p256Secret, _ := p256.ECDH(pointP256(challenge))
	xKey, _ := ecdh.X25519().GenerateKey(rand.Reader)
	xSecret, _ := xKey.ECDH(pointX25519(challenge))
	for slot, test := range map[Slot]struct {
		private crypto.PrivateKey
		policy  cardrig.Policy
		want    []byte
	}{
		0x9a: {rsaKey, cardrig.Policy{PIN: cardrig.PINOnce, Touch: cardrig.TouchNever}, signed(rsaKey, ssh.KeyAlgoRSASHA512, challenge)},
		0x9c: {edKey, guarded, signed(edKey, ssh.KeyAlgoED25519, challenge)},
		0x9d: {p256Key, guarded, p256Secret},
		0x9e: {xKey, cardrig.Policy{PIN: cardrig.PINNever, Touch: cardrig.TouchAlways}, xSecret},
	} {
		card.Import(byte(slot), test.private, test.policy)
		config := Config{Slot: slot}
		if test.policy.PIN != cardrig.PINNever {
			config.PIN = pinIs(factoryPIN)
		}
		key, got, err := New(config).Enrol(t.Context(), salt)
		says(t, err, "")
		if place, _ := Locate(key); !bytes.Equal(got, test.want) || len(got) < 32 || place.Origin != Imported {
			t.Errorf("slot %s gave %x as %s, want %x", slot, got, place.Origin, test.want)
		}
	}

	s := New(Config{PIN: pinIs(factoryPIN)})
	keys, err := s.SSHKeys(t.Context())
	if says(t, err, ""); len(keys) != 2 {
		t.Fatalf("signing keys: %v", keys)
	}
	for i, private := range []crypto.Signer{rsaKey, edKey} {
		got, err := s.Sign(t.Context(), keys[i], keys[i].Public.Type(), []byte("message"))
		if says(t, err, ""); !bytes.Equal(got, signed(private, keys[i].Public.Type(), []byte("message"))) {
			t.Errorf("%s signs differently on the card", keys[i].Public.Type())
		}
	}
}

func TestSetUpReplacesFactoryCodes(t *testing.T) {
	_, card := insert(t, cardrig.Firmware57)
	id := enrol(t, Config{Dialog: answering(t,
		"PIN for YubiKey 1234567 (3 tries left)", factoryPIN,
		"factory PIN", "PIN and the PUK",
		"New PIN", "123", "6 to 8 characters, so", factoryPIN, "that is the factory PIN", "246810",
		"again", "246811", "not the same", "246810", "again", "246810",
		"New PUK", "13579135", "again", "13579135",
	)})
	if state := card.State(); state.PIN != "246810" || state.PUK != "13579135" {
		t.Errorf("the card is left as %+v", state)
	}
	second := enrol(t, Config{Dialog: answering(t, "Which key", "made by Coffer", "PIN", "246810")})
	if second.Key.Fingerprint != id.Key.Fingerprint {
		t.Error("the key that was chosen was not used")
	}
}

func TestManagementKeys(t *testing.T) {
	_, card := insert(t, cardrig.Firmware54)
	custom := bytes.Repeat([]byte{0xab, 0xcd, 0x02}, 8)
	card.SetManagementKey(custom, false)
	script := Config{PIN: pinIs(factoryPIN), Algorithm: P256}
	_, err := signer.Enrol(t.Context(), New(script), "k")
	says(t, err, "management key of its own")

	enrol(t, Config{PIN: script.PIN, Algorithm: P256, ManagementKey: custom})
	enrol(t, Config{Algorithm: P256, Defaults: true, Dialog: answering(t,
		"PIN", factoryPIN, "of its own", "xyz", "hex digits", "00112233445566778899aabbccddeeff",
		"wrong management key", string(bytes.Repeat([]byte("abcd02"), 8)),
	)})
	card.SetManagementKey(custom, true)
	enrol(t, script)
	if keys := card.State().Keys; len(keys) != 3 {
		t.Errorf("%d keys were made, want 3", len(keys))
	}
}

func TestRefusalsLeaveTheCardAlone(t *testing.T) {
	readers, card := insert(t, cardrig.Firmware54)
	p384, _ := ecdsa.GenerateKey(elliptic.P384(), rand.Reader)
	refuses := func(config Config, phrase string) {
		t.Helper()
		config.PIN = pinIs(factoryPIN)
		_, err := signer.Enrol(t.Context(), New(config), "k")
		says(t, err, phrase)
	}
	refuses(Config{Algorithm: Ed25519}, "it has 5.4.3, and ed25519 needs 5.7")
	refuses(Config{Slot: 0x9a}, "holds no key")
	refuses(Config{Serial: 42}, "wrong card")
	for slot := firstRetired; slot <= lastRetired; slot++ {
		card.Import(byte(slot), p384, guarded)
	}
	refuses(Config{}, "no free retired slot")
	refuses(Config{Slot: 0x82}, "P-384, which cannot")
	refuses(Config{Slot: 0x82, Algorithm: P256}, "never overwrites")
	readers.Insert(cardrig.NewCard(52, cardrig.Firmware52))
	refuses(Config{}, "--piv=1234567")
	refuses(Config{Serial: 52}, "it has 5.2.7, and Coffer needs 5.3")
	if state := card.State(); len(state.PINsSent) != 0 || !p384.PublicKey.Equal(state.Keys[0x82].Public) {
		t.Errorf("the card is left as %+v", state)
	}
}

func TestSlotFilledWhileTypingIsKept(t *testing.T) {
	_, card := insert(t, cardrig.Firmware57)
	public, private, _ := ed25519.GenerateKey(nil)
	_, err := signer.Enrol(t.Context(), New(Config{PIN: func() ([]byte, error) {
		card.Import(0x82, private, guarded)
		return []byte(factoryPIN), nil
	}}), "k")
	if says(t, err, "occupied"); errors.Is(err, signer.ErrAbsent) || !public.Equal(card.State().Keys[0x82].Public) {
		t.Error("the other program's key is gone")
	}
}
