package grimoire

import (
	"bufio"
	"bytes"
	"errors"
	"io"

	"coffer/internal/textfile"
)

const maxPiece = 1 << 20

// Piece is what should be one entry of a file.
type Piece struct {
	Line int // where it starts, from 1
	Data []byte
	Err  error // if it is too large to keep
}

// Splitter cuts JSON Lines, a JSON array, or objects one after another into
// pieces. Unlike a JSON decoder, it finds its feet again after a broken one.
type Splitter struct {
	in   *bufio.Reader
	line int
}

// NewSplitter reads UTF-8, UTF-16 or UTF-32.
func NewSplitter(r io.Reader) (*Splitter, error) {
	in := bufio.NewReaderSize(r, 64<<10)
	start, _ := in.Peek(4) // a failure comes again at the first read
	if bytes.HasPrefix(start, []byte("\xef\xbb\xbf")) {
		_, _ = in.Discard(3)
	} else if bytes.IndexByte(start, 0) >= 0 {
		// UTF-8 does not go this way, where one stray byte would end the file.
		wide, err := textfile.NewReader(in, "")
		if err != nil {
			return nil, err
		}
		in = bufio.NewReaderSize(wide, 64<<10)
	}
	return &Splitter{in, 1}, nil
}

// Next gives the next piece, or io.EOF.
func (s *Splitter) Next() (Piece, error) {
	for {
		switch c, _, err := s.in.ReadRune(); {
		case err != nil:
			return Piece{}, err
		case c == '\n':
			s.line++
		case c > ' ' && c != '[' && c != ']' && c != ',' && c != '\ufeff':
			_ = s.in.UnreadRune() // it follows a read
			return s.piece(c == '{')
		}
	}
}

// piece reads an object to its closing brace, or anything else to its line's
// end. A broken object ends at a line end inside a string, or where a line
// starts with a brace.
func (s *Splitter) piece(object bool) (Piece, error) {
	p := Piece{Line: s.line}
	var depth int
	var quoted, escaped, lineStart, ended bool
	for !ended {
		if _, err := s.in.Peek(1); errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return p, err
		}
		chunk, _ := s.in.Peek(s.in.Buffered())
		used := 0
		for ; used < len(chunk) && !ended; used++ {
			c := chunk[used]
			if lineStart && c == '{' {
				ended = true
				break
			}
			switch lineStart = c == '\n' || c == '\r'; {
			case lineStart:
				if ended = quoted || !object; c == '\n' {
					s.line++
				}
			case escaped || !object:
				escaped = false
			case c == '"':
				quoted = !quoted
			case quoted:
				escaped = c == '\\'
			case c == '{':
				depth++
			case c == '}':
				depth--
				ended = depth == 0
			}
		}
		if p.Err == nil && len(p.Data)+used <= maxPiece {
			p.Data = append(p.Data, chunk[:used]...)
		} else {
			p.Data, p.Err = nil, errors.New("it is past the limit of 1 MiB for an entry")
		}
		_, _ = s.in.Discard(used) // they are buffered
	}
	return p, nil
}
