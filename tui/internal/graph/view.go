package graph

import (
	"bytes"
	"encoding/json"
	"fmt"
	"strings"

	"coffer/internal/text"
	"coffer/tui/internal/kit"
	"coffer/vault/engram"
)

// View implements [kit.Screen].
func (t *Tab) View(width, height int) string {
	switch {
	case t.problem != nil:
		return kit.Empty(width, height, "Nodes", kit.Explain(t.problem))
	case t.nodes == nil:
		return kit.Empty(width, height, "Nodes", kit.Dim.Render("Reading the graph…"))
	case t.empty():
		return kit.Empty(width, height, "Nodes", kit.Bold.Render("No memories yet"), "",
			"An Engram graph holds what an AI system remembers, as nodes joined by edges.", "",
			"Press "+kit.Key("i")+" to import a snapshot, or "+kit.Key("n")+" to write the first node.")
	case kit.Narrow(width) && t.inLinks:
		return t.detail(width, height)
	case kit.Narrow(width):
		return t.listPane(width).View(width, height)
	}
	left := min((width-2)*38/100, 60)
	return kit.Beside(t.listPane(left).View(left, height), t.detail(width-left, height))
}

func (t *Tab) listPane(width int) kit.Pane {
	pane := kit.Pane{Title: t.Title("Nodes", width-18), Note: t.list.Position(), Focused: !t.inLinks}
	var narrowed []string
	for _, part := range [][2]string{{"", t.choice.facets.Type}, {"", t.choice.facets.Tier}, {"#", t.choice.facets.Tag}} {
		if part[1] != "" {
			narrowed = append(narrowed, kit.Accent.Render(part[0]+text.Escape(part[1])))
		}
	}
	if t.choice.phrase != "" {
		narrowed = append(narrowed, kit.Accent.Render("“"+text.Escape(t.choice.phrase)+"”"))
	}
	if t.Query() == "" {
		narrowed = append(narrowed, kit.Dim.Render(t.choice.order.String()))
	}
	pane.Foot = kit.Dots(narrowed...)
	fuzzy := kit.NewFuzzy(t.Query())
	pane.Body = func(width, height int) string {
		switch {
		case t.sifting.Loading() && (len(t.rows) == 0 || t.choice.phrase != "" && t.found == nil):
			return kit.Centre(width, height, kit.Dim.Render("Searching…"))
		case len(t.rows) == 0:
			return kit.Centre(width, height, "No node matches.", "", kit.Key("esc")+" clears the filter.")
		}
		return t.list.View(width, height, !t.inLinks, func(i, width int) string {
			node := t.nodes.all[t.rows[i]]
			title, note := kit.Highlight(node.Title, fuzzy.Hits(node.Title)), score(node.Salience)
			if node.Corrupted {
				title = kit.Bad.Render(title)
			}
			if width >= 50 {
				note = kit.Fit(text.Escape(node.Type), 10) + " " + note
			}
			return kit.Spread(title, kit.Dim.Render(note), width)
		})
	}
	return pane
}

func score(value float64) string {
	if value <= -10 || value >= 100 {
		return fmt.Sprintf("%.2g", value)
	}
	return fmt.Sprintf("%.2f", value)
}

func (t *Tab) detail(width, height int) string {
	outline, ok := t.nodes.find(t.current)
	if !ok {
		return kit.Pane{Body: func(int, int) string { return "" }}.View(width, height)
	}
	// A steady height keeps the frame still as the cursor moves.
	lower := max(height*2/5, 5)
	if t.inLinks {
		lower = max(lower, min(len(t.around)+3, height*3/5))
	}
	return t.nodePane(outline).View(width, height-lower) + "\n" + t.edgePane(outline, width).View(width, lower)
}

func (t *Tab) setContent() {
	t.content.SetText([]byte(t.node.Content))
	t.markHits()
}

func (t *Tab) markHits() {
	var hits [][2]int
	if t.node != nil && t.choice.phrase != "" {
		hits = text.NewQuery(t.choice.phrase).Find([]byte(t.node.Content))
	}
	if t.content.SetMarks(kit.Marks(hits, kit.Hit)); len(hits) > 0 {
		t.content.Reveal(hits[0][0])
	}
}

func (t *Tab) nodePane(outline engram.Outline) kit.Pane {
	pane := kit.Pane{Title: text.Escape(outline.Title), Note: fmt.Sprint("rev ", outline.Revision), Foot: kit.Dim.Render(text.Escape(outline.ID)), End: t.content.Position()}
	pane.Body = func(width, height int) string {
		if t.nodeProblem != nil {
			return strings.Join(kit.Wrap(kit.Explain(t.nodeProblem), width), "\n")
		}
		var tags []string
		for _, tag := range outline.Tags[:min(len(outline.Tags), 20)] {
			tags = append(tags, "#"+text.Escape(tag))
		}
		lines := []string{kit.Clip(kit.Dots(text.Escape(outline.Type), text.Escape(outline.Tier), kit.Accent.Render(strings.Join(tags, " "))), width)}
		if t.node == nil {
			return lines[0]
		}
		lines = append(lines, scores(t.node, width))
		if metadata := t.node.Metadata; metadata != "" && metadata != "{}" {
			lines = append(lines, kit.Dim.Render(kit.Clip(text.Escape(metadata[:min(len(metadata), 8*width)]), width)))
		}
		if t.node.Corrupted {
			lines = append(lines, kit.Bad.Render("Part of it did not open; import a good copy."))
		}
		lines = append(lines, "")
		if t.node.Content == "" {
			return strings.Join(append(lines, kit.Dim.Render("(no content)")), "\n")
		}
		return strings.Join(append(lines, t.content.View(width, max(height-len(lines), 1))), "\n")
	}
	return pane
}

func scores(node *engram.Node, width int) string {
	names := [3]string{"salience", "importance", "confidence"}
	if width < 47 {
		names = [3]string{"salience", "imp.", "conf."}
	}
	var parts []string
	for i, value := range [3]float64{node.Salience, node.Importance, node.Confidence} {
		part := kit.Dim.Render(names[i]) + " " + score(value)
		if width >= 80 {
			part += " " + kit.Bar(min(max(value, 0), 1), 8)
		}
		parts = append(parts, part)
	}
	return kit.Clip(strings.Join(parts, "  "), width)
}

// edgePane draws the neighbourhood as a tree that hangs from the node.
func (t *Tab) edgePane(centre engram.Outline, width int) kit.Pane {
	pane := kit.Pane{Title: "Edges", Focused: t.inLinks, Foot: t.crumbs(width - 6)}
	if t.inLinks {
		pane.Note = t.links.Position()
	} else if len(t.around) > 0 {
		pane.Note = text.Number(len(t.around))
	}
	pane.Body = func(width, height int) string {
		switch {
		case t.edges == nil, len(t.around) == 0 && t.loading.Loading():
			return kit.Dim.Render("Reading the edges…")
		case len(t.around) == 0:
			return kit.Centre(width, height, "No edges. Press "+kit.Key("c")+" to add one.")
		}
		column := 0
		for _, i := range t.around[:min(len(t.around), 200)] {
			column = max(column, kit.Width(text.Escape(t.edges.all[i].Relation)))
		}
		column = min(column, max(width/4, 4))
		row := func(i, width int) string { return t.edgeRow(i, column) }
		body := t.links.View(width, height-1, t.inLinks, row)
		return "  " + kit.Accent.Render("● ") + kit.Bold.Render(kit.Clip(text.Escape(centre.Title), width-4)) + "\n" + body
	}
	return pane
}

func (t *Tab) edgeRow(i, column int) string {
	link := t.edges.all[t.around[i]]
	branch, tail, head := "├", "─", "─▶"
	if i == len(t.around)-1 {
		branch = "╰"
	}
	if link.From != t.current {
		tail, head = "◀", "──"
	}
	relation := kit.Clip(text.Escape(link.Relation), column)
	padding := strings.Repeat(" ", column-kit.Width(relation))
	if link.Corrupted {
		relation = kit.Bad.Render(relation)
	}
	return kit.Dim.Render(branch+tail+"─ ") + kit.Accent.Render(relation) + padding + " " + score(link.Weight) + " " + kit.Dim.Render(head) + " " + t.name(link.Other(t.current))
}

// name is a node's title for drawing, or a warning that it is missing.
func (t *Tab) name(id string) string {
	if node, ok := t.nodes.find(id); ok {
		return text.Escape(node.Title)
	}
	return kit.Warn.Render("missing " + text.Escape(id))
}

// crumbs shows the end of the way that the user came.
func (t *Tab) crumbs(width int) string {
	way := ""
	for i := len(t.trail) - 1; i >= 0; i-- {
		longer := kit.Clip(t.name(t.trail[i].id), 24) + " › " + way
		if kit.Width(longer)+6 > width {
			return kit.Dim.Render("… › " + way + "●")
		}
		way = longer
	}
	if way == "" {
		return ""
	}
	return kit.Dim.Render(way + "●")
}

// fieldsPage shows a node's whole JSON, with the fields that no form knows.
type fieldsPage struct {
	kit.TextView
	ui    *kit.UI
	title string
}

func (t *Tab) viewFields() {
	var indented bytes.Buffer
	if err := json.Indent(&indented, t.node.JSON, "", "  "); err != nil {
		t.ui.Fail(err)
		return
	}
	page := &fieldsPage{ui: t.ui, title: text.Escape(t.node.Title())}
	page.SetText(indented.Bytes())
	t.ui.Push(page)
}

func (p *fieldsPage) Bindings() []kit.Binding {
	return append(p.TextView.Bindings(), kit.Bind("esc", "back", "Go back", func() { p.ui.Close(p) }))
}

func (p *fieldsPage) View(width, height int) string {
	return kit.Pane{Title: p.title, End: p.Position(), Focused: true, Body: p.TextView.View}.View(width, height)
}
