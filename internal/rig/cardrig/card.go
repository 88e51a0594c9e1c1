// Package cardrig gives tests a virtual YubiKey behind a real pcscd, so that
// the code under test goes through unmodified piv-go and libpcsclite.
//
//	readers := cardrig.Start(t)
//	card := cardrig.NewCard(1234567, cardrig.Firmware57)
//	readers.Insert(card)
//	cmd.Env = append(cmd.Env, readers.Env())
//
// The card follows NIST SP 800-73-4 and Yubico's published extensions.
package cardrig

import (
	"bytes"
	"crypto"
	"slices"
	"sync"
)

// Firmware is a YubiKey's major, minor and patch version.
type Firmware [3]byte

// Firmware52 has no slot metadata. Firmware57 adds Ed25519, X25519, larger RSA
// keys and an AES management key.
var (
	Firmware52 = Firmware{5, 2, 7}
	Firmware54 = Firmware{5, 4, 3}
	Firmware57 = Firmware{5, 7, 1}
)

func (f Firmware) atLeast(major, minor byte) bool {
	return bytes.Compare(f[:], []byte{major, minor, 0}) >= 0
}

// The factory's codes.
const (
	DefaultPIN = "123456"
	defaultPUK = "12345678"
)

// Policy says when a key wants the PIN and a touch, in the card's own numbers.
type Policy struct{ PIN, Touch byte }

// The values of a Policy.
const (
	PINNever, PINOnce, PINAlways = 1, 2, 3
	TouchNever, TouchAlways      = 1, 2
)

const fullTries = 3

// code is a PIN or a PUK.
type code struct {
	value string
	tries byte
}

// Card is a YubiKey's PIV application. Its methods are safe to call while a
// program is using it.
type Card struct {
	serial   uint32
	firmware Firmware
	attester attester

	mu            sync.Mutex
	pin, puk      code
	managementKey []byte
	managementAlg byte
	keys          map[byte]*slotKey
	objects       map[string][]byte
	noPIV         bool
	finger        func() bool
	pinsSent      []string
	touches       int
	session
}

// session is what a reset forgets.
type session struct {
	selected     string
	verified     bool
	justVerified bool // a key whose policy is PINAlways needs this, and uses it up
	managing     bool
	witness      []byte
	chained      []byte
	unsent       []byte
}

// NewCard is a card as it leaves the factory. It is touched whenever it asks.
func NewCard(serial uint32, firmware Firmware) *Card {
	c := &Card{
		serial: serial, firmware: firmware, attester: newAttester(),
		pin: code{DefaultPIN, fullTries}, puk: code{defaultPUK, fullTries},
		managementKey: bytes.Repeat([]byte{1, 2, 3, 4, 5, 6, 7, 8}, 3), managementAlg: alg3DES,
		keys: map[byte]*slotKey{}, objects: map[string][]byte{},
	}
	if firmware.atLeast(5, 7) {
		c.managementAlg = algAES192
	}
	c.objects[objectAttester] = certificateObject(c.attester.certificate.Raw)
	return c
}

func (c *Card) locked(f func()) {
	c.mu.Lock()
	defer c.mu.Unlock()
	f()
}

// SetPIN sets the PIN and how many tries it has left.
func (c *Card) SetPIN(pin string, tries byte) { c.locked(func() { c.pin = code{pin, tries} }) }

// SetManagementKey replaces the 24-byte management key. A protected one is
// also kept behind the PIN, where ykman puts it.
func (c *Card) SetManagementKey(key []byte, protected bool) {
	c.locked(func() {
		c.managementKey = key
		if protected {
			c.objects[objectPrinted] = tlv(0x88, tlv(0x89, key))
		}
	})
}

// DisablePIV makes this a card of some other kind.
func (c *Card) DisablePIV() { c.locked(func() { c.noPIV = true }) }

// Import puts an RSA, ECDSA, Ed25519 or X25519 private key in a slot.
func (c *Card) Import(slot byte, private crypto.PrivateKey, policy Policy) {
	c.locked(func() { c.keys[slot] = &slotKey{private: private, policy: policy} })
}

// OnTouch sets who answers when the card blinks. It may block, and returns
// false for a touch that never came. Nil touches at once.
func (c *Card) OnTouch(finger func() bool) { c.locked(func() { c.finger = finger }) }

// State is what a test may want to know of a card.
type State struct {
	PIN, PUK string
	Tries    int
	Verified bool     // whether the next program would find the PIN entered
	PINsSent []string // right or wrong, in order
	Touches  int      // how often it blinked
	Keys     map[byte]Key
}

// Key is what a slot holds.
type Key struct {
	Public crypto.PublicKey
	Policy Policy
}

// State looks inside the card.
func (c *Card) State() State {
	c.mu.Lock()
	defer c.mu.Unlock()
	keys := map[byte]Key{}
	for slot, key := range c.keys {
		keys[slot] = Key{key.public(), key.policy}
	}
	return State{c.pin.value, c.puk.value, int(c.pin.tries), c.verified, slices.Clone(c.pinsSent), c.touches, keys}
}

func (c *Card) reset() { c.locked(func() { c.session = session{} }) }
