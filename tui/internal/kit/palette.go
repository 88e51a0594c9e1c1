package kit

import (
	"slices"
	"strings"
)

// help lists the keys that work on the current screen.
func (ui *UI) help() {
	own, global := ui.bindings()
	moves := slices.DeleteFunc(slices.Clone(own), func(b Binding) bool { return !b.motion })
	off := slices.DeleteFunc(slices.Clone(own), func(b Binding) bool { return b.motion || b.Off == "" })
	own = slices.DeleteFunc(own, func(b Binding) bool { return b.motion || b.Off != "" })
	var lines []string
	for _, section := range []Section{{"Here", own}, {"Everywhere", global}, {"Moving", moves}, {"Not now", off}} {
		if len(section.Bindings) > 0 {
			lines = append(lines, "", Bold.Render(section.Title))
		}
		for _, b := range section.Bindings {
			keys := b.Labels()
			if len(keys) == 0 {
				keys = []string{"from :"}
			}
			for len(keys) > 1 && Width(strings.Join(keys, " ")) > 15 {
				keys = keys[:len(keys)-1]
			}
			what, label := b.Help, Accent.Render(strings.Join(keys, " "))
			if b.Off != "" {
				what += Dim.Render(" (" + b.Off + ")")
			}
			for _, line := range Wrap(what, ui.DialogWidth()-16) {
				lines, label = append(lines, Fit(label, 16)+line), ""
			}
		}
	}
	ui.Tell("Keys", strings.Join(lines[1:], "\n"))
}

// palette finds any action by its name.
type palette struct {
	ui      *UI
	actions []Binding
	shown   []int
	input   Input
	list    List
}

func (ui *UI) palette() {
	ui.Invoke(keepFilter) // a screen has no other actions while its filter is being typed
	own, global := ui.bindings()
	p := &palette{ui: ui, actions: slices.Concat(own, global), input: Input{Placeholder: "type what you want to do"}}
	if ui.Frame.Elsewhere != nil {
		for _, section := range ui.Frame.Elsewhere() {
			for _, b := range section.Bindings {
				b.Keys, b.Help = "", section.Title+": "+b.Help
				p.actions = append(p.actions, b)
			}
		}
	}
	p.actions = slices.DeleteFunc(p.actions, func(b Binding) bool { return b.motion })
	p.narrow()
	ui.Open(p)
}

func (p *palette) narrow() {
	p.shown = NewFuzzy(p.input.Value()).Rank(len(p.actions), func(i int) string { return p.actions[i].Help })
	p.list.SetLen(len(p.shown))
	p.list.Select(0)
}

func (p *palette) Typing() bool { return true }

func (p *palette) Type(e Event) {
	if p.input.Type(e) {
		p.narrow()
	}
}

func (p *palette) Bindings() []Binding {
	run := Bind("enter", "run", "Run", func() {
		p.ui.Close(p)
		p.ui.invoke(p.actions[p.shown[p.list.Index()]])
	})
	motions := p.list.Bindings()[:4]
	motions[2].Keys, motions[3].Keys = "pgdown", "pgup" // ctrl+d and ctrl+u edit the line
	return append([]Binding{run.Unless(len(p.shown) == 0, "no action matches")}, motions...)
}

func (p *palette) View(width, height int) string {
	room, rows, query := DialogWidth(width), min(max(height-6, 1), max(height/2, 14)), NewFuzzy(p.input.Value())
	list := p.list.View(room, rows, true, func(i, width int) string {
		b := p.actions[p.shown[i]]
		name, key := Highlight(b.Help, query.Hits(b.Help)), ""
		if b.Off != "" {
			name = Dim.Render(name + " (" + b.Off + ")")
		}
		if b.Keys != "" {
			key = Accent.Render(b.Labels()[0])
		}
		return Spread(name, key, width)
	})
	if len(p.shown) == 0 {
		list = Dim.Render("  No action matches.")
	}
	return dialog(width, height, Pane{Title: "Actions", Note: p.list.Position()}, append([]string{Accent.Render(": ") + p.input.View(room-2, true), ""}, block(list, room, rows)...))
}
