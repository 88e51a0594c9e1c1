package kit

import (
	"bytes"
	"context"
	"errors"
	"slices"
)

// Form is a dialog of fields that checks them before it submits.
type Form struct {
	// Verb names the submit key in the footer; it is "ok" unless set.
	Verb string
	// Needed, if set, is how many fields come before the options. Enter submits
	// from the last of them on, and Tab reaches the rest.
	Needed int
	// Draft, if set, seals the form's values before the vault locks. It is
	// called only if the user has changed one.
	Draft func(context.Context) error

	ui           *UI
	title, intro string
	fields       []*Field
	submit       func(*Form)
	focus        int
	problem      error
}

// Form opens a form. Intro is styled text and may be empty. Submit is called
// once every Check passes. The form stays open, so that nothing typed is lost
// to a failure, until submit calls Close or a Do succeeds.
func (ui *UI) Form(title, intro string, fields []*Field, submit func(*Form)) *Form {
	f := &Form{Verb: "ok", ui: ui, title: title, intro: intro, fields: fields, submit: submit}
	for _, field := range fields {
		field.Set(field.Initial)
	}
	ui.Open(f)
	return f
}

// Close closes the form.
func (f *Form) Close() { f.ui.Close(f) }

// Fail shows an error under the fields.
func (f *Form) Fail(err error) {
	if !errors.Is(err, context.Canceled) {
		f.problem = err
	}
}

// Do runs work as [UI.Do] does. A failure shows in the form; success closes it
// and calls done, which may be nil. Read the fields before, not in work.
func (f *Form) Do(title string, work func(context.Context, *Progress) error, done func()) {
	Run(f.ui, title, resultless(work), func(_ struct{}, err error) {
		if err != nil {
			f.Fail(err)
			return
		}
		if f.Close(); done != nil {
			done()
		}
	})
}

// Closed implements [Closer].
func (f *Form) Closed() {
	for _, field := range f.fields {
		if field.Secret {
			field.Set("")
		}
	}
}

// SaveDraft implements [Drafter].
func (f *Form) SaveDraft(ctx context.Context) error {
	if f.Draft == nil || !slices.ContainsFunc(f.fields, (*Field).changed) {
		return nil
	}
	return f.Draft(ctx)
}

func (f *Field) changed() bool {
	if f.Long {
		return !bytes.Equal(f.editor.Bytes(), []byte(f.Initial))
	}
	return !f.Secret && f.Value() != f.Initial && (f.Choices == nil || f.choice > 0 || f.Initial != "")
}

// Typing implements [Typist].
func (f *Form) Typing() bool { return true }

// Type implements [Typist].
func (f *Form) Type(e Event) {
	field := f.fields[f.focus]
	field.problem, f.problem = nil, nil
	switch n := len(field.Choices); {
	case field.Long:
		field.editor.Type(e)
	case n > 0 && (e.Key == "left" || e.Key == "h"):
		field.choice = (field.choice + n - 1) % n
	case n > 0 && (e.Key == "right" || e.Key == "l" || e.Key == "space"):
		field.choice = (field.choice + 1) % n
	case n > 0:
	case e.Key == "right" && field.ending != "":
		field.input.insert(field.ending)
	default:
		field.input.Type(e)
	}
	if field.ending = ""; field.Path && field.input.cursor == len(field.input.value) {
		field.ending = completePath(field.input.Value())
	}
}

// Bindings implements [Screen].
func (f *Form) Bindings() []Binding {
	field, n := f.fields[f.focus], len(f.fields)
	step := func(by int) func() { return func() { f.focus = (f.focus + n + by) % n } }
	send := Bind("ctrl+s", f.Verb, "Submit", f.send)
	var bindings []Binding
	switch {
	case field.Long:
		bindings = []Binding{send}
	case f.focus == n-1 || f.Needed > 0 && f.focus >= f.Needed-1:
		send.Keys = "enter ctrl+s"
		bindings = []Binding{send}
	default:
		bindings = []Binding{Bind("enter", "next", "Next field", func() {
			if field.check() {
				f.focus++
			}
		}), send}
	}
	if n > 1 {
		bindings = append(bindings, Bind("tab", "field", "Next field", step(1)), Move("shift+tab", "Previous field", step(-1)))
	}
	bindings = append(bindings, Bind("esc ctrl+c", "cancel", "Cancel", f.cancel))
	if field.Long {
		return append(bindings, field.editor.Bindings()...)
	}
	if field.Choices != nil || field.ending != "" {
		short := "choose"
		if field.Path {
			short = "complete"
		}
		bindings = append(bindings, Bind("right", short, "Choose or complete", func() { f.Type(Event{Key: "right"}) }))
	}
	return append(bindings, Move("down", "Next field", step(1)), Move("up", "Previous field", step(-1)))
}

func (f *Form) cancel() {
	if slices.ContainsFunc(f.fields, func(field *Field) bool { return field.Long && field.changed() }) {
		f.ui.Confirm("Discard what you typed?", "It has not been saved.", "discard", f.Close)
		return
	}
	f.Close()
}

func (f *Field) check() bool {
	if f.problem = nil; f.Check != nil {
		f.problem = f.Check(f.Value())
	}
	return f.problem == nil
}

func (f *Form) send() {
	f.problem = nil
	for i, field := range f.fields {
		if !field.check() {
			f.focus = i
			return
		}
	}
	f.submit(f)
}

// View implements [Screen].
func (f *Form) View(width, height int) string {
	room, labels := DialogWidth(width), 0
	for _, field := range f.fields {
		labels = min(max(labels, Width(field.Label)+4), room/2)
	}
	var lines []string
	if f.intro != "" {
		lines = append(Wrap(f.intro, room), "")
	}
	focusEnd := 0
	for i, field := range f.fields {
		label := Dim.Render("  " + field.Label)
		if i == f.focus {
			label = Title.Render("▸ " + field.Label)
		}
		long := min(max(height-len(f.fields)-7, 3), 12)
		for _, line := range field.view(room-labels, long, i == f.focus) {
			lines, label = append(lines, Fit(label, labels)+line), ""
		}
		if i == f.focus {
			focusEnd = len(lines)
		}
	}
	if f.problem != nil {
		lines = append(append(lines, ""), Wrap(Explain(f.problem), room)...)
		focusEnd = len(lines)
	}
	return Dialog(width, height, f.title, lines[max(focusEnd-(height-2), 0):])
}
