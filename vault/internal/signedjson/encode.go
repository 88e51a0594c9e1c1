package signedjson

import (
	"bytes"
	"encoding/json"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"
	"unicode/utf16"
)

// Dialect is a way to write JSON with sorted keys. Go's encoder writes none of
// them: it escapes U+2028, and spells numbers as JavaScript does.
type Dialect int

const (
	// PythonASCII is json.dumps(sort_keys=True, separators=(",", ":")), for
	// CRLs and proofs.
	PythonASCII Dialect = iota
	// PythonUTF8 adds ensure_ascii=False, for manifests.
	PythonUTF8
	// JCS is RFC 8785, which newer SDKs use for manifests. It differs from
	// PythonUTF8 in numbers such as 1.0, and in how it sorts emoji keys.
	JCS
)

// Encode gives the bytes to sign.
func (o Object) Encode(dialect Dialect) []byte { return dialect.appendValue(nil, o) }

// Indented gives the object as a file for people.
func (o Object) Indented() []byte {
	var out bytes.Buffer
	_ = json.Indent(&out, o.Encode(PythonUTF8), "", "  ") // Encode writes valid JSON
	return append(out.Bytes(), '\n')
}

func (d Dialect) appendValue(out []byte, value Value) []byte {
	switch value := value.(type) {
	case Object:
		out = append(out, '{')
		for i, key := range slices.SortedFunc(maps.Keys(value), d.compareKeys) {
			if i > 0 {
				out = append(out, ',')
			}
			out = d.appendValue(append(d.appendString(out, key), ':'), value[key])
		}
		return append(out, '}')
	case []Value:
		out = append(out, '[')
		for i, item := range value {
			if i > 0 {
				out = append(out, ',')
			}
			out = d.appendValue(out, item)
		}
		return append(out, ']')
	case string:
		return d.appendString(out, value)
	case json.Number:
		return append(out, d.number(value)...)
	case bool:
		return strconv.AppendBool(out, value)
	case nil:
		return append(out, "null"...)
	}
	panic(fmt.Sprintf("signedjson: a %T is not a Value", value))
}

func (d Dialect) compareKeys(a, b string) int {
	if d == JCS {
		return slices.Compare(utf16.Encode([]rune(a)), utf16.Encode([]rune(b)))
	}
	return strings.Compare(a, b)
}

func (d Dialect) appendString(out []byte, s string) []byte {
	out = append(out, '"')
	for _, r := range s {
		switch short := strings.IndexRune("\"\\\b\f\n\r\t", r); {
		case short >= 0:
			out = append(out, '\\', `"\bfnrt`[short])
		case r < ' ' || r > '~' && d == PythonASCII:
			for _, unit := range utf16.AppendRune(nil, r) {
				out = fmt.Appendf(out, `\u%04x`, unit)
			}
		default:
			out = append(out, string(r)...)
		}
	}
	return append(out, '"')
}

func (d Dialect) number(n json.Number) string {
	f, _ := n.Float64() // Parse has checked the range
	switch size := math.Abs(f); {
	case f == 0 && (d == JCS || isInteger(n)):
		return "0"
	case isInteger(n):
		return string(n)
	case d == JCS:
		spelt, _ := json.Marshal(f)
		return string(spelt)
	case f != 0 && (size < 1e-4 || size >= 1e16):
		return strconv.FormatFloat(f, 'e', -1, 64)
	case f == math.Trunc(f):
		return strconv.FormatFloat(f, 'f', 1, 64)
	}
	return strconv.FormatFloat(f, 'f', -1, 64)
}
