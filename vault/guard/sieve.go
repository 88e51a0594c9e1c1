package guard

import (
	"math"
	"slices"
	"strings"
	"sync"
)

// openings are the ways a pattern can begin, with a space for any white space.
// A place in the text is looked at more closely only if its first four bytes
// fit one of them. There is room for 16.
var openings = [...]struct {
	prefixes string
	rule     rule
}{
	{"igno", instructionOverride},
	{"you ", roleReassignment},
	{"disr", instructionDisregard},
	{"your", newInstructions},
	{"user", roleDelimiter},
	{"assi", roleDelimiter},
	{"syst", roleDelimiter},
	{"huma", roleDelimiter},
	{"ai:", roleDelimiter},
	{"<|", markupRole},
	{"<sy,<us,<as", markupRole},
	{"```s", codeBlockSystem},
	{"---b,---e", delimiterForgery},
	{"[vcp", headerForgery},
}

const (
	window = 4
	lane   = 16
)

// sieve is a shift-or automaton for all openings at once. A byte's word has a
// lane for each offset in the window, in which an opening's bit is clear if it
// allows that byte there.
type sieve [256]uint64

var theSieve = sync.OnceValue(func() *sieve {
	var s sieve
	for b := range s {
		s[b] = math.MaxUint64
	}
	for bit, opening := range openings {
		for prefix := range strings.SplitSeq(opening.prefixes, ",") {
			s.allow(bit, 0, prefix)
		}
	}
	return &s
})

// allow admits every spelling of prefix from offset on, and any byte after it.
// İ, ı and ſ take two bytes, so what follows them comes a byte late.
func (s *sieve) allow(bit, offset int, prefix string) {
	if prefix == "" {
		for ; offset < window; offset++ {
			for b := range s {
				s[b] &^= 1 << (offset*lane + bit)
			}
		}
		return
	}
	var sizes []int
	for _, r := range prefix[:1] + strings.ToUpper(prefix[:1]) + "İıſlL013457@$\t\n\v\f\r\x1c\x1d\x1e\x1f\u00a0\u1680\u2000\u3000" {
		if !stands(r, prefix[0], loose) && (prefix[0] != ' ' || !isSpace(r)) {
			continue
		}
		// A space is last in the window, so one with each first byte is enough.
		form := string(r)
		for i := range min(len(form), window-offset) {
			s[form[i]] &^= 1 << ((offset+i)*lane + bit)
		}
		if offset+len(form) < window && !slices.Contains(sizes, len(form)) {
			sizes = append(sizes, len(form))
			s.allow(bit, offset+len(form), prefix[1:])
		}
	}
}

// next finds the first place from at on where openings fit, and which do.
func (s *sieve) next(text []byte, at int) (int, uint16) {
	const top = (window - 1) * lane
	state := uint64(math.MaxUint64)
	// Four bytes share one test, and the loop below finds which of them it was.
	for ; at+4 <= len(text); at += 4 {
		b := text[at : at+4 : at+4]
		first := state<<lane | s[b[0]]
		second := first<<lane | s[b[1]]
		third := second<<lane | s[b[2]]
		fourth := third<<lane | s[b[3]]
		if (first&second&third&fourth)>>top != math.MaxUint16 {
			break
		}
		state = fourth
	}
	for i, b := range text[at:] {
		if state = state<<lane | s[b]; state>>top != math.MaxUint16 {
			return at + i - (window - 1), ^uint16(state >> top)
		}
	}
	// "ai:" can end the text a byte before the window is full.
	if fits := ^uint16(state >> (top - lane) & math.MaxUint16); fits != 0 {
		return len(text) - (window - 1), fits
	}
	return len(text), 0
}
