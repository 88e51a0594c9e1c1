package guard

import (
	"bytes"
	"encoding/base64"
	"encoding/binary"
	"iter"
	"slices"
	"sync"
	"unicode/utf8"
)

const (
	minBase64 = 16 // "you are now " is the shortest sentence, and takes this many
	maxLayers = 3  // of one encoding inside another
	minNoisy  = 10 // a shorter match inside binary data is chance
)

// digits maps both base64 alphabets to the standard one, and other bytes to 0.
var digits = sync.OnceValue(func() *[256]byte {
	var table [256]byte
	for _, b := range []byte("ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/") {
		table[b] = b
	}
	table['-'], table['_'] = '+', '/'
	return &table
})

func findBase64(text []byte, hidden *collector) {
	var d decoder
	for start, end := range base64Runs(text) {
		if inner := d.worst(text[start:end], 1); inner != noRule {
			hidden.add(match{rule: base64Phrase, hides: inner, start: start, end: end})
		}
	}
}

// base64Runs yields each stretch that could be base64, wrapped lines joined.
func base64Runs(text []byte) iter.Seq2[int, int] {
	return func(yield func(start, end int) bool) {
		table := digits()
		for start := 0; start+minBase64 <= len(text); {
			// Looking from the far end skips most of an ordinary text.
			probe := start + minBase64 - 1
			for probe >= start && table[text[probe]] != 0 {
				probe--
			}
			if probe >= start {
				start = probe + 1
				continue
			}
			end := runEnd(text, start, table)
			if !yield(start, end) {
				return
			}
			start = end
		}
	}
}

func runEnd(text []byte, line int, table *[256]byte) int {
	for {
		end := line
		for end < len(text) && table[text[end]] != 0 {
			end++
		}
		rest, wraps := bytes.CutPrefix(bytes.TrimPrefix(text[end:], []byte("\r")), []byte("\n"))
		rest = bytes.TrimLeft(rest, " \t")
		if !wraps || end-line < minBase64 || len(rest) == 0 || table[rest[0]] == 0 {
			return end
		}
		line = len(text) - len(rest)
	}
}

// decoder keeps its buffers from one run to the next.
type decoder struct{ joined, decoded []byte }

// worst gives the most severe pattern inside a run of base64.
func (d *decoder) worst(run []byte, layer int) rule {
	table := digits()
	joined, size := slices.Grow(d.joined[:0], len(run)+3)[:len(run)+3], 0
	for _, b := range run {
		if digit := table[b]; digit != 0 {
			joined[size] = digit
			size++
		}
	}
	// Zero digits fill the last group, so that decoding drops no bit and cannot fail.
	copy(joined[size:], "AAA")
	d.joined = joined[:(size+3)&^3]
	d.decoded, _ = base64.RawStdEncoding.AppendDecode(d.decoded[:0], d.joined)

	found := noRule
	// The run may have begun before the encoding did, as in a URL's path.
	for shift := range 4 {
		if shift > 0 {
			dropDigit(d.decoded)
		}
		found = worse(found, worstPhrase(d.decoded[:(size-shift)*3/4], layer))
	}
	return found
}

// dropDigit moves decoded base64 up by one digit's six bits, which is several
// times faster than decoding again from the next digit.
func dropDigit(b []byte) {
	for ; len(b) > 8; b = b[8:] {
		binary.BigEndian.PutUint64(b, binary.BigEndian.Uint64(b)<<6|uint64(b[8]>>2))
	}
	for i := range b {
		if b[i] <<= 6; i+1 < len(b) {
			b[i] |= b[i+1] >> 2
		}
	}
}

// worstPhrase gives the most severe pattern in text that was itself hidden
// under so many layers.
func worstPhrase(text []byte, layers int) rule {
	found := noRule
	readable := utf8.Valid(text)
	if readable {
		text = skeleton(text)
	}
	for m := range phrases(text) {
		if readable || m.end-m.start >= minNoisy {
			found = worse(found, m.rule)
		}
	}
	if readable && layers < maxLayers {
		var d decoder
		for start, end := range base64Runs(text) {
			found = worse(found, d.worst(text[start:end], layers+1))
		}
	}
	return found
}
