package vault

import (
	"context"
	"slices"
	"strings"

	"coffer/audit"
	"coffer/crypto"
	"coffer/internal/fail"
	"coffer/recovery"
	"coffer/signer"
	"coffer/vault/internal/keyring"
	"coffer/vault/internal/store"
)

const maxKeys = 255

// AddKey lets one more key open the vault. The caller still owns added.Principal.
func (v *Vault) AddKey(ctx context.Context, added *signer.Enrolment) error {
	return v.addSlot(ctx, added.Identity, added.Principal)
}

// AddCard lets the holder of a public card open the vault. They confirm the
// vault's id at their first unlock.
func (v *Vault) AddCard(ctx context.Context, card signer.Identity) error {
	if !card.Key.Portable {
		return fail.New(nil, "the key %q is not from a public card", card.Name).Hint(`its holder makes one with "coffer council card"`)
	}
	return v.addSlot(ctx, card, nil)
}

func (v *Vault) addSlot(ctx context.Context, identity signer.Identity, principal *crypto.Principal) error {
	return v.exclusive(ctx, func(at *visit) error {
		if err := v.checkCanSign(); err != nil {
			return err
		}
		next := at.link.Next(audit.AddKey, at.file.Now())
		next.LogSize = at.head.Size
		if err := enrolSlot(next, identity); err != nil {
			return err
		}
		keys := at.keys.Renew(false, false)
		defer keys.Destroy()
		if err := next.Append(at.db, keys, v.principal); err != nil {
			return err
		}
		keyring.Endorse(at.db, v.principal, v.id, next)
		if principal != nil {
			proof, err := next.Unwrap(principal, keyring.WrapOf(at.db, identity.Public.ID()))
			if err != nil {
				return notVerified(err)
			}
			proof.Destroy()
			keyring.Endorse(at.db, principal, identity.Public.ID(), next)
		}
		at.link = next
		at.note(v.actor(), Event{Action: audit.AddKey, Note: identity.Name})
		return v.commit(at)
	})
}

func enrolSlot(next *keyring.Link, identity signer.Identity) error {
	if err := signer.CheckName(identity.Name); err != nil {
		return err
	}
	if len(next.Slots) >= maxKeys {
		return fail.New(nil, "the vault has %d keys, which is the limit", maxKeys).Hint("remove one first")
	}
	for _, slot := range next.Slots {
		// Removing one of two slots of the same key would lock nobody out.
		if recovery.SameKey(slot.Identity, identity) {
			return fail.New(ErrExists, "that key opens this vault already, as %q", slot.Name).Hint("add another key")
		}
		if strings.EqualFold(slot.Name, identity.Name) {
			return fail.New(ErrExists, "there is a key named %q already", slot.Name).Hint("choose another name")
		}
	}
	next.Slots = append(next.Slots, keyring.Slot{Identity: identity, Added: next.Time})
	return nil
}

func dropSlot(next *keyring.Link, name string) error {
	i := slices.IndexFunc(next.Slots, func(slot keyring.Slot) bool { return slot.Name == name })
	if i < 0 {
		return fail.New(ErrNotFound, "there is no key named %q", name).Hint(`see the names with "coffer key ls"`)
	}
	next.Slots = slices.Delete(next.Slots, i, i+1)
	return nil
}

// RemoveKey takes a key out, and renews the data key, the log's key and the
// council's secret. If it is the key that unlocked v, v is locked afterwards.
func (v *Vault) RemoveKey(ctx context.Context, name string, options RotateOptions) (Rotation, error) {
	options.KeepDataKey = false
	return v.handOver(ctx, handover{RotateOptions: options, action: audit.RemoveKey, note: name, departure: true,
		edit: func(at *visit, next *keyring.Link) error {
			if err := dropSlot(next, name); err != nil {
				return err
			}
			for _, slot := range next.Slots {
				if keyring.EndorsementOf(at.db, slot.Public.ID()) != nil {
					return nil
				}
			}
			return fail.New(nil, "%q is the last key that is known to open this vault, and cannot be removed", name).
				Hint(`add another with "coffer key add" and unlock with it first, or hand over with "coffer rotate principal"`)
		}})
}

// RotatePrincipal replaces the key called name, or if that is empty the one
// that unlocked v. It renews what RemoveKey does, and commits only after the
// successor has opened the new file. The caller still owns successor.Principal.
func (v *Vault) RotatePrincipal(ctx context.Context, name string, successor *signer.Enrolment, options RotateOptions) (Rotation, error) {
	if name == "" {
		name = v.Identity().Name
	}
	return v.handOver(ctx, handover{RotateOptions: options, action: audit.RotatePrincipal, note: name + " to " + successor.Name,
		departure: true, successor: successor,
		edit: func(_ *visit, next *keyring.Link) error {
			if err := dropSlot(next, name); err != nil {
				return err
			}
			return enrolSlot(next, successor.Identity)
		}})
}

// SetCouncil splits a fresh recovery secret among cards, threshold of whom can
// recover the vault. It rotates the data key, so earlier shares open nothing new.
func (v *Vault) SetCouncil(ctx context.Context, threshold int, cards []signer.Identity, options RotateOptions) (Rotation, error) {
	options.KeepDataKey = false
	return v.handOver(ctx, handover{RotateOptions: options, action: audit.SetCouncil, note: recovery.Names(cards),
		edit: func(at *visit, next *keyring.Link) error { return at.deal(next, threshold, cards) }})
}

// deal gives next the council's next generation.
func (at *visit) deal(next *keyring.Link, threshold int, cards []signer.Identity) error {
	generation := uint32(1)
	if old, err := at.link.ParseCouncil(); err != nil {
		return err
	} else if old != nil {
		generation = old.Generation + 1
	}
	council, err := recovery.Deal(next.Vault, at.file.Name(), generation, threshold, cards)
	if err == nil {
		next.Council = council.Marshal()
	}
	return err
}

// Quorum is the outcome of a council's ceremony. The caller still owns its principals.
type Quorum struct {
	// Principal is the one that the council's secret derives.
	Principal *crypto.Principal
	// Successor is the new key, to which Delegations hand the vault.
	Successor   *signer.Enrolment
	Delegations []byte
	// Note says who took part and why. It is sealed with the log's entry.
	Note string
}

// Recover gives the vault to the council's successor in one step: the old keys
// are out, and the data key, the log's key and the council's secret are new.
func (f File) Recover(ctx context.Context, q Quorum, options RotateOptions) (*Vault, Rotation, error) {
	options.KeepDataKey = false
	v := f.newVault(signer.Identity{Public: q.Principal.Public()}, q.Principal.Clone())
	v.announced = true
	var done Rotation
	err := f.visit(ctx, store.Writable, nil, func(at *visit) (err error) {
		if err := at.checkQuorum(q); err != nil {
			return err
		}
		if v.keys, err = at.link.Unwrap(v.principal, keyring.WrapOf(at.db, v.id)); err != nil {
			return err
		}
		v.link, at.keys = at.link, v.keys
		if err := at.openLog(); err != nil {
			return err
		}
		done, err = v.As(Actor{ID: ActorOf(q.Successor.Public.ID())}).rotate(ctx, at, handover{
			RotateOptions: options, action: audit.Recover, note: q.Note,
			departure: true, successor: q.Successor, signer: q.Successor.Principal,
			edit: func(_ *visit, next *keyring.Link) error {
				next.Slots, next.Delegations = nil, q.Delegations
				return enrolSlot(next, q.Successor.Identity)
			}})
		return err
	})
	if err != nil {
		v.Lock()
		return nil, done, err
	}
	return v, done, nil
}

func (at *visit) checkQuorum(q Quorum) error {
	if _, err := keyring.Chain(at.db, at.link); err != nil {
		return err
	}
	council, err := at.link.ParseCouncil()
	if err != nil {
		return err
	}
	if council == nil || council.RecoveryKey() != q.Principal.Public() {
		return fail.New(ErrUnlock, "the shares are not those of this vault's present council").Hint("nothing was changed; start the recovery again")
	}
	return council.CheckDelegations(at.link.Vault, q.Successor.Public, q.Delegations)
}
