package source

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"

	"coffer/internal/fail"
)

// entry is a JSON object that may be a row.
type entry struct {
	members []member
	line    int
}

func (e entry) keys() []string {
	keys := make([]string, len(e.members))
	for i, m := range e.members {
		keys[i] = m.key
	}
	return keys
}

func parseEntry(raw []byte, line int) (entry, error) {
	e := entry{line: line}
	if raw[0] != '{' {
		return e, atLine(line, fail.New(errShape, "expected an object with a name and a text").
			Hint(`write each prompt as {"name": "…", "prompt": "…"}, or keep the file whole with --format text`))
	}
	v := valuesOf(raw, line)
	err := v.eachKey(func(key string) error {
		if _, err := v.peek(); err != nil {
			return err
		}
		value, err := v.cut() // raw has been checked
		e.members = append(e.members, member{key, value})
		return err
	})
	return e, err
}

// readJSON reads any number of values, so JSON Lines under a .json name works too.
func (c *collection) readJSON(format Format) error {
	v := &values{in: c.in, line: 1}
	for first := true; ; first = false {
		b, err := v.peek()
		switch {
		case errors.Is(err, io.EOF) && first:
			return fail.New(errShape, "the file is empty")
		case errors.Is(err, io.EOF):
			return nil
		case err != nil:
		case b == '[':
			err = v.each('[', ']', func() error { return c.nextRow(v) })
		case b == '{' && first && format == JSON:
			err = c.readDocument(v)
		default:
			err = c.nextRow(v)
		}
		if err != nil {
			return err
		}
	}
}

func (c *collection) nextRow(v *values) error {
	raw, line, err := v.next()
	if err != nil {
		return err
	}
	e, err := parseEntry(raw, line)
	if err != nil {
		return err
	}
	return c.entryRow(e)
}

func (c *collection) entryRow(e entry) error {
	keys := e.keys()
	at := c.options.findColumns(keys)
	if !at.complete() {
		return atLine(e.line, c.options.errColumns(keys))
	}
	item, err := e.item(at)
	if err == nil {
		err = checkTitles(keys, at)
	}
	if err != nil {
		return atLine(e.line, err)
	}
	return c.row(item, strconv.Quote(keys[at.name]), strconv.Quote(keys[at.text]))
}

func (e entry) item(at columns) (item Item, err error) {
	item.Line = e.line
	var others []member
	for i, m := range e.members {
		isString, isNumber := m.value[0] == '"', m.value[0] == '-' || (m.value[0] >= '0' && m.value[0] <= '9')
		var s string
		if isString && (i == at.name || i == at.text || i == at.tags) {
			if s, err = unquote(m.value); err != nil {
				return item, err
			}
		}
		var list []string
		switch {
		case i == at.name && isString:
			item.Name = s
		case i == at.name && isNumber:
			item.Name = string(m.value)
		case i == at.text && isString:
			item.Body = []byte(s)
		case i == at.name || i == at.text:
			return item, fail.New(errShape, "%q is not a string", m.key).Hint("fix it, or choose another field with --name-column or --text-column")
		case i == at.tags && isString:
			item.Tags = splitTags(s)
		case i == at.tags && json.Unmarshal(m.value, &list) == nil:
			item.Tags = list
		default:
			others = append(others, m)
		}
	}
	item.Meta = object(others)
	return item, nil
}

// readDocument reads an object at the top of a file. It streams the rows of a
// list inside it, and holds the rest until it is clear what that is.
func (c *collection) readDocument(v *values) error {
	doc, size := entry{line: v.line}, 0
	err := v.eachKey(func(key string) (err error) {
		var value []byte
		switch b, _ := v.peek(); {
		case b != '[' || c.options.findColumns(doc.keys()).complete():
			value, _, err = v.next()
		case key == "nodes" || key == "edges":
			return fail.New(errShape, "this looks like an Engram snapshot").Hint(`use "coffer engram import"`)
		default:
			value, err = c.readList(v)
		}
		if size += len(key) + len(value); size > maxRow || len(doc.members) == maxColumns {
			return fail.New(errShape, "one JSON object is over the limit of %d MiB or %d fields", maxRow>>20, maxColumns).Hint("write the prompts as a list or as JSON Lines")
		}
		if value != nil {
			doc.members = append(doc.members, member{key, value})
		}
		return err
	})
	if err != nil {
		return err
	}
	keys := doc.keys()
	switch at := c.options.findColumns(keys); {
	case c.result.Rows > 0 && !at.complete():
		for _, key := range keys {
			c.result.LeftOut = append(c.result.LeftOut, fmt.Sprintf("the field %q, beside the list", key))
		}
		return nil
	case slices.Contains(keys, "epa_id") && slices.Contains(keys, "ciphertext"):
		c.result.Rows++
		return c.emit(artifact(c.file, object(doc.members)))
	case c.file.InFolder && c.options.Format == Auto && c.result.Rows == 0:
		if _, err := v.peek(); errors.Is(err, io.EOF) {
			return errShape // one object is one prompt, and keeps its path
		}
		return c.entryRow(doc)
	case at.name < 0 && at.text < 0 && len(keys) > 0:
		return c.readKeyed(doc)
	}
	return c.entryRow(doc)
}

// readList streams a list whose first element is a row, and gives back any other.
func (c *collection) readList(v *values) (other []byte, err error) {
	first, rows := true, false
	other = []byte{'['}
	err = v.each('[', ']', func() error {
		if rows {
			return c.nextRow(v)
		}
		raw, line, err := v.next()
		if err != nil {
			return err
		}
		if first {
			if e, err := parseEntry(raw, line); err == nil && c.options.findColumns(e.keys()).complete() {
				rows = true
				return c.entryRow(e)
			}
		} else {
			other = append(other, ',')
		}
		if first, other = false, append(other, raw...); len(other) > maxRow {
			return atLine(line, fail.New(errShape, "a list that holds no prompts is over the limit of %d MiB", maxRow>>20))
		}
		return nil
	})
	if rows {
		return nil, err
	}
	return append(other, ']'), err
}

// readKeyed reads {"a name": "its text"} and {"a name": {"prompt": "its text"}}.
func (c *collection) readKeyed(doc entry) error {
	for _, m := range doc.members {
		e, text := entry{members: []member{{"text", m.value}}}, 0
		if m.value[0] == '{' {
			var err error
			if e, err = parseEntry(m.value, 0); err != nil {
				return err
			}
			text = c.options.findColumns(e.keys()).text
		}
		if text < 0 || e.members[text].value[0] != '"' {
			if c.result.Rows > 0 {
				return fail.New(nil, "the field %q holds no text, unlike those before it", m.key).Hint("fix it, or keep the file whole with --format text")
			}
			return c.errUnknownList(doc)
		}
		item, err := e.item(columns{name: -1, text: text, tags: c.options.findColumns(e.keys()).tags})
		if err != nil {
			return fmt.Errorf("field %q: %w", m.key, err)
		}
		item.Name = m.key
		if err := c.row(item, "the fields' names", "their values"); err != nil {
			return err
		}
	}
	return nil
}

// errUnknownList names the fields of the likeliest rows.
func (c *collection) errUnknownList(doc entry) error {
	for _, m := range doc.members {
		if v := valuesOf(m.value[1:], 0); m.value[0] == '[' {
			if raw, _, err := v.next(); err == nil {
				if e, err := parseEntry(raw, 0); err == nil {
					return c.options.errColumns(e.keys())
				}
			}
		}
	}
	return c.options.errColumns(doc.keys())
}
