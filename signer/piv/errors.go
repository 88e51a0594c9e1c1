package piv

import (
	"errors"
	"fmt"

	"coffer/internal/fail"
	"coffer/signer"
)

// ErrNoCard says that nothing is wrong but that the card is not plugged in.
var ErrNoCard = errors.New("no card")

var (
	errBusy          = errors.New("card held by another program")
	errWrongCard     = errors.New("wrong card")
	errNoTouch       = errors.New("touch missed")
	errEmptySlot     = errors.New("empty slot")
	errManagementKey = errors.New("wrong management key")
)

// wrongCode is the card's refusal of a PIN or PUK.
type wrongCode struct{ tries int }

func (w wrongCode) Error() string { return "wrong PIN: " + triesLeft(w.tries) }

func triesLeft(tries int) string {
	if tries == 1 {
		return "1 try left"
	}
	return fmt.Sprintf("%d tries left", tries)
}

// absent is a failure that troubled nobody, so another key may be tried.
func absent(class error, format string, args ...any) *fail.Error {
	return fail.New(errors.Join(class, signer.ErrAbsent, fail.ErrUnlock), format, args...)
}

func failed(class error, format string, args ...any) *fail.Error {
	return fail.New(errors.Join(class, fail.ErrUnlock), format, args...)
}

func blocked(serial uint32) error {
	return absent(nil, "the PIN of YubiKey %d is blocked", serial).
		Hint(`set a new one with its PUK: "ykman piv access unblock-pin"`).
		Hint("do not reset the card, which would erase the key")
}

func tooOld(serial uint32, has firmware, what, version string) *fail.Error {
	return absent(nil, "the firmware of YubiKey %d is too old: it has %s, and %s needs %s", serial, has, what, version)
}
