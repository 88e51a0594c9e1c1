package epa

import (
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io"

	"golang.org/x/crypto/chacha20poly1305"

	"coffer/internal/fail"
)

// ErrPrefix reports a prefix that is missing or wrong.
var ErrPrefix = errors.New("wrong prefix")

func errWrongPrefix() error {
	return fail.New(errors.Join(ErrPrefix, fail.ErrUnlock), "denied: the prefix is wrong")
}

// Prefix is a behavioural key, held as its fingerprint. The zero Prefix is none.
type Prefix struct{ fingerprint string }

// NewPrefix generates a prefix of 160 bits. Its text is kept nowhere else.
func NewPrefix() (text string, p Prefix) {
	b := random(20)
	defer clear(b)
	text = fmt.Sprintf("bk1-%x-%x-%x-%x-%x", b[:4], b[4:8], b[8:12], b[12:16], b[16:])
	return text, ParsePrefix([]byte(text))
}

// ParsePrefix reads a prefix as it was typed or saved: blanks around it do not
// count. It takes any text, since other tools make their own. Seal only under
// a prefix that came from NewPrefix or has opened something.
func ParsePrefix(text []byte) Prefix {
	if text = bytes.TrimSpace(text); len(text) == 0 {
		return Prefix{}
	}
	digest := sha256.Sum256(text)
	return Prefix{string(digest[:])}
}

// IsZero reports whether p is no prefix.
func (p Prefix) IsZero() bool { return p.fingerprint == "" }

// Format keeps the fingerprint out of anything printed by mistake.
func (Prefix) Format(f fmt.State, _ rune) { _, _ = io.WriteString(f, "[prefix]") }

func (p Prefix) hint(id string) string {
	if p.IsZero() {
		return ""
	}
	return hex.EncodeToString(mac([]byte(p.fingerprint), []byte(associatedData+":hint:"+id))[:8])
}

const boundVersion = 1

// Seal seals a text under the prefix alone, for a store that adds a key of its
// own. That store can then change its keys without knowing the prefix.
func (p Prefix) Seal(plaintext []byte) ([]byte, error) {
	if p.IsZero() {
		return nil, errors.New("cannot seal under an empty prefix")
	}
	nonce := random(chacha20poly1305.NonceSizeX)
	key := p.boundKey(nonce)
	defer clear(key)
	return xchacha(key).Seal(append([]byte{boundVersion}, nonce...), nonce, plaintext, []byte{boundVersion}), nil
}

// Open opens what Seal sealed.
func (p Prefix) Open(sealed []byte) ([]byte, error) {
	const start = 1 + chacha20poly1305.NonceSizeX
	if len(sealed) < start+chacha20poly1305.Overhead || sealed[0] != boundVersion {
		return nil, fail.New(fail.ErrDamaged, "the bound text is cut short, or a newer coffer wrote it")
	}
	if p.IsZero() {
		return nil, fail.New(errors.Join(ErrPrefix, fail.ErrUnlock), "denied: no prefix was given")
	}
	key := p.boundKey(sealed[1:start])
	defer clear(key)
	plaintext, err := xchacha(key).Open(nil, sealed[1:start], sealed[start:], sealed[:1])
	if err != nil {
		return nil, errWrongPrefix()
	}
	return plaintext, nil
}

func (p Prefix) boundKey(nonce []byte) []byte {
	return derive([]byte(p.fingerprint), nonce, "coffer bound prompt v1")
}
