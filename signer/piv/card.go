package piv

import (
	"context"
	"crypto"
	"crypto/ecdh"
	"crypto/x509"
	"errors"
	"fmt"
	"strings"
	"time"
)

// card is one open YubiKey. Its errors are those of errors.go.
type card interface {
	serial() uint32
	firmware() firmware
	// close lets go of the card, with the PIN no longer entered.
	close()

	key(Slot) (slotKey, error)
	// label gives the name on the slot's certificate. It fails with
	// errEmptySlot only if the card says there is none.
	label(Slot) (string, error)
	origin(key slotKey, roots *x509.CertPool) Origin

	// tries is how many wrong PINs the card will still take.
	tries() (int, error)
	verifyPIN(pin []byte) error
	changePIN(old, replacement []byte) error
	changePUK(old, replacement []byte) error
	// protectedKey is the management key kept behind the PIN, or nil.
	protectedKey(pin []byte) ([]byte, error)

	generate(managementKey []byte, slot Slot, algorithm Algorithm) (crypto.PublicKey, error)
	setCertificate(managementKey []byte, slot Slot, certificate *x509.Certificate) error
	sign(key slotKey, digest []byte, hash crypto.Hash) ([]byte, error)
	agree(key slotKey, point *ecdh.PublicKey) ([]byte, error)
}

type firmware struct{ major, minor, patch int }

func (f firmware) String() string { return fmt.Sprintf("%d.%d.%d", f.major, f.minor, f.patch) }

func (f firmware) atLeast(major, minor int) bool {
	return f.major > major || f.major == major && f.minor >= minor
}

// turn keeps this process from finding the card held by itself.
var turn = make(chan struct{}, 1)

// inTurn runs work, but returns as soon as ctx ends. PC/SC has no way to cancel
// a card that waits for a touch, so the work then finishes unobserved.
func inTurn[T any](ctx context.Context, work func() (T, error)) (T, error) {
	type outcome struct {
		value T
		err   error
	}
	done := make(chan outcome, 1)
	var nothing T
	select {
	case turn <- struct{}{}:
	case <-ctx.Done():
		return nothing, ctx.Err()
	}
	go func() {
		defer func() { <-turn }()
		value, err := work()
		done <- outcome{value, err}
	}()
	select {
	case result := <-done:
		return result.value, result.err
	case <-ctx.Done():
		return nothing, ctx.Err()
	}
}

// withCard holds the card of that serial for the length of work.
func withCard[T any](ctx context.Context, serial uint32, work func(card) (T, error)) (T, error) {
	return inTurn(ctx, func() (value T, err error) {
		seen, err := visit(ctx, func(c card) (found bool, err error) {
			if c.serial() != serial {
				return false, nil
			}
			if !c.firmware().atLeast(5, 3) {
				return true, tooOld(serial, c.firmware(), "Coffer", "5.3").Hint("firmware cannot be upgraded; use a newer YubiKey, --ssh or --passphrase")
			}
			value, err = work(c)
			return true, err
		})
		if err == nil && !seen.found {
			err = seen.explain(serial)
		}
		return value, err
	})
}

// sighting is what a round of the readers came upon.
type sighting struct {
	found   bool
	serials []uint32
	problem error // with a card that could not be opened
}

// visit opens each reader's card until look has found its own. A card that is
// held gets two seconds, since the holder may be another short run of Coffer.
func visit(ctx context.Context, look func(card) (found bool, err error)) (sighting, error) {
	for deadline := time.Now().Add(2 * time.Second); ; time.Sleep(50 * time.Millisecond) {
		if err := ctx.Err(); err != nil {
			return sighting{}, err
		}
		seen, err := visitOnce(look)
		if err != nil || seen.found || !errors.Is(seen.problem, errBusy) || time.Now().After(deadline) {
			return seen, err
		}
	}
}

func visitOnce(look func(card) (bool, error)) (seen sighting, err error) {
	names, err := readers()
	if err != nil {
		return seen, err
	}
	for _, name := range names {
		c, err := open(name)
		if err != nil {
			if !errors.Is(err, ErrNoCard) && !errors.Is(seen.problem, errBusy) {
				seen.problem = err
			}
			continue
		}
		seen.serials = append(seen.serials, c.serial())
		seen.found, err = look(c)
		c.close()
		if seen.found {
			return seen, err
		}
	}
	return seen, nil
}

// explain says why the card of that serial, or with zero any card, was not found.
func (s sighting) explain(serial uint32) error {
	switch {
	case errors.Is(s.problem, errBusy), s.problem != nil && len(s.serials) == 0:
		return s.problem
	case len(s.serials) > 0:
		return absent(errWrongCard, "wrong card: found YubiKey %s, but need %d", listSerials(s.serials), serial).
			Hint("insert the YubiKey with serial %d; no PIN was sent", serial)
	case serial != 0:
		return absent(ErrNoCard, "YubiKey %d is not plugged in", serial).Hint("insert it")
	}
	return absent(ErrNoCard, "no YubiKey is plugged in").Hint("insert one")
}

func listSerials(serials []uint32) string {
	return strings.ReplaceAll(strings.Trim(fmt.Sprint(serials), "[]"), " ", " and ")
}
