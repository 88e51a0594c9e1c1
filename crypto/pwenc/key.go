package pwenc

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/hkdf"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"fmt"
	"time"

	"coffer/internal/fail"
	"coffer/internal/secret"
)

// Challenge is what a key signs. Its signature is as good as the key itself for
// every token that key has sealed.
const Challenge = "PromptWareOS::pwenc::v1"

// Key seals and opens one signer's tokens. It sits in locked memory until Destroy.
type Key struct {
	kid string
	key *secret.Buffer
}

// NewKey derives the key from a public key in SSH's wire form and the bare
// signature of Challenge, which must be one that the signer can repeat.
func NewKey(publicKey, signature []byte) (*Key, error) {
	key, err := hkdf.Key(sha256.New, signature, []byte("PromptwareOS"), "pwenc:v1", 32)
	if err != nil {
		return nil, err
	}
	digest := sha256.Sum256(publicKey)
	return &Key{kidPrefix + encode(digest[:]), secret.From(key)}, nil
}

// Destroy wipes the key. It may be called twice, and on nil.
func (k *Key) Destroy() {
	if k != nil {
		k.key.Destroy()
		k.key = nil
	}
}

func (k *Key) aead() (cipher.AEAD, error) {
	if k == nil || k.key == nil {
		return nil, errors.New("the pwenc key has been wiped")
	}
	block, err := aes.NewCipher(k.key.Bytes())
	if err != nil {
		return nil, err
	}
	return cipher.NewGCM(block)
}

// Seal makes a token that the reference implementation opens too.
func (k *Key) Seal(plaintext []byte) (Secret, error) { return k.seal(plaintext, nil) }

// SealWithAAD also binds the version and the kid as associated data. The
// reference implementation cannot open such a token.
func (k *Key) SealWithAAD(plaintext []byte) (Secret, error) {
	return k.seal(plaintext, []byte(Prefix+k.kid))
}

func (k *Key) seal(plaintext, aad []byte) (Secret, error) {
	if len(plaintext) > MaxSize {
		return Secret{}, fail.New(nil, "the secret is over the limit of 16 MiB")
	}
	aead, err := k.aead()
	if err != nil {
		return Secret{}, err
	}
	s := Secret{kid: k.kid, nonce: make([]byte, nonceSize), aad: aad}
	_, _ = rand.Read(s.nonce) // never fails
	s.ciphertext = aead.Seal(nil, s.nonce, plaintext, aad)
	// Every value is plain ASCII, for which %q is JSON's quoting.
	payload := fmt.Appendf(nil, `{"v":1,"kid":%q,"alg":%q,"nonce":%q,"ct":%q`, k.kid, algorithm, encode(s.nonce), encode(s.ciphertext))
	if aad != nil {
		payload = fmt.Appendf(payload, `,"aad":%q`, encode(aad))
	}
	s.token = Prefix + encode(fmt.Appendf(payload, `,"ts":%d}`, time.Now().Unix()))
	return s, nil
}

func encode(b []byte) string { return base64.RawURLEncoding.EncodeToString(b) }
