package signer

import (
	"bytes"
	"fmt"
	"strings"

	"coffer/crypto"
	"coffer/internal/fail"
	"coffer/internal/text"
	"coffer/internal/wire"
)

// Key says how to find a key again. Nothing in it is secret.
type Key struct {
	Kind        string   // "ssh", "piv", "passphrase"…
	Fingerprint string   // empty for a passphrase
	Params      []byte   // whatever else its kind needs
	Salt        [32]byte // random, so that each slot has its own challenge
	KDF         KDF      // zero unless a passphrase is needed
	Portable    bool     // from a public card, not enrolled in one vault
}

// KDF is a cost of Argon2id.
type KDF struct {
	MemoryKiB, Passes uint32
	Lanes             uint8
}

// HasPassphrase reports whether the key needs a passphrase, alone or as well.
func (k Key) HasPassphrase() bool { return k.KDF != KDF{} }

// Identity is a named key and the public half of its principal.
type Identity struct {
	Name   string
	Key    Key
	Public crypto.PublicKey
}

// String describes the identity for a person: "laptop (ssh, SHA256:…)".
func (id Identity) String() string {
	about := id.Key.Kind
	if id.Key.Fingerprint != "" {
		if id.Key.HasPassphrase() {
			about += " and passphrase"
		}
		// A card is known by the number printed on it.
		var serial uint32
		if _, err := fmt.Sscanf(string(id.Key.Params), "serial=%d", &serial); err == nil {
			about += fmt.Sprintf(", serial %d", serial)
		} else {
			about += ", " + id.Key.Fingerprint
		}
	}
	if about == id.Name {
		return text.Escape(id.Name)
	}
	return text.Escape(fmt.Sprintf("%s (%s)", id.Name, about))
}

// CheckName refuses a key's name that could not be shown or typed as it is.
func CheckName(name string) error {
	const limit = 64
	if name == "" || len(name) > limit || name != strings.TrimSpace(name) || text.Escape(name) != name {
		return fail.New(fail.ErrUsage, "a key's name must be 1 to %d bytes of visible text, with no space at its ends", limit).
			Hint("try a name such as laptop or yubikey")
	}
	return nil
}

// Marshal encodes the identity.
func (id Identity) Marshal() []byte {
	var w wire.Writer
	w.String(id.Name)
	w.String(id.Key.Kind)
	w.String(id.Key.Fingerprint)
	w.Bytes(id.Key.Params)
	w.Fixed(id.Key.Salt[:])
	w.U32(id.Key.KDF.MemoryKiB)
	w.U32(id.Key.KDF.Passes)
	w.U8(id.Key.KDF.Lanes)
	w.Bool(id.Key.Portable)
	w.Bytes(id.Public.Bytes())
	return w
}

// ParseIdentity reads what Marshal wrote.
func ParseIdentity(b []byte) (Identity, error) {
	r := wire.NewReader(b)
	id := Identity{Name: r.String()}
	id.Key = Key{Kind: r.String(), Fingerprint: r.String(), Params: bytes.Clone(r.Bytes())}
	r.Fixed(id.Key.Salt[:])
	id.Key.KDF = KDF{MemoryKiB: r.U32(), Passes: r.U32(), Lanes: r.U8()}
	id.Key.Portable = r.Bool()
	var err error
	if id.Public, err = crypto.ParsePublicKey(r.Bytes()); err != nil || CheckName(id.Name) != nil {
		r.Fail()
	}
	return id, r.Done()
}
