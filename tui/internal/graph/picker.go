package graph

import (
	"context"
	"strings"

	"coffer/internal/text"
	"coffer/tui/internal/kit"
)

// picker is a dialog that chooses one of many things as the user types.
type picker struct {
	ui      *kit.UI
	title   string
	count   int
	item    func(i int) (name, note string) // called off the UI loop too
	chosen  func(i int)
	query   kit.Input
	list    kit.List
	rows    []int
	ranking kit.Loader
}

func pick(ui *kit.UI, title string, count int, item func(i int) (name, note string), chosen func(i int)) {
	p := &picker{ui: ui, title: title, count: count, item: item, chosen: chosen}
	p.query.Placeholder = "type to filter"
	p.rank()
	ui.Open(p)
}

func (p *picker) rank() {
	fuzzy := kit.NewFuzzy(p.query.Value())
	work := func(context.Context) ([]int, error) {
		return fuzzy.Rank(p.count, func(i int) string {
			name, _ := p.item(i)
			return name
		}), nil
	}
	apply := func(rows []int, _ error) {
		p.rows = rows
		p.list.SetLen(len(rows))
		p.list.Select(0)
	}
	if p.count > siftAtOnce {
		kit.Load(p.ui, &p.ranking, work, apply)
		return
	}
	apply(work(context.Background()))
}

func (p *picker) Typing() bool { return true }

func (p *picker) Type(e kit.Event) {
	if p.query.Type(e) {
		p.rank()
	}
}

func (p *picker) Bindings() []kit.Binding {
	return append([]kit.Binding{
		kit.Bind("enter", "choose", "Choose", func() {
			p.ui.Close(p)
			p.chosen(p.rows[p.list.Index()])
		}).Unless(p.ranking.Loading(), "still filtering").Unless(len(p.rows) == 0, "nothing matches"),
		kit.Bind("esc ctrl+c", "cancel", "Cancel", func() { p.ui.Close(p) }),
	}, p.list.Bindings()...)
}

func (p *picker) View(width, height int) string {
	room, rows := kit.DialogWidth(width), max(min(p.count, height-8, 14), 1)
	fuzzy := kit.NewFuzzy(p.query.Value())
	body := p.list.View(room, rows, true, func(i, width int) string {
		name, note := p.item(p.rows[i])
		return kit.Spread(kit.Highlight(name, fuzzy.Hits(name)), kit.Dim.Render(kit.Clip(text.Escape(note), width/3)), width)
	})
	if len(p.rows) == 0 {
		body = kit.Dim.Render("  Nothing matches.")
	}
	lines := make([]string, 2+rows)
	lines[0] = kit.Accent.Render("/ ") + p.query.View(room-2, true)
	copy(lines[2:], strings.Split(body, "\n"))
	return kit.Dialog(width, height, p.title, lines)
}
