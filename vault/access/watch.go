package access

import (
	"fmt"
	"math"
	"time"

	"golang.org/x/time/rate"

	"coffer/vault"
)

// class is which of a grant's rates a call counts against.
type class uint8

const (
	classRead class = iota
	classQuery
	classWrite
	classProtocol // handshakes and the list of tools, which must not use up the reads
	classCount
)

// strike is a kind of refusal that suspends a grant if it comes too often.
type strike uint8

const (
	noStrike strike = iota
	strikeDenied
	strikePrefix
	strikeFlood
	strikeCount
)

var anomalies = [strikeCount]struct {
	count  int
	within time.Duration
	reason string
}{
	strikeDenied: {10, time.Minute, "%d denials in a minute"},
	strikePrefix: {3, time.Hour, "%d wrong prefixes in an hour"},
	strikeFlood:  {600, time.Minute, "%d calls past its rate in a minute"},
}

const (
	sweepWindow       = 10 * time.Minute
	memoriesPerPrompt = 10 // one recall gives many
)

// watch is what a server remembers of one grant's calls. Its size is bounded
// by the grant's limits.
type watch struct {
	buckets [classCount]*rate.Limiter // nil for no limit
	strikes [strikeCount][]time.Time
	sweep   int
	read    map[vault.Kind]map[vault.RecordID]time.Time
	// tripped holds the grant from the moment of an anomaly, even if the suspension cannot be written.
	tripped string
}

func newWatch(l Limits) *watch {
	w := &watch{sweep: l.Sweep, read: map[vault.Kind]map[vault.RecordID]time.Time{}}
	for class, r := range [classCount]Rate{classRead: l.Reads, classQuery: l.Queries, classWrite: l.Writes, classProtocol: l.Reads} {
		if class == int(classProtocol) && r != (Rate{}) {
			usual := DefaultLimits().Reads
			r = Rate{max(r.PerMinute, usual.PerMinute), max(r.Burst, usual.Burst)}
		}
		if r != (Rate{}) {
			w.buckets[class] = rate.NewLimiter(rate.Limit(r.PerMinute)/60, r.Burst)
		}
	}
	return w
}

// spend takes one call from a rate, or says how many seconds to wait.
func (w *watch) spend(c class, now time.Time) (seconds int) {
	bucket := w.buckets[c]
	if bucket == nil || bucket.AllowN(now, 1) {
		return 0
	}
	return max(1, int(math.Ceil((1-bucket.TokensAt(now))/float64(bucket.Limit()))))
}

// strike counts a refusal. Successes between them do not clear the count, or
// an agent could probe for ever by alternating.
func (w *watch) strike(s strike, now time.Time) {
	if s == noStrike {
		return
	}
	rule, times := anomalies[s], append(w.strikes[s], now)
	for now.Sub(times[0]) >= rule.within {
		times = times[1:]
	}
	if w.strikes[s] = times; len(times) >= rule.count {
		w.strikes[s] = nil
		w.trip(fmt.Sprintf(rule.reason, rule.count))
	}
}

// reach counts a record as read, and reports false if that is one too many.
func (w *watch) reach(h vault.Heading, now time.Time) bool {
	if w.sweep == 0 {
		return true
	}
	limit, what := w.sweep, "prompts"
	if h.Kind != vault.Prompt {
		limit, what = limit*memoriesPerPrompt, "memories"
	}
	read := w.read[h.Kind]
	if read == nil {
		read = map[vault.RecordID]time.Time{}
		w.read[h.Kind] = read
	}
	if read[h.ID] = now; len(read) > limit {
		for id, at := range read {
			if now.Sub(at) >= sweepWindow {
				delete(read, id)
			}
		}
	}
	if len(read) > limit {
		w.trip(fmt.Sprintf("a sweep through more than %d %s in ten minutes", limit, what))
	}
	return len(read) <= limit
}

func (w *watch) trip(reason string) {
	if w.tripped == "" {
		w.tripped = reason
	}
}

// tally thins out the entries of refusals that nothing else slows down. After
// the first few it logs only when the count doubles, so a billion
// requests make a few dozen entries.
type tally struct {
	count uint64
	last  time.Time // of the last entry
}

// next says whether to log this refusal, and what to add to its note.
func (t *tally) next(free uint64, now time.Time) (logged bool, note string) {
	// A flood must not hide what happens on later days.
	if now.Sub(t.last) >= 24*time.Hour {
		t.count = 0
	}
	switch t.count++; {
	case t.count <= free:
	case t.count&(t.count-1) == 0:
		note = fmt.Sprintf(" (%d such calls so far; the next entry is at %d)", t.count, 2*t.count)
	default:
		return false, ""
	}
	t.last = now
	return true, note
}
