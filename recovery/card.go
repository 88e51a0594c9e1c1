package recovery

import (
	"errors"

	"coffer/internal/fail"
	"coffer/internal/wire"
	"coffer/signer"
)

const cardContext = "coffer card v1"

// NewCard writes the public card of an enrolment from signer.EnrolPortable, as
// armoured text. The card signs itself, which shows that it is whole and that
// its maker had the key, but not who the maker is.
func NewCard(holder *signer.Enrolment) ([]byte, error) {
	if !holder.Key.Portable {
		return nil, errors.New("a vault's own key cannot be made into a card")
	}
	identity := holder.Marshal()
	signature, err := holder.Principal.Sign(cardContext, identity)
	if err != nil {
		return nil, err
	}
	w := wire.Writer{formatVersion}
	w.Bytes(identity)
	w.Bytes(signature)
	return cardText.encode(w), nil
}

// ParseCard finds the one card in text and checks its signature. The text may
// be as mail, chat or Windows left it.
func ParseCard(text []byte) (signer.Identity, error) {
	payload, err := cardText.findOne(text)
	if err != nil {
		return signer.Identity{}, err
	}
	return unmarshalCard(payload)
}

// ParseCards is ParseCard for text that may hold several.
func ParseCards(text []byte) ([]signer.Identity, error) {
	var cards []signer.Identity
	for _, block := range cardText.find(text) {
		if block.Err != nil {
			return nil, block.Err
		}
		card, err := unmarshalCard(block.Payload)
		if err != nil {
			return nil, err
		}
		cards = append(cards, card)
	}
	return cards, nil
}

func unmarshalCard(payload []byte) (signer.Identity, error) {
	r, err := newReader("card", payload)
	if err != nil {
		return signer.Identity{}, err
	}
	card, signature := readIdentity(r), r.Bytes()
	if r.Done() != nil || !card.Key.Portable {
		return signer.Identity{}, malformed("card")
	}
	if !card.Public.Verify(cardContext, card.Marshal(), signature) {
		return signer.Identity{}, fail.New(fail.ErrDamaged, "the card of %s was altered after it was signed", card.Name).
			Hint("ask them to send it again")
	}
	return card, nil
}
