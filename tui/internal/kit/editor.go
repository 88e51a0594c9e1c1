package kit

import (
	"bytes"
	"slices"
	"unicode/utf8"
)

// Editor edits text of many lines. It holds the bytes themselves and changes
// only those that the user does, whatever their encoding or line ends.
type Editor struct {
	// Marks style parts of the text. They move with the text around them.
	Marks []Mark

	layout      layout
	eol         string
	cursor      int
	anchor      int  // the selection's other end, or -1
	goal        int  // the column that up and down aim for, or -1
	keptGoal    bool // the last move was up or down
	top, height int
	undo, redo  []edit
	joinable    bool // the next typed character belongs to the last edit
	cut         []byte
	edits       int
}

// edit says that at this offset, removed became inserted.
type edit struct {
	at, cursor        int
	removed, inserted []byte
}

// NewEditor edits a copy of content. New lines end as its first line does.
func NewEditor(content []byte) *Editor {
	e := &Editor{layout: layout{content: bytes.Clone(content)}, eol: "\n", anchor: -1, goal: -1, height: 20}
	if i := bytes.IndexByte(content, '\n'); i > 0 && content[i-1] == '\r' {
		e.eol = "\r\n"
	}
	e.layout.wrap(75)
	return e
}

// Bytes is the text. It is valid until the next edit.
func (e *Editor) Bytes() []byte { return e.layout.content }

// Edits counts the changes, undoing included, so a caller can tell that there was one.
func (e *Editor) Edits() int { return e.edits }

// CRLF reports whether new lines end as they do on Windows.
func (e *Editor) CRLF() bool { return e.eol != "\n" }

// Offset is the cursor's place in the text.
func (e *Editor) Offset() int { return e.cursor }

// Place is the cursor's line and character, counted from 1.
func (e *Editor) Place() (line, column int) {
	before := e.Bytes()[:e.cursor]
	return bytes.Count(before, []byte{'\n'}) + 1, utf8.RuneCount(before[bytes.LastIndexByte(before, '\n')+1:]) + 1
}

// Selection is the selected range; it is empty, at the cursor, if there is none.
func (e *Editor) Selection() (start, end int) {
	if e.anchor < 0 {
		return e.cursor, e.cursor
	}
	return min(e.anchor, e.cursor), max(e.anchor, e.cursor)
}

// MoveTo puts the cursor on the character at offset.
func (e *Editor) MoveTo(offset int) {
	e.cursor, e.anchor, e.goal, e.joinable = e.snap(offset), -1, -1, false
}

// snap gives the start of the glyph that holds offset.
func (e *Editor) snap(offset int) (start int) {
	e.layout.walk(e.layout.rowOf(offset), func(at, _ int, g glyph) bool {
		start = at
		return at+g.size <= offset
	})
	return start
}

// Insert replaces the selection, as one step to undo.
func (e *Editor) Insert(content []byte) {
	start, end := e.Selection()
	e.Replace(start, end, content)
}

// Replace changes a range, as one step to undo.
func (e *Editor) Replace(start, end int, with []byte) {
	if start == end && len(with) == 0 {
		return
	}
	e.undo = append(e.undo, edit{start, e.cursor, bytes.Clone(e.Bytes()[start:end]), bytes.Clone(with)})
	e.redo = nil
	e.apply(start, end, with)
}

func (e *Editor) apply(start, end int, with []byte) {
	e.layout.replace(start, end, with)
	e.cursor, e.anchor, e.goal, e.joinable = start+len(with), -1, -1, false
	e.edits++
	e.Marks = slices.DeleteFunc(e.Marks, func(m Mark) bool { return m.Start < end && m.End > start })
	for i, m := range e.Marks {
		if shift := len(with) - (end - start); m.Start >= end {
			e.Marks[i].Start, e.Marks[i].End = m.Start+shift, m.End+shift
		}
	}
}

// Type inserts a printable key or a paste. A typed word is one step to undo.
func (e *Editor) Type(event Event) {
	switch {
	case event.Paste:
		e.Insert([]byte(lineEnds(event.Text, e.eol)))
	case event.Text == "":
	case e.joinable && event.Text != " ":
		last := &e.undo[len(e.undo)-1]
		last.inserted = append(last.inserted, event.Text...)
		e.apply(e.cursor, e.cursor, []byte(event.Text))
		e.joinable = true
	default:
		e.Insert([]byte(event.Text))
		e.joinable = true
	}
}

func (e *Editor) undoLast() {
	last := e.undo[len(e.undo)-1]
	e.undo, e.redo = e.undo[:len(e.undo)-1], append(e.redo, last)
	e.apply(last.at, last.at+len(last.inserted), last.removed)
	e.cursor = last.cursor
}

func (e *Editor) redoLast() {
	last := e.redo[len(e.redo)-1]
	e.redo, e.undo = e.redo[:len(e.redo)-1], append(e.undo, last)
	e.apply(last.at, last.at+len(last.removed), last.inserted)
}

// View draws the rows around the cursor.
func (e *Editor) View(width, height int, focused bool) string {
	e.layout.wrap(max(width-1, 1)) // the last column is for a cursor at the end of a full row
	e.height = height
	row, rows := e.layout.rowOf(e.cursor), len(e.layout.starts)
	margin := min(2, max(height-1, 0)/2)
	e.top = max(min(max(e.top, row+margin+1-height), row-margin, rows-height), 0)
	var cursor []Mark
	if start, end := e.Selection(); focused && start < end {
		cursor = []Mark{{start, end, Cursor}}
	} else if at := e.snap(e.cursor); focused {
		cursor = []Mark{{at, at + 1, Cursor}}
	}
	return e.layout.draw(e.top, min(e.top+height, rows), e.Marks, cursor)
}
