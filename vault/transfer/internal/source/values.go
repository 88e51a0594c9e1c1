package source

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"strconv"
	"unicode/utf16"
	"unicode/utf8"

	"coffer/internal/fail"
)

// values cuts a JSON stream into values, which encoding/json then checks. Its
// Decoder alone knows no lines and no limit on size or depth.
type values struct {
	in    *bufio.Reader
	line  int
	depth int // arrays and objects entered
}

func valuesOf(data []byte, line int) *values {
	return &values{in: bufio.NewReaderSize(bytes.NewReader(data), min(len(data), 4096)), line: line}
}

// peek gives the next byte that is not blank, or io.EOF.
func (v *values) peek() (byte, error) {
	for {
		b, err := v.in.ReadByte()
		if err != nil {
			return 0, err
		}
		if b == '\n' {
			v.line++
		} else if b != ' ' && b != '\t' && b != '\r' {
			return b, v.in.UnreadByte()
		}
	}
}

// take consumes want if it comes next.
func (v *values) take(want byte) (bool, error) {
	b, err := v.peek()
	if err != nil || b != want {
		return false, v.cutShort(err, v.line)
	}
	_, err = v.in.ReadByte()
	return true, err
}

func (v *values) cutShort(err error, line int) error {
	if errors.Is(err, io.EOF) {
		return atLine(line, fail.New(errShape, "the JSON is not closed").Hint("the file may be cut short"))
	}
	return err
}

func (v *values) expect(want byte, what string) error {
	ok, err := v.take(want)
	if err == nil && !ok {
		return atLine(v.line, fail.New(errShape, "not valid JSON: expected %s", what))
	}
	return err
}

// each calls element for every element of the array or object that comes next.
func (v *values) each(opener, closer byte, element func() error) error {
	if err := v.expect(opener, strconv.QuoteRune(rune(opener))); err != nil {
		return err
	}
	v.depth++
	defer func() { v.depth-- }()
	for first := true; ; first = false {
		if done, err := v.take(closer); done || err != nil {
			return err
		}
		if !first {
			if err := v.expect(',', "a comma or "+strconv.QuoteRune(rune(closer))); err != nil {
				return err
			}
			// A comma before the end is common in typed files, and means only one thing.
			if done, err := v.take(closer); done || err != nil {
				return err
			}
		}
		if err := element(); err != nil {
			return err
		}
	}
}

// eachKey calls field with the stream standing before each value of an object.
func (v *values) eachKey(field func(key string) error) error {
	return v.each('{', '}', func() error {
		raw, line, err := v.next()
		if err != nil {
			return err
		}
		if raw[0] != '"' {
			return atLine(line, fail.New(errShape, "not valid JSON: expected a field's name in quotes"))
		}
		key, err := unquote(raw)
		if err != nil {
			return atLine(line, err)
		}
		if err := v.expect(':', "a colon"); err != nil {
			return err
		}
		return field(key)
	})
}

// next gives one whole, valid value and the line it starts on.
func (v *values) next() (raw []byte, line int, err error) {
	if _, err := v.peek(); err != nil {
		return nil, v.line, v.cutShort(err, v.line)
	}
	line = v.line
	if raw, err = v.cut(); err != nil {
		return nil, line, err
	}
	if !json.Valid(raw) {
		var syntax *json.SyntaxError
		if err = json.Unmarshal(raw, new(json.RawMessage)); errors.As(err, &syntax) {
			line += bytes.Count(raw[:max(syntax.Offset-1, 0)], []byte("\n"))
		}
		return nil, line, atLine(line, fail.New(errShape, "not valid JSON: %v", err).
			Hint("fix that line; JSON has no comments, Markdown fences or comma after the last field"))
	}
	return raw, line, nil
}

func (v *values) cut() (raw []byte, err error) {
	start, depth, inString, escaped := v.line, 0, false, false
	for {
		if inString && !escaped {
			raw = v.appendPlain(raw)
		}
		b, err := v.in.ReadByte()
		if bare := depth == 0 && !inString && len(raw) > 0; bare && errors.Is(err, io.EOF) {
			return raw, nil
		} else if err != nil {
			return nil, v.cutShort(err, start)
		} else if bare && bytes.IndexByte([]byte(",:]} \t\r\n"), b) >= 0 {
			return raw, v.in.UnreadByte()
		}
		if raw = append(raw, b); len(raw) > maxRow {
			return nil, atLine(start, errRecordLimit())
		}
		switch {
		case b == '\n':
			if v.line++; inString {
				return raw, nil // never valid, and reading on would blame another line
			}
		case escaped:
			escaped = false
		case inString && b == '\\':
			escaped = true
		case b == '"':
			if inString = !inString; !inString && depth == 0 {
				return raw, nil
			}
		case inString:
		case b == '[' || b == '{':
			if depth++; depth+v.depth > maxDepth {
				return nil, atLine(v.line, fail.New(errShape, "the JSON is nested past the limit of depth %d", maxDepth))
			}
		case b == ']' || b == '}':
			if depth--; depth <= 0 {
				return raw, nil
			}
		}
	}
}

// appendPlain takes a string's buffered bytes up to the next one that matters,
// since nearly all of a collection is such text.
func (v *values) appendPlain(raw []byte) []byte {
	buf, _ := v.in.Peek(v.in.Buffered())
	n := 0
	for n < len(buf) && buf[n] != '"' && buf[n] != '\\' && buf[n] != '\n' {
		n++
	}
	_, _ = v.in.Discard(n) // peeked above
	return append(raw, buf[:n]...)
}

// unquote decodes a valid JSON string. encoding/json alone would turn half of
// a surrogate pair into U+FFFD without a word.
func unquote(raw []byte) (string, error) {
	if bytes.IndexByte(raw, '\\') < 0 {
		return string(raw[1 : len(raw)-1]), nil
	}
	escape := func(at int) rune {
		if at+6 > len(raw) || raw[at] != '\\' || raw[at+1] != 'u' {
			return 0
		}
		unit, _ := strconv.ParseUint(string(raw[at+2:at+6]), 16, 16)
		return rune(unit)
	}
	for i := 0; i < len(raw); i++ {
		if raw[i] != '\\' {
			continue
		}
		if unit := escape(i); utf16.IsSurrogate(unit) {
			if utf16.DecodeRune(unit, escape(i+6)) == utf8.RuneError {
				return "", fail.New(nil, "%s is half of a character", raw[i:i+6]).Hint("the text was cut inside an emoji; take that escape out")
			}
			i += 6
		}
		i++
	}
	var s string
	err := json.Unmarshal(raw, &s)
	return s, err
}
