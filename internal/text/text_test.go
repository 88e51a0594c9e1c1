package text

import (
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"
)

func TestEscape(t *testing.T) {
	for in, want := range map[string]string{
		"café 🔒":         "café 🔒",
		"a\x1b[2Jb\n":    "a␛[2Jb␊",
		"x\u202ey\u200b": "x<U+202E>y<U+200B>",
		"\xff\u009b":     `\xff<U+009B>`,
		"\U000e0041":     "<U+E0041>",
	} {
		if got := Escape(in); got != want {
			t.Errorf("Escape(%q) = %q, want %q", in, got, want)
		}
	}
	if got := EscapeLines("a\tb\r\nc\rd"); got != "a\tb\nc␍d" {
		t.Errorf("EscapeLines = %q", got)
	}
}

func TestQueryMarksTheOriginalText(t *testing.T) {
	for _, c := range []struct{ phrase, text, hit string }{
		{"STRASSE", "die Straße dort", "Straße"},
		{"привет", "и ПРИВЕТ всем", "ПРИВЕТ"},
		{"ΟΔΟΣ", "η οδος", "οδος"},
		{"café", "a CAFE\u0301 here", "CAFE\u0301"},
		{"istanbul", "İSTANBUL", "İSTANBUL"},
		{"証明書", "原因は証明書の期限", "証明書"},
		{"s", "ß", "ß"},
	} {
		q := NewQuery(c.phrase)
		hits := q.Find([]byte(c.text))
		if !q.Match([]byte(c.text)) || len(hits) != 1 || c.text[hits[0][0]:hits[0][1]] != c.hit {
			t.Errorf("%q in %q: hits %v, want %q", c.phrase, c.text, hits, c.hit)
		}
	}
}

func TestFoldAgreesWithToLowerOnASCII(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		b := rapid.SliceOfN(rapid.ByteRange(0, 127), 0, 40).Draw(t, "text")
		if got := string(fold(nil, b, nil)); got != strings.ToLower(string(b)) {
			t.Fatalf("fold(%q) = %q", b, got)
		}
	})
}

func TestWords(t *testing.T) {
	got := strings.Join([]string{Size(960), Size(1500), Size(231_000), Size(999_999), Count(1, "key"), Count(2, "key"),
		Count(1200, "entry"), Number(-123456), Age(49 * time.Hour)}, "|")
	if want := "960 B|1.5 KB|231 KB|1.0 MB|1 key|2 keys|1,200 entries|-123,456|2d"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestMatchAgreesWithAPlainSearch(t *testing.T) {
	letters := rapid.SampledFrom([]rune("eZ -жП"))
	rapid.Check(t, func(t *rapid.T) {
		phrase, text := rapid.StringOfN(letters, 0, 4, -1).Draw(t, "phrase"), rapid.StringOfN(letters, 0, 30, -1).Draw(t, "text")
		want := strings.Contains(strings.ToLower(text), strings.ToLower(phrase))
		if got := NewQuery(phrase).Match([]byte(text)); got != want {
			t.Fatalf("%q in %q: %v", phrase, text, got)
		}
	})
}

func TestTheShortcutForASCIIMissesNothing(t *testing.T) {
	letters := rapid.SampledFrom([]rune("eeeeeeekKsS z-"))
	rapid.Check(t, func(t *rapid.T) {
		text := []rune(rapid.StringOfN(letters, 1, 200, -1).Draw(t, "text"))
		if rapid.Bool().Draw(t, "one is not ASCII") {
			text[rapid.IntRange(0, len(text)-1).Draw(t, "at")] = rapid.SampledFrom([]rune("\u212aßſé")).Draw(t, "other")
		}
		start := rapid.IntRange(0, len(text)-1).Draw(t, "start")
		part := string(text[start:min(len(text), start+rapid.IntRange(1, 12).Draw(t, "length"))])
		for _, phrase := range []string{part, strings.ToUpper(part), part + "z", "ß" + part} {
			query := NewQuery(phrase)
			if got, want := query.Match([]byte(string(text))), len(query.Find([]byte(string(text)))) > 0; got != want {
				t.Fatalf("%q in %q: %v", phrase, string(text), got)
			}
		}
	})
}
