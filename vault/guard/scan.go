// Package guard finds prompt injection in text, and decides whether a stored
// prompt may reach a model.
//
// The scanner is that of section SS2 of the VCP security specification, with
// three rules of Coffer's own for text that hides from it. It reads the text
// and never changes it.
package guard

import (
	"bytes"
	"cmp"
	"slices"
	"time"
	"unicode/utf8"
)

const (
	scannerVersion = "1.0.0"
	maxMatch       = 50 // characters of a match that a finding quotes (SS2.6)

	// Without a cap, 16 MiB of null bytes would make gigabytes of findings.
	// It is per rule, so a flood of one kind cannot bury another.
	maxPerRule = 10_000
)

// Finding is one place where a rule matched. As JSON it is the
// specification's ScanFinding.
type Finding struct {
	ID          string   `json:"pattern_id"`
	Name        string   `json:"pattern_name"`
	Severity    Severity `json:"severity"`
	Position    int      `json:"position"`     // characters before the match
	Match       string   `json:"matched_text"` // at most 50 characters, not escaped
	Description string   `json:"description"`

	Start, End   int `json:"-"` // the whole match is text[Start:End]
	Line, Column int `json:"-"` // from 1; the column counts characters
}

// Result is the outcome of a scan. As JSON it is the specification's
// ScanResult; the last two fields show only when they are set.
type Result struct {
	// Clean and Findings speak for the specification's rules alone. Use Worst
	// or All to take Hidden in too.
	Clean     bool      `json:"clean"`
	Findings  []Finding `json:"findings"`
	ScannedAt time.Time `json:"scanned_at"`
	Version   string    `json:"scanner_version"`

	// Hidden holds the findings of Coffer's own rules.
	Hidden []Finding `json:"coffer_findings,omitempty"`
	// Truncated says that a rule matched over 10,000 times, and that its
	// later matches are left out.
	Truncated bool `json:"coffer_truncated,omitempty"`
}

// Scan checks text in time linear in its length. A byte that is not UTF-8
// counts as one character.
func Scan(text []byte) Result {
	var plain, hidden collector
	findPhrases(text, &plain, &hidden)
	findCharacters(text, &plain, &hidden)
	findBase64(text, &hidden)
	return Result{
		Clean:     len(plain.matches) == 0,
		Findings:  plain.findings(text),
		ScannedAt: time.Now().UTC().Truncate(time.Second),
		Version:   scannerVersion,
		Hidden:    hidden.findings(text),
		Truncated: plain.truncated || hidden.truncated,
	}
}

// All gives the findings of every rule in the order of the text.
func (r Result) All() []Finding {
	all := slices.Concat(r.Findings, r.Hidden)
	slices.SortStableFunc(all, func(a, b Finding) int { return cmp.Compare(a.Start, b.Start) })
	return all
}

// Worst gives the highest severity that any rule found, or None.
func (r Result) Worst() Severity {
	worst := None
	for _, list := range [][]Finding{r.Findings, r.Hidden} {
		for i := range list {
			worst = max(worst, list[i].Severity)
		}
	}
	return worst
}

// Reaches reports whether a finding is at or above threshold. No threshold
// lets a critical finding through.
func (r Result) Reaches(threshold Severity) bool {
	return r.Worst() >= min(max(threshold, Medium), Critical)
}

// match is a rule's hit in bytes. For Coffer's own rules, hides is the rule
// that the uncovered text breaks.
type match struct {
	rule, hides rule
	start, end  int
}

type collector struct {
	matches   []match
	counts    [ruleCount][ruleCount]uint16
	truncated bool
}

// closed reports whether one more match of a kind would change nothing.
func (c *collector) closed(r, hides rule) bool {
	return c.truncated && c.counts[r][hides] == maxPerRule
}

func (c *collector) add(m match) {
	count := &c.counts[m.rule][m.hides]
	if *count == maxPerRule {
		c.truncated = true
		return
	}
	*count++
	c.matches = append(c.matches, m)
}

// findings sorts the matches, so that one walk over the text places them all.
func (c *collector) findings(text []byte) []Finding {
	slices.SortFunc(c.matches, func(a, b match) int {
		return cmp.Or(cmp.Compare(a.start, b.start), cmp.Compare(a.rule, b.rule))
	})
	found := make([]Finding, len(c.matches))
	at, position, line, lineStart := 0, 0, 1, 0
	for i, m := range c.matches {
		passed := text[at:m.start]
		if last := bytes.LastIndexByte(passed, '\n'); last >= 0 {
			line += bytes.Count(passed, []byte{'\n'})
			position += countCharacters(passed[:last+1])
			lineStart, passed = position, passed[last+1:]
		}
		position += countCharacters(passed)
		at = m.start

		f := m.describe(text[m.start:m.end])
		f.Start, f.End = m.start, m.end
		f.Position, f.Line, f.Column = position, line, position-lineStart+1
		found[i] = f
	}
	return found
}

// countCharacters is utf8.RuneCount without its copy of non-ASCII text.
func countCharacters(text []byte) int {
	n := 0
	for i := 0; i < len(text); n++ {
		if text[i] < utf8.RuneSelf {
			i++
			continue
		}
		_, size := utf8.DecodeRune(text[i:])
		i += size
	}
	return n
}

func quote(matched []byte) string {
	end := 0
	for n := 0; n < maxMatch && end < len(matched); n++ {
		_, size := utf8.DecodeRune(matched[end:])
		end += size
	}
	return string(matched[:end])
}
