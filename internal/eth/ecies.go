package eth

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/hkdf"
	"crypto/sha256"
	"errors"
	"slices"

	"github.com/decred/dcrd/dcrec/secp256k1/v4"
)

// ParsePublic reads a public key in either of SEC 1's forms, and gives it compressed.
func ParsePublic(public []byte) ([]byte, error) {
	point, err := secp256k1.ParsePubKey(public)
	if err != nil {
		return nil, errors.New("it is not a secp256k1 public key")
	}
	return point.SerializeCompressed(), nil
}

// Seal is ECIES: an ephemeral key (33 bytes), a nonce (12), and AES-256-GCM under
// HKDF-SHA256 of the shared x, salted with the ephemeral and the recipient's key.
func Seal(recipient []byte, info string, plaintext []byte) ([]byte, error) {
	point, err := secp256k1.ParsePubKey(recipient)
	if err != nil {
		return nil, err
	}
	ephemeral := RandomKey()
	defer ephemeral.Destroy()
	aead, err := ephemeral.agree(point, slices.Concat(ephemeral.Public(), point.SerializeCompressed()), info)
	if err != nil {
		return nil, err
	}
	return aead.Seal(ephemeral.Public(), nil, plaintext, nil), nil
}

// Open undoes Seal.
func (k Key) Open(info string, sealed []byte) ([]byte, error) {
	ephemeral := sealed[:min(len(sealed), secp256k1.PubKeyBytesLenCompressed)]
	point, err := secp256k1.ParsePubKey(ephemeral)
	if err != nil {
		return nil, err
	}
	aead, err := k.agree(point, slices.Concat(ephemeral, k.Public()), info)
	if err != nil {
		return nil, err
	}
	return aead.Open(nil, nil, sealed[len(ephemeral):], nil)
}

func (k Key) agree(with *secp256k1.PublicKey, salt []byte, info string) (cipher.AEAD, error) {
	shared := secp256k1.GenerateSharedSecret(k.private, with)
	defer clear(shared)
	key, err := hkdf.Key(sha256.New, shared, salt, info, 32)
	if err != nil {
		return nil, err
	}
	defer clear(key)
	block, err := aes.NewCipher(key)
	if err != nil {
		return nil, err
	}
	return cipher.NewGCMWithRandomNonce(block)
}
