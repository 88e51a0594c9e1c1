package textfile

import (
	"bytes"
	"errors"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"

	"golang.org/x/text/transform"
)

var errUnit = errors.New("invalid code unit")

// wide decodes UTF-16 or UTF-32. The decoders of x/text turn a bad unit into
// U+FFFD, which would change a text without a word.
type wide struct {
	transform.NopResetter
	size int // bytes in a unit; 0 for none
	big  bool
}

// wides lists UTF-32 first, since its little-endian mark starts with UTF-16's.
func wides() [4]wide {
	return [4]wide{{size: 4}, {size: 4, big: true}, {size: 2}, {size: 2, big: true}}
}

func (w wide) name() string {
	name := "UTF-16"
	if w.size == 4 {
		name = "UTF-32"
	}
	if w.big {
		return name + "BE"
	}
	return name + "LE"
}

func wideNamed(name string) (wide, bool) {
	for _, w := range wides() {
		if w.name() == name {
			return w, true
		}
	}
	return wide{}, false
}

func (w wide) unit(b []byte) (r rune) {
	for i := range w.size {
		if !w.big {
			i = w.size - 1 - i
		}
		r = r<<8 | rune(b[i])
	}
	return r
}

// next gives the first character of b: a size of 0 if b is too short, and an
// invalid rune if the units are wrong.
func (w wide) next(b []byte) (r rune, size int) {
	if len(b) < w.size {
		return 0, 0
	}
	r = w.unit(b)
	if w.size == 4 || !utf16.IsSurrogate(r) {
		return r, w.size
	}
	if len(b) < 4 {
		return 0, 0
	}
	if pair := utf16.DecodeRune(r, w.unit(b[2:])); pair != utf8.RuneError {
		return pair, 4
	}
	return r, 2
}

func (w wide) Transform(dst, src []byte, atEOF bool) (nDst, nSrc int, err error) {
	for nSrc < len(src) {
		r, size := w.next(src[nSrc:])
		switch {
		case size == 0 && !atEOF:
			return nDst, nSrc, transform.ErrShortSrc
		case size == 0 || !utf8.ValidRune(r):
			return nDst, nSrc, errUnit
		case len(dst)-nDst < utf8.UTFMax:
			return nDst, nSrc, transform.ErrShortDst
		}
		nDst += utf8.EncodeRune(dst[nDst:], r)
		nSrc += size
	}
	return nDst, nSrc, nil
}

// marked reads a byte-order mark and gives its length.
func marked(head []byte) (wide, int) {
	for _, w := range wides() {
		if r, size := w.next(head); r == '\uFEFF' {
			return w, size
		}
	}
	if bytes.HasPrefix(head, []byte("\uFEFF")) {
		return wide{}, 3
	}
	return wide{}, 0
}

// sniff recognises UTF-16 or UTF-32 without a mark. Any two bytes are some
// Chinese character, so that alone is no evidence: the alphabets and blanks,
// whose high byte is a control code, are.
func sniff(head []byte) wide {
	if bytes.IndexByte(head, 0) < 0 {
		return wide{}
	}
	isUTF8 := validPrefix(head)
	var best wide
	bestScore := 0
	for _, w := range wides() {
		score, count := w.score(head)
		if isUTF8 && 2*score <= count {
			continue // UTF-8 with a stray NUL
		}
		if score > bestScore {
			best, bestScore = w, score
		}
	}
	return best
}

// score counts the alphabetic characters of head, or gives 0 if it is not text.
func (w wide) score(head []byte) (score, count int) {
	for {
		r, size := w.next(head)
		switch {
		case size == 0:
			return score, count
		case !utf8.ValidRune(r), r < ' ' && r != 0x1b && !unicode.IsSpace(r):
			return 0, 0
		case r < 0x900 || w.size == 4:
			score++
		}
		count++
		head = head[size:]
	}
}
