package kit

import (
	"slices"
	"strings"
	"unicode/utf8"
)

// Screen is a tab, a page or a dialog.
type Screen interface {
	// View draws the screen. What does not fit is cut off.
	View(width, height int) string
	// Bindings lists what can be done now. The first for a key wins.
	Bindings() []Binding
}

// Typist is a screen that takes text. While Typing is true it gets every
// printable key and paste, and each other key that no binding has. A paste
// reaches nothing else.
type Typist interface {
	Typing() bool
	Type(Event)
}

// Closer is a screen with something to wipe or release when it leaves the
// stack, whether by Esc, by [UI.Close] or because the vault locks.
type Closer interface{ Closed() }

// Event is a key press or a paste.
type Event struct {
	Key   string // "a", "G", "space", "enter", "ctrl+s"; empty for a paste
	Text  string // what it would type, if anything
	Paste bool
}

// Binding is one action. The shell keeps 1-9, [, ], ?, :, L, q, ctrl+p, ctrl+l
// and ctrl+c.
type Binding struct {
	Keys   string // separated by spaces; none for an action that only the palette offers
	Short  string // a word for the footer; empty keeps it out
	Help   string // a phrase for the help, the palette and the docs
	Off    string // why it cannot be used now
	motion bool   // it only moves a cursor, so the palette leaves it out
	Run    func()
}

// Bind makes a binding.
func Bind(keys, short, help string, run func()) Binding {
	return Binding{Keys: keys, Short: short, Help: help, Run: run}
}

// Move makes a binding that only moves a cursor.
func Move(keys, help string, run func()) Binding {
	return Binding{Keys: keys, Help: help, motion: true, Run: run}
}

// Unless turns the binding off, for this reason, when off is true. The first
// reason stands.
func (b Binding) Unless(off bool, reason string) Binding {
	if off && b.Off == "" {
		b.Off = reason
	}
	return b
}

// Guests offers a pane's actions to the palette while the focus is elsewhere.
// Keys picks them by their first key. Enter moves the focus and then calls run.
func Guests(bindings []Binding, keys string, enter func(run func())) (guests []Binding) {
	for _, b := range bindings {
		if first, _, _ := strings.Cut(b.Keys, " "); slices.Contains(strings.Fields(keys), first) {
			guests = append(guests, Binding{Help: b.Help, Off: b.Off, Run: func() { enter(b.Run) }})
		}
	}
	return guests
}

// Section is a titled group of bindings.
type Section struct {
	Title    string
	Bindings []Binding
}

// Labels spells the binding's keys for people.
func (b Binding) Labels() []string {
	keys := strings.Fields(b.Keys)
	for i, key := range keys {
		keys[i] = label(key)
	}
	return keys
}

func label(key string) string {
	cut := strings.LastIndexByte(key[:len(key)-1], '+') + 1
	if i := slices.Index([]string{"up", "down", "left", "right"}, key[cut:]); i >= 0 {
		return key[:cut] + []string{"↑", "↓", "←", "→"}[i]
	}
	return key
}

func printable(key string) bool { return key == "space" || utf8.RuneCountInString(key) == 1 }

// reachable drops from each binding the keys that an earlier one takes, or that
// would be typed as text, and then the bindings left with no key.
func reachable(bindings []Binding, typing bool, taken map[string]bool) []Binding {
	var kept []Binding
	for _, b := range bindings {
		keys := strings.Fields(b.Keys)
		free := slices.DeleteFunc(slices.Clone(keys), func(key string) bool { return taken[key] || typing && printable(key) })
		for _, key := range free {
			taken[key] = true
		}
		if b.Keys = strings.Join(free, " "); len(free) > 0 || len(keys) == 0 {
			kept = append(kept, b)
		}
	}
	return kept
}

// footer fits as many of the screen's keys as it can before the global ones.
func footer(own, global []Binding, width int) string {
	hints := func(bindings []Binding) (hints []string) {
		for _, b := range bindings {
			if b.Short != "" && b.Keys != "" && b.Off == "" {
				hints = append(hints, Accent.Render(b.Labels()[0])+" "+Dim.Render(b.Short))
			}
		}
		return hints
	}
	join := func(first, last []string) string { return " " + strings.Join(slices.Concat(first, last), "  ") }
	first, last := hints(own), hints(global)
	// The palette's hint gives way to the screen's first six keys, and to lock and quit.
	if Width(join(first[:min(len(first), 6)], last)) > width {
		last = hints(slices.DeleteFunc(slices.Clone(global), func(b Binding) bool { return b.motion }))
	}
	for {
		line := join(first, last)
		switch {
		case Width(line) <= width || len(first)+len(last) <= 1:
			return line
		case len(last) > 1 && len(first) <= 5:
			last = last[:len(last)-1]
		case len(first) > 0:
			first = first[:len(first)-1]
		default:
			last = last[:len(last)-1]
		}
	}
}
