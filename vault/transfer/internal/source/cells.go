package source

import (
	"bufio"
	"bytes"
	"errors"
	"io"

	"coffer/internal/fail"
)

const maxColumns = 16384 // as many as a spreadsheet has

// cells splits delimited text into rows. encoding/csv would turn CRLF inside a
// cell into LF, and read a runaway quote to the end of the file.
type cells struct {
	in        *bufio.Reader
	delimiter byte
	padded    bool // a space follows each delimiter and is no part of the cell
	line      int  // of the next byte
	cell      []byte
}

// next gives a row and the line it starts on, or io.EOF.
func (c *cells) next() (row []string, line int, err error) {
	line = c.line
	if _, err := c.in.Peek(1); err != nil {
		return nil, line, err
	}
	for size, more := 0, true; more; {
		if c.padded && len(row) > 0 {
			c.skip(' ')
		}
		if more, err = c.readCell(); err != nil {
			return nil, line, err
		}
		if size += len(c.cell); size > 2*maxRecord || len(row) == maxColumns {
			return nil, line, atLine(line, fail.New(nil, "the row is over the limit of 32 MiB or %d columns", maxColumns))
		}
		row = append(row, string(c.cell))
	}
	return row, line, nil
}

func (c *cells) skip(b byte) bool {
	next, _ := c.in.Peek(1)
	if len(next) == 0 || next[0] != b {
		return false
	}
	_, _ = c.in.Discard(1) // peeked above
	return true
}

// readCell fills c.cell and reports whether another follows in the row.
func (c *cells) readCell() (more bool, err error) {
	c.cell = c.cell[:0]
	start, ends := c.line, string([]byte{c.delimiter, '\r', '\n'})
	quoted := c.skip('"')
	if quoted {
		if err := c.readQuoted(start); err != nil {
			return false, err
		}
	}
	inner := len(c.cell)
	end, err := c.until(ends, start)
	if err != nil && !errors.Is(err, io.EOF) {
		return false, err
	}
	switch {
	case !quoted:
	case len(bytes.TrimSpace(c.cell[inner:])) == 0:
		c.cell = c.cell[:inner]
	case c.delimiter == '\t' && c.line == start && !bytes.Contains(c.cell[:inner], []byte{'\t'}):
		// Plain TSV has no quoting, so this cell merely starts with a quotation.
		asWritten := bytes.ReplaceAll(c.cell[:inner], []byte(`"`), []byte(`""`))
		c.cell = bytes.Join([][]byte{nil, asWritten, c.cell[inner:]}, []byte(`"`))
	default:
		return false, atLine(start, fail.New(errShape, "text follows the closing quote of a cell").
			Hint(`write a quote inside a cell twice (""), and check that each cell's quote is closed`))
	}
	if end == '\r' {
		c.skip('\n')
	}
	if end != c.delimiter {
		c.line++
	}
	return end == c.delimiter, nil
}

func (c *cells) readQuoted(start int) error {
	for {
		if _, err := c.until(`"`, start); errors.Is(err, io.EOF) {
			return atLine(start, fail.New(errShape, "a quote opens a cell and is never closed").Hint("the file may be cut short"))
		} else if err != nil {
			return err
		}
		if !c.skip('"') {
			c.line += bytes.Count(c.cell, []byte("\n")) + bytes.Count(c.cell, []byte("\r")) - bytes.Count(c.cell, []byte("\r\n"))
			return nil
		}
		c.cell = append(c.cell, '"')
	}
}

// until adds to the cell up to one of the bytes in ends, which it takes and returns.
func (c *cells) until(ends string, start int) (byte, error) {
	for {
		if _, err := c.in.Peek(1); err != nil {
			return 0, err
		}
		buf, _ := c.in.Peek(c.in.Buffered())
		at := bytes.IndexAny(buf, ends)
		if at >= 0 {
			end := buf[at]
			c.cell = append(c.cell, buf[:at]...)
			_, err := c.in.Discard(at + 1)
			if len(c.cell) > maxRecord {
				err = atLine(start, errRecordLimit())
			}
			return end, err
		}
		if c.cell = append(c.cell, buf...); len(c.cell) > maxRecord {
			return 0, atLine(start, errRecordLimit())
		}
		_, _ = c.in.Discard(len(buf)) // peeked above
	}
}
