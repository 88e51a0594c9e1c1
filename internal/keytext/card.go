package keytext

import (
	"coffer/internal/fail"
	"coffer/recovery"
	"coffer/signer"
	"coffer/signer/paper"
)

// OperatorCard reads the public card of someone who is to open the vault alone.
func OperatorCard(armoured []byte) (signer.Identity, error) {
	card, err := recovery.ParseCard(armoured)
	if err == nil && card.Key.Kind == paper.Kind {
		err = fail.New(nil, "the card of %q is for a paper key, which serves only on a council", card.Name).
			Hint(`ask for one made with "coffer council card NAME --ssh", --piv or --passphrase`)
	}
	return card, err
}

// CardID spells a card's id as "council card" showed it to its maker.
func CardID(card signer.Identity) string { return recovery.ShortID(card.Public.ID()) }
