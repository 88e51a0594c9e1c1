package access

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"coffer/internal/fail"
)

// Role says which tools a grant may use.
type Role string

// The roles.
const (
	Reader  Role = "reader"  // prompts, memories and context
	Writer  Role = "writer"  // as a reader, and adds staged memories
	Auditor Role = "auditor" // the audit log, and no text
)

// Terms is what a grant allows.
type Terms struct {
	Role Role `json:"role"`
	// Prefixes and Tags make the namespace. A record is in it if its name has
	// one of the prefixes and it has one of the tags; an empty list admits all.
	Prefixes []string `json:"prefixes"`
	Tags     []string `json:"tags"`
	// Hours is as [ParseHours] gives it, or empty for any time.
	Hours string `json:"hours,omitempty"`
	// User is whose sessions get_context sees. It is the grant's name if empty.
	User   string `json:"user,omitempty"`
	Limits Limits `json:"limits"`
}

func (t Terms) check() error {
	if !slices.Contains([]Role{Reader, Writer, Auditor}, t.Role) {
		return fail.New(fail.ErrUsage, "there is no role %q", t.Role).Hint("choose reader, writer or auditor")
	}
	// An unset shell variable must not turn into the whole vault.
	if slices.Contains(t.Prefixes, "") || slices.Contains(t.Tags, "") {
		return fail.New(fail.ErrUsage, "a prefix or a tag cannot be empty").Hint("to grant the whole vault, give neither")
	}
	for _, word := range slices.Concat(t.Prefixes, t.Tags, []string{t.User}) {
		if len(word) > 256 || !utf8.ValidString(word) || strings.ContainsFunc(word, unicode.IsControl) {
			return fail.New(fail.ErrUsage, "a prefix, tag or user must be at most 256 bytes of text, without control characters")
		}
	}
	for _, prefix := range t.Prefixes {
		if strings.HasSuffix(prefix, "*") {
			return fail.New(fail.ErrUsage, "the prefix %q ends in *, and a prefix is not a pattern", prefix).Hint("give it without the *")
		}
	}
	for _, tag := range t.Tags {
		if strings.Contains(tag, ",") || tag != strings.TrimSpace(tag) {
			return fail.New(fail.ErrUsage, "the tag %q has a comma, or a space at one end", tag).Hint("give each tag by itself")
		}
	}
	_, err := readHours(t.Hours)
	return cmp.Or(err, t.Limits.check())
}

func (t Terms) covers(name string, tags []string) bool {
	named := slices.ContainsFunc(t.Prefixes, func(prefix string) bool { return strings.HasPrefix(name, prefix) })
	tagged := slices.ContainsFunc(t.Tags, func(tag string) bool { return slices.Contains(tags, tag) })
	return (named || len(t.Prefixes) == 0) && (tagged || len(t.Tags) == 0)
}

func (t Terms) coversAll() bool { return len(t.Prefixes)+len(t.Tags) == 0 }

// Namespace words the prefixes and tags: "support/*, tagged public".
func (t Terms) Namespace() string {
	var parts []string
	if len(t.Prefixes) > 0 {
		parts = append(parts, strings.Join(t.Prefixes, "* or ")+"*")
	}
	if len(t.Tags) > 0 {
		parts = append(parts, "tagged "+strings.Join(t.Tags, " or "))
	}
	return cmp.Or(strings.Join(parts, ", "), "the whole vault")
}

// Limits bounds how fast and how widely a grant may read. The zero value has none.
type Limits struct {
	Reads   Rate `json:"reads"`
	Queries Rate `json:"queries"`
	Writes  Rate `json:"writes"`
	// Sweep is how many different prompts, or ten times as many memories, may
	// be read in ten minutes before the grant is suspended.
	Sweep int `json:"sweep"`
}

// DefaultLimits has Bardo's rates for vault reads, queries and vault writes.
func DefaultLimits() Limits {
	return Limits{Reads: Rate{120, 20}, Queries: Rate{60, 15}, Writes: Rate{20, 5}, Sweep: 50}
}

func (l Limits) String() string {
	sweep := "off"
	if l.Sweep > 0 {
		sweep = strconv.Itoa(l.Sweep)
	}
	return fmt.Sprintf("reads %s, queries %s, writes %s, sweep %s", l.Reads, l.Queries, l.Writes, sweep)
}

func (l Limits) check() error {
	for _, r := range []Rate{l.Reads, l.Queries, l.Writes} {
		if r != (Rate{}) && min(r.PerMinute, r.Burst) < 1 {
			return fail.New(fail.ErrUsage, "a rate and its burst must both be above zero")
		}
	}
	if l.Sweep < 0 || l.Sweep > 100_000 {
		return fail.New(fail.ErrUsage, "a sweep limit must be from 1 to 100,000, or 0 for none")
	}
	return nil
}

// Rate is so many calls a minute, of which Burst may come at once. The zero value is no limit.
type Rate struct {
	PerMinute int `json:"per_minute"`
	Burst     int `json:"burst"`
}

// ParseRate reads "120/20", "off", or "120", whose burst is a sixth of it.
func ParseRate(s string) (Rate, error) {
	if s = strings.TrimSpace(s); strings.EqualFold(s, "off") {
		return Rate{}, nil
	}
	first, second, hasBurst := strings.Cut(s, "/")
	perMinute, err := strconv.ParseInt(first, 10, 32)
	burst := (perMinute + 5) / 6
	if hasBurst && err == nil {
		burst, err = strconv.ParseInt(second, 10, 32)
	}
	if err != nil || min(perMinute, burst) < 1 {
		return Rate{}, fail.New(fail.ErrUsage, `%q is not a rate: give calls a minute and a burst, as in 120/20, or "off"`, s)
	}
	return Rate{int(perMinute), int(burst)}, nil
}

// String is what [ParseRate] reads.
func (r Rate) String() string {
	if r == (Rate{}) {
		return "off"
	}
	return fmt.Sprintf("%d/%d", r.PerMinute, r.Burst)
}

const maxLife = 366 * 24 * time.Hour

// ParseLife reads how long a grant lasts: "90m", "24h" or "30d".
func ParseLife(s string) (time.Duration, error) {
	number, inDays := strings.CutSuffix(strings.TrimSpace(s), "d")
	life, err := time.ParseDuration(number)
	if inDays {
		var days uint64
		days, err = strconv.ParseUint(number, 10, 16)
		life = time.Duration(min(days, 1000)) * 24 * time.Hour
	}
	if err != nil {
		return 0, fail.New(fail.ErrUsage, "%q is not a length of time such as 90m, 24h or 30d", s)
	}
	return life, checkLife(life)
}

func checkLife(life time.Duration) error {
	if life < time.Second || life > maxLife {
		return fail.New(fail.ErrUsage, "a grant lasts from 1s to 366d")
	}
	return nil
}
