// Package modelsafe holds all that a model may learn of a person's state: the
// ModelSafeContext of the VCP security specification, section SS3.3.
//
// It imports nothing of Coffer's, and its fields are closed sets with no room
// for a signal or a score. Code that faces a model takes a Viewer.
package modelsafe

import (
	"context"
	"strconv"
)

// Viewer gives the model's view of a user's session.
type Viewer interface {
	View(ctx context.Context, session, user string) (Context, error)
}

// Context is the model's view. The zero value says that there is no session.
type Context struct {
	Protection Protection `json:"protection_level"`
	Formality  Formality  `json:"formality_level"`
	Domain     Domain     `json:"domain"`
	Active     bool       `json:"session_active"`
}

// Protection says how carefully a model should answer, but not why.
type Protection uint8

// The levels, in rising order.
const (
	Standard Protection = iota
	Elevated
	High
	Critical
)

func (p Protection) String() string {
	return [...]string{"standard", "elevated", "high", "critical"}[min(p, Critical)]
}

// MarshalJSON gives the level's name.
func (p Protection) MarshalJSON() ([]byte, error) { return nameOrNull(p.String()), nil }

// Formality is the register of the conversation, or zero if none is known.
type Formality uint8

// The registers.
const (
	Casual Formality = iota + 1
	Professional
	Formal
)

func (f Formality) String() string {
	if f > Formal {
		return ""
	}
	return [...]string{"", "casual", "professional", "formal"}[f]
}

// MarshalJSON gives the register's name, or null.
func (f Formality) MarshalJSON() ([]byte, error) { return nameOrNull(f.String()), nil }

// Domain is the subject of the conversation, or zero without a session.
type Domain uint8

// The subjects.
const (
	General Domain = iota + 1
	Medical
	Legal
	Financial
	Educational
	Technical
)

func (d Domain) String() string {
	if d > Technical {
		return ""
	}
	return [...]string{"", "general", "medical", "legal", "financial", "educational", "technical"}[d]
}

// MarshalJSON gives the subject's name, or null.
func (d Domain) MarshalJSON() ([]byte, error) { return nameOrNull(d.String()), nil }

func nameOrNull(name string) []byte {
	if name == "" {
		return []byte("null")
	}
	return strconv.AppendQuote(nil, name)
}
