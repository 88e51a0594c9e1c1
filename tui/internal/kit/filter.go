package kit

// Filter is the line in a list's title that narrows it as the user types.
// Enter keeps it and Esc clears it. Embed it to make a screen a [Typist].
type Filter struct {
	// Changed is called after each change of the query.
	Changed func()

	input  Input
	typing bool
}

const keepFilter = "Keep the filter"

// Query is the text typed.
func (f *Filter) Query() string { return f.input.Value() }

// SetQuery replaces the query and stops typing.
func (f *Filter) SetQuery(query string) {
	f.typing = false
	if query != f.Query() {
		f.input.Set(query)
		f.Changed()
	}
}

// Reset clears the query without calling Changed.
func (f *Filter) Reset() {
	f.typing = false
	f.input.Set("")
}

// Start begins typing.
func (f *Filter) Start() { f.typing = true }

// Typing implements [Typist].
func (f *Filter) Typing() bool { return f.typing }

// Type implements [Typist].
func (f *Filter) Type(e Event) {
	if f.input.Type(e) {
		f.Changed()
	}
}

// FilterBindings are the keys that start, keep and clear the filter. While it
// is being typed, return these and the list's own and no others.
func (f *Filter) FilterBindings() []Binding {
	wipe := Bind("esc", "clear", "Clear the filter", func() { f.SetQuery("") })
	if f.typing {
		// The list must not take the keys that edit the line.
		edit := func(key string) Binding { return Move(key, "Edit the filter", func() { f.Type(Event{Key: key}) }) }
		return []Binding{Bind("enter", "keep", keepFilter, func() { f.typing = false }), wipe, edit("ctrl+u"), edit("home"), edit("end")}
	}
	start := Bind("/", "filter", "Filter the list as you type", f.Start)
	if f.Query() == "" {
		return []Binding{start}
	}
	return []Binding{start, wipe}
}

// Title gives a pane's title: the filter if there is one, or else idle.
func (f *Filter) Title(idle string, width int) string { return f.Prompt("/", idle, width) }

// Prompt is Title with another prefix than the slash.
func (f *Filter) Prompt(prefix, idle string, width int) string {
	if !f.typing && f.Query() == "" {
		return idle
	}
	return prefix + " " + f.input.View(width-Width(prefix)-1, f.typing)
}
