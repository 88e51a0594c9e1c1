package exchange

import (
	"context"

	"coffer/internal/fail"
	"coffer/internal/grimoire"
	"coffer/vault"
)

// dreamStep is what one vote moves a staged dream by, so that it takes two signers to promote it.
const dreamStep = 0.25

// Vote records that the key which unlocked v finds an entry true or false.
func Vote(ctx context.Context, v *vault.Vault, id string, valid bool) (Item, error) {
	return VoteAs(ctx, v, "key:"+v.Identity().Name, id, valid)
}

// VoteAs is Vote for another signer, whom the caller has authenticated. A
// signer's later vote replaces its earlier one. The item comes without its content.
func VoteAs(ctx context.Context, v *vault.Vault, voter, id string, valid bool) (item Item, err error) {
	now := v.File().Now()
	err = v.Update(ctx, func(tx *vault.Tx) error {
		f, err := findItem(tx, id)
		if err != nil {
			return err
		}
		var entry *grimoire.Entry
		var body []byte
		if f.Status == Staged {
			if entry, err = waiting(tx, f); err != nil {
				return err
			}
			body = entry.Line()
		} else if f.Status != Adopted {
			return fail.New(fail.ErrRefused, "the entry %s is %s", f.ShortID(), f.Status).Hint("only an adopted entry or a staged dream takes votes")
		}
		before := f.Item
		f.count(voter, valid)
		h, err := f.save(tx, body)
		if err != nil {
			return err
		}
		event := vault.Event{Action: actionContradict, Record: h}
		if valid {
			event.Action = actionValidate
		}
		tx.Log(event)
		if f.Status != before.Status {
			tx.Log(vault.Event{Action: actionIntake, Record: h, Note: "dream: promoted"})
			err = addNode(tx, f.Item, entry, now)
		} else if f.Suppressed != before.Suppressed {
			err = markNode(tx, f.Item, now)
		}
		item, item.Content = f.Item, ""
		// A dream is a guess, and a wrong guess is no offence.
		if err != nil || f.From == Dream {
			return err
		}
		return changePeer(tx, f.Signer, func(peer *standing) { peer.recount(before, f.Item) })
	})
	return item, err
}

func (f *filed) count(voter string, valid bool) {
	if f.Votes == nil {
		f.Votes = map[string]bool{}
	}
	f.Votes[voter] = valid
	f.Validations = 0
	for _, valid := range f.Votes {
		if valid {
			f.Validations++
		}
	}
	f.Contradictions = len(f.Votes) - f.Validations
	if f.Suppressed = f.Contradictions > f.Validations; f.Status != Staged {
		return
	}
	f.Confidence = rounded(max(0, min(1, Dream.discount(f.Claimed, 0)+dreamStep*float64(f.Validations-f.Contradictions))))
	if f.Confidence >= promotion {
		f.Status, f.Steps = Adopted, append(f.Steps, Step{Adoption, Adopted, "validations promoted it"})
	}
}

// recount stops at zero, since a pardon forgets votes that can still be changed.
func (p *Peer) recount(before, after Item) {
	p.Validations = max(0, p.Validations+after.Validations-before.Validations)
	p.Contradictions = max(0, p.Contradictions+after.Contradictions-before.Contradictions)
	if after.Suppressed && !before.Suppressed {
		p.Suppressed++
	} else if before.Suppressed && !after.Suppressed {
		p.Suppressed = max(0, p.Suppressed-1)
	}
}
