package epa

import (
	"bytes"
	"crypto/aes"
	"crypto/cipher"
	"crypto/hkdf"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"runtime/debug"
	"slices"
	"time"

	josecipher "github.com/go-jose/go-jose/v4/cipher"
	"golang.org/x/crypto/argon2"
	"golang.org/x/crypto/chacha20poly1305"
	"golang.org/x/text/unicode/norm"

	"coffer/internal/fail"
	"coffer/internal/wire"
)

// ErrKEK reports a KEK that does not unwrap the artifact's key.
var ErrKEK = errors.New("wrong KEK")

// KEK is one version of a key-encryption key.
type KEK struct {
	Version string // such as "1.0.0"
	Key     []byte // 32 bytes
}

// Cost is a cost of Argon2id.
type Cost struct {
	MemoryKiB, Passes uint32
	Lanes             uint8
}

// Options say how to seal.
type Options struct {
	Created       time.Time
	PrevAuditHash [32]byte
	Password      []byte // if not empty, opens the artifact without the KEK
	Cost          Cost   // for Password
	Prefix        Prefix // if not zero, needed to open it in either way
	Obfuscate     bool   // add the permutation and Vigenère layer, which adds no strength
}

// Seal makes an artifact under a key of its own.
func Seal(plaintext []byte, kek KEK, o Options) (*Artifact, error) {
	id := random(16)
	id[6], id[8] = id[6]&0x0f|0x40, id[8]&0x3f|0x80 // RFC 9562, version 4
	f := file{
		Version: version, ID: formatUUID(id), AAD: associatedData, KEKVersion: kek.Version,
		Created: o.Created.UTC().Format("2006-01-02T15:04:05.000000000Z"), PrevAuditHash: o.PrevAuditHash[:],
	}
	f.Hint = o.Prefix.hint(f.ID)
	wrapper, err := kek.block()
	if err != nil {
		return nil, err
	}
	material := random(keySize)
	if len(o.Password) > 0 {
		if c := o.Cost; c.Passes < 1 || c.Passes > 64 || c.Lanes < 1 || c.MemoryKiB < 8*uint32(c.Lanes) || c.MemoryKiB > 2<<20 {
			return nil, errors.New("the cost of Argon2id is outside what an artifact may ask for")
		}
		f.KDF = &kdf{"argon2id", o.Cost.MemoryKiB, o.Cost.Passes, uint32(o.Cost.Lanes), random(saltSize)}
		material = f.KDF.stretch(o.Password)
	}
	defer clear(material)
	if f.EncryptedDEK, err = josecipher.KeyWrap(wrapper, material); err != nil {
		return nil, err
	}
	key := derive(material, nil, o.Prefix.fingerprint)
	defer clear(key)
	if o.Obfuscate {
		f.Obfuscation = &obfuscation{random(16), vigenereRef}
		plaintext = bytes.Clone(plaintext)
		defer clear(plaintext)
		f.Obfuscation.apply(key, plaintext)
	}
	f.Nonce = f.headerNonce(key)
	sealed := xchacha(key).Seal(nil, f.Nonce, plaintext, []byte(f.AAD))
	f.Ciphertext, f.Tag = sealed[:len(plaintext)], sealed[len(plaintext):]
	return &Artifact{f}, nil
}

// Open opens the artifact with the KEK of its version.
func (a *Artifact) Open(kek KEK, prefix Prefix) ([]byte, error) {
	wrapper, err := kek.block()
	if err != nil {
		return nil, err
	}
	material, err := josecipher.KeyUnwrap(wrapper, a.file.EncryptedDEK)
	if err != nil {
		return nil, fail.New(errors.Join(ErrKEK, fail.ErrUnlock), `KEK %s does not unwrap "encrypted_dek": another vault sealed the artifact, or it was altered`, kek.Version)
	}
	return a.open(material, prefix, fail.New(fail.ErrDamaged, `the artifact does not open: "ciphertext", "nonce", "tag" or "behavioral_hint" was altered`).
		Hint("get a fresh copy of the file"))
}

// OpenWithPassword opens the artifact anywhere, if it was given a password.
func (a *Artifact) OpenWithPassword(password []byte, prefix Prefix) ([]byte, error) {
	if !a.HasPassword() {
		return nil, fail.New(fail.ErrUnlock, "the artifact has no password").Hint("open it with the vault that sealed it")
	}
	return a.open(a.file.KDF.stretch(password), prefix, fail.New(fail.ErrUnlock, "the password is wrong, or the artifact was altered"))
}

// open wipes material.
func (a *Artifact) open(material []byte, prefix Prefix, refusal error) ([]byte, error) {
	defer clear(material)
	f := a.file
	if !a.Bound() {
		prefix = Prefix{}
	} else if prefix.IsZero() {
		return nil, fail.New(errors.Join(ErrPrefix, fail.ErrUnlock), "the artifact is bound to a prefix, and none was given")
	}
	key := derive(material, nil, prefix.fingerprint)
	defer clear(key)
	plaintext, err := xchacha(key).Open(nil, f.Nonce, slices.Concat(f.Ciphertext, f.Tag), []byte(f.AAD))
	if err != nil {
		// Another tool's hint is opaque, so it only explains a failure and never causes one.
		if !hmac.Equal([]byte(f.Hint), []byte(prefix.hint(f.ID))) {
			return nil, errWrongPrefix()
		}
		return nil, refusal
	}
	if want := f.headerNonce(key); hmac.Equal(want[:markSize], f.Nonce[:markSize]) && !hmac.Equal(want, f.Nonce) {
		clear(plaintext)
		return nil, fail.New(fail.ErrDamaged, "the artifact's header was altered").
			Hint("one of epa_id, created_at, encrypted_dek, kek_version, kdf, prev_audit_hash, behavioral_hint and obfuscation is not as it was sealed")
	}
	if f.Obfuscation != nil {
		f.Obfuscation.undo(key, plaintext)
	}
	return plaintext, nil
}

const markSize = 8

// headerNonce authenticates the fields that the format's fixed associated data
// leaves out; without it, dropping "obfuscation" would give garbage and no
// error. A field of our own could be dropped as well, but the nonce cannot. Its
// first bytes tell it from another tool's random one. The key seals one message
// and the header holds a random id, so no nonce repeats.
func (f file) headerNonce(key []byte) []byte {
	var w wire.Writer
	for _, field := range []string{f.ID, f.Created, string(f.EncryptedDEK), f.KEKVersion, string(f.PrevAuditHash), f.Hint} {
		w.String(field)
	}
	if w.Bool(f.KDF != nil); f.KDF != nil {
		w.U32(f.KDF.Memory)
		w.U32(f.KDF.Iterations)
		w.U32(f.KDF.Parallelism)
		w.Bytes(f.KDF.Salt)
	}
	if w.Bool(f.Obfuscation != nil); f.Obfuscation != nil {
		w.Bytes(f.Obfuscation.Seed)
	}
	macKey := derive(key, nil, associatedData+":header")
	defer clear(macKey)
	return slices.Concat(mac(macKey, nil)[:markSize], mac(macKey, w)[:chacha20poly1305.NonceSizeX-markSize])
}

func (k KEK) block() (cipher.Block, error) {
	if len(k.Key) != keySize || !isVersion(k.Version) {
		return nil, errors.New("a KEK is 32 bytes with a version such as 1.0.0")
	}
	return aes.NewCipher(k.Key)
}

func (k *kdf) stretch(password []byte) []byte {
	composed := bytes.Clone(norm.NFC.Bytes(password)) // keyboards differ in how they compose accents
	defer clear(composed)
	defer debug.FreeOSMemory() // Argon2's blocks would give the key away
	return argon2.IDKey(composed, k.Salt, k.Iterations, k.Memory, uint8(k.Parallelism), keySize)
}

func derive(material, salt []byte, info string) []byte {
	key, err := hkdf.Key(sha256.New, material, salt, info, keySize)
	if err != nil {
		panic("epa: HKDF refused a 32-byte key: " + err.Error())
	}
	return key
}

func xchacha(key []byte) cipher.AEAD {
	aead, err := chacha20poly1305.NewX(key)
	if err != nil {
		panic("epa: XChaCha20-Poly1305 refused a 32-byte key: " + err.Error())
	}
	return aead
}

func mac(key, message []byte) []byte {
	h := hmac.New(sha256.New, key)
	h.Write(message)
	return h.Sum(nil)
}

func random(size int) []byte {
	b := make([]byte, size)
	_, _ = rand.Read(b) // never fails
	return b
}
