package keytext

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"coffer/internal/fail"
	"coffer/signer"
	"coffer/signer/piv"
	"coffer/vault"
)

// SameCard warns of a new key that would be lost along with an older one.
const SameCard = "another of the vault's keys is on this YubiKey, so it is no spare"

func serial(key signer.Key) uint32 {
	place, _ := piv.Locate(key)
	return place.Serial
}

func onCard(keys []vault.Key, card uint32) bool {
	return card != 0 && slices.ContainsFunc(keys, func(key vault.Key) bool { return serial(key.Key) == card })
}

// SharesCard reports whether added is on the YubiKey of one of keys.
func SharesCard(keys []vault.Key, added signer.Key) bool { return onCard(keys, serial(added)) }

// NoSpare says why one loss would take all the keys: "one key", "one YubiKey"
// if there are several on it, or nothing.
func NoSpare(keys []vault.Key) string {
	switch {
	case len(keys) == 1:
		return "one key"
	case len(keys) == 0, slices.ContainsFunc(keys, func(key vault.Key) bool { return !SharesCard(keys[:1], key.Key) }):
		return ""
	}
	return "one YubiKey"
}

// OfferSwap comes between an unlock and the enrolment of a YubiKey, when the
// card in the port is often still the one that unlocked. It returns once a card
// that holds none of keys is there, or the user keeps the present one. If wanted
// is not zero, it waits for the card of that serial.
func OfferSwap(ctx context.Context, dialog piv.Dialog, keys []vault.Key, wanted uint32) error {
	for asked := false; ; asked = true {
		cards, err := piv.Cards(ctx)
		question := piv.Question{Text: "Insert the new YubiKey.", Options: []string{"It is in; go on", "Stop here"}}
		switch {
		case ctx.Err() != nil, err != nil && !asked && !errors.Is(err, piv.ErrNoCard):
			return cmp.Or(ctx.Err(), err)
		case err != nil:
			question.Problem = fail.FirstLine(err)
		case slices.Contains(cards, wanted):
			return nil
		case wanted != 0:
			question.Text = fmt.Sprintf("Insert YubiKey %d. Any other can come out now.", wanted)
		case slices.ContainsFunc(cards, func(card uint32) bool { return !onCard(keys, card) }):
			return nil
		default:
			question.Text = fmt.Sprintf("YubiKey %d opens this vault already.\nFor a spare or a new card, take it out and insert the other.", cards[0])
			question.Options = []string{"The other is in; go on", "Stay with this YubiKey"}
		}
		if asked && err == nil {
			question.Problem = "it is not there yet"
		}
		choice, stop := dialog.Choose(ctx, question)
		switch {
		case stop != nil:
			return stop
		case choice == 0:
		case err == nil && wanted == 0:
			return nil
		default:
			return context.Canceled
		}
	}
}
