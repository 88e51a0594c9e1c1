// Package keyfile holds the files that carry a snapshot's data key: the key
// itself, a receiver's key pair, engram.kek.enc and the recovery files.
// docs/engram.md fixes the bytes.
package keyfile

import (
	"bytes"
	"crypto/mlkem"
	"crypto/rand"
	"crypto/sha3"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"fmt"

	"github.com/cloudflare/circl/kem"
	"github.com/cloudflare/circl/kem/kyber/kyber768"
	"github.com/cloudflare/circl/kem/mlkem/mlkem768"

	"coffer/internal/textfile"
)

// KeySize is the size of a data key, of R and of a share.
const KeySize = 32

// Random gives size random bytes.
func Random(size int) []byte {
	b := make([]byte, size)
	_, _ = rand.Read(b) // it never fails
	return b
}

// Hex is the text form of every key.
func Hex(key []byte) []byte {
	return append(hex.AppendEncode(make([]byte, 0, 2*len(key)+1), key), '\n')
}

// ParseDataKeys reads one data key in hex from each line. Blank lines and
// comments that start with # are skipped.
func ParseDataKeys(file []byte) (keys [][]byte, err error) {
	text, _, err := textfile.Decode(file, "")
	if err != nil {
		return nil, errors.New("it is not text; a data key is 64 hex digits")
	}
	for i, line := range bytes.Split(text, []byte{'\n'}) {
		line, _, _ = bytes.Cut(line, []byte{'#'})
		if line = bytes.TrimSpace(line); len(line) == 0 {
			continue
		}
		key, err := hex.AppendDecode(nil, bytes.TrimPrefix(line, []byte("0x")))
		if err != nil || len(key) != KeySize { // hex's error would quote a digit of the key
			return nil, fmt.Errorf("line %d is not a data key, which is 64 hex digits", i+1)
		}
		keys = append(keys, key)
	}
	if keys == nil {
		return nil, errors.New("it is empty; a data key is 64 hex digits")
	}
	return keys, nil
}

// decode gives the bytes of a key that was saved as hex, as base64 or raw.
func decode(file []byte) []byte {
	if text, _, err := textfile.Decode(file, ""); err == nil {
		text = bytes.Join(bytes.Fields(text), nil)
		defer clear(text)
		if key, err := hex.AppendDecode(nil, text); err == nil {
			return key
		}
		if key, err := base64.StdEncoding.AppendDecode(nil, text); err == nil {
			return key
		}
	}
	return bytes.Clone(file)
}

// describe says what a key of the wrong size may be instead.
func describe(size int) string {
	switch size {
	case KeySize:
		return "it has the size of a data key"
	case mlkem.SeedSize, mlkem768.PrivateKeySize:
		return "it has the size of a secret key"
	case mlkem.EncapsulationKeySize768:
		return "it has the size of a public key"
	}
	return fmt.Sprintf("it has %d bytes", size)
}

// Generate makes an ML-KEM-768 key pair, with the secret key as its seed.
func Generate() (secretKey, publicKey []byte, err error) {
	key, err := mlkem.GenerateKey768()
	if err != nil {
		return nil, nil, err
	}
	return key.Bytes(), key.EncapsulationKey().Bytes(), nil
}

// ParsePublic reads a receiver's public key.
func ParsePublic(file []byte) (*mlkem.EncapsulationKey768, error) {
	raw := decode(file)
	defer clear(raw) // it may be a secret key given by mistake
	if len(raw) != mlkem.EncapsulationKeySize768 {
		return nil, fmt.Errorf("not an ML-KEM-768 public key: %s", describe(len(raw)))
	}
	key, err := mlkem.NewEncapsulationKey768(raw)
	if err != nil {
		return nil, errors.New("not an ML-KEM-768 public key: its coefficients are out of range")
	}
	return key, nil
}

// ID is the spec's principal_id.
type ID [32]byte

func idOf(publicKey []byte) ID { return sha3.Sum256(publicKey) }

// Secret is a receiver's secret key, in each way that its bytes can be read.
type Secret []reading

type reading struct {
	id  ID
	key kem.PrivateKey
}

// ParseSecret reads a 64-byte seed or a 2,400-byte expanded key. Nothing in
// either tells ML-KEM from round-3 Kyber, so both are kept.
func ParseSecret(file []byte) (Secret, error) {
	raw := decode(file)
	defer clear(raw)
	var expanded [][]byte
	schemes := []kem.Scheme{mlkem768.Scheme(), kyber768.Scheme()}
	switch len(raw) {
	case mlkem768.PrivateKeySize:
		expanded = [][]byte{raw}
	case mlkem.SeedSize: // the two schemes expand a seed differently
		for _, scheme := range schemes {
			_, key := scheme.DeriveKeyPair(raw)
			packed, err := key.MarshalBinary()
			if err != nil {
				return nil, err
			}
			defer clear(packed)
			expanded = append(expanded, packed)
		}
	default:
		return nil, fmt.Errorf("not an ML-KEM-768 secret key: %s", describe(len(raw)))
	}
	var secret Secret
	for _, packed := range expanded {
		for _, scheme := range schemes {
			key, err := scheme.UnmarshalBinaryPrivateKey(packed)
			if err != nil {
				return nil, errors.New("not an ML-KEM-768 secret key: its parts do not match")
			}
			public, err := key.Public().MarshalBinary()
			if err != nil {
				return nil, err
			}
			secret = append(secret, reading{idOf(public), key})
		}
	}
	return secret, nil
}
