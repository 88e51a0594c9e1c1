package snapshot

import (
	"bytes"
	"crypto/aes"
	"crypto/cipher"
	"crypto/hkdf"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha3"
	"encoding/base64"
	"encoding/binary"
	"errors"
	"hash"
	"strconv"
)

// The blob of spec §3.3: version, epoch, nonce, ciphertext, tag.
const (
	version    = 1
	nonceAt    = 1 + 4
	headerSize = nonceAt + 12
	tagSize    = 16
	keySize    = 32
)

// envelope is that blob. Its text form is "v1:EPOCH:BASE64".
type envelope []byte

var (
	errNotSealed = errors.New("not sealed")
	errBase64    = errors.New("bad base64")
	errShort     = errors.New("cut short")
	errVersion   = errors.New("unknown version")
	errEpoch     = errors.New("the two epochs differ")
	errOpen      = errors.New("altered, or sealed under another key")
)

func (e envelope) epoch() uint32 { return binary.BigEndian.Uint32(e[1:]) }

func prefix(epoch uint32) string { return "v1:" + strconv.FormatUint(uint64(epoch), 10) + ":" }

// check compares the blob's header with the prefix that stood before it.
func (e envelope) check(written []byte) error {
	switch {
	case len(e) < headerSize+tagSize:
		return errShort
	case e[0] != version:
		return errVersion
	case prefix(e.epoch()) != string(written):
		return errEpoch
	}
	return nil
}

// prefixSize is the length of the "v1:EPOCH:" that starts text, or 0.
func prefixSize(text []byte) int {
	rest, ok := bytes.CutPrefix(text, []byte("v1:"))
	digits := len(rest) - len(bytes.TrimLeft(rest, "0123456789"))
	if !ok || digits == 0 || digits == len(rest) || rest[digits] != ':' {
		return 0
	}
	return len("v1:") + digits + 1
}

func parseField(value []byte) (envelope, error) {
	if !isString(value) || value[1] != 'v' {
		return nil, errNotSealed
	}
	text := value[1 : len(value)-1]
	if bytes.IndexByte(text, '\\') >= 0 { // some JSON writers escape "/" and "+"
		unquoted, _ := Unquote(value)
		text = []byte(unquoted)
	}
	size := prefixSize(text)
	if size == 0 {
		return nil, errNotSealed
	}
	blob, err := base64.StdEncoding.Strict().AppendDecode(nil, text[size:])
	if err != nil {
		return nil, errBase64
	}
	return blob, envelope(blob).check(text[:size])
}

// seal encrypts in place. The plaintext lies between the header and the tag.
func (e envelope) seal(aead cipher.AEAD, epoch uint32, associated []byte) {
	e[0] = version
	binary.BigEndian.PutUint32(e[1:], epoch)
	_, _ = rand.Read(e[nonceAt:headerSize]) // it never fails
	plaintext := e[headerSize : len(e)-tagSize]
	aead.Seal(plaintext[:0], e[nonceAt:headerSize], plaintext, associated)
}

func (e envelope) open(dst []byte, aead cipher.AEAD, associated []byte) ([]byte, error) {
	return aead.Open(dst, e[nonceAt:headerSize], e[headerSize:], associated)
}

// bound is the "id:epoch" of spec §3.2 and §3.3.
func bound(id string, epoch uint32) string { return id + ":" + strconv.FormatUint(uint64(epoch), 10) }

// root is a data key after HKDF's extract step, which is the same for all
// records. For 32 bytes the expand step is one HMAC (RFC 5869 §2.3), and keeping
// it keyed halves the cost that hkdf.Expand would have for each record.
type root struct{ mac hash.Hash }

func newRoot(dataKey []byte, salt string) (root, error) {
	if len(dataKey) != keySize {
		return root{}, errors.New("a data key has 32 bytes")
	}
	extracted, err := hkdf.Extract(sha3.New256, dataKey, []byte(salt))
	defer clear(extracted)
	return root{hmac.New(func() hash.Hash { return sha3.New256() }, extracted)}, err
}

func (r root) cipher(info string) (cipher.AEAD, error) {
	r.mac.Reset()
	input := append(append(make([]byte, 0, len(info)+keySize), info...), 1)
	r.mac.Write(input)
	key := r.mac.Sum(input[:0])
	defer clear(key)
	block, err := aes.NewCipher(key)
	if err != nil {
		return nil, err
	}
	return cipher.NewGCM(block)
}
