// Package piv derives secrets from keys on a YubiKey's PIV application.
//
// An RSA or Ed25519 key signs signer.Challenge, exactly as it would in
// ssh-agent. A P-256 or X25519 key cannot repeat a signature, so it does ECDH
// with a point hashed from that challenge.
//
// The card is held only while it is in use, never while a person types, and is
// left with its PIN no longer entered.
//
// On Linux the package needs cgo and the build tag piv; on macOS, cgo. Without
// them it compiles, and every use fails with the command that adds it.
package piv

import (
	"context"
	"crypto/x509"
	"errors"
	"fmt"
	"slices"

	"coffer/internal/secret"
	"coffer/signer"
)

// Kind is the kind of a key on a PIV card.
const Kind = "piv"

// Dialog is the person at the card. Either method gives up by returning an error.
type Dialog interface {
	// Secret asks for something that must not be shown. The caller wipes it.
	Secret(ctx context.Context, question Question) ([]byte, error)
	// Choose returns an index into question.Options, the first being the default.
	Choose(ctx context.Context, question Question) (int, error)
}

// Question is something to ask.
type Question struct {
	Problem string // why it is asked, or asked again; may be empty
	Text    string
	Label   string   // of a secret, in a word: "PIN"
	Options []string // of a choice
}

// Notice is something to tell.
type Notice struct {
	Text  string
	Touch bool // the card is blinking; this stands until the next question or the result
}

// Config says which card to use and who answers for it. The zero value serves
// keys that need no PIN.
type Config struct {
	Serial uint32 // zero for any card

	// Dialog is nil in a script. Then every choice takes its default, a wrong
	// PIN is final, and the card's last try is never spent.
	Dialog Dialog
	// PIN, if set, gives the PIN and makes this a script, whatever Dialog is.
	// The signer wipes the result.
	PIN func() ([]byte, error)
	// Tell may be nil, and may be called from another goroutine.
	Tell func(Notice)

	// The rest counts only at enrolment.

	// Slot names the key to use, or if it is an empty retired slot, where to
	// make one. Zero offers a choice, whose default is a new key, or on a full
	// card one that Coffer made before.
	Slot Slot
	// Algorithm asks for a new key. By default a new key is Ed25519 from
	// firmware 5.7 on, and P-256 before.
	Algorithm Algorithm
	// ManagementKey is needed to make a key on a card whose management key is
	// neither the factory's nor protected by the PIN.
	ManagementKey []byte
	// Defaults skips the choices of key and of changing a factory PIN.
	Defaults bool
}

// Signer is a signer.Signer over the cards in every reader. It remembers a
// right PIN until Forget, and is not for concurrent use.
type Signer struct {
	config Config
	roots  *x509.CertPool // of attestations; nil for Yubico's

	pin       *secret.Buffer
	pinSerial uint32
	refusal   error // why Config.PIN must not be sent again
	proving   bool  // the next use is the second half of an enrolment
}

// New returns a signer. It does not look for a card yet.
func New(config Config) *Signer {
	if config.PIN != nil {
		config.Dialog = nil
	}
	return &Signer{config: config}
}

// Forget wipes the remembered PIN.
func (s *Signer) Forget() {
	s.pin.Destroy()
	s.pin = nil
}

func (s *Signer) tell(format string, args ...any) {
	if s.config.Tell != nil {
		s.config.Tell(Notice{Text: fmt.Sprintf(format, args...)})
	}
}

// Secret implements signer.Signer. If the card cannot be found or reached, the
// error says why and is a signer.ErrAbsent.
func (s *Signer) Secret(ctx context.Context, wanted signer.Key) ([]byte, error) {
	if wanted.Kind != Kind {
		return nil, signer.ErrAbsent
	}
	place, err := parsePlace(wanted.Params)
	if err != nil {
		return nil, err
	}
	if s.config.Serial != 0 && s.config.Serial != place.Serial {
		return nil, absent(nil, "YubiKey %d is not among the keys", s.config.Serial)
	}
	if wanted.HasPassphrase() {
		return nil, absent(nil, "YubiKey %d also needs its passphrase", place.Serial)
	}
	key, err := withCard(ctx, place.Serial, func(c card) (slotKey, error) {
		return findKey(c, place, wanted.Fingerprint)
	})
	if err != nil {
		return nil, err
	}
	return s.derive(ctx, key, wanted.Salt)
}

// findKey looks in the other slots too, since firmware 5.7 can move a key.
func findKey(c card, place Place, fingerprint string) (slotKey, error) {
	for _, slot := range slices.Concat([]Slot{place.Slot}, allSlots()) {
		key, err := c.key(slot)
		if err == nil && key.fingerprint() == fingerprint {
			return key, nil
		}
		if err != nil && !errors.Is(err, errEmptySlot) {
			return slotKey{}, err
		}
	}
	return slotKey{}, absent(nil, "YubiKey %d no longer holds the key that was in slot %s", place.Serial, place.Slot).
		Hint("its PIV application was reset or the slot overwritten; unlock with another key, then replace this one")
}

// Cards gives the serial numbers of the YubiKeys that are plugged in. If there
// is none that can be used, the error says why.
func Cards(ctx context.Context) ([]uint32, error) {
	return inTurn(ctx, func() ([]uint32, error) {
		seen, err := visit(ctx, func(card) (bool, error) { return false, nil })
		if len(seen.serials) > 0 || err != nil {
			return seen.serials, err
		}
		return nil, seen.explain(0)
	})
}

// Ready returns nil if the key's card is plugged in and free, and otherwise what
// stands in the way. It sends no PIN, so a screen may poll it.
func Ready(ctx context.Context, key signer.Key) error {
	place, err := parsePlace(key.Params)
	if err == nil {
		_, err = withCard(ctx, place.Serial, func(card) (struct{}, error) { return struct{}{}, nil })
	}
	return err
}
