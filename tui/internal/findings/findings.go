// Package findings draws what the injection scanner found, the same way in the
// preview and in the editor.
package findings

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"coffer/internal/text"
	"coffer/tui/internal/kit"
	"coffer/vault/guard"
)

// Set is the findings of one text, in its order.
type Set struct {
	all   []guard.Finding
	Worst guard.Severity
}

// Scan scans a text. Where two rules match at one place, the graver stands.
func Scan(body []byte) Set {
	result := guard.Scan(body)
	set := Set{Worst: result.Worst()}
	for _, f := range result.All() {
		if last := len(set.all) - 1; last < 0 || set.all[last].Start != f.Start {
			set.all = append(set.all, f)
		} else if f.Severity > set.all[last].Severity {
			set.all[last] = f
		}
	}
	return set
}

// Len is the number of findings.
func (s Set) Len() int { return len(s.all) }

// Marks underlines each finding.
func (s Set) Marks() []kit.Mark {
	marks := make([]kit.Mark, len(s.all))
	for i, f := range s.all {
		marks[i] = kit.Mark{Start: f.Start, End: f.End, Style: kit.Finding}
	}
	return marks
}

// Style is the colour of a severity.
func Style(severity guard.Severity) kit.Style {
	if severity == guard.Critical {
		return kit.Bad
	}
	return kit.Warn
}

// Badge words the outcome for a pane's edge.
func (s Set) Badge() string {
	if s.Worst == guard.None {
		return kit.Dim.Render("scan clean")
	}
	return Style(s.Worst).Render(fmt.Sprintf("⚑ %d %s", len(s.all), s.Worst))
}

// After gives the first finding past offset, going round at the end, and words
// for it. The set must not be empty.
func (s Set) After(offset int) (at kit.Mark, words string) {
	i := max(slices.IndexFunc(s.all, func(f guard.Finding) bool { return f.Start > offset }), 0)
	f := s.all[i]
	return kit.Mark{Start: f.Start, End: f.End, Style: kit.Cursor},
		fmt.Sprintf("Finding %d of %d, %s: %s (%s)", i+1, len(s.all), f.Severity, f.Description, f.ID)
}

// List words the gravest few findings, a line each, under what they have in common.
func (s Set) List() (lines string) {
	const mostLines = 10
	sorted := slices.Clone(s.all)
	slices.SortStableFunc(sorted, func(a, b guard.Finding) int {
		return cmp.Or(cmp.Compare(b.Severity, a.Severity), cmp.Compare(a.Description, b.Description))
	})
	for i, f := range sorted {
		entry := kit.Dim.Render(fmt.Sprintf("  line %-4d ", f.Line)) + text.Escape(f.Match) + "\n"
		if i == 0 || f.Description != sorted[i-1].Description {
			entry = Style(f.Severity).Render("⚑ "+f.Severity.String()) + "  " + f.Description + "\n" + entry
		}
		if strings.Count(lines+entry, "\n") > mostLines {
			return lines + fmt.Sprintf("and %d more\n", len(sorted)-i)
		}
		lines += entry
	}
	return lines
}
