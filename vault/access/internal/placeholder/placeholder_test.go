package placeholder

import (
	"bytes"
	"strings"
	"testing"
)

func TestNames(t *testing.T) {
	for text, want := range map[string]string{
		"{{a}} {{ b }} {{a}}": "a b", "{{{x}}}": "x", "{{größe}} {{名前}} {{user.first-name_2}}": "größe 名前 user.first-name_2",
		"{{}} {{1}} {{_prefix}} {{two words}} {{a\n}} {{open": "", "{{a {{b}}": "b",
	} {
		if got := strings.Join(Names([]byte(text)), " "); got != want {
			t.Errorf("%q has %q, want %q", text, got, want)
		}
	}
}

func TestFillStopsAtItsLimit(t *testing.T) {
	text, values := bytes.Repeat([]byte("{{a}}"), 10), map[string]string{"a": "0123456789"}
	if filled, ok := Fill(text, values, 100); !ok || len(filled) != 100 {
		t.Errorf("got %d bytes, %v", len(filled), ok)
	}
	if _, ok := Fill(text, values, 99); ok {
		t.Error("it passed its limit")
	}
}

func FuzzFill(f *testing.F) {
	f.Add([]byte("{{a}}{{{b}} {{c"))
	f.Fuzz(func(t *testing.T, text []byte) {
		values := map[string]string{}
		for _, name := range Names(text) {
			values[name] = "{{" + name + "}}"
		}
		filled, _ := Fill(text, values, len(text))
		if squeeze := func(b []byte) []byte { return bytes.ReplaceAll(b, []byte(" "), nil) }; !bytes.Equal(squeeze(filled), squeeze(text)) {
			t.Errorf("%q became %q", text, filled)
		}
	})
}
