package kit

import (
	"strings"

	"github.com/charmbracelet/x/ansi"

	"coffer/internal/text"
)

// Width is the number of cells that a styled line takes.
func Width(line string) int { return ansi.StringWidthWc(line) }

// Clip shortens a styled line to width cells, ending it with an ellipsis.
func Clip(line string, width int) string {
	if width <= 0 {
		return ""
	}
	return ansi.TruncateWc(line, width, "…")
}

// Fit clips or pads a styled line to exactly width cells.
func Fit(line string, width int) string {
	used := Width(line)
	if used > width {
		line = Clip(line, width)
		used = Width(line)
	}
	return line + spaces(width-used)
}

// Spread puts left and right at the two ends of a line. Left gives way.
func Spread(left, right string, width int) string {
	if right == "" {
		return Fit(left, width)
	}
	return Fit(Fit(left, width-Width(right)-1)+" "+right, width)
}

// Wrap breaks styled text into lines of at most width cells. The continuation
// of an indented line keeps its indent.
func Wrap(styled string, width int) []string {
	var lines []string
	open := ""
	// Each line closes its styles and the next opens them again, since a frame comes between.
	add := func(indent int, part string) {
		part = open + part
		if open = openStyles(part); open != "" {
			part += reset
		}
		lines = append(lines, spaces(indent)+part)
	}
	for line := range strings.SplitSeq(styled, "\n") {
		if Width(line) <= width {
			add(0, line)
			continue
		}
		body := strings.TrimLeft(line, " ")
		indent := min(len(line)-len(body), width/2)
		for part := range strings.SplitSeq(ansi.WrapWc(body, max(width-indent, 1), ""), "\n") {
			add(indent, part)
		}
	}
	return lines
}

// openStyles gives the styles still in force at the end of line.
func openStyles(line string) string {
	if i := strings.LastIndex(line, reset); i >= 0 {
		line = line[i+len(reset):]
	}
	var open strings.Builder
	for _, sequence := range strings.Split(line, "\x1b")[1:] {
		if end := strings.IndexByte(sequence, 'm'); end >= 0 {
			open.WriteString("\x1b" + sequence[:end+1])
		}
	}
	return open.String()
}

// Centre puts styled paragraphs in the middle of an area. It is for the empty
// screen that says what to do next.
func Centre(width, height int, paragraphs ...string) string {
	lines := Wrap(strings.Join(paragraphs, "\n"), min(width, 64))
	for i, line := range lines {
		lines[i] = spaces((width-Width(line))/2) + line
	}
	return strings.Repeat("\n", max(height-len(lines), 0)/2) + strings.Join(lines, "\n")
}

// Highlight escapes one line of stored text and draws the byte ranges, which
// must be in order, as hits.
func Highlight(line string, hits [][2]int) string {
	var out strings.Builder
	at := 0
	for _, hit := range hits {
		if hit[0] < at || hit[1] > len(line) {
			continue
		}
		out.WriteString(text.Escape(line[at:hit[0]]))
		out.WriteString(Hit.Render(text.Escape(line[hit[0]:hit[1]])))
		at = hit[1]
	}
	return out.String() + text.Escape(line[at:])
}

// Bar draws a gauge of width cells that is full at 1.
func Bar(fraction float64, width int) string {
	full := min(max(int(fraction*float64(width)+0.5), 0), max(width, 0))
	return Accent.Render(strings.Repeat("━", full)) + border.Render(strings.Repeat("─", max(width-full, 0)))
}

// Dots joins the parts that are not empty with a dim dot.
func Dots(parts ...string) string {
	var kept []string
	for _, part := range parts {
		if part != "" {
			kept = append(kept, part)
		}
	}
	return strings.Join(kept, Dim.Render(" · "))
}

// Explain escapes an error for drawing: the cause in red, then its hints.
func Explain(err error) string {
	lines := strings.Split(err.Error(), "\n")
	for i, line := range lines {
		lines[i] = text.Escape(strings.TrimPrefix(line, "  "))
	}
	lines[0] = Bad.Render(lines[0])
	return strings.Join(lines, "\n")
}

func spaces(n int) string { return strings.Repeat(" ", max(n, 0)) }

// block cuts or pads text to exactly height lines of width cells.
func block(styled string, width, height int) []string {
	lines := make([]string, max(height, 0))
	for i := range lines {
		var line string
		line, styled, _ = strings.Cut(styled, "\n")
		lines[i] = Fit(line, width)
	}
	return lines
}

// overlay draws box over the middle of lines, which it fades.
func overlay(lines []string, box string, width int) {
	rows := strings.Split(box, "\n")
	boxWidth := min(Width(rows[0]), width)
	x, y := (width-boxWidth)/2, max(len(lines)-len(rows), 0)/2
	for i, line := range lines {
		line = ansi.Strip(line)
		if i < y || i >= y+len(rows) {
			lines[i] = border.Render(line)
			continue
		}
		// A blank cell on each side keeps stray letters off the frame. A wide
		// character that is cut in two becomes a space.
		from := x + boxWidth + 1
		left, right := ansi.TruncateWc(line, max(x-1, 0), ""), ansi.TruncateLeftWc(line, from, "")
		if Width(right) > width-from {
			right = ansi.TruncateLeftWc(line, from+1, "")
		}
		lines[i] = border.Render(Fit(left, x)) + Fit(rows[i-y], boxWidth) + spaces(width-x-boxWidth-Width(right)) + border.Render(right)
	}
}

// Key draws the name of a key in a sentence that says to press it.
func Key(name string) string { return Title.Render(name) }

// Name escapes a stored name and sets it off in a sentence.
func Name(stored string) string { return Bold.Render(text.Escape(stored)) }

// Empty draws a tab that has no rows to show, in the frame that they would have.
func Empty(width, height int, title string, paragraphs ...string) string {
	body := func(width, height int) string { return Centre(width, height, paragraphs...) }
	return Pane{Title: title, Focused: true, Body: body}.View(width, height)
}
