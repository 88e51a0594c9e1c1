package kit

import (
	"slices"
	"strings"
	"sync"
	"unicode"
	"unicode/utf8"
)

// Fuzzy matches names that hold each word of a query, in any case, with the
// word's letters in order but perhaps apart.
type Fuzzy struct{ words []string }

// NewFuzzy prepares a query.
func NewFuzzy(query string) Fuzzy { return Fuzzy{strings.Fields(strings.Map(fold, query))} }

func fold(r rune) rune { return unicode.ToLower(unicode.ToUpper(r)) }

// Rank gives the indexes of the names that match, best first, and otherwise in
// their own order. name is called on several goroutines.
func (f Fuzzy) Rank(count int, name func(i int) string) []int {
	// Costs are small, so a counting sort keeps this linear at 100,000 names.
	const worst, none, namesPerTask = 254, 255, 8192
	costs := make([]uint8, count)
	var pricing sync.WaitGroup
	for from := 0; from < count; from += namesPerTask {
		pricing.Go(func() {
			for i := from; i < min(count, from+namesPerTask); i++ {
				costs[i] = none
				if cost, ok := f.match(name(i), nil); ok {
					costs[i] = uint8(min(cost, worst))
				}
			}
		})
	}
	pricing.Wait()
	var next [none + 1]int
	for _, cost := range costs {
		if cost != none {
			next[cost+1]++
		}
	}
	for cost := range none {
		next[cost+1] += next[cost]
	}
	indexes := make([]int, next[none])
	for i, cost := range costs {
		if cost != none {
			indexes[next[cost]] = i
			next[cost]++
		}
	}
	return indexes
}

// Hits gives the byte ranges of name that match, for [Highlight].
func (f Fuzzy) Hits(name string) (hits [][2]int) {
	if _, ok := f.match(name, &hits); !ok {
		return nil
	}
	slices.SortFunc(hits, func(a, b [2]int) int { return a[0] - b[0] })
	return hits
}

func (f Fuzzy) match(name string, hits *[][2]int) (cost int, ok bool) {
	for _, word := range f.words {
		first, _ := utf8.DecodeRuneInString(word)
		best, bestAt := -1, 0
		for at, size := seek(name, 0, first); size > 0; at, size = seek(name, at+size, first) {
			c, found := matchFrom(name, at, word, nil)
			if !found {
				break
			}
			if best < 0 || c < best {
				best, bestAt = c, at
			}
		}
		if best < 0 {
			return 0, false
		}
		if cost += best; hits != nil {
			matchFrom(name, bestAt, word, hits)
		}
	}
	return cost, true
}

// seek finds the next character that folds to want. Size is 0 if there is none.
func seek(name string, from int, want rune) (at, size int) {
	upper := want
	if 'a' <= want && want <= 'z' {
		upper -= 'a' - 'A'
	}
	for at = from; at < len(name); at++ {
		if b := rune(name[at]); b < utf8.RuneSelf {
			if b == want || b == upper {
				return at, 1
			}
		} else if r, size := utf8.DecodeRuneInString(name[at:]); fold(r) == want {
			return at, size
		} else {
			at += size - 1
		}
	}
	return at, 0
}

// matchFrom prices a match that begins at start: gaps cost most, then a start
// inside a word, then an end inside one.
func matchFrom(name string, start int, word string, hits *[][2]int) (cost int, ok bool) {
	if start > 0 {
		switch before := name[start-1]; {
		case before == '/':
			cost = 1
		case separator(before) || before == '_' || before == '-':
			cost = 4
		default:
			cost = 8
		}
	}
	at := start
	for _, want := range word {
		found, size := seek(name, at, want)
		if size == 0 {
			return 0, false
		}
		if found > at {
			cost += 10 + found - at
		}
		if at = found + size; hits != nil {
			*hits = append(*hits, [2]int{found, at})
		}
	}
	switch {
	case at == len(name):
	case name[at] == '/' || name[at] == '.':
		cost++
	default:
		cost += 2
	}
	return cost, true
}
