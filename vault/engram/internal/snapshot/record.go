package snapshot

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
)

// Kind tells a node from an edge.
type Kind string

// The kinds of record.
const (
	Node Kind = "node"
	Edge Kind = "edge"
)

// List is the name of the snapshot's field that holds records of this kind.
func (k Kind) List() string { return string(k) + "s" }

// Corrupted stands in place of a field that did not open (spec §4).
const Corrupted = "<corrupted>"

// specFields are the fields of spec §1. The first four are a node's confidential
// ones, and the fourth is an edge's.
var specFields = [...]string{
	"content", "label", "tags", "metadata",
	"id", "confidence", "created_at", "updated_at",
	"from_id", "to_id", "relation", "weight", "last_fired",
	"node_type", "tier", "salience", "importance", "activation_count", "last_activated",
}

func (k Kind) confidential() []string {
	if k == Node {
		return specFields[:4]
	}
	return specFields[3:4]
}

// Record is a node or an edge.
type Record struct {
	Kind   Kind
	ID     string
	Fields Object
	Line   int    // where it starts in its file
	Damage string // which fields did not open, and why
}

// identify sets the ID, and refuses a record that two readers could read differently.
func (r *Record) identify() error {
	for i, field := range r.Fields {
		if slices.Contains(specFields[:], field.Name) && r.Fields[:i].index(field.Name) >= 0 {
			return fmt.Errorf("has the field %q twice", field.Name)
		}
	}
	id := r.Fields.Get("id")
	text, exact := Unquote(id)
	switch {
	case id == nil:
		return fmt.Errorf("has no %q field", "id")
	case id[0] == '-' || '0' <= id[0] && id[0] <= '9':
		r.ID = string(id)
	case !exact || text == "":
		return fmt.Errorf("has an %q that is empty or is not text", "id")
	default:
		r.ID = text
	}
	return nil
}

// respell gives confidential strings the spelling that they have after being
// sealed and opened, so that one graph is the same records in every mode.
func (r *Record) respell() {
	for _, name := range r.Kind.confidential() {
		if value := r.Fields.Get(name); bytes.IndexByte(value, '\\') >= 0 {
			if text, exact := Unquote(value); exact {
				r.Fields.Set(name, Quote(text))
			}
		}
	}
}

// Marked lists the confidential fields that read <corrupted>.
func (r *Record) Marked() (names []string) {
	for _, name := range r.Kind.confidential() {
		if string(r.Fields.Get(name)) == `"`+Corrupted+`"` {
			names = append(names, name)
		}
	}
	return names
}

func (r *Record) damage(reason string, names ...string) {
	if r.Damage != "" {
		r.Damage += "; "
	}
	r.Damage += strings.Join(names, ", ") + ": " + reason
}

// envelopes counts the confidential fields that have the form of a sealed one,
// and those that do not.
func (r *Record) envelopes() (sealed, plain int) {
	for _, name := range r.Kind.confidential() {
		if value := r.Fields.Get(name); value != nil {
			if hasSealedForm(value) {
				sealed++
			} else {
				plain++
			}
		}
	}
	return sealed, plain
}

// hasSealedForm is looser than parseField, so that ciphertext of another version
// or base64 alphabet is reported, and not imported as text over good revisions.
func hasSealedForm(value []byte) bool {
	if !isString(value) || value[1] != 'v' {
		return false
	}
	text, _ := Unquote(value)
	parts := strings.SplitN(text[1:], ":", 3)
	number := func(s string) bool { return s != "" && strings.Trim(s, "0123456789") == "" }
	return len(parts) == 3 && number(parts[0]) && number(parts[1]) && len(parts[2]) >= headerSize+tagSize &&
		strings.Trim(parts[2], "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/-_=") == ""
}

// looksSealed wants most fields sealed: one alone may be a note that quotes a
// sealed string.
func (r *Record) looksSealed() bool {
	sealed, plain := r.envelopes()
	return sealed > plain
}
