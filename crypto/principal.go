// Package crypto holds the vault's two kinds of key: principals, which unwrap
// and sign, and data keys, which seal records. It does no I/O, and
// docs/format.md gives every derivation.
package crypto

import (
	"bytes"
	"crypto/hkdf"
	"crypto/hmac"
	"crypto/hpke"
	"crypto/sha256"
	"crypto/sha3"
	"errors"
	"slices"
	"sync/atomic"

	"github.com/cloudflare/circl/sign/mldsa/mldsa65"

	"coffer/internal/secret"
)

// ErrOpen reports ciphertext that was altered or belongs to another key.
var ErrOpen = errors.New("does not open with this key")

var errCannotSign = errors.New("this key was lent for reading and writing, and cannot sign")

const (
	keySize       = 32
	kemPublicSize = 1216
	lentSize      = 2 * keySize
)

// Principal is an X-Wing key pair, an ML-DSA-65 key pair and a MAC key, all
// derived from what a signer gives. Only the three seeds are kept, in locked
// memory.
type Principal struct {
	seeds *secret.Buffer
	// expanded carries the X-Wing key from Owns to the Unwrap that follows it,
	// so that an unlock derives it once.
	expanded atomic.Pointer[hpke.PrivateKey]
}

// NewPrincipal derives a principal. Different purposes give unrelated keys.
func NewPrincipal(material, salt []byte, purpose string) *Principal {
	seeds := must(hkdf.Key(sha3.New256, material, salt, "coffer principal v1 "+purpose, 3*keySize))
	return &Principal{seeds: secret.From(seeds)}
}

func (p *Principal) seed(i int) []byte { return p.seeds.Bytes()[i*keySize : (i+1)*keySize] }

func (p *Principal) kemKey() hpke.PrivateKey {
	if key := p.expanded.Swap(nil); key != nil {
		return *key
	}
	return must(hpke.MLKEM768X25519().NewPrivateKey(p.seed(0)))
}

// CanSign is false for a borrowed principal.
func (p *Principal) CanSign() bool { return len(p.seeds.Bytes()) > lentSize }

// Public derives the public keys. The principal must not be a borrowed one.
func (p *Principal) Public() PublicKey {
	public, private := mldsa65.NewKeyFromSeed((*[keySize]byte)(p.seed(2)))
	*private = mldsa65.PrivateKey{}
	return PublicKey{string(p.kemKey().PublicKey().Bytes()) + string(public.Bytes())}
}

// Owns reports whether public is this principal's. It compares the X-Wing
// half, which saves an unlock from deriving the signing key.
func (p *Principal) Owns(public PublicKey) bool {
	key := p.kemKey()
	p.expanded.Store(&key)
	return bytes.HasPrefix(public.Bytes(), key.PublicKey().Bytes())
}

// Sign signs message with ML-DSA-65. context, at most 255 bytes, says what it is.
func (p *Principal) Sign(context string, message []byte) ([]byte, error) {
	if !p.CanSign() {
		return nil, errCannotSign
	}
	_, private := mldsa65.NewKeyFromSeed((*[keySize]byte)(p.seed(2)))
	defer func() { *private = mldsa65.PrivateKey{} }()
	signature := make([]byte, mldsa65.SignatureSize)
	return signature, mldsa65.SignTo(private, message, []byte(context), true, signature)
}

// Unwrap opens what PublicKey.Wrap made with the same context.
func (p *Principal) Unwrap(context string, wrap []byte) ([]byte, error) {
	plaintext, err := hpke.Open(p.kemKey(), hpke.HKDFSHA256(), hpke.AES256GCM(), []byte(context), wrap)
	if err != nil {
		return nil, ErrOpen
	}
	return plaintext, nil
}

// Endorse marks message so that this principal alone can recognise it later.
func (p *Principal) Endorse(message []byte) []byte {
	mac := hmac.New(sha256.New, p.seed(1))
	mac.Write(message)
	return mac.Sum(nil)
}

// Lend appends the seeds that unwrap and endorse. The signing seed stays, so
// a borrower cannot change a keyring.
func (p *Principal) Lend(dst []byte) []byte { return append(dst, p.seeds.Bytes()[:lentSize]...) }

// Borrow makes a principal that cannot sign from what Lend gave.
func Borrow(lent []byte) (*Principal, error) {
	if len(lent) != lentSize {
		return nil, errors.New("not a lent key")
	}
	return &Principal{seeds: secret.From(slices.Clone(lent))}, nil
}

// Clone gives a copy with a life of its own.
func (p *Principal) Clone() *Principal {
	seeds := secret.New(len(p.seeds.Bytes()))
	copy(seeds.Bytes(), p.seeds.Bytes())
	return &Principal{seeds: seeds}
}

// Destroy wipes the seeds. It may be called twice, and on nil.
func (p *Principal) Destroy() {
	if p != nil {
		p.expanded.Store(nil)
		p.seeds.Destroy()
	}
}

// PublicKey is a principal's X-Wing and ML-DSA-65 public keys. Two compare with ==.
type PublicKey struct{ encoded string }

// ParsePublicKey reads what Bytes wrote.
func ParsePublicKey(b []byte) (PublicKey, error) {
	if len(b) != kemPublicSize+mldsa65.PublicKeySize {
		return PublicKey{}, errors.New("the public key has the wrong length")
	}
	return PublicKey{string(b)}, nil
}

// Bytes gives the X-Wing key and then the ML-DSA key.
func (k PublicKey) Bytes() []byte { return []byte(k.encoded) }

// ID is the SHA-256 of Bytes.
func (k PublicKey) ID() [32]byte { return sha256.Sum256(k.Bytes()) }

// Wrap seals plaintext to the principal with HPKE. Anyone can do this, so a
// wrap says nothing about who made it.
func (k PublicKey) Wrap(context string, plaintext []byte) ([]byte, error) {
	public, err := hpke.MLKEM768X25519().NewPublicKey(k.Bytes()[:min(kemPublicSize, len(k.encoded))])
	if err != nil {
		return nil, errors.New("the public key is not a valid X-Wing key")
	}
	return hpke.Seal(public, hpke.HKDFSHA256(), hpke.AES256GCM(), []byte(context), plaintext)
}

// Verify reports whether the principal signed message in that context.
func (k PublicKey) Verify(context string, message, signature []byte) bool {
	var public mldsa65.PublicKey
	if k.encoded == "" || public.UnmarshalBinary(k.Bytes()[kemPublicSize:]) != nil {
		return false
	}
	return mldsa65.Verify(&public, message, []byte(context), signature)
}

// must is for calls that fail only on a wrong size, which is fixed in the code.
func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}
