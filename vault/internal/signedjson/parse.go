// Package signedjson gives the exact bytes that VCP signs for a JSON value,
// and the keys that check them.
package signedjson

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"strings"
)

const maxDepth = 100

// Value is an Object, a []Value, a string, a json.Number, a bool or nil. A
// signature covers fields that we do not know, so a struct cannot stand in.
type Value any

// Object is a JSON object.
type Object map[string]Value

// Parse reads one JSON object. It refuses a repeated key, which two programs
// could read differently under one signature.
func Parse(data []byte) (Object, error) {
	decoder := json.NewDecoder(bytes.NewReader(data))
	decoder.UseNumber()
	value, err := parseValue(decoder, 0)
	if err == nil {
		if _, after := decoder.Token(); !errors.Is(after, io.EOF) {
			err = errors.New("more follows the JSON")
		}
	}
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return nil, errors.New("the JSON is empty or cut short")
	}
	if err != nil {
		return nil, fmt.Errorf("line %d: %w", bytes.Count(data[:decoder.InputOffset()], []byte("\n"))+1, err)
	}
	object, ok := value.(Object)
	if !ok {
		return nil, errors.New("the JSON is not an object")
	}
	return object, nil
}

func parseValue(decoder *json.Decoder, depth int) (Value, error) {
	token, err := decoder.Token()
	if err != nil {
		return nil, err
	}
	switch token := token.(type) {
	case json.Delim:
		if depth == maxDepth {
			return nil, fmt.Errorf("the JSON is nested deeper than the limit of %d", maxDepth)
		}
		if token == '{' {
			return parseObject(decoder, depth+1)
		}
		return parseArray(decoder, depth+1)
	case json.Number:
		if f, _ := token.Float64(); !isInteger(token) && math.IsInf(f, 0) {
			return nil, errors.New("a number is out of range")
		}
	}
	return token, nil
}

func parseObject(decoder *json.Decoder, depth int) (Value, error) {
	object := Object{}
	for decoder.More() {
		token, err := decoder.Token()
		if err != nil {
			return nil, err
		}
		key, _ := token.(string)
		if _, repeated := object[key]; repeated {
			return nil, fmt.Errorf("the key %.60q occurs twice", key)
		}
		if object[key], err = parseValue(decoder, depth); err != nil {
			return nil, err
		}
	}
	_, err := decoder.Token()
	return object, err
}

func parseArray(decoder *json.Decoder, depth int) (Value, error) {
	array := []Value{}
	for decoder.More() {
		item, err := parseValue(decoder, depth)
		if err != nil {
			return nil, err
		}
		array = append(array, item)
	}
	_, err := decoder.Token()
	return array, err
}

func isInteger(n json.Number) bool { return !strings.ContainsAny(string(n), ".eE") }

// From gives the object that a struct is as JSON.
func From[T any](fields T) (Object, error) {
	data, err := json.Marshal(fields)
	if err != nil {
		return nil, err
	}
	return Parse(data)
}

// Into fills a struct from an object. Its errors name a field, never a value.
func Into[T any](object Object, fields *T) error {
	err := json.Unmarshal(object.Encode(PythonUTF8), fields)
	if mismatch, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		kind, _, _ := strings.Cut(mismatch.Value, " ")
		return fmt.Errorf("%.80q cannot be a JSON %s", mismatch.Field, kind)
	}
	return err
}

// Without gives a shallow copy that lacks one key.
func (o Object) Without(key string) Object {
	rest := make(Object, len(o))
	for k, value := range o {
		if k != key {
			rest[k] = value
		}
	}
	return rest
}
