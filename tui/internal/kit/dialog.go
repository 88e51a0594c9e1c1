package kit

import (
	"slices"
	"strings"

	"coffer/internal/text"
)

// message is a dialog of text that scrolls, with keys of its own.
type message struct {
	title, body string
	pager       Pager
	bindings    []Binding
}

func (m *message) Bindings() []Binding { return slices.Concat(m.bindings, m.pager.Bindings()) }

func (m *message) View(width, height int) string {
	lines := strings.Split(m.pager.View(DialogWidth(width), height-2, m.body), "\n")
	frame := Pane{Title: text.Escape(m.title)}
	if position := m.pager.Position(); position != "" {
		frame.End = "↓ " + position
	}
	return dialog(width, height, frame, lines)
}

// Tell shows styled text until the user dismisses it.
func (ui *UI) Tell(title, body string) Screen {
	m := &message{title: title, body: body}
	m.bindings = []Binding{Bind("enter esc q ?", "close", "Close", func() { ui.Close(m) })}
	ui.Open(m)
	return m
}

// Confirm asks before something is done. Only y says yes, so that a stray
// Enter destroys nothing. Verb names the deed: "delete".
func (ui *UI) Confirm(title, body, verb string, yes func()) Screen {
	m := &message{title: title, body: body + "\n\n" + Key("y") + " " + verb + "    " + Key("n") + " cancel"}
	m.bindings = []Binding{
		Bind("y Y", verb, "Yes", func() {
			ui.Close(m)
			yes()
		}),
		Bind("n N esc q", "cancel", "No", func() { ui.Close(m) }),
	}
	ui.Open(m)
	return m
}

// Quote sets off stored text at the head of a dialog, which may cover the pane that shows it.
func (ui *UI) Quote(stored string) string {
	var quoted strings.Builder
	for _, line := range Wrap(text.Escape(stored), max(ui.DialogWidth()-2, 1)) {
		quoted.WriteString(Dim.Render("│ ") + line + "\n")
	}
	return quoted.String() + "\n"
}

// Item is one line of a menu.
type Item struct {
	Key    string // a shortcut, if any; not j, k, g or G
	Label  string
	Detail string // shown under the menu while the item is selected
	Off    string // why it cannot be chosen
	Run    func()
}

// menu is a dialog that lists things to do.
type menu struct {
	ui           *UI
	title, intro string
	items        []Item
	list         List
}

// Menu opens a menu, which closes when an item is chosen. Intro is styled text and may be empty.
func (ui *UI) Menu(title, intro string, items ...Item) Screen {
	m := &menu{ui: ui, title: title, intro: intro, items: items}
	m.list.SetLen(len(items))
	m.list.Select(slices.IndexFunc(items, func(item Item) bool { return item.Off == "" }))
	ui.Open(m)
	return m
}

func (m *menu) choose(item Item) {
	if item.Off != "" {
		m.ui.Warn(item.Off)
		return
	}
	m.ui.Close(m)
	item.Run()
}

// Bindings implements [Screen].
func (m *menu) Bindings() []Binding {
	bindings := []Binding{Bind("enter", "choose", "Choose", func() { m.choose(m.items[m.list.Index()]) }).
		Unless(len(m.items) == 0, "there is nothing to choose")}
	for _, item := range m.items {
		if item.Key != "" {
			bindings = append(bindings, Bind(item.Key, "", item.Label, func() { m.choose(item) }))
		}
	}
	motions := m.list.Bindings()
	motions[0].Short, motions[1].Short = "down", "up"
	return append(bindings, motions...)
}

// View implements [Screen].
func (m *menu) View(width, height int) string {
	room := DialogWidth(width)
	var intro, detail []string
	// The tallest detail sets the size, so the menu holds still as the cursor moves.
	tallest := 0
	for i, item := range m.items {
		about := Dim.Render(item.Detail)
		if item.Off != "" {
			about = Warn.Render(text.Escape(item.Off))
		}
		if about == "" {
			continue
		}
		lines := append([]string{""}, Wrap(about, room)...)
		if tallest = max(tallest, len(lines)); i == m.list.Index() {
			detail = lines
		}
	}
	detail = append(detail, make([]string, tallest-len(detail))...)
	if m.intro != "" {
		intro = Wrap(m.intro, room)
		intro = append(intro[:max(min(len(intro), height-3-tallest-min(len(m.items), 4)), 0)], "")
	}
	keyed := slices.ContainsFunc(m.items, func(item Item) bool { return item.Key != "" })
	rows := m.list.View(room, max(min(len(m.items), height-2-len(intro)-tallest), 1), true, func(i, _ int) string {
		item, key := m.items[i], ""
		if keyed {
			key = Accent.Render(Fit(item.Key, 3))
		}
		if item.Off != "" {
			return key + Dim.Render(item.Label+" (unavailable)")
		}
		return key + item.Label
	})
	return Dialog(width, height, m.title, slices.Concat(intro, strings.Split(rows, "\n"), detail))
}
