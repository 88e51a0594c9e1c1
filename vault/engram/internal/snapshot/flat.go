package snapshot

import (
	"bytes"
	"unicode/utf8"
)

// flatRecord reads an object whose values are all strings and numbers, if it
// lies whole in the buffer. Nearly every record is one, and this single pass
// costs a fifth of cutting, compacting and splitting it. On anything else,
// errors included, it reads nothing and gives nil.
func (s *scanner) flatRecord() Object {
	window, _ := s.in.Peek(s.in.Buffered())
	type span struct{ key, keyEnd, value, valueEnd int }
	spans := make([]span, 0, 24)
	if len(window) == 0 || window[0] != '{' {
		return nil
	}
	at := 0
	for at < len(window) && window[at] != '}' {
		var f span
		f.key = skipSpace(window, at+1)
		f.keyEnd = validString(window, f.key)
		colon := skipSpace(window, f.keyEnd)
		if colon == len(window) || window[colon] != ':' {
			return nil
		}
		if f.value = skipSpace(window, colon+1); f.value < len(window) && window[f.value] == '"' {
			f.valueEnd = validString(window, f.value)
		} else {
			f.valueEnd = validNumber(window, f.value)
		}
		if at = skipSpace(window, f.valueEnd); at == len(window) || window[at] != ',' && window[at] != '}' {
			return nil
		}
		spans = append(spans, f)
	}
	raw := bytes.Clone(window[:at+1])
	if !utf8.Valid(raw) {
		return nil
	}
	object := make(Object, len(spans))
	for i, f := range spans {
		key := raw[f.key:f.keyEnd]
		object[i] = Field{fieldName(key), raw[f.value:f.valueEnd:f.valueEnd], key}
	}
	s.line += bytes.Count(raw, []byte{'\n'})
	_, _ = s.in.Discard(len(raw)) // it is in the buffer
	return object
}

// Each of these gives where a thing that starts at b[at] ends, or len(b) if it is not valid.

func skipSpace(b []byte, at int) int {
	for at < len(b) && (b[at] == ' ' || b[at] == '\n' || b[at] == '\r' || b[at] == '\t') {
		at++
	}
	return at
}

func validString(b []byte, at int) int {
	if at == len(b) || b[at] != '"' {
		return len(b)
	}
	for at++; at < len(b); at++ {
		switch c := b[at]; {
		case c > '"' && c != '\\':
		case c == '"':
			return at + 1
		case c < ' ':
			return len(b)
		case c != '\\':
		case at+1 < len(b) && bytes.IndexByte([]byte(escapes), b[at+1]) >= 0, codeUnit(b[at:]) >= 0:
			at++
		default:
			return len(b)
		}
	}
	return len(b)
}

func validNumber(b []byte, at int) int {
	take := func(one, other byte) bool {
		found := at < len(b) && (b[at] == one || b[at] == other)
		if found {
			at++
		}
		return found
	}
	digits := func() bool {
		start := at
		for at < len(b) && '0' <= b[at] && b[at] <= '9' {
			at++
		}
		return at > start
	}
	take('-', '-')
	if !take('0', '0') && !digits() || take('.', '.') && !digits() {
		return len(b)
	}
	if take('e', 'E') {
		if take('+', '-'); !digits() {
			return len(b)
		}
	}
	return at
}
