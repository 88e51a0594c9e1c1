// Package signals is the only code that reads a person's raw signals. Neither
// a signal nor the score leaves it, in a value or in an error: it gives the
// model's view and no more.
package signals

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"

	"coffer/vault/internal/signedjson"
	"coffer/vault/vcp/modelsafe"
)

// Session is what may be known of a VCPSessionContext.
type Session struct {
	ID, User string
	View     modelsafe.Context
	// Unweighted names the dimensions whose category is not in the table.
	Unweighted []string
}

type document struct {
	SessionID       string             `json:"session_id"`
	UserID          string             `json:"user_id"`
	Personal        map[string]*signal `json:"personal"`
	Categorical     string             `json:"categorical"`
	CategoricalWire string             `json:"categorical_wire"`
}

type signal struct {
	Category  string  `json:"category"`
	Value     string  `json:"value"` // the SDK's name for the category
	Intensity float64 `json:"intensity"`
}

// Read reads a stored context. It passes over dimensions that it does not
// know, which another writer may have added.
func Read(data []byte) (Session, error) {
	_, doc, err := parse(data)
	if err != nil {
		return Session{}, err
	}
	return doc.session()
}

// Prepare checks a context that is about to be stored, and gives it with its
// session and user filled in. It is strict, because a misspelt signal would
// quietly lower someone's protection.
func Prepare(data []byte, id, user string) ([]byte, Session, error) {
	object, doc, err := parse(data)
	if err != nil {
		return nil, Session{}, err
	}
	if cmp.Or(doc.SessionID, id) != id || cmp.Or(doc.UserID, user) != user {
		return nil, Session{}, errors.New("its session_id or user_id is not the one given")
	}
	var names []string
	for _, dimension := range dimensions {
		names = append(names, dimension.name)
		if _, astray := object[dimension.name]; astray {
			return nil, Session{}, fmt.Errorf(`%s belongs inside "personal"`, dimension.name)
		}
	}
	if doc.Personal == nil && doc.Categorical+doc.CategoricalWire == "" {
		return nil, Session{}, errors.New(`it has no "personal" object`)
	}
	for name := range doc.Personal {
		if !slices.Contains(names, name) {
			return nil, Session{}, fmt.Errorf(`"personal" has %.40q, which is none of %s`, name, strings.Join(names, ", "))
		}
	}
	doc.SessionID, doc.UserID = id, user
	object["session_id"], object["user_id"] = id, user
	session, err := doc.session()
	return object.Encode(signedjson.PythonUTF8), session, err
}

func parse(data []byte) (signedjson.Object, document, error) {
	var doc document
	object, err := signedjson.Parse(data)
	if err == nil {
		err = signedjson.Into(object, &doc)
	}
	return object, doc, err
}

func (doc document) session() (Session, error) {
	session := Session{ID: doc.SessionID, User: doc.UserID}
	var current state
	for i, dimension := range dimensions {
		s := doc.Personal[dimension.name]
		if s == nil {
			continue
		}
		name := categoryName(cmp.Or(s.Category, s.Value))
		if name == "" {
			return Session{}, fmt.Errorf("%s has no category", dimension.name)
		}
		if s.Intensity < 1 || s.Intensity > 5 || s.Intensity != math.Trunc(s.Intensity) {
			return Session{}, fmt.Errorf("%s needs an intensity that is a whole number from 1 to 5", dimension.name)
		}
		if known := slices.IndexFunc(dimension.categories, func(c category) bool { return c.name == name }); known >= 0 {
			current[i] = dimension.categories[known].weight * int(s.Intensity)
		} else {
			session.Unweighted = append(session.Unweighted, dimension.name)
		}
	}
	session.View = modelsafe.Context{Protection: protection(current.score()), Active: true}
	session.View.Domain, session.View.Formality = setting(cmp.Or(doc.Categorical, doc.CategoricalWire))
	return session, nil
}

// categoryName spells "Low energy." as the table does.
func categoryName(given string) string {
	words := strings.FieldsFunc(strings.ToLower(norm.NFKC.String(given)), func(r rune) bool { return unicode.IsSpace(r) || unicode.IsPunct(r) })
	return strings.Join(words, "_")
}
