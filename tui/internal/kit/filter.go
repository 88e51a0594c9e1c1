package kit

import (
	"cmp"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"
)

// Filter is the line in a list's title that narrows it as the user types.
// Enter keeps it and Esc clears it. Embed it to make a screen a [Typist].
type Filter struct {
	// Changed is called after each change of the query.
	Changed func()

	input  Input
	typing bool
}

// Query is the text typed.
func (f *Filter) Query() string { return f.input.Value() }

// SetQuery replaces the query and stops typing.
func (f *Filter) SetQuery(query string) {
	f.typing = false
	if query != f.Query() {
		f.input.Set(query)
		f.Changed()
	}
}

// Reset clears the query without calling Changed.
func (f *Filter) Reset() {
	f.typing = false
	f.input.Set("")
}

// Start begins typing.
func (f *Filter) Start() { f.typing = true }

// Typing implements [Typist].
func (f *Filter) Typing() bool { return f.typing }

// Type implements [Typist].
func (f *Filter) Type(e Event) {
	if f.input.Type(e) {
		f.Changed()
	}
}

// FilterBindings are the keys that start, keep and clear the filter. While it
// is being typed, return these and the list's own and no others.
func (f *Filter) FilterBindings() []Binding {
	wipe := Bind("esc", "clear", "Clear the filter", func() { f.SetQuery("") })
	if f.typing {
		// The list must not take the keys that edit the line.
		edit := func(key string) Binding { return Move(key, "Edit the filter", func() { f.Type(Event{Key: key}) }) }
		return []Binding{Bind("enter", "keep", "Keep the filter", func() { f.typing = false }), wipe, edit("ctrl+u"), edit("home"), edit("end")}
	}
	start := Bind("/", "filter", "Filter the list as you type", f.Start)
	if f.Query() == "" {
		return []Binding{start}
	}
	return []Binding{start, wipe}
}

// Title gives a pane's title: the filter if there is one, or else idle.
func (f *Filter) Title(idle string, width int) string { return f.Prompt("/", idle, width) }

// Prompt is Title with another prefix than the slash.
func (f *Filter) Prompt(prefix, idle string, width int) string {
	if !f.typing && f.Query() == "" {
		return idle
	}
	return prefix + " " + f.input.View(width-Width(prefix)-1, f.typing)
}

// Fuzzy matches names that hold each word of a query, in any case, with the
// word's letters in order but perhaps apart.
type Fuzzy struct{ words []string }

// NewFuzzy prepares a query.
func NewFuzzy(query string) Fuzzy { return Fuzzy{strings.Fields(strings.Map(fold, query))} }

func fold(r rune) rune {
	if r < utf8.RuneSelf {
		if 'A' <= r && r <= 'Z' {
			r += 'a' - 'A'
		}
		return r
	}
	return unicode.ToLower(unicode.ToUpper(r))
}

// Rank gives the indexes of the names that match, best first, and otherwise in
// their own order.
func (f Fuzzy) Rank(count int, name func(i int) string) []int {
	type match struct{ index, cost int }
	var matches []match
	for i := range count {
		if cost, ok := f.match(name(i), nil); ok {
			matches = append(matches, match{i, cost})
		}
	}
	slices.SortFunc(matches, func(a, b match) int { return cmp.Or(a.cost-b.cost, a.index-b.index) })
	indexes := make([]int, len(matches))
	for i, m := range matches {
		indexes[i] = m.index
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
		for at, r := range name {
			if fold(r) != first {
				continue
			}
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
		for gap := false; ; gap = true {
			if at == len(name) {
				return 0, false
			}
			r, size := utf8.DecodeRuneInString(name[at:])
			if at += size; fold(r) != want {
				cost++
				continue
			}
			if gap {
				cost += 10
			}
			if hits != nil {
				*hits = append(*hits, [2]int{at - size, at})
			}
			break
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
