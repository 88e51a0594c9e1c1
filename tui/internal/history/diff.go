package history

import (
	"bytes"
	"fmt"
	"strings"
	"unicode/utf8"

	"github.com/aymanbagabas/go-udiff"

	"coffer/tui/internal/kit"
)

// difference is two texts compared line by line, ready for a kit.TextView.
type difference struct {
	text           []byte
	marks          []kit.Mark
	added, removed int
	first          int // the offset of the first changed byte

	showReturns bool
}

// compare gives the changes from before to after, with three lines around each.
func compare(before, after []byte) (difference, error) {
	// A change of line ends must not look like no change.
	d := difference{showReturns: bytes.Contains(before, []byte("\r\n")) != bytes.Contains(after, []byte("\r\n"))}
	unified, err := udiff.ToUnifiedDiff("", "", string(before), udiff.Lines(string(before), string(after)), 3)
	for _, hunk := range unified.Hunks {
		d.add(kit.Accent, fmt.Sprintf("@@ line %d\n", max(hunk.ToLine, 1)))
		for lines := hunk.Lines; len(lines) > 0; {
			var kept, removed, added []string
			kept, lines = take(lines, udiff.Equal)
			removed, lines = take(lines, udiff.Delete)
			added, lines = take(lines, udiff.Insert)
			for _, line := range kept {
				d.add(kit.Plain, "  "+strings.TrimSuffix(line, "\n")+"\n")
			}
			d.changed(kit.Bad, "- ", removed, added)
			d.changed(kit.Good, "+ ", added, removed)
			d.added, d.removed = d.added+len(added), d.removed+len(removed)
		}
	}
	return d, err
}

func take(lines []udiff.Line, kind udiff.OpKind) (run []string, rest []udiff.Line) {
	for len(lines) > 0 && lines[0].Kind == kind {
		run, lines = append(run, lines[0].Content), lines[1:]
	}
	return run, lines
}

func (d *difference) add(style kit.Style, piece string) {
	if style != kit.Plain {
		d.marks = append(d.marks, kit.Mark{Start: len(d.text), End: len(d.text) + len(piece), Style: style})
	}
	d.text = append(d.text, piece...)
}

// changed adds lines. Where each has a counterpart, the part that differs
// stands out, since a prompt's line is often a whole paragraph.
func (d *difference) changed(style kit.Style, sign string, lines, others []string) {
	for i, line := range lines {
		offset := len(d.text) + len(sign)
		body, ended := strings.CutSuffix(line, "\n")
		start, end := 0, 0
		if len(lines) == len(others) {
			if from, to, alike := differing(body, strings.TrimSuffix(others[i], "\n")); alike {
				body, start, end = shorten(body, from, to)
			}
		}
		if d.showReturns && strings.HasSuffix(body, "\r") {
			body += " "
		}
		d.add(style, sign+body+"\n")
		d.marks = append(d.marks, kit.Mark{Start: offset + start, End: offset + end, Style: style + kit.Cursor})
		if d.first == 0 {
			d.first = offset + start
		}
		if !ended && i < len(others) && strings.HasSuffix(others[len(others)-1], "\n") {
			d.add(kit.Dim, "  (no line end)\n")
		}
	}
}

// differing gives the range of line between what it shares with other at
// either end. Alike is false if they share nothing.
func differing(line, other string) (start, end int, alike bool) {
	shorter, tail := min(len(line), len(other)), 0
	for start < shorter && line[start] == other[start] {
		start++
	}
	for tail < shorter-start && line[len(line)-1-tail] == other[len(other)-1-tail] {
		tail++
	}
	alike = start > 0 || tail > 0
	for start > 0 && start < len(line) && !utf8.RuneStart(line[start]) {
		start--
	}
	return start, len(line) - tail, alike
}

// shorten cuts what is far from the changed range out of a long line, so that
// the old and the new line fit on one screen.
func shorten(line string, start, end int) (string, int, int) {
	const around, gap = 120, " […] "
	if cut := end + around; len(line) > cut+around {
		for cut > end && !utf8.RuneStart(line[cut]) {
			cut--
		}
		line = line[:cut] + gap
	}
	if cut := start - around; cut > around {
		for cut < start && !utf8.RuneStart(line[cut]) {
			cut++
		}
		return gap + line[cut:], start - cut + len(gap), end - cut + len(gap)
	}
	return line, start, end
}

// summary gives "+3 -1".
func (d difference) summary() string {
	return kit.Good.Render(fmt.Sprintf("+%d", d.added)) + " " + kit.Bad.Render(fmt.Sprintf("-%d", d.removed))
}

// Show opens a page with the changes from before to after.
func Show(ui *kit.UI, title string, before, after []byte) {
	d, err := compare(before, after)
	if err != nil {
		ui.Fail(err)
		return
	}
	page := &comparison{title: title, summary: d.summary()}
	d.showIn(&page.view)
	ui.Push(page)
}

func (d difference) showIn(view *kit.TextView) {
	view.SetText(d.text)
	view.SetMarks(d.marks)
	view.Reveal(d.first)
}

type comparison struct {
	title, summary string
	view           kit.TextView
}

func (c *comparison) Bindings() []kit.Binding { return c.view.Bindings() }

func (c *comparison) View(width, height int) string {
	return kit.Pane{Title: c.title, Foot: c.summary, Focused: true, Body: c.view.View, Where: c.view.Position}.View(width, height)
}
