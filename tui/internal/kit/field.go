package kit

import (
	"errors"
	"slices"
	"strings"

	"coffer/internal/text"
)

// Field is one value of a form: a line of text, unless Choices or Long is set.
type Field struct {
	Label       string
	Initial     string
	Placeholder string
	Hint        string   // shown while the field has the focus
	Secret      bool     // dots, and wiped when the form closes
	Path        bool     // a file name, completed as it is typed; Value expands ~
	Long        bool     // many lines, byte for byte
	Choices     []string // one of these
	Check       func(value string) error

	input   Input
	editor  *Editor
	choice  int
	problem error
	ending  string // what would complete a path
}

// Required is a Check that refuses an empty value.
func Required(value string) error {
	if value == "" {
		return errors.New("this cannot be empty")
	}
	return nil
}

// Value is what the field holds.
func (f *Field) Value() string {
	switch {
	case f.Long:
		return string(f.editor.Bytes())
	case f.Choices != nil:
		return f.Choices[f.choice]
	case f.Path:
		return expandPath(f.input.Value())
	}
	return f.input.Value()
}

// Bytes is a copy of the value. For a secret, no string is made of it.
func (f *Field) Bytes() []byte {
	if f.Secret {
		return f.input.Bytes()
	}
	return []byte(f.Value())
}

// Set replaces the value.
func (f *Field) Set(value string) {
	f.input.Secret, f.input.Placeholder = f.Secret, f.Placeholder
	if f.Long {
		f.editor = NewEditor([]byte(value))
		return
	}
	f.choice = max(slices.Index(f.Choices, value), 0)
	f.input.Set(value)
}

func (f *Field) view(width, longHeight int, focused bool) (lines []string) {
	switch {
	case f.Long:
		lines = block(f.editor.View(width-2, longHeight, focused), width-2, longHeight)
		for i, line := range lines {
			lines[i] = border.Render("▏ ") + line
		}
	case f.Choices != nil:
		lines = []string{f.viewChoices(width)}
	case focused && f.ending != "":
		typed := strings.TrimSuffix(f.input.View(width-min(Width(f.ending), width/3), true), Cursor.Render(" "))
		lines = []string{typed + suggestion(text.Escape(f.ending))}
	default:
		lines = []string{f.input.View(width, focused)}
	}
	if f.problem != nil {
		return append(lines, Wrap(Explain(f.problem), width)...)
	}
	if focused && f.Hint != "" {
		return append(lines, Wrap(Dim.Render(f.Hint), width)...)
	}
	return lines
}

func (f *Field) viewChoices(width int) string {
	all := make([]string, len(f.Choices))
	for i, choice := range f.Choices {
		if all[i] = Dim.Render("○ " + text.Escape(choice)); i == f.choice {
			all[i] = Accent.Render("● ") + text.Escape(choice)
		}
	}
	if line := strings.Join(all, "  "); Width(line) <= width {
		return line
	}
	return Dim.Render("‹ ") + text.Escape(f.Value()) + Dim.Render(" ›")
}
