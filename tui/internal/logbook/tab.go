// Package logbook is the Audit tab: the log in plain words, newest first, under
// a chart of its activity and the verdict on it.
package logbook

import (
	"context"
	"errors"
	"strings"
	"time"

	"coffer/audit"
	"coffer/audit/anchor"
	"coffer/tui/internal/kit"
	"coffer/vault"
	"coffer/vault/trail"
)

const (
	// reach is how many rows are read on each side of the cursor.
	reach = 200
	// A log up to this size is verified again whenever it grows; a longer one when asked.
	smallLog = 20_000
	// Reads by other processes change no record, so the shell does not tell of them.
	pollInterval = time.Second
)

// Tab is the Audit tab.
type Tab struct {
	ui    *kit.UI
	vault *vault.Vault

	filter   trail.Filter // as asked for
	words    kit.Filter
	survey   trail.Survey // as shown
	surveyed bool         // survey is whole, and of filter
	loaded   bool
	problem  error
	rows     map[int64]trail.Row
	list     kit.List
	detail   kit.Pager
	reading  bool  // the detail has the focus
	wanted   int64 // an entry to select once it is listed, or -1
	chart    chart

	report   trail.Report
	verdict  error
	verified bool

	surveying, paging, verifying kit.Loader
	polls                        int  // names the one chain of polls that goes on
	drawn                        bool // since the last poll
}

// New makes the tab.
func New(ui *kit.UI, v *vault.Vault) *Tab {
	t := &Tab{ui: ui, vault: v, wanted: -1}
	t.list.Moved = func() {
		t.detail.Rewind()
		t.page()
	}
	t.words.Changed = func() {
		f := t.filter
		f.Text = strings.TrimSpace(t.words.Query())
		t.setFilter(f)
	}
	return t
}

// source reads with names while it can. A log whose end is broken takes no
// entry for the read, and is the one that most needs looking at.
type source struct{ *vault.Vault }

func (s source) ReadLog(ctx context.Context, do func(*vault.Log) error) error {
	err := s.Vault.ReadLog(ctx, do)
	if errors.Is(err, vault.ErrDamaged) {
		return s.File().ReadLog(ctx, do)
	}
	return err
}

// Refresh implements kit.Tab.
func (t *Tab) Refresh(changed bool) {
	// A rename changes what a name matches.
	if changed && t.filter.NeedsNames() {
		t.surveyed = false
	}
	if t.loaded {
		t.extend(true)
	} else {
		t.skim()
	}
	t.polls++
	t.poll(t.polls)
}

func (t *Tab) poll(chain int) {
	t.ui.After(pollInterval, func() {
		if chain != t.polls {
			return
		}
		if t.drawn && !t.ui.Busy() && !t.surveying.Loading() && !t.verifying.Loading() {
			t.extend(false)
		}
		t.drawn = false
		t.poll(chain)
	})
}

// sight is a survey and its rows around the cursor.
type sight struct {
	survey trail.Survey
	rows   map[int64]trail.Row
}

// around reads the rows near the nth of a survey.
func around(log *vault.Log, survey trail.Survey, n int) sight {
	var indexes []int64
	for i := max(min(n, survey.Len())-reach, 0); i < min(n+reach, survey.Len()); i++ {
		indexes = append(indexes, survey.Index(i))
	}
	rows := make(map[int64]trail.Row, len(indexes))
	for _, row := range trail.Read(log, indexes) {
		rows[row.Index] = row
	}
	return sight{survey, rows}
}

// skim shows the newest entries at once, however long the log is.
func (t *Tab) skim() {
	kit.Load(t.ui, &t.surveying, func(ctx context.Context) (seen sight, err error) {
		err = source{t.vault}.ReadLog(ctx, func(log *vault.Log) error {
			survey := trail.Skim(log.End(log.Head))
			seen = around(log, survey, survey.Len())
			return nil
		})
		return seen, err
	}, func(seen sight, err error) {
		if t.show(seen, err); err == nil {
			t.extend(true)
		}
	})
}

// extend brings the survey up to date. Unless afresh, a log that has not grown is left as it is shown.
func (t *Tab) extend(afresh bool) {
	survey, keep := t.survey, t.kept()
	if !t.surveyed {
		afresh = true
		survey, _ = trail.NewSurvey(t.filter, time.Now()) // checked by whoever set the filter
	}
	kit.Load(t.ui, &t.surveying, func(ctx context.Context) (seen sight, err error) {
		next, err := survey.Extend(ctx, source{t.vault})
		if err != nil || !afresh && next.Same(survey) {
			return seen, err
		}
		n := next.Len()
		if keep >= 0 {
			n = next.Position(keep)
		}
		err = source{t.vault}.ReadLog(ctx, func(log *vault.Log) error {
			seen = around(log, next, n)
			return nil
		})
		return seen, err
	}, func(seen sight, err error) {
		if seen.rows == nil && err == nil {
			t.problem = nil
			return
		}
		t.show(seen, err)
		if t.surveyed = t.surveyed || err == nil; !t.verified || t.survey.Seen() <= smallLog {
			t.verify()
		}
	})
}

// kept is the entry that the cursor stays on as the list changes. At the top
// it is -1, and the cursor follows the newest.
func (t *Tab) kept() int64 {
	if t.wanted >= 0 || t.list.Index() == 0 {
		return t.wanted
	}
	return t.indexAt(t.list.Index())
}

func (t *Tab) indexAt(i int) int64 { return t.survey.Index(t.survey.Len() - 1 - i) }

func (t *Tab) show(seen sight, err error) {
	if t.problem = err; err != nil {
		return
	}
	keep := t.kept()
	t.paging.Stop()
	t.survey, t.rows, t.loaded, t.wanted, t.chart = seen.survey, seen.rows, true, -1, chart{}
	t.list.SetLen(t.survey.Len())
	if t.list.Select(0); keep >= 0 {
		t.list.Select(t.survey.Len() - 1 - t.survey.Position(keep))
	}
	t.reading = t.reading && t.survey.Len() > 0
	t.page()
}

// page reads more rows before the cursor gets to the end of those at hand.
func (t *Tab) page() {
	has := func(i int) bool {
		_, ok := t.rows[t.indexAt(max(min(i, t.list.Len()-1), 0))]
		return ok
	}
	if t.list.Len() == 0 || t.paging.Loading() || has(t.list.Index()-reach/2) && has(t.list.Index()+reach/2) {
		return
	}
	survey, n := t.survey, t.list.Len()-1-t.list.Index()
	kit.Load(t.ui, &t.paging, func(ctx context.Context) (seen sight, err error) {
		err = source{t.vault}.ReadLog(ctx, func(log *vault.Log) error {
			seen = around(log, survey, n)
			return nil
		})
		return seen, err
	}, func(seen sight, err error) {
		if t.problem = err; err == nil {
			t.rows = seen.rows
			t.page()
		}
	})
}

func (t *Tab) row(i int) (trail.Row, bool) {
	if i >= t.list.Len() {
		return trail.Row{}, false
	}
	row, ok := t.rows[t.indexAt(i)]
	row.Unanswered = ok && t.survey.Unanswered(row.Index)
	return row, ok
}

func (t *Tab) setFilter(f trail.Filter) {
	t.list.Select(0)
	t.filter, t.surveyed, t.reading = f, false, false
	t.extend(true)
}

// goTo lists everything, with the cursor on an entry.
func (t *Tab) goTo(index int64) {
	t.wanted = index
	t.words.Reset()
	t.setFilter(trail.Filter{})
}

func (t *Tab) verify() {
	kit.Load(t.ui, &t.verifying, func(ctx context.Context) (trail.Report, error) {
		return trail.Verify(ctx, t.vault.File(), anchor.Checker{})
	}, t.judged)
}

func (t *Tab) judged(report trail.Report, err error) {
	known := t.broken()
	t.report, t.verdict, t.verified = report, err, true
	if found := t.broken(); found != nil && known == nil {
		t.goTo(found.Index)
	}
}

func (t *Tab) broken() *audit.BrokenError {
	broken, _ := errors.AsType[*audit.BrokenError](t.verdict)
	return broken
}

const trailPrefix = "trail:"

// Holds implements kit.Finder. Another tab asks for a record's trail with "trail:" and its kind.
func (t *Tab) Holds(kind string) bool { return strings.HasPrefix(kind, trailPrefix) }

// Find implements kit.Finder.
func (t *Tab) Find(to kit.Target) {
	t.words.Reset()
	t.setFilter(trail.Filter{Kind: vault.Kind(strings.TrimPrefix(to.Kind, trailPrefix)), Record: to.Name})
}

// Typing implements kit.Typist.
func (t *Tab) Typing() bool { return t.words.Typing() }

// Type implements kit.Typist.
func (t *Tab) Type(e kit.Event) { t.words.Type(e) }
