package exchange

import (
	"cmp"
	"context"
	"slices"
	"strings"
	"time"

	"coffer/internal/eth"
	"coffer/internal/fail"
	"coffer/signer"
	"coffer/vault"
)

// Sanction is what the votes on a signer's entries have cost it.
type Sanction string

// Bardo's steps, mildest first. A signer in good standing has none.
const (
	Warned    Sanction = "warned"
	Throttled Sanction = "throttled"
	Suspended Sanction = "suspended"
	Demoted   Sanction = "demoted"
	Excluded  Sanction = "excluded"
)

const dailyAllowance = 10

// Peer is a signer that the operator trusts, or whose entries have had votes.
type Peer struct {
	Address        string `json:"address"`
	Name           string `json:"name"`
	Trusted        bool   `json:"trusted"`
	Validations    int    `json:"validated_count"`
	Contradictions int    `json:"contradicted_count"`
	Suppressed     int    `json:"suppressed_entries"`
}

// Sanction follows from the votes alone, so changing them lifts it.
func (p Peer) Sanction() Sanction {
	over := func(percent int) bool { return 100*p.Contradictions > percent*(p.Validations+p.Contradictions) }
	switch {
	case over(90) && p.Suppressed >= 10:
		return Excluded
	case over(50) && p.Suppressed >= 3:
		return Demoted
	case over(50):
		return Suspended
	case over(35):
		return Throttled
	case over(25):
		return Warned
	}
	return ""
}

// standing is a peer as it is stored.
type standing struct {
	Peer
	Day   string `json:"day,omitempty"`
	Taken int    `json:"taken,omitempty"` // on that day, while throttled
}

func (s *standing) admitted(now time.Time) int {
	if s.Day != now.Format(time.DateOnly) {
		return 0
	}
	return s.Taken
}

func (s *standing) admit(now time.Time) {
	s.Day, s.Taken = now.Format(time.DateOnly), s.admitted(now)+1
}

func changePeer(tx *vault.Tx, address string, change func(*standing)) error {
	peer, err := load[standing](tx, peerKind, address)
	if err != nil {
		return err
	}
	before := peer.Sanction()
	peer.Address = address
	if change(&peer); peer.Sanction() != before {
		tx.Log(vault.Event{Action: actionSanction, Note: cmp.Or(peer.Name, address) + ": " + string(cmp.Or(peer.Sanction(), "lifted"))})
	}
	return keep(tx, peerKind, address, peer)
}

// Peers lists the signers that are known.
func Peers(ctx context.Context, v *vault.Vault) ([]Peer, error) {
	peers := []Peer{}
	err := v.View(ctx, func(tx *vault.Tx) error {
		all, err := loadAll[standing](tx, peerKind)
		for _, s := range all {
			peers = append(peers, s.Peer)
		}
		return err
	})
	return peers, err
}

// Trust lets a signer's entries pass quarantine. Pardon forgets the votes against it so far.
func Trust(ctx context.Context, v *vault.Vault, name, address string, pardon bool) error {
	account, err := eth.ParseAddress(address)
	if err != nil {
		return fail.New(fail.ErrUsage, "%w", err).Hint(`a coffer's is shown by its "coffer exchange id"`)
	}
	if signer.CheckName(name) != nil {
		return fail.New(fail.ErrUsage, "a peer's name must be 1 to 64 bytes of visible text")
	}
	return v.Update(ctx, func(tx *vault.Tx) error {
		return changePeer(tx, account.String(), func(peer *standing) {
			if pardon {
				*peer = standing{Peer: Peer{Address: peer.Address}}
			}
			peer.Name, peer.Trusted = name, true
		})
	})
}

// Distrust holds the next entries of the peers with this name or address. Their votes are kept.
func Distrust(ctx context.Context, v *vault.Vault, who string) error {
	return v.Update(ctx, func(tx *vault.Tx) error {
		peers, err := loadAll[standing](tx, peerKind)
		peers = slices.DeleteFunc(peers, func(p standing) bool { return !p.Trusted || p.Name != who && !strings.EqualFold(p.Address, who) })
		if err == nil && len(peers) == 0 {
			err = fail.New(vault.ErrNotFound, "no trusted peer is %q", who).Hint(`see them with "coffer exchange peer ls"`)
		}
		for _, p := range peers {
			err = cmp.Or(err, changePeer(tx, p.Address, func(peer *standing) { peer.Trusted = false }))
		}
		return err
	})
}
