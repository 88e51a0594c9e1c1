package keyring

import (
	"bytes"
	"testing"
	"time"

	"coffer/audit"
	"coffer/crypto"
	"coffer/signer"
)

// What parses has one encoding, and only the link that was signed follows the first.
func FuzzParse(f *testing.F) {
	principal := crypto.NewPrincipal([]byte("seed"), nil, "slot")
	defer principal.Destroy()
	now := time.Unix(1, 0)
	first := &Link{Time: now, Reason: audit.Init, Epoch: 1, EpochSince: now,
		Slots: []Slot{{Identity: signer.Identity{Name: "laptop", Public: principal.Public()}, Added: now}}}
	signed := func(l *Link) *Link {
		if err := l.sign(principal); err != nil {
			f.Fatal(err)
		}
		return l
	}
	second := signed(signed(first).Next(audit.RotateData, now))
	if parsed, err := Parse(second.Marshal()); err != nil || parsed.Authorised(first) != nil {
		f.Fatal("the signed link is refused", err)
	}
	forged := *second
	forged.Council, forged.Delegations = []byte("council"), []byte("delegations")
	for _, l := range []*Link{first, second, &forged} {
		f.Add(l.Marshal())
		f.Add(l.Marshal()[:200])
	}
	f.Fuzz(func(t *testing.T, stored []byte) {
		l, err := Parse(stored)
		if err != nil {
			return
		}
		if !bytes.Equal(l.Marshal(), stored) {
			t.Errorf("%x encodes as %x", stored, l.Marshal())
		}
		if l.Authorised(first) == nil && l.Hash != second.Hash {
			t.Errorf("a link that nobody signed is authorised: %+v", l)
		}
		_, _ = l.recipients()
	})
}
