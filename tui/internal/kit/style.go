package kit

import "strings"

// Style is a role in the theme. Screens draw with roles, and the UI swaps each
// for the theme's colours once a frame, so no screen needs to know the theme.
type Style string

// The roles. Their values are the terminal's own sixteen colours, which serve
// until it has told us its background.
const (
	Plain    Style = ""
	Bold     Style = "\x1b[1m"
	Accent   Style = "\x1b[36m"
	Title    Style = "\x1b[1;36m"
	Current  Style = "\x1b[1;4;36m" // the tab in view
	Dim      Style = "\x1b[2m"
	Good     Style = "\x1b[32m"
	Warn     Style = "\x1b[33m"
	Bad      Style = "\x1b[31m"
	Hit      Style = "\x1b[1;4;33m" // a match of a search or filter
	Finding  Style = "\x1b[4;31m"   // text that the scanner flags
	odd      Style = "\x1b[35m"     // an invisible character made visible
	selected Style = "\x1b[1;1m"    // the row under the cursor
	Cursor   Style = "\x1b[7m"
	border   Style = "\x1b[2;2m"
)

const reset = "\x1b[m"

// Render draws one line in the style. Styles nest.
func (s Style) Render(line string) string {
	if s == Plain || line == "" {
		return line
	}
	return string(s) + strings.ReplaceAll(line, reset, reset+string(s)) + reset
}

type theme int

const (
	themeTerminal theme = iota
	themeDark
	themeLight
	themeNoColor
)

func (t theme) replacer() *strings.Replacer {
	var pairs []string
	for _, role := range []struct {
		style Style
		sgr   [3]string // dark, light, no colour
	}{
		{Accent, [3]string{"38;5;110", "38;5;25", "1"}},
		{Title, [3]string{"1;38;5;110", "1;38;5;25", "1"}},
		{Current, [3]string{"1;4;38;5;110", "1;4;38;5;25", "1;4"}},
		{Dim, [3]string{"38;5;246", "38;5;242", "2"}},
		{border, [3]string{"38;5;240", "38;5;248", "2"}},
		{Good, [3]string{"38;5;114", "38;5;28", "22"}},
		{Warn, [3]string{"38;5;179", "38;5;130", "1"}},
		{Bad, [3]string{"38;5;210", "38;5;160", "1"}},
		{Hit, [3]string{"1;4;38;5;222", "1;4;38;5;130", "1;4"}},
		{Finding, [3]string{"4;38;5;210", "4;38;5;160", "1;3;4"}},
		{odd, [3]string{"38;5;176", "38;5;127", "3"}},
		{selected, [3]string{"1;48;5;237", "1;48;5;254", "1"}},
	} {
		if t != themeTerminal {
			pairs = append(pairs, string(role.style), "\x1b["+role.sgr[t-themeDark]+"m")
		}
	}
	return strings.NewReplacer(pairs...)
}
