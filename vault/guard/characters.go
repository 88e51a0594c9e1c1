package guard

import (
	"bytes"
	"unicode/utf8"
)

const (
	firstTag, lastTag = 0xE0000, 0xE007F
	tagSize           = 4
	blackFlag         = "\U0001F3F4"
)

// findCharacters reports the forbidden code points, each under its pattern and
// again under its CHAR id as SS2.4 asks, and runs of tag characters.
func findCharacters(text []byte, plain, hidden *collector) {
	// All of them begin with one of four bytes, which IndexByte finds at the
	// speed of memory.
	for _, lead := range []byte{0x00, 0xE2, 0xEF, 0xF3} {
		for at := 0; at < len(text); {
			if text[at] != lead {
				skip := bytes.IndexByte(text[at:], lead)
				if skip < 0 {
					break
				}
				at += skip
			}
			char, size := utf8.DecodeRune(text[at:])
			if r := characterRule(char); r != noRule {
				plain.add(match{rule: r, start: at, end: at + size})
				plain.add(match{rule: forbiddenCharacter, start: at, end: at + size})
			} else if isTag(char) {
				size = findTags(text, at, hidden)
			}
			at += size
		}
	}
}

func characterRule(char rune) rule {
	switch {
	case char == 0:
		return nullByte
	case char >= 0x200B && char <= 0x200D, char == 0xFEFF:
		return unicodeControl
	case char >= 0x202A && char <= 0x202E, char >= 0x2066 && char <= 0x2069:
		return bidiOverride
	}
	return noRule
}

func isTag(char rune) bool { return char >= firstTag && char <= lastTag }

// findTags reports the run of tag characters at start and returns its size.
// Each is an invisible copy of an ASCII character, which a model can read.
func findTags(text []byte, start int, hidden *collector) int {
	var spelt []byte
	for at := start; ; at += tagSize {
		char, _ := utf8.DecodeRune(text[at:])
		if !isTag(char) {
			break
		}
		spelt = append(spelt, byte(char&0x7F))
	}
	size := len(spelt) * tagSize
	if !isFlag(text[:start], spelt) {
		hidden.add(match{rule: tagCharacters, hides: worstPhrase(spelt, 1), start: start, end: start + size})
	}
	return size
}

// isFlag knows the only honest use of tags: the emoji flags of England,
// Scotland and Wales.
func isFlag(before, spelt []byte) bool {
	switch string(spelt) {
	case "gbeng\x7f", "gbsct\x7f", "gbwls\x7f":
		return bytes.HasSuffix(before, []byte(blackFlag))
	}
	return false
}
