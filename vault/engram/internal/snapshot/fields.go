package snapshot

import (
	"crypto/cipher"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"unicode/utf8"
)

// Dialect names one of the spec's two accounts of how a field is sealed.
type Dialect string

// The dialects. Only the first is written.
const (
	Section3  Dialect = "section-3"
	AppendixA Dialect = "appendix-a"
)

func (d Dialect) salt() string {
	if d == Section3 {
		return "engram-record-v1\x01"
	}
	return "engram-record-v1"
}

func (d Dialect) associated(id string, epoch uint32) []byte {
	if d == Section3 {
		return []byte(bound(id, epoch))
	}
	return []byte(id)
}

// jsonFields lists the fields of a sealed record whose plaintext is JSON, not
// a string's text. The spec has only strings, but tags are often a list and
// metadata an object, and those must be sealed too and come back as they were.
const jsonFields = "coffer_sealed_as_json"

// sealFields replaces each confidential field by its envelope.
func sealFields(r *Record, key root, epoch uint32) error {
	if r.Fields.Get(jsonFields) != nil {
		return fmt.Errorf("%s %q has a field %q, a name that the mode fields reserves; use the mode full", r.Kind, r.ID, jsonFields)
	}
	aead, err := key.cipher(bound(r.ID, epoch))
	if err != nil {
		return err
	}
	var asJSON []string
	for _, name := range r.Kind.confidential() {
		value := r.Fields.Get(name)
		if value == nil {
			continue
		}
		plaintext, exact := Unquote(value)
		if !exact {
			plaintext, asJSON = string(value), append(asJSON, name)
		}
		blob := make(envelope, headerSize+len(plaintext)+tagSize)
		copy(blob[headerSize:], plaintext)
		blob.seal(aead, epoch, Section3.associated(r.ID, epoch))
		text := append(make([]byte, 0, len(blob)*4/3+24), '"')
		text = base64.StdEncoding.AppendEncode(append(text, prefix(epoch)...), blob)
		r.Fields.Set(name, append(text, '"'))
	}
	if asJSON == nil {
		return nil
	}
	list, err := json.Marshal(asJSON)
	r.Fields.Set(jsonFields, list)
	return err
}

// candidate is one data key read in one dialect.
type candidate struct {
	dialect Dialect
	root    root
	// The fields of a record share a key, so the last one derived is kept.
	id    string
	epoch uint32
	aead  cipher.AEAD
}

// opener opens fields under any of several keys, in either dialect.
type opener struct {
	candidates []*candidate // the last to succeed comes first
	dialects   []Dialect
	epochs     map[uint32]struct{}
}

func newOpener(dataKeys [][]byte) (*opener, error) {
	o := &opener{epochs: map[uint32]struct{}{}}
	for _, key := range dataKeys {
		for _, dialect := range []Dialect{Section3, AppendixA} {
			extracted, err := newRoot(key, dialect.salt())
			if err != nil {
				return nil, err
			}
			o.candidates = append(o.candidates, &candidate{dialect: dialect, root: extracted})
		}
	}
	return o, nil
}

func (o *opener) openField(id string, value []byte) ([]byte, error) {
	blob, err := parseField(value)
	if err != nil {
		return nil, err
	}
	epoch := blob.epoch()
	for i, c := range o.candidates {
		if c.aead == nil || c.id != id || c.epoch != epoch {
			if c.aead, err = c.root.cipher(bound(id, epoch)); err != nil {
				return nil, err
			}
			c.id, c.epoch = id, epoch
		}
		plaintext, err := blob.open(nil, c.aead, c.dialect.associated(id, epoch))
		if err != nil {
			continue
		}
		o.candidates[0], o.candidates[i] = c, o.candidates[0]
		o.epochs[epoch] = struct{}{}
		if !slices.Contains(o.dialects, c.dialect) {
			o.dialects = append(o.dialects, c.dialect)
		}
		return plaintext, nil
	}
	return nil, errOpen
}

func (o *opener) opensAny(r *Record) bool {
	return slices.ContainsFunc(r.Kind.confidential(), func(name string) bool {
		_, err := o.openField(r.ID, r.Fields.Get(name))
		return err == nil
	})
}

// open replaces each confidential field by its plaintext, or marks it. Plain
// text in a sealed snapshot is marked too: anyone could have put it there.
func (o *opener) open(r *Record) {
	var asJSON []string
	if i := r.Fields.index(jsonFields); i >= 0 && json.Unmarshal(r.Fields[i].Value, &asJSON) == nil {
		r.Fields = slices.Delete(r.Fields, i, i+1)
	}
	var failed []string
	var cause error
	for _, name := range r.Kind.confidential() {
		value := r.Fields.Get(name)
		if value == nil {
			continue
		}
		plaintext, err := o.openField(r.ID, value)
		if err == nil {
			value, err = fieldValue(plaintext, slices.Contains(asJSON, name))
		}
		if err != nil {
			if cause != nil && !errors.Is(err, cause) {
				r.damage(cause.Error(), failed...)
				failed = nil
			}
			value, failed, cause = Quote(Corrupted), append(failed, name), err
		}
		r.Fields.Set(name, value)
	}
	if cause != nil {
		r.damage(cause.Error(), failed...)
	}
}

var (
	errNotText = errors.New("opens, but is not UTF-8 text")
	errNotJSON = errors.New("opens, but is not JSON as " + jsonFields + " says")
)

func fieldValue(plaintext []byte, isJSON bool) ([]byte, error) {
	if !utf8.Valid(plaintext) {
		return nil, errNotText
	}
	if !isJSON {
		return Quote(plaintext), nil
	}
	value, err := compact(plaintext)
	if err != nil {
		return nil, errNotJSON
	}
	return value, nil
}
