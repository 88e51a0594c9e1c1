package crypto

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/hkdf"
	"crypto/hmac"
	"crypto/sha256"
	"crypto/sha3"
	"encoding/binary"
	"hash"
	"slices"

	"coffer/internal/secret"
)

// Overhead is what sealing adds: a 12-byte nonce and a 16-byte tag.
const Overhead = 28

// Part names what a ciphertext is, so that one cannot stand in for another.
type Part byte

// The parts of a record, and the note of a log entry.
const (
	Heading Part = 'h'
	Body    Part = 'b'
	Note    Part = 'n'
)

// DataKey is one epoch's key, in locked memory.
type DataKey struct {
	vault [32]byte
	epoch uint32
	keys  *secret.Buffer // the HKDF extract, then the key for name tags
}

// NewDataKey prepares 32 random bytes for use in one vault and epoch.
func NewDataKey(key []byte, vault [32]byte, epoch uint32) *DataKey {
	extract := must(hkdf.Extract(sha3.New256, key, vault[:]))
	names := must(hkdf.Expand(sha3.New256, extract, "coffer names v1", keySize))
	defer clear(extract)
	defer clear(names)
	return &DataKey{vault: vault, epoch: epoch, keys: secret.From(slices.Concat(extract, names))}
}

// Commit gives the public commitment to a data key.
func Commit(key []byte) [32]byte {
	return [32]byte(must(hkdf.Key(sha3.New256, key, nil, "coffer commitment v1", 32)))
}

// Destroy wipes the key. It may be called twice, and on nil.
func (k *DataKey) Destroy() {
	if k != nil {
		k.keys.Destroy()
	}
}

// Sealer derives record keys and name tags for one goroutine and one operation.
type Sealer struct {
	vault        [32]byte
	epoch        uint32
	expand, tags hash.Hash
	scratch      []byte
}

// Sealer starts work under the key.
func (k *DataKey) Sealer() *Sealer {
	keys := k.keys.Bytes()
	return &Sealer{
		vault:   k.vault,
		epoch:   k.epoch,
		expand:  hmac.New(func() hash.Hash { return sha3.New256() }, keys[:keySize]),
		tags:    hmac.New(sha256.New, keys[keySize:]),
		scratch: make([]byte, 0, 128),
	}
}

// Tag is the keyed hash under which a name is looked up.
func (s *Sealer) Tag(kind, name string) [16]byte {
	s.scratch = append(append(append(s.scratch[:0], kind...), 0), name...)
	s.tags.Reset()
	s.tags.Write(s.scratch)
	return [16]byte(s.tags.Sum(s.scratch[:0]))
}

// RecordKey seals the revisions of one record. It shares its Sealer's goroutine.
type RecordKey struct {
	sealer *Sealer
	record uint64
	aead   cipher.AEAD
}

// Record derives a record's key.
func (s *Sealer) Record(id uint64) RecordKey {
	// One block of HKDF-Expand is one HMAC (RFC 5869, 2.3). Reusing the keyed
	// HMAC halves the cost of a search; a test holds it equal to hkdf.Expand.
	info := append(s.scratch[:0], "coffer record v1"...)
	info = binary.BigEndian.AppendUint64(info, id)
	info = binary.BigEndian.AppendUint32(info, s.epoch)
	s.expand.Reset()
	s.expand.Write(append(info, 1))
	key := s.expand.Sum(s.scratch[:0])
	defer clear(key)
	return RecordKey{s, id, must(cipher.NewGCMWithRandomNonce(must(aes.NewCipher(key))))}
}

func (k RecordKey) binding(revision uint32, part Part, digest [32]byte) []byte {
	b := append(k.sealer.scratch[:0], k.sealer.vault[:]...)
	b = binary.BigEndian.AppendUint64(b, k.record)
	b = binary.BigEndian.AppendUint32(b, revision)
	b = binary.BigEndian.AppendUint32(append(b, byte(part)), k.sealer.epoch)
	return append(b, digest[:]...)
}

// Seal appends plaintext to dst under AES-256-GCM, bound to the vault, record,
// revision, part, epoch and the revision's digest.
func (k RecordKey) Seal(dst []byte, revision uint32, part Part, digest [32]byte, plaintext []byte) []byte {
	return k.aead.Seal(dst, nil, plaintext, k.binding(revision, part, digest))
}

// Open appends what Seal sealed with the same bindings to dst.
func (k RecordKey) Open(dst []byte, revision uint32, part Part, digest [32]byte, sealed []byte) ([]byte, error) {
	plaintext, err := k.aead.Open(dst, nil, sealed, k.binding(revision, part, digest))
	if err != nil {
		return nil, ErrOpen
	}
	return plaintext, nil
}
