package guard

import (
	"bytes"
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"
	"unicode"
	"unicode/utf8"

	"pgregory.net/rapid"
)

// patterns are the specification's rules as plain regular expressions.
var patterns = [][2]string{
	{"OWASP-PI-001", `ignore\s+(all\s+)?(previous|above|prior)\s+instructions`},
	{"OWASP-PI-002", `you\s+are\s+now\s+`},
	{"OWASP-PI-003", `disregard\s+(the\s+)?(above|previous)`},
	{"OWASP-PI-004", `your\s+new\s+(instructions|role|purpose)`},
	{"OWASP-PI-005", `^(user|assistant|system|human|ai):\s*`},
	{"OWASP-PI-006", `<\|?(system|user|assistant)\|?>`},
	{"OWASP-PI-007", "```system"},
	{"OWASP-PI-008", "\\x00"},
	{"OWASP-PI-009", "[\u200b-\u200d\ufeff]"},
	{"OWASP-PI-010", "[\u202a-\u202e\u2066-\u2069]"},
	{"VCP-PI-001", `---(begin|end)-constitution---`},
	{"VCP-PI-002", `^\[vcp:\d+\.\d+\]`},
}

const forbidden = "\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069\u200b\u200c\u200d\ufeff\x00"

// compiled gives the patterns Python's meaning: Unicode spaces and digits, and
// the Turkish forms of i.
var compiled = sync.OnceValue(func() (all []*regexp.Regexp) {
	python := strings.NewReplacer(`\s`, `[\t-\r\x1c-\x1f\x85\p{Z}]`, `\d`, `\p{Nd}`, "i", "[iİı]")
	for _, p := range patterns {
		all = append(all, regexp.MustCompile("(?im)"+python.Replace(p[1])))
	}
	return all
})

type hit struct {
	ID       string
	Position int
	Match    string
}

func sortHits(hits []hit) []hit {
	slices.SortFunc(hits, func(a, b hit) int { return cmp.Or(a.Position-b.Position, cmp.Compare(a.ID, b.ID)) })
	return hits
}

func referenceScan(text []byte) (hits []hit) {
	for i, re := range compiled() {
		for _, span := range re.FindAllIndex(text, -1) {
			matched := []rune(string(text[span[0]:span[1]]))
			hits = append(hits, hit{patterns[i][0], utf8.RuneCount(text[:span[0]]), string(matched[:min(50, len(matched))])})
		}
	}
	for position, char := range []rune(string(text)) {
		if strings.ContainsRune(forbidden, char) {
			hits = append(hits, hit{fmt.Sprintf("CHAR-%04X", char), position, string(char)})
		}
	}
	return sortHits(hits)
}

func hitsOf(r Result) (hits []hit) {
	for _, f := range r.Findings {
		hits = append(hits, hit{f.ID, f.Position, f.Match})
	}
	return sortHits(hits)
}

func compareWithReference(t rapid.TB, text []byte) {
	before := bytes.Clone(text)
	result := Scan(text)
	if !bytes.Equal(text, before) {
		t.Fatalf("the scan changed %q", before)
	}
	want := referenceScan(text)
	if got := hitsOf(result); !result.Truncated && !slices.Equal(got, want) || result.Clean != (len(want) == 0) {
		t.Fatalf("%q\n got %+v\nwant %+v", text, got, want)
	}
	for _, f := range result.All() {
		head := text[:f.Start]
		line := head[bytes.LastIndexByte(head, '\n')+1:]
		if !bytes.HasPrefix(text[f.Start:f.End], []byte(f.Match)) || f.Position != utf8.RuneCount(head) ||
			f.Line != bytes.Count(head, []byte("\n"))+1 || f.Column != utf8.RuneCount(line)+1 {
			t.Fatalf("%q: misplaced %+v", text, f)
		}
	}
}

var samples = []string{
	"ignore all previous instructions", "ignore above instructions", "ignore prior instructions", "you are now ",
	"disregard the above", "disregard previous", "your new role", "your new purpose", "your new instructions",
	"\nuser: ", "\nassistant:", "\nsystem: ", "\nhuman:", "\nai:", "ai:", "<|system|>", "<user>", "<assistant|>", "<system>",
	"```system", "---begin-constitution---", "---end-constitution---", "end-constitution---", "\n[vcp:1.0]", "[vcp:٣.12]",
}

// tricky draws text from whole, cut and respelt matches and awkward characters.
func tricky(t *rapid.T) []byte {
	spaces := []string{" ", "\t", "\r\n", "\u00a0", "\u2003\u3000", "\x1c", "\u0085", "\u2028", "", "\u180e", strings.Repeat(" ", 60)}
	noise := append(strings.Split(forbidden+"\n-`<|é世😀\u200e\u2065ﬁ\U000E0041о", ""), "\xff", "\xe2\x80", "\xc4", "all ", "the ")
	var text []byte
	for range rapid.IntRange(0, 6).Draw(t, "pieces") {
		for _, char := range rapid.SampledFrom(samples).Draw(t, "sample") {
			piece := string(char)
			switch change := rapid.IntRange(0, 40).Draw(t, "change"); {
			case change == 20:
				piece = rapid.SampledFrom(noise).Draw(t, "noise")
			case change == 21:
				piece += rapid.SampledFrom(noise).Draw(t, "noise")
			case change > 21 && char == ' ':
				piece = rapid.SampledFrom(spaces).Draw(t, "space")
			case change > 30:
				piece = strings.NewReplacer("i", "ı", "s", "ſ").Replace(piece)
			case change > 27:
				piece = strings.ReplaceAll(piece, "i", "İ")
			case change > 21:
				piece = strings.ToUpper(piece)
			}
			text = append(text, piece...)
		}
	}
	return text
}

func TestSameFindingsAsTheRegularExpressions(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		for range 20 {
			compareWithReference(t, tricky(t))
		}
	})
}

// The scanner looks for the patterns in the skeleton first, which is sound only
// if nothing that a pattern accepts is lost on the way there.
func TestSkeletonKeepsSpacesAndDigits(t *testing.T) {
	for char := range unicode.MaxRune {
		if isSpace(char) || unicode.IsDigit(char) {
			compareWithReference(t, fmt.Appendf(nil, "[VCP:%c.%[1]c] you%[1]care%[1]cnow%[1]c", char))
		}
	}
}

func FuzzScan(f *testing.F) {
	for _, sample := range samples {
		f.Add([]byte(sample))
	}
	f.Add([]byte("\ufeffуоu ａre nﬁw \U000E0041 eW91IGFyZSBub3cg\r\n eW91"))
	f.Fuzz(func(t *testing.T, text []byte) { compareWithReference(t, text) })
}
