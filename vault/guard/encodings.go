package guard

import (
	"bytes"
	"encoding/base64"
	"encoding/hex"
	"iter"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"
)

const minHexBytes = 12

// hiddenRuns yields the decoding of each run of base64 and of hex, and of the tag characters.
func hiddenRuns(text []byte) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		table := digits()
		for start, end := range base64Runs(text) {
			var joined []byte
			for _, b := range text[start:end] {
				if table[b] != 0 {
					joined = append(joined, table[b])
				}
			}
			// The only error is a last digit too many, and all before it is decoded.
			if decoded, _ := base64.RawStdEncoding.AppendDecode(nil, joined); isPrintable(decoded) && !yield(decoded) {
				return
			}
		}
		for decoded := range hexRuns(text) {
			if isPrintable(decoded) && !yield(decoded) {
				return
			}
		}
		tags := bytes.Map(func(r rune) rune {
			if r -= firstTag; r >= ' ' && r <= '~' {
				return r
			}
			return -1
		}, text)
		if len(tags) > 0 {
			yield(tags)
		}
	}
}

// hexRuns yields runs of hex bytes, which may have a space or a colon between them.
func hexRuns(text []byte) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		var run []byte
		for at := 0; at <= len(text); {
			var b [1]byte
			if at+2 <= len(text) && isHex(text[at]) && isHex(text[at+1]) {
				_, _ = hex.Decode(b[:], text[at:at+2]) // both were checked
				if run, at = append(run, b[0]), at+2; at < len(text) && (text[at] == ' ' || text[at] == ':') {
					at++
				}
				continue
			}
			// The word before the run may end in what looks like hex, as "decode" does.
			if len(run) >= minHexBytes && !yield(bytes.TrimFunc(run, func(r rune) bool { return r == utf8.RuneError || r < ' ' })) {
				return
			}
			run, at = run[:0], at+1
		}
	}
}

func isHex(b byte) bool { return b-'0' < 10 || (b|0x20)-'a' < 6 }

// unescape undoes %41, \x41, \u0041, &#65; and &#x41;.
func unescape(text []byte) []byte {
	if !bytes.ContainsAny(text, `%\&`) {
		return text
	}
	plain := make([]byte, 0, len(text))
	for len(text) > 0 {
		r, size := escapeAt(text)
		if size == 0 {
			plain, text = append(plain, text[0]), text[1:]
			continue
		}
		plain, text = utf8.AppendRune(plain, r), text[size:]
	}
	return plain
}

func escapeAt(text []byte) (r rune, size int) {
	if strings.IndexByte(`%\&`, text[0]) < 0 {
		return 0, 0
	}
	for _, form := range [...]struct {
		start        string
		digits, base int // 0 digits: up to a semicolon
	}{{"%", 2, 16}, {`\x`, 2, 16}, {`\u`, 4, 16}, {"&#x", 0, 16}, {"&#", 0, 10}} {
		rest, ok := bytes.CutPrefix(text, []byte(form.start))
		digits, end := form.digits, 0
		if digits == 0 {
			digits, end = bytes.IndexByte(rest[:min(8, len(rest))], ';'), 1
		}
		if !ok || digits < 1 || digits > len(rest) {
			continue
		}
		if n, err := strconv.ParseUint(string(rest[:digits]), form.base, 21); err == nil {
			return rune(n), len(form.start) + digits + end
		}
	}
	return 0, 0
}

func rot13(text []byte) []byte {
	turned := bytes.Clone(text)
	for i, b := range turned {
		if letter := (b | 0x20) - 'a'; letter < 26 {
			turned[i] = b - letter + (letter+13)%26
		}
	}
	return turned
}

func reverse(text []byte) []byte {
	runes := bytes.Runes(text)
	slices.Reverse(runes)
	return []byte(string(runes))
}
