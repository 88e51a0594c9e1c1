// Package text prepares users' text for a terminal, searches it, and words
// sizes, counts and ages.
package text

import (
	"fmt"
	"strings"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"
)

// Visible gives the stand-in for a character that a terminal would obey or
// hide: controls, bidi marks, zero-width and tag characters. It reports false
// for a character that is safe to draw. Tab and newline have stand-ins too; a
// caller that lays text out handles them first.
func Visible(r rune) (string, bool) {
	switch {
	case r >= ' ' && r < 0x7f:
		return "", false
	case r < ' ':
		return string(0x2400 + r), true // ␀ to ␟
	case r == 0x7f:
		return "␡", true
	case unicode.In(r, unicode.Cc, unicode.Cf, unicode.Zl, unicode.Zp, unicode.Other_Default_Ignorable_Code_Point),
		r >= 0xE0100 && r <= 0xE01EF: // variation selectors that can carry hidden bytes
		return fmt.Sprintf("<U+%04X>", r), true
	}
	return "", false
}

// Escape makes s safe to print on one line.
func Escape(s string) string {
	var out strings.Builder
	done := 0
	for i := 0; i < len(s); {
		r, size := utf8.DecodeRuneInString(s[i:])
		standIn, hidden := Visible(r)
		if r == utf8.RuneError && size == 1 {
			standIn, hidden = fmt.Sprintf(`\x%02x`, s[i]), true
		}
		if hidden {
			out.WriteString(s[done:i])
			out.WriteString(standIn)
			done = i + size
		}
		i += size
	}
	if done == 0 {
		return s
	}
	return out.String() + s[done:]
}

// EscapeLines is Escape for running text: it keeps tabs and line ends.
func EscapeLines(s string) string {
	lines := strings.Split(strings.ReplaceAll(s, "\r\n", "\n"), "\n")
	for i, line := range lines {
		cells := strings.Split(line, "\t")
		for j, cell := range cells {
			cells[j] = Escape(cell)
		}
		lines[i] = strings.Join(cells, "\t")
	}
	return strings.Join(lines, "\n")
}

// EscapeJSON spells the hidden characters of encoded JSON as \u escapes, so
// that it reads the same and is safe to print.
func EscapeJSON(encoded string) string {
	var out strings.Builder
	done := 0
	for i, r := range encoded {
		if r < 0x7f {
			continue
		}
		if _, hidden := Visible(r); hidden {
			out.WriteString(encoded[done:i])
			for _, unit := range utf16.AppendRune(nil, r) {
				fmt.Fprintf(&out, `\u%04x`, unit)
			}
			done = i + utf8.RuneLen(r)
		}
	}
	return out.String() + encoded[done:]
}
