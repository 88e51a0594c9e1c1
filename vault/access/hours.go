package access

import (
	"fmt"
	"os"
	"strings"
	"time"

	"coffer/internal/fail"
)

const minutesInDay = 24 * 60

// hours is a daily window, in minutes. The zero value is always open.
type hours struct {
	from, to int
	zone     *time.Location
}

// ParseHours reads "9-17", "22:00-06:00" or "09:00-17:00 Europe/Berlin", and
// gives it in full. With no zone it takes this machine's, so that a server
// started with another TZ keeps the same hours.
func ParseHours(s string) (string, error) {
	s = strings.Join(strings.Fields(strings.ReplaceAll(s, "–", "-")), " ")
	if s = strings.Replace(s, " - ", "-", 1); s == "" {
		return "", nil
	}
	if !strings.Contains(s, " ") {
		s += " " + localZone()
	}
	h, err := readHours(s)
	if err != nil {
		return "", err
	}
	return fmt.Sprintf("%02d:%02d-%02d:%02d %s", h.from/60, h.from%60, h.to/60, h.to%60, h.zone), nil
}

// localZone prefers a name, which follows summer time, to today's offset.
func localZone() string {
	name, set := os.LookupEnv("TZ")
	if !set {
		link, _ := os.Readlink("/etc/localtime") // without it there is only the offset
		_, name, _ = strings.Cut(link, "zoneinfo/")
	}
	if _, ok := readZone(name); ok {
		return name
	}
	return time.Now().Format("-07:00")
}

func readZone(name string) (*time.Location, bool) {
	if t, err := time.Parse("-07:00", name); err == nil {
		_, offset := t.Zone()
		return time.FixedZone(name, offset), true
	}
	zone, err := time.LoadLocation(name)
	return zone, err == nil && name != "" && name != "Local"
}

func readHours(s string) (hours, error) {
	if s == "" {
		return hours{}, nil
	}
	span, zoneName, _ := strings.Cut(s, " ")
	first, second, _ := strings.Cut(span, "-")
	from, to := readClock(first), readClock(second)
	if from < 0 || to < 0 || from == to || from == minutesInDay {
		return hours{}, fail.New(fail.ErrUsage, "%q is not a span of hours such as 09:00-17:00", span)
	}
	zone, ok := readZone(zoneName)
	if !ok {
		return hours{}, fail.New(fail.ErrUsage, "this machine knows no time zone %q", zoneName).Hint("give one such as Europe/Berlin, UTC or +02:00")
	}
	return hours{from, to, zone}, nil
}

// readClock gives the minutes since midnight, or -1.
func readClock(s string) int {
	if !strings.Contains(s, ":") {
		s += ":00"
	}
	if s == "24:00" {
		return minutesInDay
	}
	t, err := time.Parse("15:04", s)
	if err != nil {
		return -1
	}
	return t.Hour()*60 + t.Minute()
}

func (h hours) open(at time.Time) bool {
	if h.zone == nil {
		return true
	}
	hour, minute, _ := at.In(h.zone).Clock()
	now := hour*60 + minute
	if h.from < h.to {
		return now >= h.from && now < h.to
	}
	return now >= h.from || now < h.to
}
