package epa

import (
	"bytes"
	"crypto/sha256"
	"slices"
)

// vigenereRef says that the Vigenère key is derived from the payload key.
const vigenereRef = "dek"

// obfuscation is ElderState's optional layer under the cipher, over bytes where
// the specification has a model's tokens. It adds no strength.
type obfuscation struct {
	Seed   hexBytes `json:"permutation_seed"`
	KeyRef string   `json:"vigenere_key_ref"`
}

// permutation orders the byte values by their hashes, which any language can repeat.
func (o *obfuscation) permutation() (table [256]byte) {
	var hashes [256][sha256.Size]byte
	for i := range table {
		table[i] = byte(i)
		hashes[i] = sha256.Sum256(append(slices.Clip(o.Seed), byte(i)))
	}
	slices.SortFunc(table[:], func(a, b byte) int { return bytes.Compare(hashes[a][:], hashes[b][:]) })
	return table
}

func vigenereKey(key []byte) []byte { return derive(key, nil, associatedData+":vigenere") }

func (o *obfuscation) apply(key, text []byte) {
	table, shift := o.permutation(), vigenereKey(key)
	defer clear(shift)
	for i, b := range text {
		text[i] = table[b] + shift[i%keySize]
	}
}

func (o *obfuscation) undo(key, text []byte) {
	var inverse [256]byte
	for i, b := range o.permutation() {
		inverse[b] = byte(i)
	}
	shift := vigenereKey(key)
	defer clear(shift)
	for i, b := range text {
		text[i] = inverse[b-shift[i%keySize]]
	}
}
