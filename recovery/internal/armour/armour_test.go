package armour

import (
	"bytes"
	"errors"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"
	"pgregory.net/rapid"
)

var payload = bytes.Repeat([]byte("\x00\xff\xfb\xef payload"), 20)

func only(t rapid.TB, text string) Block {
	t.Helper()
	blocks := Find("CARD", []byte(text))
	if len(blocks) != 1 {
		t.Fatalf("%d blocks in %q", len(blocks), text)
	}
	return blocks[0]
}

func TestKnownAnswer(t *testing.T) {
	const want = "-----BEGIN COFFER CARD-----\naGVsbG/rdrL3\n-----END COFFER CARD-----\n"
	if got := string(Encode("CARD", []byte("hello"))); got != want {
		t.Fatalf("got %q", got)
	}
}

func TestSurvivesTheJourney(t *testing.T) {
	text := string(Encode("CARD", payload))
	prefix := func(p string) string { return p + strings.ReplaceAll(text, "\n", "\n"+p) }
	utf16 := func(order unicode.Endianness) string {
		out, err := unicode.UTF16(order, unicode.UseBOM).NewEncoder().String("Grüße, 世界\r\n" + prefix("> "))
		if err != nil {
			t.Fatal(err)
		}
		return out
	}
	for name, changed := range map[string]string{
		"as written":         text,
		"CRLF and BOM":       "\ufeff" + strings.ReplaceAll(text, "\n", "\r\n"),
		"one line":           strings.ReplaceAll(text, "\n", " "),
		"a word a line":      strings.ReplaceAll(text, " ", "\n> "),
		"indented":           prefix("\t  "),
		"quoted twice":       prefix("> > "),
		"no-break spaces":    prefix("\u00a0\u200b"),
		"typographic dashes": strings.ReplaceAll(text, "--", "—"),
		"soft line breaks":   strings.ReplaceAll(text, "\n", "=\r\n"),
		"fenced":             "```\n" + text + "```",
		"code page around":   "Gr\xfc\xdfe\n" + text + "\xa9",
		"named in prose":     "Copy from BEGIN COFFER CARD on:\n" + text + "up to END COFFER CARD. Thanks",
		"quoted in a reply":  text + "You wrote:\n" + prefix("> "),
		"trimmed quotation":  text + "You wrote:\n" + text[:90],
		"beside another":     string(Encode("REQUEST", []byte("x"))) + text,
		"UTF-16LE":           utf16(unicode.LittleEndian),
		"UTF-16BE":           utf16(unicode.BigEndian),
	} {
		if got := only(t, changed); got.Err != nil || !bytes.Equal(got.Payload, payload) {
			t.Errorf("%s: %v", name, got.Err)
		}
	}
}

func TestAnyWrapping(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		want := rapid.SliceOf(rapid.Byte()).Draw(t, "payload")
		width := rapid.IntRange(1, 100).Draw(t, "width")
		var text strings.Builder
		for i, c := range strings.ReplaceAll(string(Encode("CARD", want)), "\n", "") {
			if i%width == 0 {
				text.WriteString("\r\n> ")
			}
			text.WriteRune(c)
		}
		if got := only(t, text.String()); got.Err != nil || !bytes.Equal(got.Payload, want) {
			t.Fatalf("got %x, %v", got.Payload, got.Err)
		}
	})
}

func TestEveryChangedCharacterIsNoticed(t *testing.T) {
	text := string(Encode("CARD", payload))
	for i := strings.Index(text, "\n"); i < strings.Index(text, "-----END"); i++ {
		other := "A"
		if text[i] == 'A' {
			other = "B"
		}
		if got := only(t, text[:i]+other+text[i+1:]); !errors.Is(got.Err, ErrAltered) {
			t.Fatalf("character %d: %v", i, got.Err)
		}
	}
}

func TestCutAtEitherEnd(t *testing.T) {
	text := string(Encode("CARD", payload))
	for _, part := range []string{text[:100], text[100:]} {
		if got := only(t, part); !errors.Is(got.Err, ErrCut) {
			t.Errorf("got %v for %q", got.Err, part)
		}
	}
}

func TestADamagedBlockHidesNoOther(t *testing.T) {
	damaged := bytes.Replace(Encode("CARD", payload), []byte("\n"), []byte("\nAAAA"), 1)
	blocks := Find("CARD", append(damaged, Encode("CARD", []byte("next"))...))
	if len(blocks) != 2 || !errors.Is(blocks[0].Err, ErrAltered) || string(blocks[1].Payload) != "next" {
		t.Fatalf("got %v", blocks)
	}
}

func FuzzFind(f *testing.F) {
	f.Add(Encode("CARD", payload))
	f.Add([]byte("END COFFER CARD BEGIN COFFER CARD"))
	f.Fuzz(func(t *testing.T, text []byte) {
		for _, block := range Find("CARD", text) {
			if block.Err == nil && !bytes.Contains(squeeze(text), squeeze(Encode("CARD", block.Payload))) {
				t.Fatalf("%x is not in the text", block.Payload)
			}
		}
	})
}
