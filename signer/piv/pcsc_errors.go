//go:build windows || (cgo && (darwin || piv))

package piv

import (
	"errors"
	"runtime"

	pivgo "github.com/go-piv/piv-go/v2/piv"
)

const (
	sharingViolation = "other connections outstanding"
	inTransit        = "transmitting request"
)

// explainAccess words a failure to list the readers or to open a card.
func explainAccess(err error) error {
	switch {
	case mentions(err, "resource manager") && runtime.GOOS == "linux":
		return absent(nil, "pcscd, the smart card service, is not running").
			Hint(`start it with "sudo systemctl start pcscd.socket"; if it is missing, "sudo apt-get install pcscd"`)
	case mentions(err, "resource manager"): // elsewhere it runs only while a reader is plugged in
		return absent(ErrNoCard, "no YubiKey is plugged in, or the smart card service is stopped").Hint("insert the key")
	case mentions(err, "access was denied"):
		return absent(nil, "access to the smart card service was denied").
			Hint("use a local login rather than SSH, or have polkit allow you org.debian.pcsc-lite.access_pcsc and access_card")
	case mentions(err, sharingViolation):
		return absent(errBusy, "the YubiKey is held by another program").
			Hint(`run "gpgconf --kill scdaemon", stop yubikey-agent or a PKCS#11 agent, or unplug the key and insert it again`)
	case mentions(err, "no Smart Card is currently"), mentions(err, "has been removed"),
		mentions(err, "cannot find a smart card reader"), mentions(err, "reader name is not recognized"), mentions(err, inTransit):
		return absent(ErrNoCard, "no YubiKey is plugged in").Hint("insert one")
	}
	return absent(nil, "cannot reach the card: %w", err).Hint("unplug it and insert it again")
}

func statusOf(err error) uint16 {
	var refusal interface{ Status() uint16 }
	if errors.As(err, &refusal) {
		return refusal.Status()
	}
	return 0
}

// explain words a failure of a card that is open.
func (y *yubiKey) explain(err error) error {
	var refused pivgo.AuthErr
	switch {
	case err == nil:
		return nil
	case errors.As(err, &refused):
		return wrongCode{refused.Retries}
	case mentions(err, inTransit), mentions(err, "response too short"):
		return failed(nil, "YubiKey %d was pulled out while in use", y.number).Hint("insert it and try again")
	}
	return failed(nil, "YubiKey %d failed: %w", y.number, err).Hint("unplug it, insert it and try again")
}

func (y *yubiKey) explainUse(err error) error {
	if mentions(err, "verify uv") && !mentions(err, inTransit) {
		return failed(nil, "YubiKey %d did not accept the fingerprint", y.number).Hint("try again with an enrolled finger")
	}
	if statusOf(err) == 0x6982 {
		return failed(errNoTouch, "YubiKey %d was not touched in time", y.number).Hint("try again, and touch it while it blinks")
	}
	return y.explain(err)
}

func (y *yubiKey) explainChange(err error) error {
	if statusOf(err) == 0x6985 {
		return failed(nil, "YubiKey %d finds the new code too simple", y.number).Hint("try again without repeated or consecutive digits")
	}
	return y.explain(err)
}
