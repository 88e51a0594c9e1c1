// Package pwenc reads and writes pwenc:v1 strings (PromptWare OS RFC 0006):
// secrets under AES-256-GCM that are safe to paste into a prompt or a log.
//
// The key comes from a signature over Challenge, so it needs a signer and no
// vault; package pwkey gets one from ssh-agent or a card. docs/pwenc.md fixes
// the bytes that the RFC leaves open.
package pwenc

import (
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"fmt"
	"strings"

	"coffer/internal/fail"
	"coffer/internal/jsonfield"
)

const (
	// Prefix starts every token.
	Prefix = "pwenc:v1:"
	// MaxSize is the largest plaintext, in bytes. Its token is under twice that.
	MaxSize = 16 << 20

	algorithm = "A256GCM"
	kidPrefix = "ssh-fp:SHA256:"
	nonceSize = 12
	tagSize   = 16
)

// Secret is a sealed value. It holds ciphertext alone, so however it is printed
// or marshalled, that is all that shows. Use lends out the plaintext.
type Secret struct {
	token, kid             string
	nonce, ciphertext, aad []byte
}

// Parse checks a token without opening it.
func Parse(token string) (Secret, error) {
	s, err := parse(token)
	if err != nil {
		return Secret{}, fail.New(fail.ErrDamaged, "not a valid pwenc string: %w", err).Hint("check that all of it was copied, and nothing more")
	}
	return s, nil
}

func parse(token string) (Secret, error) {
	payload, ok := strings.CutPrefix(token, Prefix)
	if !ok {
		return Secret{}, fmt.Errorf("it does not start with %q", Prefix)
	}
	if len(token) > 2*MaxSize {
		return Secret{}, errors.New("it is over the limit of 32 MiB")
	}
	data, err := base64.RawURLEncoding.Strict().DecodeString(strings.TrimRight(payload, "="))
	if err != nil {
		return Secret{}, errors.New("the payload is not base64url")
	}
	o := jsonfield.Parse(data)
	o.Check(o.Number("v") == 1, "v", "must be 1")
	o.Check(o.String("alg") == algorithm, "alg", "must be "+algorithm)
	s := Secret{token: token, kid: o.String("kid")}
	o.Check(s.kid != "", "kid", "is empty")
	s.nonce = o.Base64("nonce", base64.RawURLEncoding)
	o.Check(len(s.nonce) == nonceSize, "nonce", "must be 12 bytes")
	s.ciphertext = o.Base64("ct", base64.RawURLEncoding)
	o.Check(len(s.ciphertext) >= tagSize, "ct", "is shorter than its 16-byte tag")
	if o.Has("aad") {
		s.aad = o.Base64("aad", base64.RawURLEncoding)
	}
	if o.Has("ts") {
		o.Number("ts")
	}
	return s, o.Err()
}

// String gives the token.
func (s Secret) String() string { return s.token }

// Format prints the token under every verb.
func (s Secret) Format(f fmt.State, verb rune) {
	if verb != 'q' {
		verb = 's'
	}
	_, _ = fmt.Fprintf(f, fmt.FormatString(f, verb), s.token)
}

// MarshalText gives the token.
func (s Secret) MarshalText() ([]byte, error) { return []byte(s.token), nil }

// UnmarshalText is Parse, but reads the empty text as the zero Secret.
func (s *Secret) UnmarshalText(token []byte) (err error) {
	if *s = (Secret{}); len(token) > 0 {
		*s, err = Parse(string(token))
	}
	return err
}

// Fingerprint names the key that sealed s as "ssh-add -l" does, whichever way
// the kid spells it. It is empty if the kid is no SSH fingerprint.
func (s Secret) Fingerprint() string {
	digest, ok := strings.CutPrefix(s.kid, kidPrefix)
	digest = strings.NewReplacer("-", "+", "_", "/").Replace(strings.TrimRight(digest, "="))
	if b, err := base64.RawStdEncoding.DecodeString(digest); !ok || err != nil || len(b) != sha256.Size {
		return ""
	}
	return "SHA256:" + digest
}

// Use opens s and lends the plaintext to use, which must not keep it: it is
// wiped on return.
func (s Secret) Use(key *Key, use func(plaintext []byte) error) error {
	if s.token == "" {
		return errors.New("the pwenc secret is empty")
	}
	aead, err := key.aead()
	if err != nil {
		return err
	}
	plaintext, err := aead.Open(nil, s.nonce, s.ciphertext, s.aad)
	if err != nil {
		return fail.New(fail.ErrDamaged, `the pwenc string does not open: its "ct", "nonce" or "aad" was altered, or another key sealed it`).
			Hint("copy it again from where it came")
	}
	defer clear(plaintext)
	return use(plaintext)
}
