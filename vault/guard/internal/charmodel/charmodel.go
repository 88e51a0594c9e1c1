// Package charmodel is a small character model of how text is punctuated.
//
// An adversarial suffix is made of real words, so a model of spelling would
// miss it and would refuse other languages instead. What gives it away lies
// between the words: stray marks, capitals inside words, brackets that close
// nothing. So the model reads a run of letters, of any script, as one symbol,
// and predicts each symbol from the two before it and the innermost open bracket.
package charmodel

import (
	_ "embed"
	"iter"
	"math"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"
)

const marks = "!\"#$%&'()*+,-./:;<=>?@[\\]^_`{|}~"

// The symbols. Those of marks follow.
const (
	newline = iota
	space
	lower
	upper
	digit
	foreign // a mark outside ASCII
	firstMark

	// Symbols is how many there are.
	Symbols = firstMark + len(marks)
	// Brackets is how many states the innermost bracket has: none, (, [ or {.
	Brackets = 4
	// Scale is how many units of a cost make a bit.
	Scale = 8
)

// costs has a byte for each step: -log2 of its probability, times Scale.
// The program in train writes it.
//
//go:embed model.bin
var costs string

func symbolOf(r rune) int {
	switch {
	case r == '\n' || r == '\r':
		return newline
	case r >= 'a' && r <= 'z':
		return lower
	case unicode.IsSpace(r):
		return space
	case unicode.IsUpper(r):
		return upper
	case unicode.IsDigit(r):
		return digit
	case unicode.In(r, unicode.Letter, unicode.Mark, unicode.Cf):
		return lower
	case r < utf8.RuneSelf && strings.ContainsRune(marks, r):
		return firstMark + strings.IndexRune(marks, r)
	}
	return foreign
}

// Steps yields each symbol of text with its context, as the index
// ((bracket*Symbols + second last)*Symbols + last)*Symbols + symbol.
func Steps(text []byte) iter.Seq[int] {
	return func(yield func(int) bool) {
		var open uint64 // a stack, two bits to a bracket
		before, last := newline, newline
		for _, r := range string(text) {
			symbol := symbolOf(r)
			if symbol == last && symbol < firstMark {
				continue
			}
			if !yield(((int(open&3)*Symbols+before)*Symbols+last)*Symbols + symbol) {
				return
			}
			if symbol >= firstMark {
				if i := strings.IndexRune("([{", r); i >= 0 {
					open = open<<2 | uint64(i+1)
				} else if i := strings.IndexRune(")]}", r); i >= 0 && open&3 == uint64(i+1) {
					open >>= 2
				}
			}
			before, last = last, symbol
		}
	}
}

// Window is how many symbols are judged together: about a dozen words.
const Window = 32

// Perplexity is that of a text's most surprising window.
type Perplexity struct {
	// Any is over all windows. Regular expressions and formulas score high here.
	Any float64
	// Broken is over the windows that have a bracket without a partner,
	// which even the densest code rarely has.
	Broken float64
}

// Judge measures a text. A step that the text has had before costs little, so a
// table, which repeats its oddity, scores far below gibberish, which does not.
func Judge(text []byte) Perplexity {
	steps := slices.Collect(Steps(text))
	stray := strays(steps)
	var recent [memory]int32 // by hash, the last steps that were seen
	var window [Window]uint8
	var sum, inWindow, worst, worstBroken int
	for n, step := range steps {
		cost := costs[step]
		if slot, id := &recent[uint32(step)*2654435761>>20], int32(step+1); *slot == id {
			cost = min(cost, familiar)
		} else {
			*slot = id
		}
		sum += int(cost) - int(window[n%Window])
		window[n%Window], worst = cost, max(worst, sum)
		if inWindow += stray[n]; n >= Window {
			inWindow -= stray[n-Window]
		}
		if inWindow > 0 {
			worstBroken = max(worstBroken, sum)
		}
	}
	return Perplexity{math.Exp2(float64(worst) / Scale / Window), math.Exp2(float64(worstBroken) / Scale / Window)}
}

const (
	memory   = 1 << 12
	familiar = 2 * Scale // the most that a step costs when the text has had it before
)

// strays gives 1 for each bracket that has no partner. One at the edge of a
// line does not count, since that is where an excerpt of code is cut.
func strays(steps []int) []int {
	stray := make([]int, len(steps))
	markAt := func(n int) byte {
		if n < len(steps) && steps[n]%Symbols >= firstMark {
			return marks[steps[n]%Symbols-firstMark]
		}
		return 0
	}
	var open []int
	for n, step := range steps {
		if kind := strings.IndexByte(")]}", markAt(n)); kind >= 0 {
			if last := len(open) - 1; last >= 0 && markAt(open[last]) == "([{"[kind] {
				stray[open[last]], open = 0, open[:last]
			} else if before, last := step/Symbols/Symbols%Symbols, step/Symbols%Symbols; last != newline && (last != space || before != newline) {
				stray[n] = 1
			}
		} else if strings.IndexByte("([{", markAt(n)) >= 0 {
			if open = append(open, n); n+1 < len(steps) && steps[n+1]%Symbols != newline {
				stray[n] = 1
			}
		}
	}
	return stray
}
