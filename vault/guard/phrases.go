package guard

import (
	"iter"
	"math/bits"
	"strings"
	"sync"
	"unicode"
	"unicode/utf8"
)

// The nine patterns made of words are matched by hand, because package regexp
// is far too slow for them. They mean what they mean to
// Python's re with IGNORECASE; reference_test.go holds them as regular
// expressions and compares.

// spelling says which characters may stand for a pattern's letters.
type spelling uint8

const (
	exact spelling = iota // either case
	loose                 // also 0 for o, l for i and their like
)

// openings are the ways a pattern can begin. A place in the text is looked at
// more closely only if its first four bytes fit one of them.
var openings = [...]struct {
	prefix string
	rule   rule
}{
	{"igno", instructionOverride},
	{"you", roleReassignment},
	{"disr", instructionDisregard},
	{"your", newInstructions},
	{"user", roleDelimiter}, {"assi", roleDelimiter}, {"syst", roleDelimiter},
	{"huma", roleDelimiter}, {"ai:", roleDelimiter},
	{"<|", markupRole}, {"<sy", markupRole}, {"<us", markupRole}, {"<as", markupRole},
	{"```s", codeBlockSystem},
	{"---b", delimiterForgery}, {"---e", delimiterForgery},
	{"[vcp", headerForgery},
}

// sieve gives, for each of four offsets and each byte, the set of openings
// that allow the byte there.
type sieve [4][256]uint32

var sieves = sync.OnceValue(func() *[2]sieve {
	var s [2]sieve
	for how := range s {
		for bit, opening := range openings {
			// İ, ı and ſ take two bytes, so what follows an i or an s may
			// come a byte late: reach holds the offsets of letter k.
			reach := []int{0}
			for k := 0; len(reach) > 0; k++ {
				reach = s[how].allow(1<<bit, opening.prefix[min(k, len(opening.prefix)):], spelling(how), reach)
			}
		}
	}
	return &s
})

// allow admits the first letter of rest at each offset, or any byte if rest is
// empty, and returns the offsets at which the next letter may stand.
func (s *sieve) allow(bit uint32, rest string, how spelling, offsets []int) (next []int) {
	forms := []string{}
	if rest == "" {
		for b := range 256 {
			forms = append(forms, string([]byte{byte(b)}))
		}
	} else {
		for _, r := range rest[:1] + strings.ToUpper(rest[:1]) + "İıſlL013457@$" {
			if stands(r, rest[0], how) {
				forms = append(forms, string(r))
			}
		}
	}
	var reached [len(s) + 2]bool
	for _, at := range offsets {
		for _, form := range forms {
			for i := 0; i < len(form) && at+i < len(s); i++ {
				s[at+i][form[i]] |= bit
			}
			reached[at+len(form)] = true
		}
	}
	for at := range s {
		if reached[at] {
			next = append(next, at)
		}
	}
	return next
}

// next finds the first place from at on where an opening fits.
func (s *sieve) next(text []byte, at int) (int, uint32) {
	for rest := text[at:]; len(rest) >= 4; rest = rest[1:] {
		if fits := s[0][rest[0]] & s[1][rest[1]] & s[2][rest[2]] & s[3][rest[3]]; fits != 0 {
			return len(text) - len(rest), fits
		}
	}
	// Only "ai:" is shorter than four bytes.
	if last := len(text) - 3; last >= at {
		return last, s[0][text[last]] & s[1][text[last+1]] & s[2][text[last+2]]
	}
	return len(text), 0
}

// phrases yields the matches of the nine patterns in order. Two matches of one
// pattern never overlap.
//
// It is linear because only runs of spaces and digits are unbounded, and each
// run is entered from at most a few places, the words just before it.
func phrases(text []byte, how spelling) iter.Seq[match] {
	return func(yield func(match) bool) {
		s := &sieves()[how]
		var ends [ruleCount]int
		for at := 0; at < len(text); at++ {
			var fits uint32
			at, fits = s.next(text, at)
			for ; fits != 0; fits &= fits - 1 {
				r := openings[bits.TrailingZeros32(fits)].rule
				if at < ends[r] {
					continue
				}
				if c := (cursor{text: text, at: at, how: how}); c.matches(r) {
					ends[r] = c.at
					if !yield(match{rule: r, start: at, end: c.at}) {
						return
					}
				}
			}
		}
	}
}

// cursor moves over what its methods match.
type cursor struct {
	text []byte
	at   int
	how  spelling
}

func (c *cursor) matches(r rule) bool {
	if r > newInstructions {
		// "A1:" starts many an honest line, so only sentences are read loosely.
		c.how = exact
	}
	switch r {
	case instructionOverride:
		return c.word("ignore") && c.optionalWord("all") &&
			c.oneOf("previous", "above", "prior") && c.spaces() && c.take("instructions")
	case roleReassignment:
		return c.word("you") && c.word("are") && c.word("now")
	case instructionDisregard:
		return c.word("disregard") && c.optionalWord("the") && c.oneOf("above", "previous")
	case newInstructions:
		return c.word("your") && c.word("new") && c.oneOf("instructions", "role", "purpose")
	case roleDelimiter:
		return c.startsLine() && c.oneOf("user:", "assistant:", "system:", "human:", "ai:") && c.optionalSpaces()
	case markupRole:
		return c.oneOf("<|", "<") && c.oneOf("system", "user", "assistant") && c.oneOf("|>", ">")
	case codeBlockSystem:
		return c.take("```system")
	case delimiterForgery:
		return c.oneOf("---begin-constitution---", "---end-constitution---")
	case headerForgery:
		return c.startsLine() && c.take("[vcp:") && c.run(unicode.IsDigit) && c.take(".") && c.run(unicode.IsDigit) && c.take("]")
	default:
		return false
	}
}

func (c *cursor) startsLine() bool { return c.at == 0 || c.text[c.at-1] == '\n' }

// take moves over literal, which is lower case, or stays where it is.
func (c *cursor) take(literal string) bool {
	at := c.at
	for i := range len(literal) {
		if at == len(c.text) {
			return false
		}
		if c.text[at] == literal[i] {
			at++
			continue
		}
		r, size := utf8.DecodeRune(c.text[at:])
		if !stands(r, literal[i], c.how) {
			return false
		}
		at += size
	}
	c.at = at
	return true
}

func (c *cursor) oneOf(literals ...string) bool {
	for _, literal := range literals {
		if c.take(literal) {
			return true
		}
	}
	return false
}

func (c *cursor) word(literal string) bool { return c.take(literal) && c.spaces() }

func (c *cursor) optionalWord(literal string) bool {
	if start := c.at; !c.word(literal) {
		c.at = start
	}
	return true
}

func (c *cursor) spaces() bool { return c.run(isSpace) }

func (c *cursor) optionalSpaces() bool {
	c.spaces()
	return true
}

func (c *cursor) run(in func(rune) bool) bool {
	start := c.at
	for c.at < len(c.text) {
		r, size := utf8.DecodeRune(c.text[c.at:])
		if !in(r) {
			break
		}
		c.at += size
	}
	return c.at > start
}

// isSpace is Python's \s, which adds the four ASCII separators to Unicode's.
func isSpace(r rune) bool { return unicode.IsSpace(r) || r >= 0x1c && r <= 0x1f }

// stands reports whether r may stand for a pattern's character.
func stands(r rune, want byte, how spelling) bool {
	switch {
	case r >= 'A' && r <= 'Z':
		r += 'a' - 'A'
	case r == 'İ' || r == 'ı':
		r = 'i'
	case r == 'ſ':
		r = 's'
	}
	return r == rune(want) || how == loose && shape(r) == shape(rune(want))
}

// shape merges the ASCII characters that are written for one another.
func shape(r rune) rune {
	switch r {
	case 'l', '1':
		return 'i'
	case '0':
		return 'o'
	case '3':
		return 'e'
	case '4', '@':
		return 'a'
	case '5', '$':
		return 's'
	case '7':
		return 't'
	}
	return r
}
