package trail

import (
	"encoding/hex"
	"slices"
	"strconv"
	"strings"
	"time"

	"coffer/audit"
	"coffer/internal/fail"
	"coffer/internal/text"
	"coffer/vault"
)

// Filter chooses entries, in the user's own words. An entry must pass every field that is set.
type Filter struct {
	// Actor is a name in any case, or at least 8 digits of an id.
	Actor string
	// Action and Outcome are lists with commas. See Outcomes.
	Action, Outcome string
	// Record is a record's present name, a folder that ends in /, or # and an id.
	Record string
	// Kind, if set, makes Record the exact name of a record of that kind.
	Kind vault.Kind
	// Since and Until are dates, times or ages. Until takes in all of a day or a minute.
	Since, Until string
	// Text is words that must all be in the entry's sentence, note or mark.
	Text string
}

// The outcomes that only a filter has.
const (
	// Flagged is all that Row.Flagged reports.
	Flagged         = "flagged"
	unanswered      = "unanswered"
	unauthenticated = "unauthenticated"
)

// Outcomes lists what Filter.Outcome takes.
func Outcomes() []string {
	return []string{string(audit.OK), string(audit.Denied), string(audit.Failed), string(audit.Intent), unanswered, unauthenticated, Flagged}
}

// NeedsNames reports whether the filter can match only once the vault is unlocked.
func (f Filter) NeedsNames() bool { return f.Text != "" || f.Record != "" && f.recordID() == 0 }

// UnknownActions gives the words of Action that name nothing that Coffer logs.
// They are no error, since another program may log actions of its own.
func (f Filter) UnknownActions() []string {
	return slices.DeleteFunc(list(f.Action), func(word string) bool {
		return slices.ContainsFunc(verbs[:], func(v verb) bool { return string(v.action) == word || v.base == word || v.past == word })
	})
}

func (f Filter) recordID() uint64 {
	digits, numbered := strings.CutPrefix(f.Record, "#")
	if id, err := strconv.ParseUint(digits, 10, 64); numbered && err == nil && f.Kind == "" {
		return id
	}
	return 0
}

// Check says what is wrong with the filter, if anything.
func (f Filter) Check() error {
	_, err := f.compile(time.Now())
	return err
}

type matcher struct {
	Filter
	actions, outcomes []string
	record            uint64
	from, to          time.Time // to is the first instant that is out
	words             []text.Query
}

func list(commas string) []string {
	return strings.FieldsFunc(strings.ToLower(commas), func(r rune) bool { return r == ',' || r == ' ' })
}

// actionsOf also takes the verbs that sentences use, or "delete" would find no deletion.
func actionsOf(words []string) []string {
	actions := slices.Clone(words)
	for _, word := range words {
		if slices.ContainsFunc(verbs[:], func(v verb) bool { return string(v.action) == word }) {
			continue
		}
		for _, v := range verbs {
			if v.base == word || v.past == word {
				actions = append(actions, string(v.action))
			}
		}
	}
	return actions
}

func (f Filter) compile(now time.Time) (m matcher, err error) {
	m = matcher{Filter: f, actions: actionsOf(list(f.Action)), outcomes: list(f.Outcome), record: f.recordID()}
	for _, outcome := range m.outcomes {
		if !slices.Contains(Outcomes(), outcome) {
			return m, fail.New(fail.ErrUsage, "%.40q is not an outcome", outcome).Hint("give one of %s", strings.Join(Outcomes(), ", "))
		}
	}
	for word := range strings.FieldsSeq(f.Text) {
		m.words = append(m.words, text.NewQuery(word))
	}
	if m.from, _, err = parseWhen(f.Since, now); err != nil {
		return m, err
	}
	if _, m.to, err = parseWhen(f.Until, now); err == nil && !m.to.IsZero() && !m.to.After(m.from) {
		err = fail.New(fail.ErrUsage, "the dates end before they start").Hint("swap %q and %q", f.Since, f.Until)
	}
	return m, err
}

// parseWhen gives the span of time that s names, in now's zone unless it has its own.
func parseWhen(s string, now time.Time) (start, end time.Time, err error) {
	s = strings.ToUpper(strings.TrimSpace(s))
	switch s {
	case "":
		return start, end, nil
	case "TODAY":
		s = now.Format(time.DateOnly)
	case "YESTERDAY":
		s = now.AddDate(0, 0, -1).Format(time.DateOnly)
	}
	if unit := strings.IndexByte("MHDW", s[len(s)-1]); unit >= 0 {
		if n, err := strconv.ParseUint(s[:len(s)-1], 10, 16); err == nil {
			start = time.Unix(now.Unix()-int64(n)*[...]int64{60, 3600, 86400, 7 * 86400}[unit], 0)
			return start, start, nil
		}
	}
	for _, form := range []struct {
		layout       string
		months, days int
		rest         time.Duration
	}{
		{"2006-01", 1, 0, 0}, {time.DateOnly, 0, 1, 0}, {"2006-01-02T15:04", 0, 0, time.Minute},
		{"2006-01-02T15:04:05", 0, 0, time.Second}, {time.RFC3339, 0, 0, time.Second},
	} {
		if start, err = time.ParseInLocation(form.layout, strings.Replace(s, " ", "T", 1), now.Location()); err == nil {
			return start, start.AddDate(0, form.months, form.days).Add(form.rest), nil
		}
	}
	return start, end, fail.New(fail.ErrUsage, "%.40q is not a date", strings.ToLower(s)).
		Hint("give one like 2026-03-31, 2026-03-31 14:00, yesterday, or an age: 30m, 12h, 7d, 2w")
}

// outcome reports whether the entry's outcome passes, and whether it does so only while it has no result.
func (m *matcher) outcome(e audit.Entry) (ok, whileUnanswered bool) {
	has := func(outcome string) bool { return slices.Contains(m.outcomes, outcome) }
	if len(m.outcomes) == 0 || has(string(e.Outcome)) || e.Unauthenticated && has(unauthenticated) || has(Flagged) && (Row{Entry: e}).Flagged() {
		return true, false
	}
	open := e.Outcome == audit.Intent && (has(unanswered) || has(Flagged))
	return open, open
}

// match tests all but the outcome, the cheap fields first.
func (m *matcher) match(log *vault.Log, e audit.Entry, known map[deed]bool) bool {
	switch {
	case len(m.actions) > 0 && !slices.Contains(m.actions, string(e.Action)),
		!m.from.IsZero() && e.Time.Before(m.from), !m.to.IsZero() && !e.Time.Before(m.to),
		m.Record != "" && e.Record == 0, m.record != 0 && e.Record != m.record:
		return false
	case m.Actor == "" && !m.NeedsNames():
		return true
	}
	if e.Note != [32]byte{} {
		return m.matchNames(newRow(log, e))
	}
	// A long log says the same few things again and again.
	deed := deed{e.Action, e.Outcome, e.Actor, e.Record, e.Unauthenticated}
	matches, seen := known[deed]
	if !seen {
		matches = m.matchNames(newRow(log, e))
		known[deed] = matches
	}
	return matches
}

// deed is all that an entry without a note shows of itself in words.
type deed struct {
	action          audit.Action
	outcome         audit.Outcome
	actor           audit.Actor
	record          uint64
	unauthenticated bool
}

func (m *matcher) matchNames(r Row) bool {
	if m.Actor != "" && !strings.EqualFold(r.Names.Actor, m.Actor) &&
		(len(m.Actor) < 8 || !strings.HasPrefix(hex.EncodeToString(r.Actor[:]), strings.ToLower(m.Actor))) {
		return false
	}
	if m.Record != "" && m.record == 0 && !m.names(r.Names) {
		return false
	}
	if len(m.words) == 0 {
		return true
	}
	said := []byte(r.Sentence() + " " + r.Names.Note + " " + r.Mark() + " " + string(r.Action))
	return !slices.ContainsFunc(m.words, func(word text.Query) bool { return !word.Match(said) })
}

func (m *matcher) names(d vault.Description) bool {
	if m.Kind != "" {
		return d.Kind == m.Kind && d.Name == m.Record
	}
	return d.Name == m.Record || strings.HasSuffix(m.Record, "/") && strings.HasPrefix(d.Name, m.Record)
}
