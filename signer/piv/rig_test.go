//go:build piv && linux

package piv

import (
	"context"
	"crypto/ed25519"
	"errors"
	"slices"
	"strings"
	"testing"

	pivgo "github.com/go-piv/piv-go/v2/piv"

	"coffer/internal/rig/cardrig"
	"coffer/signer"
)

const testSerial = 1234567

var guarded = cardrig.Policy{PIN: cardrig.PINAlways, Touch: cardrig.TouchAlways}

func insert(t *testing.T, firmware cardrig.Firmware) (*cardrig.Readers, *cardrig.Card) {
	readers, card := cardrig.Start(t), cardrig.NewCard(testSerial, firmware)
	readers.Use()
	readers.Insert(card)
	return readers, card
}

// enrolled gives a card with a key in 9a, and that key's identity.
func enrolled(t *testing.T) (*cardrig.Readers, *cardrig.Card, signer.Identity) {
	readers, card := insert(t, cardrig.Firmware57)
	card.Import(0x9a, ed25519.NewKeyFromSeed(make([]byte, 32)), guarded)
	return readers, card, enrol(t, Config{PIN: pinIs(factoryPIN), Slot: 0x9a})
}

func enrol(t *testing.T, config Config) signer.Identity {
	t.Helper()
	enrolment, err := signer.Enrol(t.Context(), New(config), "yubikey")
	if err != nil {
		t.Fatal(err)
	}
	return enrolment.Identity
}

func unlock(t *testing.T, id signer.Identity, config Config) error {
	_, err := signer.Derive(t.Context(), id, New(config))
	return err
}

func pinIs(pin string) func() ([]byte, error) {
	return func() ([]byte, error) { return []byte(pin), nil }
}

// says checks that err holds phrase, and a next step. With no phrase it wants no error.
func says(t *testing.T, err error, phrase string) {
	t.Helper()
	if phrase == "" && err == nil {
		return
	}
	if phrase == "" || err == nil || !strings.Contains(err.Error(), phrase) || !strings.Contains(err.Error(), "\n") {
		t.Fatalf("got %v, want %q and a hint", err, phrase)
	}
}

// person answers from a script of pairs: a phrase of the question, the answer.
type person struct {
	t      *testing.T
	script []string
}

func answering(t *testing.T, script ...string) *person {
	p := &person{t, script}
	t.Cleanup(func() {
		if len(p.script) > 0 {
			t.Errorf("never asked %q", p.script[0])
		}
	})
	return p
}

func (p *person) Secret(_ context.Context, q Question) ([]byte, error) {
	if len(p.script) == 0 || !strings.Contains(q.Problem+" / "+q.Text, p.script[0]) {
		p.t.Errorf("asked %+v, with %q to go", q, p.script)
		return nil, errors.New("unexpected question")
	}
	// The card must be free whenever a person is being waited for.
	device, err := pivgo.Open("Yubico YubiKey Virtual 00 00")
	if err != nil {
		p.t.Errorf("while asking %q: %v", q.Text, err)
		return nil, err
	}
	answer := p.script[1]
	p.script = p.script[2:]
	return []byte(answer), device.Close()
}

func (p *person) Choose(ctx context.Context, q Question) (int, error) {
	answer, err := p.Secret(ctx, q)
	choice := slices.IndexFunc(q.Options, func(option string) bool { return strings.Contains(option, string(answer)) })
	if choice < 0 {
		p.t.Fatalf("no %q among %q", answer, q.Options)
	}
	return choice, err
}
