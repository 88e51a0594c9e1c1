package guard

import (
	"fmt"
	"strings"
)

// Severity orders findings: None < Medium < High < Critical.
type Severity uint8

// The severities. None is no finding's; it is the worst of a clean text.
const (
	None Severity = iota
	Medium
	High
	Critical
)

func (s Severity) String() string {
	return [...]string{"none", "medium", "high", "critical"}[min(s, Critical)]
}

// MarshalText spells the severity as the specification does.
func (s Severity) MarshalText() ([]byte, error) { return []byte(s.String()), nil }

// UnmarshalText reads medium, high or critical, in any case.
func (s *Severity) UnmarshalText(name []byte) error {
	for known := Medium; known <= Critical; known++ {
		if strings.EqualFold(string(name), known.String()) {
			*s = known
			return nil
		}
	}
	return fmt.Errorf("%q is not a severity: use medium, high or critical", name)
}
