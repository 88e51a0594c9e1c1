package kit

import (
	"bytes"
	"slices"
	"strings"
	"unicode/utf8"

	"coffer/internal/text"
)

// Input is one line of text. It keeps pasted bytes as they are, but for line
// ends at the very end, which any other prompt would take as Enter. The zero
// value is empty.
type Input struct {
	Secret      bool // draw dots
	Placeholder string

	value  []byte
	cursor int
}

// Value is the text.
func (in *Input) Value() string { return string(in.value) }

// Bytes is a copy of the text, which the caller can wipe.
func (in *Input) Bytes() []byte { return bytes.Clone(in.value) }

// Set wipes the text and replaces it.
func (in *Input) Set(value string) {
	clear(in.value[:cap(in.value)])
	in.value, in.cursor = in.value[:0], 0
	in.insert(value)
}

func (in *Input) insert(typed string) {
	if need := len(in.value) + len(typed); need > cap(in.value) {
		// Grow by hand, or the old array would keep a secret's first part.
		grown := append(make([]byte, 0, 2*need+64), in.value...)
		clear(in.value[:cap(in.value)])
		in.value = grown
	}
	in.value = slices.Insert(in.value, in.cursor, []byte(typed)...)
	in.cursor += len(typed)
}

func (in *Input) remove(start, end int) {
	in.value, in.cursor = slices.Delete(in.value, start, end), start
}

// Type applies a key or a paste, with readline's keys, and reports whether the
// text changed.
func (in *Input) Type(e Event) (changed bool) {
	size := len(in.value)
	_, before := utf8.DecodeLastRune(in.value[:in.cursor])
	_, after := utf8.DecodeRune(in.value[in.cursor:])
	switch e.Key {
	case "left", "ctrl+b":
		in.cursor -= before
	case "right", "ctrl+f":
		in.cursor += after
	case "ctrl+left", "alt+left", "alt+b":
		in.cursor = wordBefore(in.value, in.cursor)
	case "ctrl+right", "alt+right", "alt+f":
		in.cursor = wordAfter(in.value, in.cursor)
	case "home", "ctrl+a":
		in.cursor = 0
	case "end", "ctrl+e":
		in.cursor = size
	case "backspace", "ctrl+h", "shift+backspace":
		in.remove(in.cursor-before, in.cursor)
	case "delete", "ctrl+d":
		in.remove(in.cursor, in.cursor+after)
	case "ctrl+w", "alt+backspace":
		in.remove(wordBefore(in.value, in.cursor), in.cursor)
	case "ctrl+u":
		in.remove(0, in.cursor)
	case "ctrl+k":
		in.remove(in.cursor, size)
	default:
		in.insert(strings.TrimRight(lineEnds(e.Text, "\n"), "\n"))
	}
	return len(in.value) != size
}

func separator(b byte) bool { return strings.IndexByte(" \t\r\n/,.", b) >= 0 }

func wordBefore(content []byte, at int) int {
	for at > 0 && separator(content[at-1]) {
		at--
	}
	for at > 0 && !separator(content[at-1]) {
		at--
	}
	return at
}

func wordAfter(content []byte, at int) int {
	for at < len(content) && separator(content[at]) {
		at++
	}
	for at < len(content) && !separator(content[at]) {
		at++
	}
	return at
}

// View draws at most width cells, scrolled to the cursor.
func (in *Input) View(width int, focused bool) string {
	if len(in.value) == 0 && in.Placeholder != "" {
		if focused {
			return Clip(suggestion(in.Placeholder), width)
		}
		return Clip(Dim.Render(in.Placeholder), width)
	}
	show := func(part []byte) string {
		if in.Secret {
			return strings.Repeat("•", utf8.RuneCount(part))
		}
		return text.Escape(string(part))
	}
	// No more than this many bytes on either side can be in view.
	reach := 8 * max(width, 1)
	if !focused {
		return Clip(show(in.value[:min(len(in.value), reach)]), width)
	}
	_, size := utf8.DecodeRune(in.value[in.cursor:])
	under := show(in.value[in.cursor : in.cursor+size])
	if Width(under) == 0 {
		under = " " + under
	}
	left := show(in.value[max(in.cursor-reach, 0):in.cursor])
	if room := width - Width(under) - 1; Width(left) > room {
		for left != "" && Width(left) >= room {
			_, cut := utf8.DecodeRuneInString(left)
			left = left[cut:]
		}
		left = "…" + left
	}
	return Clip(left+Cursor.Render(under)+show(in.value[in.cursor+size:min(in.cursor+size+reach, len(in.value))]), width)
}

// suggestion draws text that has not been typed, with the cursor on its first character.
func suggestion(line string) string {
	_, size := utf8.DecodeRuneInString(line)
	return Dim.Render(Cursor.Render(line[:size]) + line[size:])
}
