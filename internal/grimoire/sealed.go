package grimoire

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/ecdh"
	"crypto/hpke"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
)

// Whom an entry can be sealed for.
const (
	Fleet  = "fleet"
	Domain = "domain"
	Buyer  = "buyer"
)

const sealedVersion = "coffer-entry-v1"

// Sealed is an entry that only the holders of one key can read.
type Sealed struct {
	Version    string `json:"sealed"`
	To         string `json:"to"`
	KeyID      string `json:"key_id"`
	Ciphertext []byte `json:"ciphertext"`
	// Index is a domain entry's SAP-encrypted embedding, which a relay can search.
	Index Vector `json:"index,omitempty"`
}

// KeyID names a shared key, or a buyer's public key, and gives nothing away.
func KeyID(key []byte) string {
	sum := sha256.Sum256(append([]byte("coffer-key-id-v1"), key...))
	return hex.EncodeToString(sum[:8])
}

// Parse reads an entry, checked but not verified, or else a sealed one.
func Parse(data []byte) (*Entry, *Sealed, error) {
	either, err := decode[struct {
		Entry
		Sealed
		Letter string `json:"letter"`
	}](data)
	switch {
	case either.Letter != "":
		return nil, nil, errors.New(`it is a letter, for "coffer exchange receive"`)
	case err != nil:
		return nil, nil, err
	case either.Version == sealedVersion:
		return nil, &either.Sealed, nil
	case either.Version != "":
		return nil, nil, fmt.Errorf("it is sealed as %.40q, which needs a newer coffer", either.Version)
	}
	return either.checked()
}

func (e *Entry) checked() (*Entry, *Sealed, error) {
	if err := e.Check(); err != nil {
		return nil, nil, err
	}
	e.Confidence = e.millionths() / 1e6 // no finer part was signed
	return e, nil, nil
}

func (s *Sealed) context() []byte { return []byte(s.Version + ":" + s.To + ":" + s.KeyID) }

func shared(key []byte) (cipher.AEAD, error) {
	block, err := aes.NewCipher(key)
	if err != nil {
		return nil, err
	}
	return cipher.NewGCMWithRandomNonce(block)
}

// Seal gives the line that carries a signed entry. The key is the SEK, a
// domain's key, or a buyer's public key.
func Seal(entry Entry, to string, key []byte) (_ []byte, err error) {
	s := Sealed{Version: sealedVersion, To: to, KeyID: KeyID(key)}
	if to == Domain {
		s.Index, entry.Embedding = entry.Embedding, nil
	}
	if to == Buyer {
		s.Ciphertext, err = SealX25519(key, s.context(), entry.Line())
		return line(&s), err
	}
	aead, err := shared(key)
	if err != nil {
		return nil, err
	}
	s.Ciphertext = aead.Seal(nil, nil, entry.Line(), s.context())
	return line(&s), nil
}

// Open undoes Seal. For a buyer, key is the private one.
func (s *Sealed) Open(key []byte) (_ *Entry, err error) {
	var plaintext []byte
	var aead cipher.AEAD
	if s.To == Buyer {
		plaintext, err = OpenX25519(key, s.context(), s.Ciphertext)
	} else if aead, err = shared(key); err == nil {
		plaintext, err = aead.Open(nil, nil, s.Ciphertext, s.context())
	}
	if err != nil {
		return nil, errors.New("it was altered after it was sealed")
	}
	entry, err := decode[Entry](plaintext)
	if err != nil {
		return nil, err
	}
	if s.To == Domain {
		entry.Embedding = s.Index
	}
	opened, _, err := entry.checked()
	return opened, err
}

// SealX25519 is HPKE (RFC 9180) in base mode, with HKDF-SHA256 and AES-256-GCM.
func SealX25519(public, info, plaintext []byte) ([]byte, error) {
	key, err := hpke.DHKEM(ecdh.X25519()).NewPublicKey(public)
	if err != nil {
		return nil, err
	}
	return hpke.Seal(key, hpke.HKDFSHA256(), hpke.AES256GCM(), info, plaintext)
}

// OpenX25519 undoes SealX25519.
func OpenX25519(private, info, ciphertext []byte) ([]byte, error) {
	key, err := hpke.DHKEM(ecdh.X25519()).NewPrivateKey(private)
	if err != nil {
		return nil, err
	}
	return hpke.Open(key, hpke.HKDFSHA256(), hpke.AES256GCM(), info, ciphertext)
}
