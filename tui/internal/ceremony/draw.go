package ceremony

import (
	"strings"

	"coffer/internal/keytext"
	"coffer/signer"
	"coffer/signer/paper"
	"coffer/tui/internal/kit"
)

// Fact is a label and its styled value.
type Fact struct{ Label, Value string }

// Facts sets values in a column beside their labels, wrapped to width.
func Facts(width int, facts ...Fact) string {
	column := 0
	for _, fact := range facts {
		column = max(column, kit.Width(fact.Label)+2)
	}
	var lines []string
	for _, fact := range facts {
		label := kit.Dim.Render(fact.Label)
		for _, line := range kit.Wrap(fact.Value, max(width-column, 8)) {
			lines, label = append(lines, kit.Fit(label, column)+line), ""
		}
	}
	return strings.Join(lines, "\n")
}

// Holds words what a member approves with.
func Holds(key signer.Key) string {
	if key.Kind == paper.Kind {
		return "paper code"
	}
	return keytext.Kind(key)
}

func key(name string) string { return kit.Title.Render(name) }

// page draws text in a frame that fills a small screen and is centred on a large one.
func page(width, height int, title string, pager *kit.Pager, body func(width int) string) string {
	w := min(width, 84)
	styled := body(w - 4)
	h := len(kit.Wrap(styled, w-4)) + 2
	if h+2 <= height {
		styled, h = "\n"+styled, h+2
	}
	h = min(h, height)
	view := pager.View(w-4, h-2, styled)
	frame := kit.Pane{Title: title, Focused: true, End: pager.Position(), Body: func(int, int) string { return view }}
	indent := strings.Repeat(" ", (width-w)/2)
	return strings.Repeat("\n", (height-h)/2) + indent + strings.ReplaceAll(frame.View(w, h), "\n", "\n"+indent)
}
