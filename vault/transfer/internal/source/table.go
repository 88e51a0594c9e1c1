package source

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"

	"coffer/internal/fail"
	"coffer/internal/text"
)

// maxPreamble is how many rows of titles and notes may stand above the header.
const maxPreamble = 20

// header is how a table is laid out.
type header struct {
	delimiter byte
	padded    bool
	skip      int // rows up to and including the titles
	titles    []string
	columns   columns
}

func (c *collection) readTable(format Format) error {
	head, err := c.in.Peek(c.in.Size())
	if err != nil && !errors.Is(err, io.EOF) {
		return err
	}
	if len(bytes.TrimSpace(head)) == 0 {
		return fail.New(errShape, "the table is empty")
	}
	h, err := c.options.findHeader(head, format)
	if err != nil {
		return err
	}
	rows := &cells{in: c.in, delimiter: h.delimiter, padded: h.padded, line: 1}
	for n := 1; ; n++ {
		row, line, err := rows.next()
		switch {
		case errors.Is(err, io.EOF):
			return nil
		case err != nil:
			return c.badRow(err)
		case blank(row), n == h.skip, n == 1 && strings.HasPrefix(row[0], "sep="):
		case n < h.skip:
			c.result.LeftOut = append(c.result.LeftOut, fmt.Sprintf("line %d, above the titles", line))
		case len(row) == 1 && row[0] == "```":
			c.result.LeftOut = append(c.result.LeftOut, fmt.Sprintf("line %d, a Markdown fence", line))
		case h.skip > 0 && h.repeatedIn(row):
			c.result.LeftOut = append(c.result.LeftOut, fmt.Sprintf("line %d, the titles again", line))
		default:
			item, err := h.item(row, line)
			if err != nil {
				return atLine(line, err)
			}
			if err := c.row(item, h.label(h.columns.name), h.label(h.columns.text)); err != nil {
				return err
			}
		}
	}
}

// badRow counts the row, so that a table with the right titles is not taken for some other file.
func (c *collection) badRow(err error) error {
	c.result.Rows++
	return err
}

func blank(row []string) bool {
	return !slices.ContainsFunc(row, func(cell string) bool { return strings.TrimSpace(cell) != "" })
}

// findHeader tries each delimiter until a row shows both titles. That is the
// evidence; the extension only says which to try first.
func (o Options) findHeader(head []byte, format Format) (header, error) {
	delimiters := ",;\t|"
	if format == TSV {
		delimiters = "\t,;|"
	}
	var widest header
	for _, delimiter := range []byte(delimiters) {
		rows := &cells{in: bufio.NewReader(bytes.NewReader(head)), delimiter: delimiter, line: 1}
		for n, filled := 1, 0; filled <= maxPreamble; n++ {
			row, _, err := rows.next()
			if err != nil {
				break
			}
			if blank(row) {
				continue
			}
			h := header{delimiter: delimiter, skip: n, titles: row, padded: isPadded(row)}
			for i, title := range row {
				row[i] = strings.Trim(strings.TrimSpace(title), `"`)
			}
			if h.columns = o.findColumns(row); h.columns.complete() {
				return h, checkTitles(row, h.columns)
			}
			if filled++; filled == 1 && len(row) > len(widest.titles) {
				widest = h
			}
		}
	}
	name, _ := strconv.Atoi(o.NameColumn)
	body, _ := strconv.Atoi(o.TextColumn)
	if min(name, body) > 0 && name != body && max(name, body) <= len(widest.titles) {
		return header{delimiter: widest.delimiter, titles: make([]string, len(widest.titles)), columns: columns{name - 1, body - 1, -1}}, nil
	}
	return header{}, o.errColumns(widest.titles)
}

func isPadded(row []string) bool {
	return len(row) > 1 && !slices.ContainsFunc(row[1:], func(cell string) bool { return !strings.HasPrefix(cell, " ") }) && row[0] == strings.TrimSpace(row[0])
}

func (h header) repeatedIn(row []string) bool {
	at := h.columns
	return len(row) > max(at.name, at.text) && strings.TrimPrefix(row[at.name], "\uFEFF") == h.titles[at.name] && row[at.text] == h.titles[at.text]
}

func (h header) label(column int) string {
	if h.titles[column] == "" {
		return fmt.Sprintf("column %d", column+1)
	}
	return strconv.Quote(h.titles[column])
}

func (h header) item(row []string, line int) (Item, error) {
	at := h.columns
	if len(row) <= max(at.name, at.text) || (len(row) > len(h.titles) && !blank(row[len(h.titles):])) {
		return Item{}, fail.New(nil, "the row has %s where the table has %d", text.Count(len(row), "cell"), len(h.titles)).
			Hint("put quotes around a cell that holds %q or a line break", h.delimiter)
	}
	item := Item{Name: row[at.name], Body: []byte(row[at.text]), Line: line}
	var others []member
	for i, cell := range row[:min(len(row), len(h.titles))] {
		switch title := h.titles[i]; {
		case i == at.name || i == at.text || cell == "":
		case i == at.tags:
			item.Tags = splitTags(cell)
		case title == "" || slices.Index(h.titles, title) < i:
			others = append(others, member{strings.TrimSpace(fmt.Sprintf("%s column %d", title, i+1)), quote(cell)})
		default:
			others = append(others, member{title, quote(cell)})
		}
	}
	item.Meta = object(others)
	return item, nil
}
