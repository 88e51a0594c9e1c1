// Package armour writes bytes as text that survives mail and chat.
//
// A block is unpadded base64 between a BEGIN and an END line. The bytes end in
// a checksum, so the reader can afford to skip everything outside the base64
// alphabet: line ends, indents, quote marks, dashes that an editor made
// typographic, and the zero bytes and byte-order mark of UTF-16.
package armour

import (
	"bytes"
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"slices"
)

const (
	lineLength   = 64
	checksumSize = 4
)

// Why a block cannot be read.
var (
	ErrCut     = errors.New("is cut short")
	ErrAltered = errors.New("was altered or damaged on the way")
)

// Encode writes one block. The label is one word in capitals.
func Encode(label string, payload []byte) []byte {
	body := base64.RawStdEncoding.AppendEncode(nil, slices.Concat(payload, checksum(label, payload)))
	out := []byte("-----BEGIN COFFER " + label + "-----\n")
	for line := range slices.Chunk(body, lineLength) {
		out = append(append(out, line...), '\n')
	}
	return append(out, "-----END COFFER "+label+"-----\n"...)
}

// A Block is a payload, or the reason why there is none.
type Block struct {
	Payload []byte
	Err     error
}

// Find returns the blocks with this label, in order. A block that appears
// twice, as in a reply that quotes it, is returned once.
func Find(label string, text []byte) []Block {
	begin, end := []byte("BEGINCOFFER"+label), []byte("ENDCOFFER"+label)
	rest := squeeze(unpack(text))
	var blocks []Block
	seen := map[string]bool{}
	for {
		piece, after, closed := bytes.Cut(rest, end)
		bodies := bytes.Split(piece, begin)[1:]
		if closed && len(bodies) == 0 && len(piece) > lineLength {
			bodies, closed = [][]byte{piece}, false
		}
		for i, body := range bodies {
			block := Block{Err: ErrCut}
			if closed && i == len(bodies)-1 {
				block = decode(label, body)
			}
			if !seen[string(body)] {
				seen[string(body)] = true
				blocks = append(blocks, block)
			}
		}
		if rest = after; len(rest) == 0 {
			return dropMentions(blocks)
		}
	}
}

// dropMentions leaves out the cut blocks when there is a whole one. They are
// then a sentence that names the BEGIN or END line, or a trimmed quotation.
func dropMentions(blocks []Block) []Block {
	isCut := func(b Block) bool { return errors.Is(b.Err, ErrCut) }
	if whole := slices.DeleteFunc(slices.Clone(blocks), isCut); len(whole) > 0 {
		return whole
	}
	return blocks[:min(len(blocks), 1)]
}

func squeeze(text []byte) []byte {
	kept := make([]byte, 0, len(text))
	for _, c := range text {
		if 'A' <= c && c <= 'Z' || 'a' <= c && c <= 'z' || '0' <= c && c <= '9' || c == '+' || c == '/' {
			kept = append(kept, c)
		}
	}
	return kept
}

func decode(label string, body []byte) Block {
	raw, err := base64.RawStdEncoding.Strict().AppendDecode(nil, body)
	if err != nil || len(raw) < checksumSize {
		return Block{Err: ErrAltered}
	}
	payload, sum := raw[:len(raw)-checksumSize], raw[len(raw)-checksumSize:]
	if !bytes.Equal(sum, checksum(label, payload)) {
		return Block{Err: ErrAltered}
	}
	return Block{Payload: payload}
}

// checksum tells an accident from a whole block. It is no defence against a
// forger; signatures and the check code are.
func checksum(label string, payload []byte) []byte {
	sum := sha256.Sum256(slices.Concat([]byte(label), []byte{0}, payload))
	return sum[:checksumSize]
}
