package text

import (
	"bytes"
	"encoding/binary"
	"slices"
	"strings"
	"sync"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/cases"
	"golang.org/x/text/unicode/norm"
)

// Query finds a phrase whatever its case and script, and whether accents are
// composed or not: "STRASSE" finds "Straße". It is safe for concurrent use.
type Query struct {
	folded []byte
	rare   int    // the offset of its rarest byte
	cases  []byte // that byte, and its capital if it has one in ASCII
}

// ones and highs are the lowest and the highest bit of each of eight bytes.
const ones, highs = 0x0101010101010101, 0x8080808080808080

// commonBytes is the bytes of folded prose, the most frequent last.
const commonBytes = ".,\nvkbwgpyfmcudlhrsnioate "

// NewQuery prepares a search for phrase. The empty phrase matches everything.
func NewQuery(phrase string) Query {
	q := Query{folded: fold(nil, []byte(phrase), nil)}
	frequency := func(b byte) int {
		if b >= 0xc0 { // starts every letter of its script
			return len(commonBytes)
		}
		return strings.IndexByte(commonBytes, b)
	}
	for i, b := range q.folded {
		if frequency(b) < frequency(q.folded[q.rare]) {
			q.rare = i
		}
	}
	if len(q.folded) > 0 {
		if q.cases = []byte{q.folded[q.rare]}; q.cases[0] >= 'a' && q.cases[0] <= 'z' {
			q.cases = append(q.cases, q.cases[0]-'a'+'A')
		}
	}
	return q
}

var scratch = sync.Pool{New: func() any { return new([]byte) }}

// Match reports whether the phrase is in text.
func (q Query) Match(text []byte) bool {
	if q.absent(text) {
		return false
	}
	buffer := scratch.Get().(*[]byte)
	defer scratch.Put(buffer)
	*buffer = fold((*buffer)[:0], text, nil)
	defer clear(*buffer)
	// A search stops at each place that has its first byte, so most texts are
	// ruled out soonest from the phrase's rarest byte on.
	return bytes.Contains(*buffer, q.folded[q.rare:]) && bytes.Contains(*buffer, q.folded)
}

// absent rules a text of ASCII out without folding it, by looking only where
// the phrase's rarest byte is. If that byte is common, it gives up.
func (q Query) absent(text []byte) bool {
	if len(q.folded) == 0 || ASCIIRun(text) < len(text) {
		return false
	}
	if len(text) < len(q.folded) {
		return true
	}
	places, patience := text[q.rare:len(text)-len(q.folded)+q.rare+1], 4+len(text)/(32+len(q.folded))
	for _, rare := range q.cases {
		for at := 0; ; at++ {
			i := bytes.IndexByte(places[at:], rare)
			if i < 0 {
				break
			}
			at += i
			if patience--; patience < 0 || bytes.EqualFold(text[at:at+len(q.folded)], q.folded) {
				return false
			}
		}
	}
	return true
}

// ASCIIRun measures the ASCII at the start of text.
func ASCIIRun(text []byte) int {
	n := 0
	for n+8 <= len(text) && binary.LittleEndian.Uint64(text[n:])&highs == 0 {
		n += 8
	}
	for n < len(text) && text[n] < utf8.RuneSelf {
		n++
	}
	return n
}

// Find gives the start and end of each hit, as byte offsets in text.
func (q Query) Find(text []byte) [][2]int {
	if len(q.folded) == 0 {
		return nil
	}
	var origins []int32
	folded := fold(nil, text, &origins)
	var hits [][2]int
	for at := 0; ; {
		i := bytes.Index(folded[at:], q.folded)
		if i < 0 {
			return hits
		}
		start := int(origins[at+i])
		// A hit may end inside what one character folded to; take all of it.
		for at += i + len(q.folded); at < len(folded) && origins[at] == origins[at-1]; {
			at++
		}
		end := len(text)
		if at < len(folded) {
			end = int(origins[at])
		}
		hits = append(hits, [2]int{start, end})
	}
}

// fold appends text decomposed and case-folded. With origins it also notes,
// for each byte appended, where in text its character starts.
func fold(dst, text []byte, origins *[]int32) []byte {
	dst = slices.Grow(dst, len(text))
	for i := 0; i < len(text); {
		// Eight ASCII bytes at a time: the sums set a byte's top bit from 'A' on, and past 'Z'.
		if origins == nil && len(text)-i >= 8 {
			if word := binary.LittleEndian.Uint64(text[i:]); word&highs == 0 {
				upper := (word + ones*(0x80-'A')) &^ (word + ones*(0x7f-'Z')) & highs
				dst = binary.LittleEndian.AppendUint64(dst, word|upper>>2)
				i += 8
				continue
			}
		}
		r, size := utf8.DecodeRune(text[i:])
		switch {
		case r < utf8.RuneSelf:
			dst = append(dst, byte(unicode.ToLower(r)))
		case size == 1 || r >= 0x4e00 && r <= 0x9fff: // not UTF-8, or Han, which has no other form
			dst = append(dst, text[i:i+size]...)
		default:
			dst = append(dst, foldRune(r)...)
		}
		for origins != nil && len(*origins) < len(dst) {
			*origins = append(*origins, int32(i))
		}
		i += size
	}
	return dst
}

var foldedRunes sync.Map

func foldRune(r rune) string {
	if folded, ok := foldedRunes.Load(r); ok {
		return folded.(string)
	}
	// Turkish pairs İ with i and I with ı, so all four are one letter here.
	folded := "i"
	if r != 'İ' && r != 'ı' {
		folded = norm.NFD.String(cases.Fold().String(norm.NFD.String(string(r))))
	}
	foldedRunes.Store(r, folded)
	return folded
}
