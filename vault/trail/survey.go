package trail

import (
	"context"
	"maps"
	"slices"
	"time"

	"coffer/audit"
	"coffer/vault"
)

// visitSize is how many entries are looked at before others get their turn at the vault.
const visitSize = 50_000

// Survey is which entries pass a filter, and when they happened. It is a value
// that never changes, so one goroutine can draw it while another extends it.
type Survey struct {
	matcher matcher
	end     int64
	last    [32]byte // the hash of the entry before end, which covers all that were seen
	matches []int64  // unused if there is no filter
	open    map[int64]intent
	minutes []minute
}

type intent struct {
	time                     time.Time
	matched, whileUnanswered bool
}

type minute struct {
	unix           int64
	count, flagged int32
}

// NewSurvey starts a survey that has seen no entry. Ages and days count from now.
func NewSurvey(f Filter, now time.Time) (Survey, error) {
	m, err := f.compile(now)
	return Survey{matcher: m}, err
}

// Skim stands in for a survey with no filter of a log of that size, so that a
// screen can list entries before it has their activity. It cannot be extended.
func Skim(size int64) Survey { return Survey{end: size} }

// Filter is the survey's.
func (s Survey) Filter() Filter { return s.matcher.Filter }

func (s Survey) takesAll() bool { return s.matcher.Filter == Filter{} }

// Seen is the number of entries that were looked at.
func (s Survey) Seen() int64 { return s.end }

// Len is the number of entries that pass.
func (s Survey) Len() int {
	if s.takesAll() {
		return int(s.end)
	}
	return len(s.matches)
}

// Index gives the index of the nth entry that passes, oldest first.
func (s Survey) Index(n int) int64 {
	if s.takesAll() {
		return int64(n)
	}
	return s.matches[n]
}

// Position is the reverse of Index. For an entry that does not pass it gives the next.
func (s Survey) Position(index int64) int {
	if s.takesAll() {
		return int(index)
	}
	n, _ := slices.BinarySearch(s.matches, index)
	return n
}

// Unanswered reports whether an entry is an intent with no result.
func (s Survey) Unanswered(index int64) bool {
	_, open := s.open[index]
	return open
}

// Extend gives the survey with the entries that have been added since.
func (s Survey) Extend(ctx context.Context, from Source) (Survey, error) {
	next, copied := s, false
	for target := int64(-1); target < 0 || next.end < target; {
		err := from.ReadLog(ctx, func(log *vault.Log) error {
			if end := log.End(log.Head); target < 0 || end < target {
				target = end
			}
			// A pull or a restore has put another log in this one's place.
			if target < next.end || hashBefore(log, next.end) != next.last {
				next = Survey{matcher: s.matcher, open: map[int64]intent{}}
			}
			if next.end == target {
				return nil
			}
			if !copied {
				next.matches, next.minutes, next.open, copied = slices.Clone(next.matches), slices.Clone(next.minutes), map[int64]intent{}, true
				if next.end > 0 {
					maps.Copy(next.open, s.open)
				}
			}
			next.visit(log, min(target, next.end+visitSize))
			return nil
		})
		if err != nil {
			return s, err
		}
	}
	return next, nil
}

func (s *Survey) visit(log *vault.Log, stop int64) {
	known := map[deed]bool{}
	for entry, err := range log.Entries(s.end) {
		if entry.Index >= stop {
			break
		}
		if entry.Index < s.end {
			continue
		}
		if s.end = entry.Index + 1; err == nil {
			s.add(log, entry, known)
		} else if !s.takesAll() {
			// It might have passed.
			s.matches = append(s.matches, entry.Index)
		}
	}
	s.end, s.last = stop, hashBefore(log, stop)
}

// hashBefore is zero if that entry cannot be read, or there is none.
func hashBefore(log *vault.Log, end int64) (hash [32]byte) {
	if end > 0 {
		if entry, err := log.Entry(end - 1); err == nil {
			hash = entry.Hash()
		}
	}
	return hash
}

// Same reports whether two surveys have seen the same entries.
func (s Survey) Same(other Survey) bool { return s.end == other.end && s.last == other.last }

func (s *Survey) add(log *vault.Log, e audit.Entry, known map[deed]bool) {
	if answered, open := s.open[e.Answers]; open && !e.Unauthenticated {
		delete(s.open, e.Answers)
		if answered.matched && answered.whileUnanswered {
			n := s.Position(e.Answers)
			s.matches = slices.Delete(s.matches, n, n+1)
		}
	}
	ok, whileUnanswered := s.matcher.outcome(e)
	ok = ok && s.matcher.match(log, e, known)
	if e.Outcome == audit.Intent {
		s.open[e.Index] = intent{e.Time, ok, whileUnanswered}
	}
	if ok && !s.takesAll() {
		s.matches = append(s.matches, e.Index)
	}
	if !ok || whileUnanswered {
		return
	}
	if at := e.Time.Unix() / 60 * 60; len(s.minutes) == 0 || s.minutes[len(s.minutes)-1].unix != at {
		s.minutes = append(s.minutes, minute{unix: at})
	}
	last := &s.minutes[len(s.minutes)-1]
	if last.count++; e.Outcome == audit.Denied || e.Outcome == audit.Failed {
		last.flagged++
	}
}

// Each gives the entries that pass, oldest first, from the nth on. It calls
// each with a batch at a time, while the vault is not held.
func (s Survey) Each(ctx context.Context, from Source, n int, each func([]Row) error) error {
	for n < s.Len() {
		var indexes []int64
		for ; n < s.Len() && len(indexes) < visitSize/10; n++ {
			indexes = append(indexes, s.Index(n))
		}
		var rows []Row
		err := from.ReadLog(ctx, func(log *vault.Log) error {
			rows = Read(log, indexes)
			return nil
		})
		if err != nil {
			return err
		}
		for i := range rows {
			rows[i].Unanswered = s.Unanswered(rows[i].Index)
		}
		if err := each(rows); err != nil {
			return err
		}
	}
	return nil
}

// Activity is how many entries passed in each of a run of equal spans.
type Activity struct {
	Start          time.Time
	Span           time.Duration
	Count, Flagged []int
}

// Activity divides the time up to now, or to the filter's end, into spans: the
// shortest round ones of which so many reach back to the first entry.
func (s Survey) Activity(spans int, now time.Time) Activity {
	_, zone := now.Zone()
	last := now.Unix()
	if to := s.matcher.to; !to.IsZero() {
		last = min(last, to.Unix()-1)
	}
	first := last
	for _, m := range s.minutes {
		first = min(first, m.unix)
	}
	for _, open := range s.open {
		if open.matched {
			first = min(first, open.time.Unix())
		}
	}
	const hour, day = 3600, 86400
	var span, start int64
	for _, span = range [...]int64{60, 300, 900, hour, 3 * hour, 6 * hour, 12 * hour, day, 2 * day, 7 * day, 14 * day, 30 * day, 90 * day} {
		if start = ((last+int64(zone))/span+1-int64(spans))*span - int64(zone); start <= first {
			break
		}
	}
	a := Activity{time.Unix(start, 0).In(now.Location()), time.Duration(span) * time.Second, make([]int, spans), make([]int, spans)}
	add := func(unix int64, count, flagged int) {
		if i := min((unix-start)/span, int64(spans)-1); unix >= start && spans > 0 {
			a.Count[i] += count
			a.Flagged[i] += flagged
		}
	}
	for _, m := range s.minutes {
		add(m.unix, int(m.count), int(m.flagged))
	}
	for _, open := range s.open {
		if open.matched && open.whileUnanswered {
			add(open.time.Unix(), 1, 1)
		} else if open.matched {
			add(open.time.Unix(), 0, 1)
		}
	}
	return a
}
