package cardrig

import (
	"bytes"
	"cmp"
	"crypto"
	"crypto/aes"
	"crypto/cipher"
	"crypto/des"
	"crypto/ecdh"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"errors"
	"math/big"
	"slices"
)

const (
	alg3DES    = 0x03
	algAES192  = 0x0a
	algRSA1024 = 0x06
	algRSA2048 = 0x07
	algRSA3072 = 0x05
	algRSA4096 = 0x16
	algP256    = 0x11
	algP384    = 0x14
	algEd25519 = 0xe0
	algX25519  = 0xe1
)

type slotKey struct {
	private   crypto.PrivateKey
	policy    Policy
	generated bool
}

func (k *slotKey) public() crypto.PublicKey {
	return k.private.(interface{ Public() crypto.PublicKey }).Public()
}

// describe gives the key's algorithm and its public half as the card encodes it.
func (k *slotKey) describe() (algorithm byte, public []byte) {
	switch key := k.public().(type) {
	case *rsa.PublicKey:
		algorithm = map[int]byte{1024: algRSA1024, 2048: algRSA2048, 3072: algRSA3072, 4096: algRSA4096}[key.N.BitLen()]
		return algorithm, slices.Concat(tlv(0x81, key.N.Bytes()), tlv(0x82, big.NewInt(int64(key.E)).Bytes()))
	case *ecdsa.PublicKey:
		return map[int]byte{256: algP256, 384: algP384}[key.Params().BitSize], tlv(0x86, must(key.Bytes()))
	case ed25519.PublicKey:
		return algEd25519, tlv(0x86, key)
	case *ecdh.PublicKey:
		return algX25519, tlv(0x86, key.Bytes())
	}
	panic("cardrig: no PIV card holds a key of this type")
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func (c *Card) metadata(slot byte) ([]byte, status) {
	switch key := c.keys[slot]; {
	case !c.firmware.atLeast(5, 3):
		return nil, statusNoSuchAction
	case slot == referenceManagement:
		return slices.Concat(tlv(1, []byte{c.managementAlg}), tlv(2, []byte{0, TouchNever})), statusOK
	case key == nil:
		return nil, statusNoReference
	default:
		algorithm, public := key.describe()
		origin := map[bool]byte{true: 1, false: 2}[key.generated]
		return slices.Concat(tlv(1, []byte{algorithm}), tlv(2, []byte{key.policy.PIN, key.policy.Touch}),
			tlv(3, []byte{origin}), tlv(4, public)), statusOK
	}
}

// authenticateManager is the mutual authentication of SP 800-73-4 part 2, A.2.
func (c *Card) authenticateManager(cmd command) ([]byte, status) {
	if cmd.p1 != c.managementAlg {
		return nil, statusWrongParam
	}
	var block cipher.Block
	if c.managementAlg == alg3DES {
		block = must(des.NewTripleDESCipher(c.managementKey))
	} else {
		block = must(aes.NewCipher(c.managementKey))
	}
	request, answer := fields(fields(cmd.data)[0x7c]), make([]byte, block.BlockSize())
	witness := c.witness
	c.witness, c.managing = nil, false
	if len(request[0x80]) == 0 {
		c.witness = []byte(rand.Text())[:len(answer)]
		block.Encrypt(answer, c.witness)
		return tlv(0x7c, tlv(0x80, answer)), statusOK
	}
	if !bytes.Equal(request[0x80], witness) || len(request[0x81]) != len(answer) {
		return nil, statusDenied
	}
	c.managing = true
	block.Encrypt(answer, request[0x81])
	return tlv(0x7c, tlv(0x82, answer)), statusOK
}

// generate replaces whatever the slot held without a word, as a real card does.
func (c *Card) generate(cmd command) ([]byte, status) {
	if !c.managing {
		return nil, statusDenied
	}
	request := fields(fields(cmd.data)[0xac])
	first := func(tag byte) byte { return append(slices.Clone(request[tag]), 0)[0] }
	key := &slotKey{generated: true, policy: Policy{cmp.Or(first(0xaa), PINOnce), cmp.Or(first(0xab), TouchNever)}}
	switch algorithm, modern := first(0x80), c.firmware.atLeast(5, 7); {
	case algorithm == algP256:
		key.private = must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader))
	case algorithm == algRSA2048:
		key.private = must(rsa.GenerateKey(rand.Reader, 2048))
	case algorithm == algRSA3072 && modern:
		key.private = must(rsa.GenerateKey(rand.Reader, 3072))
	case algorithm == algRSA4096 && modern:
		key.private = must(rsa.GenerateKey(rand.Reader, 4096))
	case algorithm == algEd25519 && modern:
		key.private = ed25519.NewKeyFromSeed([]byte(rand.Text() + rand.Text())[:ed25519.SeedSize])
	case algorithm == algX25519 && modern:
		key.private = must(ecdh.X25519().GenerateKey(rand.Reader))
	default:
		return nil, statusWrongData
	}
	c.keys[cmd.p2] = key
	_, public := key.describe()
	return append([]byte{0x7f}, tlv(0x49, public)...), statusOK
}

func (c *Card) useKey(cmd command) ([]byte, status) {
	key := c.keys[cmd.p2]
	if key == nil {
		return nil, statusWrongData
	}
	if algorithm, _ := key.describe(); algorithm != cmd.p1 {
		return nil, statusWrongParam
	}
	fresh := c.justVerified
	c.justVerified = false
	if key.policy.PIN == PINOnce && !c.verified || key.policy.PIN == PINAlways && !fresh {
		return nil, statusDenied
	}
	if key.policy.Touch != TouchNever && !c.awaitTouch() {
		return nil, statusDenied
	}
	request := fields(fields(cmd.data)[0x7c])
	answer, err := key.compute(request[0x81], request[0x85])
	if err != nil {
		return nil, statusWrongData
	}
	return tlv(0x7c, tlv(0x82, answer)), statusOK
}

// awaitTouch lets go of the card's lock, so a test can look at it meanwhile.
func (c *Card) awaitTouch() bool {
	c.touches++
	finger := c.finger
	c.mu.Unlock()
	defer c.mu.Lock()
	return finger == nil || finger()
}

// compute signs the challenge, or agrees on a secret with the point.
func (k *slotKey) compute(challenge, point []byte) ([]byte, error) {
	agree := func(private *ecdh.PrivateKey) ([]byte, error) {
		peer, err := private.Curve().NewPublicKey(point)
		if err != nil {
			return nil, err
		}
		return private.ECDH(peer)
	}
	switch private := k.private.(type) {
	case *rsa.PrivateKey:
		if len(challenge) == private.Size() {
			raw := new(big.Int).Exp(new(big.Int).SetBytes(challenge), private.D, private.N)
			return raw.FillBytes(make([]byte, private.Size())), nil
		}
	case *ecdsa.PrivateKey:
		if point == nil {
			return ecdsa.SignASN1(rand.Reader, private, challenge)
		}
		return agree(must(private.ECDH()))
	case ed25519.PrivateKey:
		if point == nil {
			return ed25519.Sign(private, challenge), nil
		}
	case *ecdh.PrivateKey:
		return agree(private)
	}
	return nil, errors.New("the key cannot do that")
}
