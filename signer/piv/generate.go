package piv

import (
	"bytes"
	"context"
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/hex"
	"errors"
	"time"

	"coffer/internal/fail"
)

const ourLabel = "Coffer vault key"

func (s *Signer) algorithmFor(held contents) (Algorithm, error) {
	switch wanted, modern := s.config.Algorithm, held.firmware.atLeast(5, 7); {
	case wanted == "" && modern:
		return Ed25519, nil
	case wanted == "":
		return P256, nil
	case modern || wanted == P256 || wanted == RSA2048:
		return wanted, nil
	}
	return "", tooOld(held.serial, held.firmware, string(s.config.Algorithm), "5.7").Hint("use p256 or rsa2048")
}

// ParseManagementKey reads a management key in hex, as ykman prints it.
func ParseManagementKey(digits []byte) ([]byte, error) {
	key, err := hex.AppendDecode(nil, bytes.Join(bytes.FieldsFunc(digits, func(r rune) bool { return r <= ' ' || r == ':' }), nil))
	if err != nil || len(key) != 16 && len(key) != 24 && len(key) != 32 {
		return nil, fail.New(fail.ErrUsage, "a management key is 32, 48 or 64 hex digits")
	}
	return key, nil
}

// makeKey tries the management keys it can find before it asks for one. The
// card counts no wrong guesses at that key.
func (s *Signer) makeKey(ctx context.Context, serial uint32, slot Slot, algorithm Algorithm) (slotKey, error) {
	given, problem := s.config.ManagementKey, "this YubiKey has a management key of its own"
	s.tell("making a key in slot %s", slot)
	for {
		key, err := withPIN(ctx, s, serial, func(c card, pin []byte) (slotKey, error) {
			if given != nil {
				return generate(c, given, slot, algorithm)
			}
			protected, err := c.protectedKey(pin)
			if err != nil {
				return slotKey{}, err
			}
			defer clear(protected)
			if protected != nil {
				if key, err := generate(c, protected, slot, algorithm); !errors.Is(err, errManagementKey) {
					return key, err
				}
			}
			return generate(c, bytes.Repeat([]byte{1, 2, 3, 4, 5, 6, 7, 8}, 3), slot, algorithm)
		})
		if !errors.Is(err, errManagementKey) {
			return key, err
		}
		if given != nil {
			problem = "wrong management key"
		}
		if s.config.Dialog == nil {
			return slotKey{}, fail.New(nil, "cannot make a key on YubiKey %d: %s", serial, problem).
				Hint("give it in hex with --piv-management-key-file, or name a key that is on the card with --piv-slot")
		}
		if given, err = s.askManagementKey(ctx, problem); err != nil {
			return slotKey{}, err
		}
	}
}

func (s *Signer) askManagementKey(ctx context.Context, problem string) ([]byte, error) {
	for {
		digits, err := s.config.Dialog.Secret(ctx, Question{Problem: problem, Label: "Key", Text: "Management key, in hex"})
		if err != nil {
			return nil, err
		}
		key, err := ParseManagementKey(digits)
		if clear(digits); err == nil {
			return key, nil
		}
		problem = err.Error()
	}
}

func generate(c card, managementKey []byte, slot Slot, algorithm Algorithm) (slotKey, error) {
	// Another program may have filled the slot while the user was typing.
	if _, err := c.key(slot); err == nil {
		return slotKey{}, occupied(c.serial(), slot)
	} else if !errors.Is(err, errEmptySlot) {
		return slotKey{}, err
	}
	public, err := c.generate(managementKey, slot, algorithm)
	if err != nil {
		return slotKey{}, err
	}
	certificate, err := placeholder(public)
	if err != nil {
		return slotKey{}, err
	}
	if err := c.setCertificate(managementKey, slot, certificate); err != nil {
		return slotKey{}, err
	}
	return c.key(slot)
}

// placeholder marks the slot as taken, since other tools look for a certificate
// and not for a key. A throwaway key signs it, which spares the user a touch.
func placeholder(public crypto.PublicKey) (*x509.Certificate, error) {
	issuer, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return nil, err
	}
	template := &x509.Certificate{
		Subject:   pkix.Name{CommonName: ourLabel},
		NotBefore: time.Now(),
		NotAfter:  time.Date(9999, 12, 31, 23, 59, 59, 0, time.UTC), // RFC 5280's "never"
	}
	der, err := x509.CreateCertificate(rand.Reader, template, template, public, issuer)
	if err != nil {
		return nil, err
	}
	return x509.ParseCertificate(der)
}
