package snapshot

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"unicode/utf8"

	"coffer/internal/fail"
)

// The limits.
const (
	MaxSize     = 2 << 30  // of a file
	MaxRecord   = 16 << 20 // of a record once it is open
	maxDepth    = 100
	recordDepth = 2 // in a list, in the outer object
	// Base64 adds a third to a record, and \u escapes up to twice its size.
	maxWritten = 3*MaxRecord + 1<<20
)

// scanner cuts a stream into JSON values, which encoding/json then checks.
// json.Decoder cannot do the cutting: it has no bound on a value's size, no
// line numbers, and quotes the input in its errors.
type scanner struct {
	in      *bufio.Reader
	line    int
	scratch []byte
}

func newScanner(r io.Reader) *scanner {
	return &scanner{in: bufio.NewReaderSize(r, 128<<10), line: 1}
}

func malformed(line int, format string, args ...any) *fail.Error {
	return fail.New(fail.ErrDamaged, "line %d: %s", line, fmt.Sprintf(format, args...))
}

func (s *scanner) cutShort(err error) error {
	if errors.Is(err, io.EOF) {
		return malformed(s.line, "the snapshot ends too soon").Hint("it may have been cut short; copy or export it again")
	}
	return err
}

// skipSpace gives the next byte that matters, and leaves it unread.
func (s *scanner) skipSpace() (byte, error) {
	for {
		c, err := s.in.ReadByte()
		switch {
		case err != nil:
			return 0, err
		case c == '\n':
			s.line++
		case c != ' ' && c != '\t' && c != '\r':
			return c, s.in.UnreadByte()
		}
	}
}

func (s *scanner) peek() (byte, error) {
	c, err := s.skipSpace()
	return c, s.cutShort(err)
}

// take reads want if it comes next.
func (s *scanner) take(want byte) (bool, error) {
	c, err := s.peek()
	if err != nil || c != want {
		return false, err
	}
	_, err = s.in.Discard(1)
	return true, err
}

func (s *scanner) expect(want byte, what string) error {
	found, err := s.take(want)
	if err == nil && !found {
		return malformed(s.line, "not valid JSON: expected %s", what)
	}
	return err
}

// more steps to the next member of an object or a list, or past its end.
func (s *scanner) more(first bool, closing byte) (bool, error) {
	if closed, err := s.take(closing); closed || err != nil {
		return false, err
	}
	if first {
		return true, nil
	}
	return true, s.expect(',', `"," or "`+string(closing)+`"`)
}

func (s *scanner) end() error {
	_, err := s.skipSpace()
	switch {
	case errors.Is(err, io.EOF):
		return nil
	case err == nil:
		return malformed(s.line, "more follows the end of the snapshot").Hint("a file holds one JSON object; import each snapshot by itself")
	}
	return err
}

// name reads a field's name and its colon.
func (s *scanner) name() (Field, error) {
	if c, err := s.peek(); err != nil {
		return Field{}, err
	} else if c != '"' {
		return Field{}, malformed(s.line, "not valid JSON: expected a field's name in double quotes")
	}
	key, err := s.value(1)
	if err != nil {
		return Field{}, err
	}
	return Field{Name: fieldName(key), key: key}, s.expect(':', `":"`)
}

// value reads one value that lies depth levels down, and compacts it.
func (s *scanner) value(depth int) ([]byte, error) {
	if _, err := s.peek(); err != nil {
		return nil, err
	}
	start := s.line
	raw, err := s.cut(depth)
	if err != nil {
		return nil, err
	}
	lineAt := func(offset int) int { return start + bytes.Count(raw[:offset], []byte{'\n'}) }
	if !utf8.Valid(raw) {
		at := 0
		for r, size := utf8.DecodeRune(raw); r != utf8.RuneError || size > 1; r, size = utf8.DecodeRune(raw[at:]) {
			at += size
		}
		return nil, malformed(lineAt(at), "the text is not UTF-8").Hint("save the file as UTF-8, as JSON requires")
	}
	value, err := compact(raw)
	if err != nil {
		at := 0
		if syntax, ok := errors.AsType[*json.SyntaxError](json.Unmarshal(raw, new(json.RawMessage))); ok {
			at = max(0, int(syntax.Offset)-1)
		}
		return nil, malformed(lineAt(at), "not valid JSON").Hint("look there for a stray comma or quote, a comment, or a number such as NaN")
	}
	return value, nil
}

// cut gives the bytes of the next value, until the next call.
func (s *scanner) cut(depth int) ([]byte, error) {
	s.scratch = s.scratch[:0]
	state, start := cutter{outer: depth, depth: depth}, s.line
	for {
		if _, err := s.in.Peek(1); err != nil {
			return nil, s.cutShort(err)
		}
		window, _ := s.in.Peek(s.in.Buffered())
		size, done := state.advance(window)
		s.scratch = append(s.scratch, window[:size]...)
		s.line += bytes.Count(window[:size], []byte{'\n'})
		_, _ = s.in.Discard(size) // it is in the buffer
		switch {
		case state.depth > maxDepth:
			return nil, fail.New(nil, "line %d: the JSON is nested deeper than the limit of %d levels", s.line, maxDepth)
		case len(s.scratch) > maxWritten:
			return nil, tooLarge(start)
		case done:
			return s.scratch, nil
		}
	}
}

func tooLarge(line int) error {
	return fail.New(nil, "line %d: a record is over the limit of 16 MiB", line)
}

// cutter finds where a value ends.
type cutter struct {
	outer, depth      int
	inString, escaped bool
}

// advance tells how much of window belongs to the value.
func (c *cutter) advance(window []byte) (size int, done bool) {
	for i, b := range window {
		switch {
		case c.escaped:
			c.escaped = false
		case c.inString:
			// A string cannot span lines; stopping here names the line that lacks a quote.
			if b == '\n' {
				return i + 1, true
			}
			c.escaped, c.inString = b == '\\', b != '"'
			if !c.inString && c.depth == c.outer {
				return i + 1, true
			}
		case b == '"':
			c.inString = true
		case b == '{' || b == '[':
			if c.depth++; c.depth > maxDepth {
				return i + 1, true
			}
		case c.depth == c.outer && (b == ',' || b == '}' || b == ']'):
			return i, true
		case b == '}' || b == ']':
			if c.depth--; c.depth == c.outer {
				return i + 1, true
			}
		}
	}
	return len(window), false
}

// CheckDepth refuses a record that is nested deeper than a Reader would take it.
func CheckDepth(record []byte) error {
	state := cutter{outer: recordDepth, depth: recordDepth}
	if state.advance(record); state.depth > maxDepth {
		return fail.New(nil, "the JSON is nested deeper than the limit of %d levels", maxDepth)
	}
	return nil
}
