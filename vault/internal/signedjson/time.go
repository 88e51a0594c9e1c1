package signedjson

import (
	"fmt"
	"strings"
	"time"
)

// ParseTime reads RFC 3339, and the "+00:00Z" that VCP's SDK writes.
func ParseTime(field, text string) (time.Time, error) {
	for _, form := range []string{text, strings.TrimSuffix(text, "Z")} {
		if t, err := time.Parse(time.RFC3339, form); err == nil {
			return t.UTC(), nil
		}
	}
	return time.Time{}, fmt.Errorf("%s is %.40q, not a time like 2026-02-28T10:30:00Z", field, text)
}

// FormatTime writes UTC to the microsecond, which is all that Python keeps.
func FormatTime(t time.Time) string {
	return t.UTC().Truncate(time.Microsecond).Format(time.RFC3339Nano)
}
