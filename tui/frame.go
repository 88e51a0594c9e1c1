package tui

import (
	"slices"
	"strconv"
	"strings"

	"coffer/internal/text"
	"coffer/tui/internal/kit"
)

func brand() string { return " " + kit.Title.Render("coffer") }

// header gives the line of tabs, in the fullest form that fits, and the banners.
func (s *session) header(width int) []string {
	name := "  " + kit.Clip(text.Escape(s.file.Name()), 20)
	if s.vault == nil {
		return []string{brand() + name}
	}
	key := kit.Good.Render("● ") + kit.Clip(text.Escape(s.keyName), 16) + " "
	var line string
	for _, form := range [][2]string{
		{brand() + name + "   " + s.tabBar("  ", true), key},
		{brand() + "  " + s.tabBar("  ", true), key},
		{brand() + "  " + s.tabBar("  ", true), kit.Good.Render("● ")},
		{brand() + "  " + s.tabBar(" ", false), key},
		{" " + s.tabBar(" ", false), ""},
	} {
		if line = kit.Spread(form[0], form[1], width); kit.Width(form[0]+form[1]) < width {
			break
		}
	}
	lines := []string{line}
	for _, warning := range s.warnings {
		first, _, _ := strings.Cut(warning, "\n")
		lines = append(lines, kit.Warn.Render(" ! "+text.Escape(first)))
	}
	return lines
}

func (s *session) tabBar(gap string, named bool) string {
	labels := make([]string, len(s.tabs))
	for i, t := range s.tabs {
		switch number := strconv.Itoa(t.number); {
		case i == s.current:
			labels[i] = kit.Current.Render(number + " " + t.name)
		case named:
			labels[i] = kit.Dim.Render(number + " " + t.name)
		default:
			labels[i] = kit.Dim.Render(number)
		}
	}
	return strings.Join(labels, gap)
}

func (s *session) global() []kit.Binding {
	if s.vault == nil {
		return []kit.Binding{kit.Bind("q ctrl+c", "quit", "Quit", s.quit)}
	}
	lock := kit.Bind("L ctrl+l", "lock", "Lock the vault", s.lock)
	if len(s.ui.Stack()) > 0 {
		return []kit.Binding{lock, kit.Bind("q ctrl+c", "", "Quit", s.quit)}
	}
	bindings := []kit.Binding{lock, kit.Bind("q ctrl+c", "quit", "Quit", s.quit)}
	for i, t := range s.tabs {
		bindings = append(bindings, kit.Bind(strconv.Itoa(t.number), "", "Go to "+t.name, func() { s.show(i) }))
	}
	step := func(by int) func() { return func() { s.show((s.current + len(s.tabs) + by) % len(s.tabs)) } }
	return append(bindings, kit.Move("]", "Next tab", step(1)), kit.Move("[", "Previous tab", step(-1)))
}

// elsewhere offers the actions of the other tabs to the palette.
func (s *session) elsewhere() (sections []kit.Section) {
	if len(s.ui.Stack()) > 0 {
		return nil
	}
	for i, t := range s.tabs {
		if i == s.current {
			continue
		}
		bindings := slices.Clone(t.Bindings())
		for j, b := range bindings {
			// Whether it is off is known only once the tab has read the vault.
			bindings[j].Off, bindings[j].Run = "", func() {
				s.show(i)
				s.ui.WhenLoaded(func() {
					if s.current == i && len(s.ui.Stack()) == 0 {
						s.ui.Invoke(b.Help)
					}
				})
			}
		}
		sections = append(sections, kit.Section{Title: t.name, Bindings: bindings})
	}
	return sections
}

func (s *session) jump(to kit.Target) {
	for i, t := range s.tabs {
		if finder, ok := t.Tab.(kit.Finder); ok && finder.Holds(to.Kind) {
			for _, screen := range slices.Backward(s.ui.Stack()) {
				s.ui.Close(screen)
			}
			s.show(i)
			finder.Find(to)
			return
		}
	}
	s.ui.Warn("No tab shows a record of the kind " + to.Kind)
}
