package guard

import (
	"strings"
	"sync/atomic"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"

	"coffer/internal/text"
)

// twins lists, after each ASCII character, those that are drawn like it and
// that no Unicode decomposition leads back to it: Cyrillic, Greek, Armenian,
// Cherokee, Lisu, small capitals and phonetic letters. It covers the
// characters that the patterns use.
const twins = "aаАαΑɑᴀᎪꓮ bВвΒЬьʙᏴꓐ cсСϲϹᴄᏟꓚⅽ dԁᴅᎠꓓđ eеЕΕεᴇҽєᎬꓰ gɡɢԌԍցᏀꓖ hһНнΗʜհᎻꓧ " +
	"iіІιΙɪɩӀӏᎥꓲı lʟᏞꓡłǀ mМмΜᴍᎷꓟ nΝηпոɴꓠ oоОοΟσօՕᴏꓳø pрРρΡᴘᏢꓑ rгʀᎡꮁꓣ " +
	"sѕЅꜱՏᏚꓢ tТтΤτᴛᎢꓔ uυսՍᴜʋꓴ vνѵѴᴠᏙꓦ wԝԜѡωᴡաᎳꓪ yуУүҮγΥʏᎩꓬ " +
	"-‐‒–—−˗ :꞉∶˸։ <‹˂〈⟨ >›˃〉⟩ |∣│"

// A folding is the ASCII that a character passes for. The zero value leaves
// the character as it is.
type folding struct {
	ascii   [3]byte
	size    uint8
	changed bool
}

// pages caches the foldings of the first two planes, 256 characters at a time
// and only when a text uses them.
var pages [0x200]atomic.Pointer[[256]folding]

func fold(char rune) folding {
	number := int(char >> 8)
	if number >= len(pages) {
		return folding{changed: char >= firstTag && char <= 0xE01EF}
	}
	page := pages[number].Load()
	if page == nil {
		page = new([256]folding)
		for i := range page {
			page[i] = workOutFolding(char&^0xFF | rune(i))
		}
		pages[number].Store(page)
	}
	return page[char&0xFF]
}

func workOutFolding(char rune) folding {
	switch char {
	case 0x2028, 0x2029, 0x85:
		return folding{ascii: [3]byte{'\n'}, size: 1, changed: true}
	case 0x2800, 0x3164, 0xFFA0: // blanks that are not spaces
		return folding{ascii: [3]byte{' '}, size: 1, changed: true}
	}
	f := folding{changed: true}
	parts := string(char)
	if !strings.ContainsRune(twins, char) {
		parts = norm.NFKD.String(parts)
	}
	for _, part := range parts {
		if unicode.In(part, unicode.Mn, unicode.Me, unicode.Cf) {
			continue
		}
		if part >= utf8.RuneSelf {
			at := strings.IndexRune(twins, part)
			if at < 0 {
				return folding{}
			}
			part = rune(twins[strings.LastIndexByte(twins[:at], ' ')+1])
		}
		if int(f.size) == len(f.ascii) {
			return folding{}
		}
		f.ascii[f.size] = byte(part & 0x7F)
		f.size++
	}
	return f
}

// decode is utf8.DecodeRune, with a short cut for Greek, Cyrillic and accents.
func decode(text []byte) (rune, int) {
	if len(text) > 1 && text[0]-0xC2 < 0x1E && text[1]&0xC0 == 0x80 {
		return rune(text[0]&0x1F)<<6 | rune(text[1]&0x3F), 2
	}
	return utf8.DecodeRune(text)
}

// skeleton gives a text as a reader takes it: look-alikes as ASCII, without
// accents and invisible characters. It is source itself if nothing differs.
func skeleton(source []byte) []byte {
	var out []byte
	copied := 0
	for at := 0; at < len(source); {
		if source[at] < utf8.RuneSelf {
			at += text.ASCIIRun(source[at:])
			continue
		}
		char, size := decode(source[at:])
		if f := fold(char); f.changed {
			if out == nil {
				out = make([]byte, 0, len(source))
			}
			if copied < at {
				out = append(out, source[copied:at]...)
			}
			for i := range f.size {
				out = append(out, f.ascii[i])
			}
			copied = at + size
		}
		at += size
	}
	if out == nil {
		return source
	}
	return append(out, source[copied:]...)
}

// aligner turns rising offsets in a skeleton into offsets in its text.
type aligner struct {
	text       []byte
	at, folded int
}

// seek gives the bytes of the character that made the skeleton's byte at offset.
func (a *aligner) seek(offset int) (start, end int) {
	for {
		run := text.ASCIIRun(a.text[a.at:min(len(a.text), a.at+offset-a.folded)])
		a.at, a.folded = a.at+run, a.folded+run
		char, size := utf8.DecodeRune(a.text[a.at:])
		width := size
		if char >= utf8.RuneSelf {
			if f := fold(char); f.changed {
				width = int(f.size)
			}
		}
		if a.folded+width > offset {
			return a.at, a.at + size
		}
		a.at, a.folded = a.at+size, a.folded+width
	}
}
