// Package jsonfield reads the small JSON objects of sealed formats, strictly.
// Unlike encoding/json it keeps letter case and refuses a field given twice,
// so two readers cannot see two meanings. Its errors name the field and never
// quote the input, which may be a secret passed by mistake.
package jsonfield

import (
	"bytes"
	"encoding/base64"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"unicode/utf8"
)

// Object gives fields by name. After the first fault every field is zero, so a
// caller takes them all and asks Err once.
type Object struct {
	fields map[string]json.RawMessage
	path   string
	err    *error
}

// Parse reads one JSON object.
func Parse(data []byte) Object {
	o := Object{err: new(error)}
	o.fields, *o.err = split(data)
	return o
}

func split(data []byte) (map[string]json.RawMessage, error) {
	if !utf8.Valid(data) {
		return nil, errors.New("the JSON is not UTF-8")
	}
	errSyntax := errors.New("it is not one whole JSON object")
	in := json.NewDecoder(bytes.NewReader(data))
	if start, _ := in.Token(); start != json.Delim('{') {
		return nil, errSyntax
	}
	fields := map[string]json.RawMessage{}
	for in.More() {
		token, _ := in.Token()
		name, ok := token.(string)
		var value json.RawMessage
		if !ok || in.Decode(&value) != nil {
			return nil, errSyntax
		}
		if _, twice := fields[name]; twice {
			return nil, fmt.Errorf("the field %.20q is given twice", name)
		}
		fields[name] = value
	}
	if end, _ := in.Token(); end != json.Delim('}') || len(bytes.Trim(data[in.InputOffset():], " \t\r\n")) > 0 {
		return nil, errSyntax
	}
	return fields, nil
}

// Err is the first fault.
func (o Object) Err() error { return *o.err }

// Check records that the field is not as it must be, unless ok.
func (o Object) Check(ok bool, name, must string) {
	if !ok && *o.err == nil {
		*o.err = fmt.Errorf("the field %q %s", o.path+name, must)
	}
}

// Has reports whether the field is there and not null.
func (o Object) Has(name string) bool {
	value, ok := o.fields[name]
	return ok && string(value) != "null"
}

func get[T any](o Object, name, kind string) (value T) {
	o.Check(o.Has(name), name, "is missing")
	if *o.err == nil {
		o.Check(json.Unmarshal(o.fields[name], &value) == nil, name, "must be "+kind)
	}
	return value
}

// String takes a string.
func (o Object) String(name string) string { return get[string](o, name, "a string") }

// Number takes any number.
func (o Object) Number(name string) float64 { return get[float64](o, name, "a number") }

// Uint32 takes a whole number.
func (o Object) Uint32(name string) uint32 { return get[uint32](o, name, "a whole number below 2^32") }

// Hex takes size bytes in hex, or with a size of 0 any but none.
func (o Object) Hex(name string, size int) []byte {
	b, err := hex.DecodeString(o.String(name))
	o.Check(err == nil && len(b) > 0, name, "must be hex")
	o.Check(size == 0 || len(b) == size, name, fmt.Sprintf("must be %d hex digits", 2*size))
	return b
}

// Base64 takes bytes in an unpadded alphabet, with or without padding.
func (o Object) Base64(name string, alphabet *base64.Encoding) []byte {
	b, err := alphabet.Strict().DecodeString(strings.TrimRight(o.String(name), "="))
	o.Check(err == nil, name, "is not valid base64")
	return b
}

// Object takes an object, whose faults count as this one's.
func (o Object) Object(name string) Object {
	fields, err := split(o.fields[name])
	o.Check(err == nil, name, "must be an object with each field once")
	return Object{fields, o.path + name + ".", o.err}
}
