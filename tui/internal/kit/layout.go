package kit

import (
	"slices"
	"sort"
	"strings"
	"unicode/utf8"

	"github.com/charmbracelet/x/ansi"

	"coffer/internal/text"
)

const (
	tabWidth = 4
	// A longer run of combining marks is split, so that no text makes layout quadratic.
	maxCluster = 64
)

// glyph is the smallest piece of text that is drawn, stepped over or deleted.
type glyph struct {
	size, width int
	standIn     string // drawn in place of the bytes, if set
	lineEnd     bool
}

func glyphAt(content []byte, at, column int) glyph {
	b := content[at]
	switch {
	case b >= ' ' && b < 0x7f && (at+1 == len(content) || content[at+1] < utf8.RuneSelf):
		return glyph{size: 1, width: 1}
	case b == '\n':
		return glyph{size: 1, lineEnd: true}
	case b == '\r' && at+1 < len(content) && content[at+1] == '\n':
		return glyph{size: 2, lineEnd: true}
	case b == '\t':
		width := tabWidth - column%tabWidth
		return glyph{size: 1, width: width, standIn: "    "[:width]}
	}
	r, size := utf8.DecodeRune(content[at:])
	if hidden(r, size) {
		return standIn(text.Escape(string(content[at:at+size])), size)
	}
	cluster, width := ansi.FirstGraphemeCluster(content[at:min(at+maxCluster, len(content))], ansi.WcWidth)
	for end := size; end < len(cluster); end += size {
		if r, size = utf8.DecodeRune(cluster[end:]); hidden(r, size) {
			cluster = cluster[:end]
			width = Width(string(cluster))
		}
	}
	if width == 0 {
		return standIn("◌"+string(cluster), len(cluster))
	}
	return glyph{size: len(cluster), width: width}
}

func hidden(r rune, size int) bool {
	_, replaced := text.Visible(r)
	return replaced || r == utf8.RuneError && size == 1
}

func standIn(shown string, size int) glyph {
	return glyph{size: size, width: Width(shown), standIn: shown}
}

// layout wraps bytes into rows without changing them.
type layout struct {
	content []byte
	width   int
	starts  []int // of each row; empty until the first wrap
}

// nextRow gives the start of the row after the one at start, or -1.
func (l *layout) nextRow(start int) int {
	column, afterSpace := 0, 0
	for at := start; at < len(l.content); {
		g := glyphAt(l.content, at, column)
		space := l.content[at] == ' '
		switch {
		case g.lineEnd:
			return at + g.size
		case column+g.width <= l.width || at == start:
		case afterSpace > 0:
			return afterSpace
		default:
			return at
		}
		at, column = at+g.size, column+g.width
		if space {
			afterSpace = at
		}
	}
	return -1
}

func (l *layout) wrap(width int) {
	if width == l.width && len(l.starts) > 0 {
		return
	}
	l.width, l.starts = width, l.starts[:0]
	for start := 0; start >= 0; start = l.nextRow(start) {
		l.starts = append(l.starts, start)
	}
}

// replace edits the content and wraps again only until the rows fall back into
// step, so that a key press costs the same in a long line as in a short one.
func (l *layout) replace(start, end int, with []byte) {
	// An edit can let a word move up, and can complete a character begun before it.
	first := max(l.rowOf(max(start-maxCluster, 0))-2, 0)
	l.content = slices.Replace(l.content, start, end, with...)
	shift := len(with) - (end - start)
	var fresh []int
	rest := len(l.starts)
	for at := l.nextRow(l.starts[first]); at >= 0; at = l.nextRow(at) {
		if at > start+len(with) {
			if i, inStep := slices.BinarySearch(l.starts, at-shift); inStep {
				rest = i
				break
			}
		}
		fresh = append(fresh, at)
	}
	for i := rest; i < len(l.starts); i++ {
		l.starts[i] += shift
	}
	l.starts = slices.Replace(l.starts, first+1, rest, fresh...)
}

func (l *layout) rowOf(offset int) int { return max(sort.SearchInts(l.starts, offset+1)-1, 0) }

// walk visits the glyphs of a row until visit returns false. The last row ends
// with an empty line end, where a cursor can stand.
func (l *layout) walk(row int, visit func(at, column int, g glyph) bool) {
	end, last := len(l.content), row+1 == len(l.starts)
	if !last {
		end = l.starts[row+1]
	}
	column := 0
	for at := l.starts[row]; at < end; {
		g := glyphAt(l.content, at, column)
		if !visit(at, column, g) {
			return
		}
		at, column = at+g.size, column+g.width
	}
	if last {
		visit(end, column, glyph{lineEnd: true})
	}
}

// Mark styles a range of bytes. Where marks overlap, the later one shows.
type Mark struct {
	Start, End int
	Style      Style
}

// Marks gives ranges one style.
func Marks(ranges [][2]int, style Style) []Mark {
	marks := make([]Mark, len(ranges))
	for i, r := range ranges {
		marks[i] = Mark{r[0], r[1], style}
	}
	return marks
}

func (l *layout) draw(first, end int, marks ...[]Mark) string {
	if first >= end {
		return ""
	}
	from, to := l.starts[first], len(l.content)
	if end < len(l.starts) {
		to = l.starts[end]
	}
	styles := make([]Style, to-from+1)
	for _, group := range marks {
		for _, m := range group {
			for at := max(m.Start, from); at < min(m.End, to+1); at++ {
				styles[at-from] = m.Style
			}
		}
	}
	var out strings.Builder
	for row := first; row < end; row++ {
		current := Plain
		use := func(style Style) {
			if style != current && current != Plain {
				out.WriteString(reset)
			}
			if style != current {
				out.WriteString(string(style))
			}
			current = style
		}
		l.walk(row, func(at, _ int, g glyph) bool {
			style := styles[at-from]
			if style == Plain && g.standIn != "" {
				style = odd
			}
			switch {
			case g.lineEnd && style == Cursor:
				use(style)
				out.WriteByte(' ')
			case g.lineEnd:
			case g.standIn != "":
				use(style)
				out.WriteString(g.standIn)
			default:
				use(style)
				out.Write(l.content[at : at+g.size])
			}
			return true
		})
		if use(Plain); row+1 < end {
			out.WriteByte('\n')
		}
	}
	return out.String()
}
