package vault

import (
	"context"
	"errors"
	"slices"
	"strings"

	"coffer/audit"
	"coffer/crypto"
	"coffer/internal/fail"
	"coffer/internal/secret"
	"coffer/signer"
	"coffer/signer/sshagent"
	"coffer/vault/internal/keyring"
	"coffer/vault/internal/store"
)

// Unlock opens the vault at path with the first signer that holds one of its keys.
func Unlock(ctx context.Context, path string, signers ...signer.Signer) (*Vault, error) {
	return At(path).Unlock(ctx, signers...)
}

// door is what an unlock needs, read at once so that the file is not held
// while someone types a PIN.
type door struct {
	link         *keyring.Link
	wraps        [][]byte // by slot
	endorsements []keyring.Endorsement
}

func (f File) readDoor(ctx context.Context, mode store.Mode) (d door, err error) {
	err = f.visit(ctx, mode, nil, func(at *visit) error {
		d.link = at.link
		for _, slot := range at.link.Slots {
			id := slot.Public.ID()
			d.wraps = append(d.wraps, keyring.WrapOf(at.db, id))
			d.endorsements = append(d.endorsements, keyring.EndorsementOf(at.db, id))
		}
		return nil
	})
	return d, err
}

// Unlock opens the vault with the first signer that holds one of its keys. A
// failure is logged. The unlock itself is logged with the first operation.
func (f File) Unlock(ctx context.Context, signers ...signer.Signer) (*Vault, error) {
	return f.unlock(ctx, store.ReadOnly, signers)
}

func (f File) unlock(ctx context.Context, mode store.Mode, signers []signer.Signer) (*Vault, error) {
	d, err := f.readDoor(ctx, mode)
	if err != nil {
		return nil, err
	}
	slot, principal, err := derive(ctx, d.link.Slots, signers, d.link.Council != nil)
	if err == nil {
		return f.enter(ctx, mode, d, slot, principal)
	}
	if errors.Is(err, context.Canceled) || ctx.Err() != nil {
		return nil, err
	}
	// Logging checks the whole keyring, so a damaged slot is not blamed on the key.
	logErr := f.LogUnauthenticated(ctx, audit.Entry{Action: audit.Unlock, Outcome: audit.Denied})
	if errors.Is(logErr, ErrDamaged) && mode&store.Lenient == 0 {
		return nil, logErr
	}
	return nil, err
}

// derive tries each signer on each slot, and explains if none fits.
func derive(ctx context.Context, slots []keyring.Slot, signers []signer.Signer, recoverable bool) (int, *crypto.Principal, error) {
	var refusal error
	var absences []string
	for _, s := range signers {
		refused := false
		for i, slot := range slots {
			principal, err := signer.Derive(ctx, slot.Identity, s)
			switch {
			case err == nil:
				return i, principal, nil
			case errors.Is(err, context.Canceled) || ctx.Err() != nil:
				return 0, nil, err
			case errors.Is(err, signer.ErrAbsent):
				if why := err.Error(); why != signer.ErrAbsent.Error() && !slices.Contains(absences, why) {
					absences = append(absences, why)
				}
				continue
			case refusal == nil:
				refusal = err
			case !refused && !strings.Contains(refusal.Error(), err.Error()):
				// Each key has its say: one may have cost a try of its PIN.
				var class error
				if errors.Is(err, fail.ErrPassword) {
					class = fail.ErrPassword
				}
				refusal = fail.New(class, "%w", refusal).Hint("%v", err)
			}
			refused = true
			// A PIN that was refused must not be sent again for another slot.
			if !errors.Is(err, signer.ErrWrongKey) {
				break
			}
		}
	}
	names, next := make([]string, len(slots)), "offer "
	if refusal != nil {
		next = "try again with "
	}
	if len(slots) == 1 {
		next += "that key"
	} else {
		next += "one of these"
	}
	for i, slot := range slots {
		names[i] = slot.String()
	}
	if slices.ContainsFunc(slots, func(slot keyring.Slot) bool { return slot.Key.Kind == sshagent.Kind }) {
		next += " (ssh-add loads an SSH key)"
	}
	if recoverable {
		next += `, or run "coffer recover" if all are lost`
	}
	if refusal == nil && len(absences) == 0 {
		refusal = errors.New("none of the keys offered opens this vault")
	} else if refusal == nil {
		refusal = errors.New(strings.Join(absences, "\n  "))
	}
	return 0, nil, fail.New(ErrUnlock, "%w", refusal).
		Hint("it opens with: %s", strings.Join(names, ", ")).
		Hint("%s", next)
}

// enter takes over principal, which is that of one of the door's slots.
func (f File) enter(ctx context.Context, mode store.Mode, d door, slot int, principal *crypto.Principal) (*Vault, error) {
	v := f.newVault(d.link.Slots[slot].Identity, principal)
	var err error
	if d.endorsements[slot].On(principal, d.link) {
		v.link = d.link
		v.keys, err = d.link.Unwrap(principal, d.wraps[slot])
	} else {
		if d.endorsements[slot] == nil && v.identity.Key.Portable {
			err = v.confirm(ctx, d.link.Vault)
		}
		if err == nil {
			err = v.keyed(ctx, mode|store.Writable, func(*visit) error { return nil })
		}
	}
	if err != nil {
		v.Lock()
		return nil, err
	}
	return v, nil
}

func (v *Vault) confirm(ctx context.Context, id ID) error {
	if v.file.Confirm != nil {
		if yes, err := v.file.Confirm(ctx, id); yes || err != nil {
			v.confirmed = id
			return err
		}
	}
	return fail.New(errors.Join(ErrUnconfirmed, ErrUnlock), "the key %q was added from a card, and has not confirmed this vault yet", v.identity.Name).
		Hint(`ask whoever added it for the vault's id, which their "coffer status" shows`).
		Hint("then run once: coffer ls --confirm-vault ID")
}

// follow checks the links that this principal has not seen, takes the head's
// keys and endorses it.
func (v *Vault) follow(at *visit) error {
	if err := v.checkDescent(at); err != nil {
		return err
	}
	if _, ok := at.link.Slot(v.id); !ok {
		v.wipe()
		return fail.New(ErrUnlock, "the key %q no longer opens this vault", v.identity.Name).Hint("unlock it with another key")
	}
	keys, err := at.link.Unwrap(v.principal, keyring.WrapOf(at.db, v.id))
	if err != nil {
		return err
	}
	v.adopt(at.link, keys)
	if keyring.EndorsementOf(at.db, v.id).On(v.principal, at.link) {
		return nil
	}
	keyring.Endorse(at.db, v.principal, v.id, at.link)
	return writeFailed(at.db.Commit())
}

func (h *holder) adopt(link *keyring.Link, keys *keyring.Keys) {
	h.keys.Destroy()
	h.link, h.keys, h.signed = link, keys, nil
}

// checkDescent checks that the head descends from a link this principal trusts.
func (v *Vault) checkDescent(at *visit) error {
	if v.link != nil {
		chain, err := keyring.Since(at.db, at.link, v.link.Index)
		if err == nil && chain[0].Hash != v.link.Hash {
			err = stale("%s was replaced by an older copy or another vault while it was unlocked", v.file.Path)
		}
		return err
	}
	if v.confirmed == at.link.Vault {
		_, err := keyring.Chain(at.db, at.link)
		return err
	}
	mark := keyring.EndorsementOf(at.db, v.id)
	chain, err := keyring.Since(at.db, at.link, mark.Index())
	if err != nil {
		return err
	}
	// An unlock compares only the half of the public key that unwraps; the id covers both.
	if _, listed := chain[0].Slot(v.id); !listed || !mark.On(v.principal, chain[0]) {
		return store.Damaged("the key %q never endorsed this keyring; it was altered, or is a false vault built around a copy of that key's slot", v.identity.Name)
	}
	return nil
}

// Ticket lends the unlock to another process of the same user, for
// File.Resume. Its holder can read and write records but cannot change keys.
// It is as secret as the vault: destroy it when done.
func (v *Vault) Ticket(ctx context.Context) (*secret.Buffer, error) {
	ticket := secret.New(96)
	err := v.View(ctx, func(*Tx) error {
		v.principal.Lend(append(ticket.Bytes()[:0], v.id[:]...))
		return nil
	})
	if err != nil {
		ticket.Destroy()
		return nil, err
	}
	return ticket, nil
}

// Resume opens the vault with a ticket.
func (f File) Resume(ctx context.Context, ticket []byte) (*Vault, error) {
	d, err := f.readDoor(ctx, store.ReadOnly)
	if err != nil {
		return nil, err
	}
	for i, slot := range d.link.Slots {
		if len(ticket) > 32 && slot.Public.ID() == [32]byte(ticket) {
			if principal, err := crypto.Borrow(ticket[32:]); err == nil {
				return f.enter(ctx, store.ReadOnly, d, i, principal)
			}
		}
	}
	return nil, fail.New(ErrUnlock, "the key that was kept unlocked no longer opens this vault").Hint("unlock it again")
}
