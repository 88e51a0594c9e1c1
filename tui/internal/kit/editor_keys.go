package kit

import "bytes"

// Bindings are the editor's keys. Printable keys and pastes go to Type.
func (e *Editor) Bindings() []Binding {
	move := func(keys, help string, to func() int) Binding {
		return Move(keys, help, func() { e.travel(to, false) })
	}
	extend := func(keys, help string, to func() int) Binding {
		return Move(keys, help, func() { e.travel(to, true) })
	}
	remove := func(keys, help string, to func() int) Binding {
		return Move(keys, help, func() { e.removeTo(to) })
	}
	rows := func(n int) func() int { return func() int { return e.rowsAway(n) } }
	wordLeft := func() int { return e.snap(wordBefore(e.Bytes(), e.cursor)) }
	wordRight := func() int { return wordAfter(e.Bytes(), e.cursor) }
	page := max(e.height-1, 1)
	return []Binding{
		Bind("ctrl+z", "undo", "Undo", e.undoLast).Unless(len(e.undo) == 0, "nothing to undo"),
		Bind("ctrl+y", "redo", "Redo", e.redoLast).Unless(len(e.redo) == 0, "nothing to redo"),
		Bind("ctrl+x ctrl+k", "", "Cut the selection, or the line", e.cutOut),
		Bind("ctrl+v ctrl+u", "", "Put back what was cut", func() { e.Insert(e.cut) }).Unless(e.cut == nil, "nothing was cut"),
		Move("enter ctrl+j", "New line", func() { e.Insert([]byte(e.eol)) }),
		Move("tab", "Tab character", func() { e.Insert([]byte{'\t'}) }),
		remove("backspace ctrl+h shift+backspace", "Delete to the left", e.left),
		remove("delete ctrl+d", "Delete to the right", e.right),
		remove("ctrl+w alt+backspace", "Delete a word", wordLeft),
		move("left", "Left", e.left),
		move("right", "Right", e.right),
		move("up", "Up", rows(-1)),
		move("down", "Down", rows(1)),
		move("ctrl+left alt+left alt+b", "A word left", wordLeft),
		move("ctrl+right alt+right alt+f", "A word right", wordRight),
		move("home ctrl+a", "Start of the line", e.lineStart),
		move("end ctrl+e", "End of the line", e.lineEnd),
		move("pgup", "Up a page", rows(-page)),
		move("pgdown", "Down a page", rows(page)),
		move("ctrl+home alt+<", "Start of the text", func() int { return 0 }),
		move("ctrl+end alt+>", "End of the text", func() int { return len(e.Bytes()) }),
		extend("shift+left", "Select to the left", e.left),
		extend("shift+right", "Select to the right", e.right),
		extend("shift+up", "Select upwards", rows(-1)),
		extend("shift+down", "Select downwards", rows(1)),
		extend("shift+home", "Select to the start of the line", e.lineStart),
		extend("shift+end", "Select to the end of the line", e.lineEnd),
		Bind("alt+a", "", "Select everything", func() { e.anchor, e.cursor, e.joinable = 0, len(e.Bytes()), false }),
	}
}

func (e *Editor) travel(to func() int, selecting bool) {
	if !selecting {
		e.anchor = -1
	} else if e.anchor < 0 {
		e.anchor = e.cursor
	}
	e.keptGoal = false
	e.cursor, e.joinable = to(), false
	if !e.keptGoal {
		e.goal = -1
	}
}

func (e *Editor) removeTo(to func() int) {
	start, end := e.Selection()
	if start == end {
		other := to()
		start, end = min(start, other), max(end, other)
	}
	e.Replace(start, end, nil)
}

func (e *Editor) cutOut() {
	start, end := e.Selection()
	if start == end {
		if start, end = e.lineStart(), e.lineEnd(); end < len(e.Bytes()) {
			end += glyphAt(e.Bytes(), end, 0).size
		}
	}
	if start < end {
		e.cut = bytes.Clone(e.Bytes()[start:end])
		e.Replace(start, end, nil)
	}
}

func (e *Editor) left() int { return e.snap(max(e.cursor-1, 0)) }

func (e *Editor) right() int {
	if e.cursor == len(e.Bytes()) {
		return e.cursor
	}
	return e.cursor + glyphAt(e.Bytes(), e.cursor, 0).size
}

func (e *Editor) lineStart() int { return bytes.LastIndexByte(e.Bytes()[:e.cursor], '\n') + 1 }

func (e *Editor) lineEnd() int {
	if i := bytes.IndexByte(e.Bytes()[e.cursor:], '\n'); i >= 0 {
		return e.snap(e.cursor + i)
	}
	return len(e.Bytes())
}

// rowsAway is the offset n rows from the cursor, in the column where the run
// of vertical moves began.
func (e *Editor) rowsAway(n int) (offset int) {
	row := e.layout.rowOf(e.cursor)
	if e.goal < 0 {
		e.layout.walk(row, func(at, column int, _ glyph) bool {
			e.goal = column
			return at < e.cursor
		})
	}
	e.keptGoal = true
	switch row += n; {
	case row < 0:
		return 0
	case row >= len(e.layout.starts):
		return len(e.Bytes())
	}
	e.layout.walk(row, func(at, column int, g glyph) bool {
		offset = at
		return column+g.width <= e.goal
	})
	return offset
}
