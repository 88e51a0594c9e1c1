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

// Guide is the pane of advice beside a list of members. A narrow screen has
// room for one of the two, so there Tab turns from one to the other.
type Guide struct {
	pager         kit.Pager
	narrow, shown bool
}

// Pane gives the pane for a screen this wide.
func (g *Guide) Pane(width int, title string, body func(width int) string) kit.Pane {
	g.narrow = kit.Narrow(width)
	return kit.Pane{Title: title, Focused: g.narrow && g.shown,
		Body: func(width, height int) string { return g.pager.View(width, height, body(width)) }}
}

// Turn is the binding that only a narrow screen has.
func (g *Guide) Turn() []kit.Binding {
	if !g.narrow {
		return nil
	}
	return []kit.Binding{kit.Bind("tab", "details", "Turn between the members and the details", func() { g.shown = !g.shown })}
}

// Scroll gives the bindings that scroll the pane.
func (g *Guide) Scroll() []kit.Binding { return g.pager.SideBindings() }
