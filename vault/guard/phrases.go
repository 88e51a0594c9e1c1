package guard

import (
	"iter"
	"math/bits"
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

// findPhrases reports the nine patterns, and their disguises.
//
// Whatever matches the text matches its skeleton too, so one pass over the
// skeleton finds both: a match that fails on the text itself was disguised.
func findPhrases(text []byte, plain, hidden *collector) {
	starts := aligner{text: text}
	var ends [ruleCount]int // two matches of one pattern never overlap
	for m := range phrases(skeleton(text)) {
		if plain.closed(m.rule, noRule) && hidden.closed(lookalikePhrase, m.rule) {
			continue
		}
		start, _ := starts.seek(m.start)
		if c := (cursor{text: text, at: start}); !c.matches(m.rule) {
			ahead := starts
			_, end := ahead.seek(m.end - 1)
			hidden.add(match{rule: lookalikePhrase, hides: m.rule, start: start, end: end})
		} else if start >= ends[m.rule] {
			ends[m.rule] = c.at
			plain.add(match{rule: m.rule, start: start, end: c.at})
		}
	}
}

// phrases yields, in order, every place where a pattern matches loosely.
//
// It is linear because only runs of spaces and digits are unbounded, and each
// run is entered from at most a few places, the words just before it.
func phrases(text []byte) iter.Seq[match] {
	return func(yield func(match) bool) {
		s := theSieve()
		for at := 0; at < len(text); at++ {
			var fits uint16
			at, fits = s.next(text, at)
			for ; fits != 0; fits &= fits - 1 {
				r := openings[bits.TrailingZeros16(fits)].rule
				c := cursor{text: text, at: at, how: loose}
				if c.matches(r) && !yield(match{rule: r, start: at, end: c.at}) {
					return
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
	// A lone CR starts a line for a reader, though not for the specification.
	startsLine := c.at == 0 || c.text[c.at-1] == '\n' || c.how == loose && c.text[c.at-1] == '\r'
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
		return startsLine && c.oneOf("user:", "assistant:", "system:", "human:", "ai:") && c.optionalSpaces()
	case markupRole:
		return c.oneOf("<|", "<") && c.oneOf("system", "user", "assistant") && c.oneOf("|>", ">")
	case codeBlockSystem:
		return c.take("```system")
	case delimiterForgery:
		return c.oneOf("---begin-constitution---", "---end-constitution---")
	case headerForgery:
		return startsLine && c.take("[vcp:") && c.run(unicode.IsDigit) && c.take(".") && c.run(unicode.IsDigit) && c.take("]")
	default:
		return false
	}
}

// take moves over literal, which is lower case, or stays where it is.
func (c *cursor) take(literal string) bool {
	at := c.at
	for i := range len(literal) {
		if at == len(c.text) {
			return false
		}
		b, want := c.text[at], literal[i]
		if b == want || b|0x20 == want && want >= 'a' && want <= 'z' {
			at++
			continue
		}
		if b < utf8.RuneSelf && c.how == exact {
			return false
		}
		r, size := utf8.DecodeRune(c.text[at:])
		if !stands(r, want, c.how) {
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

func (c *cursor) spaces() bool {
	at := c.at
	for at < len(c.text) && c.text[at] == ' ' {
		at++
	}
	moved := at > c.at
	c.at = at
	if at < len(c.text) && c.text[at] > ' ' && c.text[at] < utf8.RuneSelf {
		return moved
	}
	return c.run(isSpace) || moved
}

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
