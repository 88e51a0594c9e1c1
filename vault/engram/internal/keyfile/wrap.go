package keyfile

import (
	"bytes"
	"crypto/aes"
	"crypto/cipher"
	"crypto/hkdf"
	"crypto/mlkem"
	"crypto/sha3"
	"errors"
	"fmt"
	"slices"

	"coffer/internal/fail"
)

const (
	kekMagic   = "ENGRAMKEK"
	kekVersion = 1
	sealedSize = 12 + KeySize + 16 // nonce, key, tag
	wrapSize   = len(ID{}) + mlkem.CiphertextSize768 + sealedSize
)

// The ways in which unwrapping fails.
var (
	ErrOtherKey = errors.New("it is wrapped for another key")
	errAltered  = errors.New("its kem_ciphertext, nonce, sealed_dek or tag was altered")
)

// purpose keeps a wrapped share from being taken for a wrapped data key.
type purpose struct{ label, info string }

var (
	forDataKey = purpose{"engram-kek-v1", "dek-wrap"} // spec §3.4
	forShare   = purpose{"engram-share-v1", "share-wrap"}
)

// newGCM gives AES-256-GCM with a random nonce that stands before the ciphertext.
func newGCM(key []byte) (cipher.AEAD, error) {
	block, err := aes.NewCipher(key)
	if err != nil {
		return nil, err
	}
	return cipher.NewGCMWithRandomNonce(block)
}

// cipher uses up shared.
func (p purpose) cipher(shared []byte) (cipher.AEAD, error) {
	defer clear(shared)
	key, err := hkdf.Key(sha3.New256, shared, []byte(p.label), p.info, KeySize)
	if err != nil {
		return nil, err
	}
	defer clear(key)
	return newGCM(key)
}

func (p purpose) wrap(to *mlkem.EncapsulationKey768, key []byte) ([]byte, error) {
	shared, ciphertext := to.Encapsulate()
	aead, err := p.cipher(shared)
	if err != nil {
		return nil, err
	}
	id := idOf(to.Bytes())
	return aead.Seal(slices.Concat(id[:], ciphertext), nil, key, []byte(p.label)), nil
}

// unwrap takes wrapSize bytes.
func (p purpose) unwrap(secret Secret, wrap []byte) ([]byte, error) {
	ciphertext, sealed := wrap[len(ID{}):wrapSize-sealedSize], wrap[wrapSize-sealedSize:]
	failure := ErrOtherKey
	for _, reading := range secret {
		if reading.id != ID(wrap) {
			continue
		}
		// The wrong scheme gives a wrong secret, not an error; the tag tells.
		shared, err := reading.key.Scheme().Decapsulate(reading.key, ciphertext)
		if err != nil {
			return nil, err
		}
		aead, err := p.cipher(shared)
		if err != nil {
			return nil, err
		}
		if key, err := aead.Open(nil, nil, sealed, []byte(p.label)); err == nil {
			return key, nil
		}
		failure = errAltered
	}
	return nil, failure
}

// WrapKEK gives the bytes of engram.kek.enc.
func WrapKEK(to *mlkem.EncapsulationKey768, dataKey []byte) ([]byte, error) {
	wrap, err := forDataKey.wrap(to, dataKey)
	return slices.Concat([]byte(kekMagic), []byte{kekVersion}, wrap), err
}

// UnwrapKEK gives the data key in engram.kek.enc.
func UnwrapKEK(secret Secret, file []byte) ([]byte, error) {
	rest, ok := bytes.CutPrefix(file, []byte(kekMagic))
	switch {
	case !ok:
		return nil, fmt.Errorf("its magic is not %q", kekMagic)
	case len(rest) > 0 && rest[0] != kekVersion:
		return nil, fmt.Errorf("its version is %d, and this coffer reads version %d", rest[0], kekVersion)
	case len(rest) != 1+wrapSize:
		return nil, fmt.Errorf("its size is %d bytes, not %d", len(file), len(kekMagic)+1+wrapSize)
	}
	return forDataKey.unwrap(secret, rest[1:])
}

func damaged(format string, args ...any) error { return fail.New(fail.ErrDamaged, format, args...) }
