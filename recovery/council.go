// Package recovery lets K of a council's N members give a vault to a new key
// when all of its own are lost.
//
// [Deal] splits a fresh secret R among the members' public cards and forgets
// it. R derives a principal, to whose public key the vault wraps each data
// key. A convener writes a [Request]; each member answers from their [Seat]
// with an [Approval]; a [Ceremony] checks the approvals and, at the threshold,
// gives back R's principal and the members' signed delegations.
//
// The package touches no file and no clock. docs/council-format.md gives the
// bytes.
package recovery

import (
	"bytes"
	"crypto/rand"
	"fmt"
	"strings"
	"unicode"

	"coffer/crypto"
	"coffer/internal/fail"
	"coffer/internal/text"
	"coffer/internal/wire"
	"coffer/recovery/shamir"
	"coffer/signer"
)

// formatVersion is the first byte of everything this package encodes.
const formatVersion = 1

// Council is the public record of one dealing. Nothing in it is secret.
type Council struct {
	Generation uint32 // rises with each dealing
	Threshold  int
	Members    []Member

	recoveryKey crypto.PublicKey
}

// Member is a card and the share that was dealt to it.
type Member struct {
	signer.Identity

	wrappedShare []byte
	commitment   commitment
}

// DefaultThreshold is a majority of the members, and at least 2: 3 of 5.
func DefaultThreshold(members int) int { return max(2, members/2+1) }

// Deal makes a fresh R, splits it among the cards and forgets it.
func Deal(vaultID [32]byte, vaultName string, generation uint32, threshold int, cards []signer.Identity) (*Council, error) {
	if err := CheckCards(cards); err != nil {
		return nil, err
	}
	if err := CheckThreshold(threshold, len(cards)); err != nil {
		return nil, err
	}
	r := make([]byte, secretSize)
	defer clear(r)
	rand.Read(r)
	points, err := shamir.Split(rand.Reader, r, threshold, len(cards))
	if err != nil {
		return nil, err
	}
	defer wipe(points)
	principal := recoveryPrincipal(r, vaultID)
	defer principal.Destroy()

	c := &Council{Generation: generation, Threshold: threshold, recoveryKey: principal.Public()}
	for i, card := range cards {
		plain := share{vaultID, vaultName, generation, threshold, len(cards), points[i]}.marshal()
		member := Member{Identity: card, commitment: commit(plain)}
		member.wrappedShare, err = card.Public.Wrap(shareContext, plain)
		clear(plain)
		if err != nil {
			return nil, fail.New(fail.ErrDamaged, "the card of %s cannot hold a share: %w", card.Name, err).
				Hint(`ask them for a new one from "coffer council card"`)
		}
		c.Members = append(c.Members, member)
	}
	return c, nil
}

func recoveryPrincipal(r []byte, vaultID [32]byte) *crypto.Principal {
	return crypto.NewPrincipal(r, vaultID[:], "recovery")
}

// CheckCards refuses cards that cannot sit on one council: too many, or a key
// or a name twice. Two cards of one passphrase cannot be told apart.
func CheckCards(cards []signer.Identity) error {
	if len(cards) > shamir.MaxShares {
		return fail.New(fail.ErrRefused, "%d cards are more than a council's limit of %d members", len(cards), shamir.MaxShares)
	}
	for i, card := range cards {
		for _, earlier := range cards[:i] {
			switch {
			case SameKey(card, earlier):
				return fail.New(fail.ErrRefused, "the cards of %s and %s are the same key, whose holder would count twice", earlier.Name, card.Name).
					Hint("each member needs a key of their own")
			case strings.EqualFold(card.Name, earlier.Name):
				return fail.New(fail.ErrRefused, "two cards have the name %s, so nobody could tell whose approval is missing", card.Name).
					Hint(`ask one of them for a card with another name: "coffer council card NAME"`)
			}
		}
	}
	return nil
}

// SameKey reports whether one key stands behind both identities. Each has its
// own salt, so their public keys differ even then.
func SameKey(a, b signer.Identity) bool {
	return a.Public == b.Public || a.Key.Fingerprint != "" && a.Key.Fingerprint == b.Key.Fingerprint
}

// CheckThreshold refuses a threshold that is unsafe or cannot be met.
func CheckThreshold(threshold, members int) error {
	switch {
	case members < 2:
		return fail.New(fail.ErrUsage, "a council needs at least 2 members, and there is %s", text.Count(members, "card")).
			Hint(`each member makes a card with "coffer council card"; five is usual`)
	case threshold < 2:
		return fail.New(fail.ErrUsage, "a threshold of %d would let one member take the vault alone", threshold).
			Hint("it must be at least 2")
	case threshold > members:
		return fail.New(fail.ErrUsage, "a threshold of %d can never be met by %d members", threshold, members).
			Hint("lower it, or add cards")
	}
	return nil
}

// RecoveryKey is the public half of the principal that R derives. Wrapping a
// data key to it needs no member.
func (c *Council) RecoveryKey() crypto.PublicKey { return c.recoveryKey }

// Cards gives the members' identities, ready for another Deal.
func (c *Council) Cards() []signer.Identity {
	cards := make([]signer.Identity, len(c.Members))
	for i, member := range c.Members {
		cards[i] = member.Identity
	}
	return cards
}

// Marshal encodes the council.
func (c *Council) Marshal() []byte {
	w := wire.Writer{formatVersion}
	w.U32(c.Generation)
	w.U8(uint8(c.Threshold))
	w.Bytes(c.recoveryKey.Bytes())
	w.U8(uint8(len(c.Members)))
	for _, member := range c.Members {
		w.Bytes(member.Marshal())
		w.Bytes(member.wrappedShare)
		w.Fixed(member.commitment[:])
	}
	return w
}

// ParseCouncil reads what Marshal wrote. It keeps no part of b.
func ParseCouncil(b []byte) (*Council, error) {
	r, err := newReader("council", b)
	if err != nil {
		return nil, err
	}
	c := &Council{Generation: r.U32(), Threshold: int(r.U8())}
	if c.recoveryKey, err = crypto.ParsePublicKey(r.Bytes()); err != nil {
		r.Fail()
	}
	c.Members = make([]Member, r.U8())
	for i := range c.Members {
		c.Members[i] = Member{Identity: readIdentity(r), wrappedShare: bytes.Clone(r.Bytes())}
		r.Fixed(c.Members[i].commitment[:])
	}
	if r.Done() != nil || CheckThreshold(c.Threshold, len(c.Members)) != nil {
		return nil, malformed("council")
	}
	return c, nil
}

// newReader starts on the encoding of a thing, after its version.
func newReader(thing string, b []byte) (*wire.Reader, error) {
	switch {
	case len(b) == 0 || b[0] == 0:
		return nil, malformed(thing)
	case b[0] > formatVersion:
		return nil, fail.New(nil, "the %s is in format %d, and this coffer reads only format %d", thing, b[0], formatVersion).
			Hint("install a newer coffer")
	}
	return wire.NewReader(b[1:]), nil
}

// maxKeyText bounds the kind and the fingerprint of a key together.
const maxKeyText = 128

func readIdentity(r *wire.Reader) signer.Identity {
	id, err := signer.ParseIdentity(r.Bytes())
	// These are shown beside what a member is asked, and must not crowd it out.
	if about := id.Key.Kind + id.Key.Fingerprint; err != nil || len(about) > maxKeyText || text.Escape(about) != about || strings.ContainsFunc(about, unicode.IsSpace) {
		r.Fail()
	}
	return id
}

func malformed(thing string) error {
	return fail.New(fail.ErrDamaged, "the %s is malformed", thing)
}

// ShortID spells the start of a vault's or a card's id, for people to compare.
func ShortID(id [32]byte) string {
	return fmt.Sprintf("%x-%x-%x-%x-%x", id[0:2], id[2:4], id[4:6], id[6:8], id[8:10])
}
