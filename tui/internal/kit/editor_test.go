package kit

import (
	"bytes"
	"slices"
	"strings"
	"testing"

	"github.com/charmbracelet/x/ansi"
	"pgregory.net/rapid"
)

// awkward draws text made of everything that editors are known to mangle.
func awkward() *rapid.Generator[string] {
	pieces := []string{"a", "word", " ", "  ", "\t", "\n", "\r\n", "\r", "\x00", "\x1b[31m", "\x1bP", "\xff", "\xe2\x82", "\xac",
		"\ufffd", "\ufeff", "\u202e", "\u200b", "e\u0301", "\u0301", "日本語", "👩\u200d💻", "❤\ufe0f", "🇩🇪", "\U000E0041", strings.Repeat("x", 40)}
	return rapid.Map(rapid.SliceOfN(rapid.SampledFrom(pieces), 0, 60), func(s []string) string { return strings.Join(s, "") })
}

func press(e *Editor, keys ...string) {
	for _, key := range keys {
		for _, b := range e.Bindings() {
			if b.Off == "" && slices.Contains(strings.Fields(b.Keys), key) {
				b.Run()
				break
			}
		}
	}
}

func TestEditingKeepsTheLayoutRightAndUndoRestoresEveryByte(t *testing.T) {
	var keys []string
	for _, b := range NewEditor(nil).Bindings() {
		keys = append(keys, strings.Fields(b.Keys)[0])
	}
	rapid.Check(t, func(t *rapid.T) {
		original, width := awkward().Draw(t, "text"), rapid.IntRange(12, 50).Draw(t, "width")
		e := NewEditor([]byte(original))
		e.View(width, 5, true)
		for range rapid.IntRange(0, 30).Draw(t, "steps") {
			switch rapid.IntRange(0, 5).Draw(t, "kind") {
			case 0:
				e.Type(Event{Text: awkward().Draw(t, "paste"), Paste: true})
			case 1:
				e.Type(Event{Text: rapid.SampledFrom([]string{"a", " ", "é"}).Draw(t, "typed")})
			default:
				press(e, rapid.SampledFrom(keys).Draw(t, "key"))
			}
			fresh := layout{content: e.Bytes()}
			if fresh.wrap(e.layout.width); !slices.Equal(fresh.starts, e.layout.starts) {
				t.Fatalf("rows of %q are %v, want %v", e.Bytes(), e.layout.starts, fresh.starts)
			}
			for line := range strings.SplitSeq(e.View(width, 5, true), "\n") {
				if Width(line) > width {
					t.Fatalf("%q is wider than %d", line, width)
				}
			}
		}
		edited, undone := string(e.Bytes()), len(e.undo)
		for range undone {
			press(e, "ctrl+z")
		}
		if string(e.Bytes()) != original {
			t.Fatalf("undo gave %q, want %q", e.Bytes(), original)
		}
		for range undone {
			press(e, "ctrl+y")
		}
		if string(e.Bytes()) != edited {
			t.Fatalf("redo gave %q, want %q", e.Bytes(), edited)
		}
	})
}

func TestTypingChangesNoOtherByte(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		original := awkward().Draw(t, "text")
		e := NewEditor([]byte(original))
		press(e, rapid.SliceOf(rapid.SampledFrom([]string{"left", "right", "up", "down", "home", "end", "ctrl+right"})).Draw(t, "moves")...)
		at := e.Offset()
		e.Type(Event{Text: "Z"})
		if want := original[:at] + "Z" + original[at:]; string(e.Bytes()) != want {
			t.Fatalf("got %q, want %q", e.Bytes(), want)
		}
	})
}

func TestEditorKeys(t *testing.T) {
	for _, c := range []struct{ before, keys, after string }{
		{"a\r\nb", "end enter", "a\r\n\r\nb"},
		{"a\r\nb", "down backspace", "ab"},
		{"a\r\nb", "end delete", "ab"},
		{"e\u0301x", "right backspace", "x"},
		{"\xff\xfe", "delete", "\xfe"},
		{"long line\nx\nlong line", "right right right down down backspace", "long line\nx\nlog line"},
		{"one\ntwo\n", "ctrl+k down ctrl+u", "two\none\n"},
		{"one two", "shift+right shift+right tab", "\te two"},
		{"one two", "end ctrl+w", "one "},
	} {
		e := NewEditor([]byte(c.before))
		if press(e, strings.Fields(c.keys)...); string(e.Bytes()) != c.after {
			t.Errorf("%q after %s is %q, want %q", c.before, c.keys, e.Bytes(), c.after)
		}
	}
}

func TestStoredTextCannotReachTheTerminal(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var view TextView
		view.SetText([]byte(awkward().Draw(t, "text")))
		drawn := strings.NewReplacer(string(odd), "", reset, "", "\n", "").Replace(view.View(30, 500))
		if strings.ContainsAny(drawn, "\x1b\x00\r\t\u202e\u200b\ufeff\U000E0041") || strings.ToValidUTF8(drawn, "") != drawn {
			t.Fatalf("drew %q", drawn)
		}
	})
}

func TestTextViewRevealsAFarOffset(t *testing.T) {
	content := append(bytes.Repeat([]byte("line\n"), 20000), "needle"...)
	var view TextView
	view.SetText(content)
	view.Reveal(len(content) - 3)
	if drawn := ansi.Strip(view.View(20, 5)); !strings.HasSuffix(drawn, "needle") || view.Position() != "100%" {
		t.Errorf("drew %q at %s", drawn, view.Position())
	}
}
