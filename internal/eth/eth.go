// Package eth is Ethereum's addresses, message hashes and recoverable
// signatures, on decred's secp256k1.
package eth

import (
	"crypto/rand"
	"encoding/hex"
	"errors"
	"strconv"
	"strings"

	"github.com/decred/dcrd/dcrec/secp256k1/v4"
	"github.com/decred/dcrd/dcrec/secp256k1/v4/ecdsa"
	"golang.org/x/crypto/sha3"
)

// Hash is a Keccak-256 digest, or any other word of 32 bytes.
type Hash = [32]byte

// Keccak hashes the parts, joined.
func Keccak(parts ...[]byte) Hash {
	h := sha3.NewLegacyKeccak256()
	for _, part := range parts {
		h.Write(part)
	}
	return Hash(h.Sum(nil))
}

// PersonalHash is what personal_sign signs (EIP-191, version 0x45).
func PersonalHash(message []byte) Hash {
	return Keccak([]byte("\x19Ethereum Signed Message:\n"+strconv.Itoa(len(message))), message)
}

// Address is an account.
type Address [20]byte

// ParseAddress reads 0x and 40 hex digits. Mixed case must be EIP-55's checksum.
func ParseAddress(s string) (Address, error) {
	digits, prefixed := strings.CutPrefix(strings.TrimSpace(s), "0x")
	b, err := hex.DecodeString(digits)
	if !prefixed || err != nil || len(b) != len(Address{}) {
		return Address{}, errors.New("an address is 0x and 40 hex digits")
	}
	if digits != strings.ToLower(digits) && digits != strings.ToUpper(digits) && digits != Address(b).String()[2:] {
		return Address{}, errors.New("the address has a typing mistake: its capitals do not match its checksum")
	}
	return Address(b), nil
}

// String spells the address with EIP-55's checksum.
func (a Address) String() string {
	digits := hex.AppendEncode(nil, a[:])
	sum := Keccak(digits)
	for i, digit := range digits {
		if digit >= 'a' && sum[i/2]<<(4*(i%2))&0x80 != 0 {
			digits[i] -= 'a' - 'A'
		}
	}
	return "0x" + string(digits)
}

// MarshalText implements encoding.TextMarshaler.
func (a Address) MarshalText() ([]byte, error) { return []byte(a.String()), nil }

// UnmarshalText implements encoding.TextUnmarshaler.
func (a *Address) UnmarshalText(text []byte) (err error) {
	*a, err = ParseAddress(string(text))
	return err
}

func addressOf(public *secp256k1.PublicKey) Address {
	sum := Keccak(public.SerializeUncompressed()[1:])
	return Address(sum[12:])
}

// Key is a private key.
type Key struct{ private *secp256k1.PrivateKey }

// NewKey makes a key from 32 secret bytes, which the caller may then wipe.
func NewKey(secret []byte) (Key, error) {
	var scalar secp256k1.ModNScalar
	if len(secret) != 32 || scalar.SetByteSlice(secret) || scalar.IsZero() {
		return Key{}, errors.New("it is not a secp256k1 private key")
	}
	defer scalar.Zero()
	return Key{secp256k1.NewPrivateKey(&scalar)}, nil
}

// RandomKey makes a new key.
func RandomKey() Key {
	var secret [32]byte
	defer clear(secret[:])
	for {
		rand.Read(secret[:])
		if key, err := NewKey(secret[:]); err == nil {
			return key
		}
	}
}

// Address is the key's account.
func (k Key) Address() Address { return addressOf(k.private.PubKey()) }

// Public is the public key, compressed.
func (k Key) Public() []byte { return k.private.PubKey().SerializeCompressed() }

// Destroy wipes the key.
func (k Key) Destroy() { k.private.Zero() }

// Sign gives r, s and v (27 or 28). The same digest always gives the same bytes (RFC 6979).
func (k Key) Sign(digest Hash) []byte {
	compact := ecdsa.SignCompact(k.private, digest[:], false)
	return append(compact[1:], compact[0])
}

// errSignature says that bytes are not the signature that they claim to be.
var errSignature = errors.New("the signature is not valid")

// Verify checks that an account signed a digest, and gives the signature with v
// as 27 or 28, since some wallets say 0 or 1. It refuses the twin with a high s (EIP-2).
func Verify(account Address, digest Hash, signature []byte) ([]byte, error) {
	if len(signature) != 65 {
		return nil, errSignature
	}
	v := signature[64]
	if v < 2 {
		v += 27
	}
	var s secp256k1.ModNScalar
	if v != 27 && v != 28 || s.SetByteSlice(signature[32:64]) || s.IsOverHalfOrder() {
		return nil, errSignature
	}
	compact := append([]byte{v}, signature[:64]...)
	defer clear(compact)
	public, _, err := ecdsa.RecoverCompact(compact, digest[:])
	if err != nil || addressOf(public) != account {
		return nil, errSignature
	}
	return append(signature[:64:64], v), nil
}
