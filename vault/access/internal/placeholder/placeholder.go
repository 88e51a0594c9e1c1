// Package placeholder finds and fills the {{name}} marks of a prompt.
package placeholder

import (
	"bytes"
	"iter"
	"unicode"
	"unicode/utf8"
)

const maxMark = 80 // bytes between the braces

type mark struct {
	name       []byte
	start, end int
}

func marks(text []byte) iter.Seq[mark] {
	return func(yield func(mark) bool) {
		for at := 0; ; {
			found := bytes.Index(text[at:], []byte("{{"))
			if found < 0 {
				return
			}
			start := at + found
			inside, _, closed := bytes.Cut(text[start+2:min(len(text), start+4+maxMark)], []byte("}}"))
			name := bytes.Trim(inside, " ")
			if at = start + 1; closed && isName(name) {
				if at = start + len(inside) + 4; !yield(mark{name, start, at}) {
					return
				}
			}
		}
	}
}

// isName admits a letter, and then letters, digits, "_", "-" and ".".
func isName(name []byte) bool {
	first, _ := utf8.DecodeRune(name)
	return unicode.IsLetter(first) && !bytes.ContainsFunc(name, func(r rune) bool {
		return !unicode.In(r, unicode.Letter, unicode.Digit, unicode.Mc) && r != '_' && r != '-' && r != '.'
	})
}

// Names gives each placeholder once, in the order of the text.
func Names(text []byte) (names []string) {
	seen := map[string]bool{}
	for m := range marks(text) {
		if !seen[string(m.name)] {
			seen[string(m.name)], names = true, append(names, string(m.name))
		}
	}
	return names
}

// Fill puts in the values, in one pass, so a value's own braces stay text. A
// placeholder with no value stays as it is written. It reports false if the
// result would pass limit bytes.
func Fill(text []byte, values map[string]string, limit int) ([]byte, bool) {
	if len(values) == 0 {
		return text, len(text) <= limit
	}
	filled, copied := make([]byte, 0, len(text)), 0
	for m := range marks(text) {
		if value, given := values[string(m.name)]; given {
			filled, copied = append(append(filled, text[copied:m.start]...), value...), m.end
			if len(filled) > limit {
				return nil, false
			}
		}
	}
	filled = append(filled, text[copied:]...)
	return filled, len(filled) <= limit
}
