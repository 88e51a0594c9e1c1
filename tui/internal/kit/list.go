package kit

import (
	"fmt"
	"strings"
)

// List is a cursor over rows that its owner keeps. It draws only those in
// view, so their number costs nothing. The zero value is an empty list.
type List struct {
	// Moved, if set, is called when a key moves the cursor.
	Moved func()

	length, index, top, height int
}

// Len is the number of rows.
func (l *List) Len() int { return l.length }

// SetLen sets the number of rows and keeps the cursor among them.
func (l *List) SetLen(n int) {
	l.length = n
	l.Select(l.index)
}

// Index is the row under the cursor, or 0 in an empty list.
func (l *List) Index() int { return l.index }

// Selection is the one of rows under a list's cursor, or the zero value if there are none.
func Selection[Row any](l *List, rows []Row) (row Row) {
	if len(rows) > 0 {
		row = rows[l.index]
	}
	return row
}

// Select puts the cursor on the row nearest to i.
func (l *List) Select(i int) { l.index = max(min(i, l.length-1), 0) }

// Position gives "3 of 395" for a pane's edge.
func (l *List) Position() string {
	if l.length == 0 {
		return ""
	}
	return fmt.Sprintf("%d of %d", l.index+1, l.length)
}

// Bindings are the arrows and vim's keys.
func (l *List) Bindings() []Binding {
	return motions(l.length, l.height, func(by int) {
		before := l.index
		if l.Select(before + by); l.index != before && l.Moved != nil {
			l.Moved()
		}
	})
}

func motions(length, height int, move func(by int)) []Binding {
	page := max(height-1, 1)
	by := func(n int) func() { return func() { move(n) } }
	return []Binding{
		Move("down j", "Down", by(1)),
		Move("up k", "Up", by(-1)),
		Move("pgdown ctrl+d", "Down a page", by(page)),
		Move("pgup ctrl+u", "Up a page", by(-page)),
		Move("g home", "To the top", by(-length)),
		Move("G end", "To the bottom", by(length)),
	}
}

// View draws the rows in view. Row gives one styled line of that width.
func (l *List) View(width, height int, focused bool, row func(i, width int) string) string {
	l.height = height
	margin := min(2, max(height-1, 0)/2)
	l.top = min(max(l.top, l.index+margin+1-height), l.index-margin)
	l.top = max(min(l.top, l.length-height), 0)
	var lines []string
	for i := l.top; i < min(l.top+height, l.length); i++ {
		line := Fit(row(i, width-2), width-2)
		switch {
		case i != l.index:
			line = "  " + line
		case focused:
			line = selected.Render(Accent.Render("▸ ") + line)
		default:
			line = Dim.Render("▸ ") + line
		}
		lines = append(lines, line)
	}
	return strings.Join(lines, "\n")
}

// scroller is the first row in view of something taller than its pane.
type scroller struct{ top, rows, height int }

// Scroll moves the view by a number of rows.
func (s *scroller) Scroll(by int) { s.top = max(min(s.top+by, s.rows-s.height), 0) }

// Bindings are the arrows and vim's keys, for a pane that has the focus.
func (s *scroller) Bindings() []Binding { return motions(s.rows, s.height, s.Scroll) }

// SideBindings scroll a detail pane while its list keeps the focus.
func (s *scroller) SideBindings() []Binding {
	return []Binding{
		Move("J shift+down", "Scroll the right pane down", func() { s.Scroll(max(s.height/2, 1)) }),
		Move("K shift+up", "Scroll the right pane up", func() { s.Scroll(-max(s.height/2, 1)) }),
	}
}

// Position gives "40%" as of the last View, or nothing if all is in view.
func (s *scroller) Position() string {
	if s.rows <= s.height {
		return ""
	}
	return fmt.Sprintf("%d%%", 100*(s.top+s.height)/s.rows)
}

func (s *scroller) fit(rows, height int) (first, end int) {
	s.rows, s.height = rows, height
	s.Scroll(0)
	return s.top, min(s.top+height, rows)
}

// Pager scrolls styled text that its owner builds at each View, such as the
// details of a row. For stored text see [TextView]. The zero value is ready.
type Pager struct{ scroller }

// Rewind goes back to the top.
func (p *Pager) Rewind() { p.top = 0 }

// View wraps the text and draws the part in view.
func (p *Pager) View(width, height int, styled string) string {
	lines := Wrap(styled, width)
	first, end := p.fit(len(lines), height)
	return strings.Join(lines[first:end], "\n")
}
