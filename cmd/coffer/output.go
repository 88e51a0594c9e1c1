package main

import (
	"encoding/json"
	"fmt"
	"strings"
	"time"

	"github.com/charmbracelet/x/ansi"
	"golang.org/x/term"

	"coffer/internal/text"
)

// say tells the user something, on stderr. The line is escaped.
func (a *app) say(format string, args ...any) {
	_ = a.out.Flush() // a failure stays in a.out until the end
	fmt.Fprintln(a.stderr, text.EscapeLines(fmt.Sprintf(format, args...)))
}

// printJSON writes one indented JSON value.
func (a *app) printJSON(value any) error {
	var encoded strings.Builder
	encoder := json.NewEncoder(&encoded)
	encoder.SetEscapeHTML(false)
	encoder.SetIndent("", "  ")
	if err := encoder.Encode(value); err != nil {
		return err
	}
	_, err := a.out.WriteString(text.EscapeJSON(encoded.String()))
	return err
}

// report ends a command that changed something: value with --json, else a line for people.
func (a *app) report(value any, format string, args ...any) error {
	if a.json {
		return a.printJSON(value)
	}
	a.say(format, args...)
	return nil
}

// printText writes stored text: exactly into a pipe or a file, and escaped to a terminal.
func (a *app) printText(body []byte) error {
	if isTerminal(a.stdout) && len(body) > 0 {
		body = []byte(strings.TrimSuffix(text.EscapeLines(string(body)), "\n") + "\n")
	}
	_, err := a.out.Write(body)
	return err
}

// printTable writes rows with their cells escaped. A terminal gets the titles
// and aligned columns; a pipe gets tabs between the cells and no titles.
func (a *app) printTable(titles []string, rows [][]string) {
	aligned := isTerminal(a.stdout)
	if aligned && titles != nil && len(rows) > 0 {
		rows = append([][]string{titles}, rows...)
	}
	a.printRows(rows, aligned)
}

// printFields writes labels and their values, aligned wherever they go.
func (a *app) printFields(rows [][]string) { a.printRows(rows, true) }

func (a *app) printRows(rows [][]string, aligned bool) {
	var widths []int
	for _, row := range rows {
		for i, cell := range row {
			if row[i] = text.Escape(cell); i == len(widths) {
				widths = append(widths, 0)
			}
			if aligned {
				// One very long name must not push every other row off the screen.
				widths[i] = max(widths[i], min(ansi.StringWidth(row[i]), 52))
			}
		}
	}
	for _, row := range rows {
		line := strings.Join(row, "\t")
		if aligned {
			line = ""
			for i, cell := range row {
				line += cell + strings.Repeat(" ", max(0, widths[i]-ansi.StringWidth(cell))+2)
			}
			line = strings.TrimRight(line, " ")
		}
		fmt.Fprintln(a.out, line)
	}
}

// when words a time for a table, in the user's zone.
func when(t time.Time) string { return t.Local().Format("2006-01-02 15:04") }

// progressBar is a bar on stderr. It shows only at a terminal, and only once the work has taken a moment.
type progressBar struct {
	a       *app
	label   string
	next    time.Time
	visible bool
}

// progress starts a bar. Call done before printing anything else.
func (a *app) progress(label string) *progressBar {
	bar := &progressBar{a: a, label: label, next: time.Now().Add(100 * time.Millisecond)}
	a.atExit(bar.done)
	return bar
}

// count is a vault.Progress.
func (p *progressBar) count(done, total int) { p.set(int64(done), int64(total)) }

// set shows done out of total. With no total, it shows done as bytes.
func (p *progressBar) set(done, total int64) {
	if time.Now().Before(p.next) {
		return
	}
	p.next = time.Now().Add(50 * time.Millisecond)
	columns, _, err := term.GetSize(int(p.a.stderr.Fd()))
	if err != nil {
		return
	}
	state := text.Size(done)
	if total > 0 {
		width := int64(max(5, min(40, columns-len(p.label)-8)))
		done = max(0, min(done, total))
		filled := int(done * width / total)
		state = fmt.Sprintf("%s%s %3d%%", strings.Repeat("█", filled), strings.Repeat("░", int(width)-filled), done*100/total)
	}
	p.visible = true
	fmt.Fprintf(p.a.stderr, "\r%s %s%s", p.label, state, ansi.EraseLineRight)
}

func (p *progressBar) done() {
	if p.visible {
		p.visible = false
		fmt.Fprint(p.a.stderr, "\r", ansi.EraseLineRight)
	}
}
