package recovery

import (
	"bytes"

	"coffer/internal/fail"
	"coffer/recovery/internal/armour"
)

// MaxText is the most that a file of cards, requests or approvals may hold.
// The request of 255 members, quoted and in UTF-16, takes under a quarter.
const MaxText = 16 << 20

// A document is one of the things that travel as armoured text. Its note goes
// above the block. Nothing protects that, so it says nothing of what is inside.
type document struct{ label, noun, article, note string }

var (
	cardText = document{"CARD", "card", "a",
		"A public Coffer card. It holds no secret; send it to the vault's owner."}
	requestText = document{"REQUEST", "request", "a",
		"A request to the members of a Coffer council. Save this text as a file, and\n" +
			"run \"coffer recover approve FILE\" to see what it asks. You will need a check\n" +
			"code: get it by calling the convener yourself, never from a message."}
	approvalText = document{"APPROVAL", "approval", "an",
		"A member's answer to a Coffer council's request. Send it to the convener."}
)

func (d document) encode(payload []byte) []byte {
	return append([]byte(d.note+"\n\n"), armour.Encode(d.label, payload)...)
}

// KindOf gives "card", "request" or "approval" if text is one just as this
// package wrote it, with nothing else around it, and otherwise "".
func KindOf(text []byte) string {
	for _, d := range []document{cardText, requestText, approvalText} {
		if payload, err := d.findOne(text); err == nil && bytes.Equal(d.encode(payload), text) {
			return d.noun
		}
	}
	return ""
}

// find gives at least one block, with errors worded for a person.
func (d document) find(text []byte) []armour.Block {
	if len(text) > MaxText {
		return []armour.Block{{Err: fail.New(fail.ErrRefused, "it is over the limit of %d MiB for %s %s", MaxText>>20, d.article, d.noun)}}
	}
	blocks := armour.Find(d.label, text)
	for i, block := range blocks {
		if block.Err != nil {
			blocks[i].Err = fail.New(fail.ErrDamaged, "the %s %w", d.noun, block.Err).
				Hint("ask for it again as an attached file, whole from the BEGIN line to the END line")
		}
	}
	if len(blocks) > 0 {
		return blocks
	}
	for _, other := range []document{cardText, requestText, approvalText} {
		if other != d && len(armour.Find(other.label, text)) > 0 {
			return []armour.Block{{Err: fail.New(nil, "it holds %s %s, not %s %s", other.article, other.noun, d.article, d.noun)}}
		}
	}
	return []armour.Block{{Err: fail.New(nil, "it holds no %s", d.noun).
		Hint("%s %s starts with the line -----BEGIN COFFER %s-----", d.article, d.noun, d.label)}}
}

// findOne refuses to choose between several blocks.
func (d document) findOne(text []byte) ([]byte, error) {
	blocks := d.find(text)
	if len(blocks) > 1 {
		return nil, fail.New(nil, "it holds %d different %ss", len(blocks), d.noun).Hint("save the one you mean in a file of its own")
	}
	return blocks[0].Payload, blocks[0].Err
}
