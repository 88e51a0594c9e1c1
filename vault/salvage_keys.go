package vault

import (
	"cmp"
	"context"
	"slices"

	"coffer/internal/fail"
	"coffer/signer"
	"coffer/vault/internal/keyring"
)

// unlock is File.Unlock over whatever copies of the keyring's rows were found.
// It trusts the same things: this key's endorsement, and the links signed from there on.
func (s *salvage) unlock(ctx context.Context, signers []signer.Signer) error {
	links, seen := []*keyring.Link{}, map[string]bool{}
	for _, stored := range s.remains.Rows(keyring.LinkRow) {
		if link, err := keyring.Parse(stored); err == nil && !seen[string(stored)] {
			links, seen[string(stored)] = append(links, link), true
		}
	}
	if len(links) == 0 {
		return beyondSalvage("no keyring was found in %s: it is not a vault, or both copies are gone", s.from.Path)
	}
	slices.SortStableFunc(links, func(a, b *keyring.Link) int { return cmp.Or(cmp.Compare(a.Index, b.Index), a.Time.Compare(b.Time)) })
	signed := descend(links, func(link *keyring.Link) bool { return link.Authorised(nil) == nil })
	slots := slotsToTry(links, signed)
	i, principal, err := derive(ctx, slots, signers, false)
	if err != nil {
		return err
	}
	s.key = signer.Enrolment{Identity: slots[i].Identity, Principal: principal}
	if err = s.unwrap(ctx, links, signed); err != nil {
		principal.Destroy()
	}
	return err
}

func beyondSalvage(format string, args ...any) error {
	return fail.New(ErrDamaged, format, args...).Hint("nothing was written; try another of its keys, or restore a backup")
}

// descend gives the links that trust accepts, and all that are authorised from them, oldest first.
func descend(links []*keyring.Link, trust func(*keyring.Link) bool) (trusted []*keyring.Link) {
	byHash := map[[32]byte]*keyring.Link{}
	for _, link := range links {
		if prev := byHash[link.Prev]; trust(link) || prev != nil && link.Authorised(prev) == nil {
			trusted, byHash[link.Hash] = append(trusted, link), link
		}
	}
	return trusted
}

// slotsToTry puts the slots of the last signed link first, so that a damaged
// copy costs nobody a PIN. Those of later links follow, in case the chain has a gap.
func slotsToTry(links, signed []*keyring.Link) (slots []keyring.Slot) {
	newestFirst, from := slices.Clone(links), uint32(0)
	slices.Reverse(newestFirst)
	if len(signed) > 0 {
		last := signed[len(signed)-1]
		slots, from = slices.Clone(last.Slots), last.Index+1
	}
	for _, link := range newestFirst {
		for _, slot := range link.Slots {
			known := slices.ContainsFunc(slots, func(other keyring.Slot) bool { return slices.Equal(other.Marshal(), slot.Marshal()) })
			if link.Index >= from && !known {
				slots = append(slots, slot)
			}
		}
	}
	return slots
}

func (s *salvage) unwrap(ctx context.Context, links, signed []*keyring.Link) error {
	id, principal := s.key.Public.ID(), s.key.Principal
	marks := slices.Collect(s.remains.Values(keyring.PrincipalKey(keyring.EndorsementRow, id)))
	trusted := descend(links, func(link *keyring.Link) bool {
		return slices.ContainsFunc(marks, func(mark []byte) bool { return keyring.Endorsement(mark).On(principal, link) })
	})
	if len(marks) == 0 && len(signed) > 0 && s.key.Key.Portable {
		vault := signed[len(signed)-1].Vault
		if err := s.from.newVault(s.key.Identity, nil).confirm(ctx, vault); err != nil {
			return err
		}
		trusted = slices.DeleteFunc(signed, func(link *keyring.Link) bool { return link.Vault != vault })
	}
	if len(trusted) == 0 {
		return beyondSalvage("the key %q never endorsed this keyring: it is a false vault built around a copy of that key's slot, or both copies of the endorsement are gone", s.key.Name)
	}
	for _, link := range slices.Backward(trusted) {
		slot, listed := link.Slot(id)
		for wrap := range s.remains.Values(keyring.PrincipalKey(keyring.WrapRow, id)) {
			if keys, err := link.Unwrap(principal, wrap); err == nil && listed {
				s.link, s.keys, s.key.Identity = link, keys, slot.Identity
				s.past = ancestry(link, links)
				return nil
			} else if err == nil {
				keys.Destroy()
			}
		}
	}
	return beyondSalvage("both copies of the wrap for the key %q are gone", s.key.Name)
}

// ancestry gives the hashes that head's own commits to, as far as links, oldest first, has them.
func ancestry(head *keyring.Link, links []*keyring.Link) map[[32]byte]bool {
	past := map[[32]byte]bool{head.Hash: true}
	for _, link := range slices.Backward(links) {
		if past[link.Hash] {
			past[link.Prev] = true
		}
	}
	return past
}
