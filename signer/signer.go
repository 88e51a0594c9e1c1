// Package signer turns something an operator holds (a key in ssh-agent, a
// card, a passphrase) into a principal, by asking it for the same secret bytes
// each time.
package signer

import (
	"context"
	"crypto/rand"
	"crypto/sha512"
	"crypto/subtle"
	"errors"

	"coffer/crypto"
	"coffer/internal/fail"
	"coffer/internal/wire"
)

var (
	// ErrAbsent says that a signer does not hold the key it was asked for.
	ErrAbsent = errors.New("the key is not here")
	// ErrWrongKey says that a signer answered, but with another secret: a
	// wrong passphrase, as a rule.
	ErrWrongKey = errors.New("wrong key or passphrase")
)

const minSecret = 32 // bytes

// Signer is a source of repeatable secrets. The caller wipes what it returns.
type Signer interface {
	// Enrol picks a key and gives its description and its secret for salt. It
	// verifies any signature involved, and refuses a key that cannot repeat it.
	Enrol(ctx context.Context, salt [32]byte) (Key, []byte, error)
	// Secret gives the same bytes again, or ErrAbsent without troubling the user.
	Secret(ctx context.Context, key Key) ([]byte, error)
}

// Challenge is what a key signs for a slot: the SSHSIG blob of the salt in the
// namespace coffer-unlock-v1. No SSH server accepts it as a login, and
// "ssh-keygen -Y sign" makes the same signature.
func Challenge(salt [32]byte) []byte {
	digest := sha512.Sum512(salt[:])
	w := wire.Writer("SSHSIG")
	w.String("coffer-unlock-v1")
	w.String("")
	w.String("sha512")
	w.Bytes(digest[:])
	return w
}

// Enrolment is a new identity whose unlock has been proved, with its principal.
type Enrolment struct {
	Identity
	Principal *crypto.Principal
}

// Enrol makes an identity for one vault's slot.
func Enrol(ctx context.Context, s Signer, name string) (*Enrolment, error) {
	return enrol(ctx, s, name, false)
}

// EnrolPortable makes an identity for a public card, which belongs to no vault yet.
func EnrolPortable(ctx context.Context, s Signer, name string) (*Enrolment, error) {
	return enrol(ctx, s, name, true)
}

func enrol(ctx context.Context, s Signer, name string, portable bool) (*Enrolment, error) {
	if err := CheckName(name); err != nil {
		return nil, err
	}
	var salt [32]byte
	rand.Read(salt[:])
	key, first, err := s.Enrol(ctx, salt)
	if err != nil {
		return nil, err
	}
	defer clear(first)
	key.Salt, key.Portable = salt, portable
	second, err := s.Secret(ctx, key)
	if err != nil {
		return nil, err
	}
	defer clear(second)
	if len(first) < minSecret || subtle.ConstantTimeCompare(first, second) != 1 {
		return nil, fail.New(nil, "this key gave two different answers to one challenge, so it could never unlock again").
			Hint("nothing was written; use an Ed25519 or RSA key in OpenSSH's ssh-agent, a YubiKey (--piv) or --passphrase")
	}
	principal := key.principal(first)
	return &Enrolment{Identity{Name: name, Key: key, Public: principal.Public()}, principal}, nil
}

// Derive gets an identity's principal from the first signer that holds its key.
func Derive(ctx context.Context, id Identity, signers ...Signer) (*crypto.Principal, error) {
	absent := ErrAbsent
	for _, s := range signers {
		material, err := s.Secret(ctx, id.Key)
		if errors.Is(err, ErrAbsent) {
			if err != ErrAbsent { //nolint:errorlint // keep the answer that has a reason
				absent = err
			}
			continue
		}
		if err != nil {
			return nil, err
		}
		// The file describes the key. One that takes no secret would let anyone
		// derive the principal, and so endorse a false vault.
		if len(material) < minSecret {
			clear(material)
			return nil, fail.New(fail.ErrDamaged, "the key %q needs no secret, so anyone could have made it", id.Name).
				Hint("coffer makes no such key; do not trust this file")
		}
		principal := id.Key.principal(material)
		clear(material)
		if !principal.Owns(id.Public) {
			principal.Destroy()
			return nil, wrongKey(id)
		}
		return principal, nil
	}
	return nil, absent
}

func wrongKey(id Identity) error {
	class := errors.Join(ErrWrongKey, fail.ErrUnlock)
	if id.Key.HasPassphrase() {
		return fail.New(class, "wrong passphrase for %q", id.Name)
	}
	return fail.New(class, "the key for %q answered differently than when it was enrolled", id.Name)
}

// The purpose goes into the derivation, so that nobody can relabel a vault's
// own slot as a card, whose holder would be willing to confirm a new vault.
func (k Key) principal(material []byte) *crypto.Principal {
	if k.Portable {
		return crypto.NewPrincipal(material, k.Salt[:], "card")
	}
	return crypto.NewPrincipal(material, k.Salt[:], "slot")
}
