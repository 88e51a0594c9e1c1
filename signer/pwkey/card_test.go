//go:build piv && linux

package pwkey

import (
	"crypto/ed25519"
	"os"
	"slices"
	"testing"

	"golang.org/x/crypto/ssh"

	"coffer/internal/rig"
	"coffer/internal/rig/cardrig"
	"coffer/signer/piv"
)

func TestACardAndAnAgentOpenEachOthersStrings(t *testing.T) {
	readers := cardrig.Start(t)
	readers.Use()
	agent, card := rig.Agent(t), cardrig.NewCard(1234567, cardrig.Firmware57)
	var fingerprints []string
	for slot, keyType := range []string{"ed25519", "rsa"} {
		key := agent.AddKey(keyType)
		pem, _ := os.ReadFile(key.File)
		private, err := ssh.ParseRawPrivateKey(pem)
		if err != nil {
			t.Fatal(err)
		}
		if pointer, ok := private.(*ed25519.PrivateKey); ok {
			private = *pointer
		}
		card.Import(0x82+byte(slot), private, cardrig.Policy{PIN: cardrig.PINOnce, Touch: cardrig.TouchNever})
		fingerprints = append(fingerprints, key.Fingerprint)
	}
	readers.Insert(card)
	onCard := func(fingerprint string) *Ring {
		ring := NewRing(fingerprint, FromCard(piv.New(piv.Config{PIN: func() ([]byte, error) { return []byte("123456"), nil }})))
		t.Cleanup(ring.Destroy)
		return ring
	}
	for _, fingerprint := range fingerprints {
		for _, pair := range [][2]*Ring{{onCard(fingerprint), ringOf(t, agent, "")}, {ringOf(t, agent, fingerprint), onCard("")}} {
			if got, err := pair[1].Environ(t.Context(), []string{"A=" + seal(t, pair[0], "one").String()}); !slices.Equal(got, []string{"A=one"}) {
				t.Errorf("%s: got %q, %v", fingerprint, got, err)
			}
		}
	}
}
