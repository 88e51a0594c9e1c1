package kit

import (
	"strings"

	"coffer/internal/text"
)

// Pane is a rounded frame with labels set into its edges.
type Pane struct {
	Title   string        // top left
	Note    string        // top right
	Foot    string        // bottom left
	End     string        // bottom right
	Where   func() string // in place of End, called after Body: a scroller's Position
	Focused bool
	Body    func(width, height int) string // given the room inside the frame
}

// Narrow reports whether width has room for only one pane.
func Narrow(width int) bool { return width < 80 }

// View draws the pane at exactly this size.
func (p Pane) View(width, height int) string {
	if width < 6 || height < 3 {
		return ""
	}
	edge, title := border, Plain
	if p.Focused {
		edge, title = Accent, Title
	}
	var out strings.Builder
	out.WriteString(rule(edge, "╭", title.Render(p.Title), p.Note, "╮", width))
	side := edge.Render("│")
	for _, line := range block(p.Body(width-4, height-2), width-4, height-2) {
		out.WriteString("\n" + side + " " + line + " " + side)
	}
	if p.Where != nil {
		p.End = p.Where()
	}
	out.WriteString("\n" + rule(edge, "╰", p.Foot, p.End, "╯", width))
	return out.String()
}

func rule(edge Style, first, left, right, last string, width int) string {
	room := width - 2
	if right != "" && Width(right)+8 <= room {
		right = " " + Dim.Render(right) + " "
	} else {
		right = ""
	}
	room -= Width(right)
	if left != "" {
		left = " " + Clip(left, room-3) + " "
	}
	return edge.Render(first) + left + edge.Render(strings.Repeat("─", max(room-Width(left), 0))) + right + edge.Render(last)
}

// Panes draws a list beside its detail. On a narrow screen it draws only the
// one that has the focus.
func Panes(width, height int, list, detail Pane) string {
	return Split(width, height, min(width*42/100, 60), list, detail)
}

// Split is Panes with a chosen width for the left pane.
func Split(width, height, leftWidth int, left, right Pane) string {
	switch {
	case !Narrow(width):
		return Beside(left.View(leftWidth, height), right.View(width-leftWidth, height))
	case right.Focused:
		return right.View(width, height)
	}
	return left.View(width, height)
}

// Beside joins two blocks of the same height, such as two panes, side by side.
func Beside(left, right string) string {
	lines := strings.Split(left, "\n")
	for i := range lines {
		var line string
		line, right, _ = strings.Cut(right, "\n")
		lines[i] += line
	}
	return strings.Join(lines, "\n")
}

// DialogWidth is the room for text in a dialog on a screen this wide.
func DialogWidth(width int) int { return max(min(width-6, 70), 2) }

// Dialog frames lines as a dialog for a screen of this size. It is the View of
// a screen given to [UI.Open].
func Dialog(width, height int, title string, lines []string) string {
	return dialog(width, height, Pane{Title: text.Escape(title)}, lines)
}

func dialog(width, height int, frame Pane, lines []string) string {
	if len(lines)+4 <= height {
		lines = append(append([]string{""}, lines...), "")
	}
	frame.Focused = true
	frame.Body = func(int, int) string { return strings.Join(lines, "\n") }
	return frame.View(DialogWidth(width)+4, min(len(lines)+2, height))
}
