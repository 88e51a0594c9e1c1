package piv

import (
	"context"
	"crypto"
	"crypto/ecdh"
	"crypto/ecdsa"
	"crypto/ed25519"
	_ "crypto/sha1" // for ssh-rsa, which pwenc's format fixes
	"errors"
	"fmt"

	"golang.org/x/crypto/ssh"

	"coffer/signer"
)

// derive gets the key's secret for salt.
func (s *Signer) derive(ctx context.Context, key slotKey, salt [32]byte) ([]byte, error) {
	challenge := signer.Challenge(salt)
	agree := func(point *ecdh.PublicKey) ([]byte, error) {
		return s.use(ctx, key, func(c card) ([]byte, error) { return c.agree(key, point) })
	}
	switch key.public.(type) {
	case *ecdsa.PublicKey:
		return agree(pointP256(challenge))
	case *ecdh.PublicKey:
		return agree(pointX25519(challenge))
	case ed25519.PublicKey:
		return s.sign(ctx, key, ssh.KeyAlgoED25519, challenge)
	}
	return s.sign(ctx, key, ssh.KeyAlgoRSASHA512, challenge)
}

// sign gives a verified signature in the SSH format of that name.
func (s *Signer) sign(ctx context.Context, key slotKey, format string, message []byte) ([]byte, error) {
	public, err := ssh.NewPublicKey(key.public)
	if err != nil {
		return nil, err
	}
	hash, known := map[string]crypto.Hash{
		ssh.KeyAlgoED25519: 0, ssh.KeyAlgoRSA: crypto.SHA1, ssh.KeyAlgoRSASHA256: crypto.SHA256, ssh.KeyAlgoRSASHA512: crypto.SHA512,
	}[format]
	if !known || (hash == 0) != (public.Type() == ssh.KeyAlgoED25519) {
		return nil, fmt.Errorf("the key in %s cannot make a repeatable %q signature", key, format)
	}
	digest := message
	if hash != 0 {
		h := hash.New()
		h.Write(message)
		digest = h.Sum(nil)
	}
	blob, err := s.use(ctx, key, func(c card) ([]byte, error) { return c.sign(key, digest, hash) })
	if err == nil && public.Verify(message, &ssh.Signature{Format: format, Blob: blob}) != nil {
		return nil, failed(nil, "the signature of YubiKey %d does not verify", key.serial).Hint("try again, or use another key")
	}
	return blob, err
}

// use runs one operation with the key, getting the PIN and the touch it wants.
func (s *Signer) use(ctx context.Context, key slotKey, operation func(card) ([]byte, error)) (result []byte, err error) {
	notice := Notice{Touch: true, Text: fmt.Sprintf("Touch YubiKey %d now", key.serial)}
	if s.proving {
		notice.Text = fmt.Sprintf("Touch YubiKey %d once more, to prove that it unlocks", key.serial)
	}
	s.proving = false
	touched := func(c card) ([]byte, error) {
		if (key.touch || key.biometric) && s.config.Tell != nil {
			s.config.Tell(notice)
		}
		return operation(c)
	}
	for {
		if key.pin {
			result, err = withPIN(ctx, s, key.serial, func(c card, _ []byte) ([]byte, error) { return touched(c) })
		} else {
			result, err = withCard(ctx, key.serial, touched)
		}
		if !errors.Is(err, errNoTouch) || s.config.Dialog == nil {
			return result, err
		}
		choice, stop := s.config.Dialog.Choose(ctx, Question{
			Problem: fmt.Sprintf("YubiKey %d was not touched in time", key.serial),
			Text:    "It blinks for about 15 seconds.",
			Options: []string{"Try again", "Stop here"},
		})
		if stop != nil {
			return nil, stop
		}
		if choice != 0 {
			return nil, err
		}
	}
}

// SSHKey is an RSA or Ed25519 key on a card, whose signatures repeat.
type SSHKey struct {
	Public ssh.PublicKey
	Serial uint32
	Slot   Slot

	key slotKey
}

// SSHKeys lists such keys on the configured card, or on every card, without a
// PIN. It fails if there is none.
func (s *Signer) SSHKeys(ctx context.Context) ([]SSHKey, error) {
	serials, err := s.candidates(ctx)
	if err != nil {
		return nil, err
	}
	var keys []SSHKey
	for _, serial := range serials {
		var held contents
		if held, err = withCard(ctx, serial, survey); err != nil {
			continue
		}
		for _, key := range held.keys {
			public, err := ssh.NewPublicKey(key.public)
			_, usable := key.algorithm()
			if err == nil && usable && public.Type() != ssh.KeyAlgoECDSA256 && (s.config.Slot == 0 || s.config.Slot == key.slot) {
				keys = append(keys, SSHKey{public, serial, key.slot, key})
			}
		}
	}
	if len(keys) > 0 {
		return keys, nil
	}
	if err != nil {
		return nil, err
	}
	return nil, absent(nil, "YubiKey %s has no RSA or Ed25519 key to sign with", listSerials(serials)).
		Hint(`make one with "coffer key add NAME --piv --piv-algorithm rsa2048"`)
}

// Sign has key sign message and gives the bare signature, the same as ssh-agent
// would. algorithm is the signature format, such as ssh.KeyAlgoRSASHA512.
func (s *Signer) Sign(ctx context.Context, key SSHKey, algorithm string, message []byte) ([]byte, error) {
	return s.sign(ctx, key.key, algorithm, message)
}
