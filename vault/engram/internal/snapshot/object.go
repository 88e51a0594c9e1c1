// Package snapshot reads and writes Engram snapshots in the modes off, fields
// and full. docs/engram.md fixes the bytes.
//
// Records pass through as ordered lists of raw JSON values, never as Go numbers
// or maps, so that unknown fields, long numbers and order all survive.
package snapshot

import (
	"bytes"
	"encoding/json"
	"errors"
	"slices"
	"strconv"
	"unicode/utf16"
	"unicode/utf8"
)

// Field is one member of an object.
type Field struct {
	Name  string
	Value []byte // compact JSON
	key   []byte // the name as it was spelt, with its quotes
}

// Object is a JSON object that keeps the order and the spelling of its fields.
type Object []Field

var errNotObject = errors.New("not a JSON object")

// Split cuts a compact JSON object into its fields, which share its memory. It
// relies on the Reader having checked the values.
func Split(compact []byte) (Object, error) {
	if len(compact) < 2 || compact[0] != '{' || compact[len(compact)-1] != '}' {
		return nil, errNotObject
	}
	object := make(Object, 0, 14)
	for rest := compact[1 : len(compact)-1]; len(rest) > 0; {
		colon := stringEnd(rest)
		if rest[0] != '"' || colon+1 >= len(rest) || rest[colon] != ':' {
			return nil, errNotObject
		}
		end := colon + 1 + valueEnd(rest[colon+1:])
		object = append(object, Field{fieldName(rest[:colon]), rest[colon+1 : end : end], rest[:colon]})
		rest = rest[min(end+1, len(rest)):]
	}
	return object, nil
}

// fieldName spares an allocation for each of the spec's names, of which a large
// graph has millions.
func fieldName(key []byte) string {
	for _, name := range specFields {
		if len(key) == len(name)+2 && string(key[1:len(key)-1]) == name {
			return name
		}
	}
	name, _ := Unquote(key)
	return name
}

// stringEnd is the length of the string literal that starts b.
func stringEnd(b []byte) int {
	for at := 1; ; {
		quote := bytes.IndexByte(b[at:], '"')
		if quote < 0 {
			return len(b)
		}
		at += quote + 1
		slashes := 0
		for at-2-slashes > 0 && b[at-2-slashes] == '\\' {
			slashes++
		}
		if slashes%2 == 0 {
			return at
		}
	}
}

// valueEnd is the length of the value that starts b.
func valueEnd(b []byte) int {
	depth := 0
	for at := 0; at < len(b); at++ {
		switch b[at] {
		case '"':
			at += stringEnd(b[at:]) - 1
		case '{', '[':
			depth++
		case '}', ']':
			depth--
		case ',':
			if depth == 0 {
				return at
			}
		}
	}
	return len(b)
}

func (o Object) index(name string) int {
	for i := range o {
		if o[i].Name == name {
			return i
		}
	}
	return -1
}

// Get gives a field's JSON, or nil.
func (o Object) Get(name string) []byte {
	if i := o.index(name); i >= 0 {
		return o[i].Value
	}
	return nil
}

// Text gives a string field's text and any other field's JSON. A field that is
// missing or null is empty.
func (o Object) Text(name string) string {
	value := o.Get(name)
	if isString(value) {
		text, _ := Unquote(value)
		return text
	}
	if string(value) == "null" {
		return ""
	}
	return string(value)
}

// Set replaces a field's JSON in its place, or adds the field at the end.
func (o *Object) Set(name string, value []byte) {
	if i := o.index(name); i >= 0 {
		(*o)[i].Value = value
		return
	}
	*o = append(*o, Field{name, value, Quote(name)})
}

// size is about the length of the object's compact JSON, and never less.
func (o Object) size() int {
	size := 2
	for _, field := range o {
		size += len(field.key) + len(field.Value) + 2
	}
	return size
}

// Append adds the object's compact JSON to dst.
func (o Object) Append(dst []byte) []byte {
	dst = append(slices.Grow(dst, o.size()), '{')
	for i, field := range o {
		if i > 0 {
			dst = append(dst, ',')
		}
		dst = append(append(append(dst, field.key...), ':'), field.Value...)
	}
	return append(dst, '}')
}

func isString(value []byte) bool { return len(value) >= 2 && value[0] == '"' }

// Quote gives the shortest JSON string for UTF-8 text. encoding/json would also
// escape U+2028 and U+2029, and costs ten times as much.
func Quote[T string | []byte](text T) []byte {
	const hex = "0123456789abcdef"
	out := append(make([]byte, 0, len(text)+len(text)/16+8), '"')
	start := 0
	for i := range len(text) {
		c := text[i]
		if c >= ' ' && c != '"' && c != '\\' {
			continue
		}
		out, start = append(out, text[start:i]...), i+1
		if short := bytes.IndexByte([]byte(escaped), c); short >= 0 {
			out = append(out, '\\', escapes[short])
		} else {
			out = append(out, '\\', 'u', '0', '0', hex[c>>4], hex[c&15])
		}
	}
	return append(append(out, text[start:]...), '"')
}

// The characters that JSON escapes with one letter, and those letters.
const escaped, escapes = "\"\\\n\r\t\b\f/", `"\nrtbf/`

// Unquote gives the text of a JSON string. exact is false if the string holds
// half a surrogate pair, which UTF-8 cannot express.
func Unquote(literal []byte) (text string, exact bool) {
	if !isString(literal) {
		return "", false
	}
	rest := literal[1 : len(literal)-1]
	if bytes.IndexByte(rest, '\\') < 0 {
		return string(rest), true
	}
	out, exact := make([]byte, 0, len(rest)), true
	for {
		slash := bytes.IndexByte(rest, '\\')
		if slash < 0 || slash == len(rest)-1 {
			return string(append(out, rest...)), exact
		}
		out, rest = append(out, rest[:slash]...), rest[slash:]
		if short := bytes.IndexByte([]byte(escapes), rest[1]); short >= 0 {
			out, rest = append(out, escaped[short]), rest[2:]
			continue
		}
		r, size := codeUnit(rest), 6
		rest = rest[min(size, len(rest)):]
		if pair := utf16.DecodeRune(r, codeUnit(rest)); pair != utf8.RuneError {
			r, rest = pair, rest[size:]
		}
		exact = exact && utf8.ValidRune(r)
		out = utf8.AppendRune(out, r)
	}
}

// codeUnit reads a \uXXXX escape, or gives -1.
func codeUnit(b []byte) rune {
	if len(b) < 6 || b[0] != '\\' || b[1] != 'u' {
		return -1
	}
	unit, err := strconv.ParseUint(string(b[2:6]), 16, 16)
	if err != nil {
		return -1
	}
	return rune(unit)
}

// compact checks a JSON value and copies it without its white space.
func compact(value []byte) ([]byte, error) {
	out := bytes.NewBuffer(make([]byte, 0, len(value)))
	err := json.Compact(out, value)
	return out.Bytes(), err
}
