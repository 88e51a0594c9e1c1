package textfile

import (
	"bytes"
	"errors"
	"io"
	"strings"
	"testing"
	"testing/iotest"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// both reads data through Decode and through a slow stream, which must agree.
func both(t *testing.T, data []byte, codePage string) (string, Form, error) {
	t.Helper()
	text, form, err := Decode(data, codePage)
	r, streamErr := NewReader(iotest.HalfReader(bytes.NewReader(data)), codePage)
	var streamed []byte
	if streamErr == nil {
		streamed, streamErr = io.ReadAll(r)
	}
	if (err == nil) != (streamErr == nil) || (err == nil && (!bytes.Equal(text, streamed) || form != r.Form())) {
		t.Fatalf("Decode gave %.40q, %v; the stream %.40q, %v", text, err, streamed, streamErr)
	}
	return string(text), form, err
}

func TestEveryUnicodeFormReadsAlike(t *testing.T) {
	forms := map[string]encoding.Encoding{
		"UTF-8":    unicode.UTF8,
		"UTF-16LE": unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM),
		"UTF-16BE": unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM),
		"UTF-32LE": utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM),
		"UTF-32BE": utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM),
	}
	texts := []string{"a", "act,prompt\r\nCafé,ok\r\n", "Привет, мир\n", "你好，世界。这是一个测试\n", "keep \uFFFD\n", strings.Repeat("é 🎩\n", 30000)}
	for name, enc := range forms {
		for _, want := range texts {
			for _, mark := range []string{"", "\uFEFF"} {
				data, _ := enc.NewEncoder().Bytes([]byte(mark + want))
				got, form, err := both(t, data, "")
				if err != nil || got != want || form != (Form{name, mark != ""}) {
					t.Errorf("%s %q %.20q: got %.20q, %v, %v", name, mark, want, got, form, err)
				}
			}
		}
	}
}

func TestCodePages(t *testing.T) {
	long := strings.Repeat("ascii\n", 20000)
	for _, c := range []struct{ page, data, want, form string }{
		{"CP1252", "caf\xe9 \x80", "café €", "windows-1252"},
		{"windows-1252", "caf\xe9", "café", "windows-1252"},
		{"latin1", long + "\xe9!", long + "é!", "ISO 8859-1"},
		{"cp437", "\x82!", "é!", "IBM Code Page 437"},
		{"Shift_JIS", "\x93\xfa\x96\x7b", "日本", "Shift_JIS"},
		{"windows-1252", "café", "café", "UTF-8"},
		{"utf-16le", "\x60\x4f\x7d\x59", "你好", "UTF-16LE"},
		{"", "a stray\x00NUL in text", "a stray\x00NUL in text", "UTF-8"},
		{"", "", "", "UTF-8"},
	} {
		got, form, err := both(t, []byte(c.data), c.page)
		if err != nil || got != c.want || form.Encoding != c.form {
			t.Errorf("%s %.20q: got %.20q, %v, %v", c.page, c.data, got, form, err)
		}
	}
}

func TestRefusalsNameTheCause(t *testing.T) {
	for _, c := range []struct {
		page, data string
		class      error
		want       string
	}{
		{"", "one\ntwo\ncaf\xe9\n", errCodePage, "line 3: byte 0xE9"},
		{"", "cut \xe2\x82", errCodePage, "line 1"},
		{"", "\xff\xfea\x00\n\x00b", errCodePage, "line 2"},
		{"", "\xff\xfea\x00\x00\xd8b\x00", errCodePage, "UTF-16LE"},
		{"windows-1252", "ok\n\x81", errCodePage, "line 2"},
		{"", "\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR", ErrBinary, "binary"},
		{"", "\x00\x00\x00\x01Bud1" + strings.Repeat("\x00", 5000), ErrBinary, "binary"},
		{"cp1252", "%PDF-1.4\n%\xe2\xe3" + strings.Repeat("obj\n", 2000) + "\x00\x9c", ErrBinary, "binary"},
	} {
		_, _, err := both(t, []byte(c.data), c.page)
		if !errors.Is(err, c.class) || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%q: got %v, want %q", c.data, err, c.want)
		}
	}
	if CheckCodePage("klingon") == nil {
		t.Error("an unknown code page was accepted")
	}
	if _, _, err := ReadAll(strings.NewReader("12345"), 4, ""); !errors.Is(err, errTooLarge) {
		t.Errorf("past the limit: %v", err)
	}
}

func FuzzDecode(f *testing.F) {
	f.Add([]byte("\xff\xfea\x00"))
	f.Add([]byte("caf\xc3\xa9\x00"))
	f.Fuzz(func(t *testing.T, data []byte) {
		text, form, err := both(t, data, "")
		if err == nil && (!utf8.ValidString(text) || (!form.Converted() && text != string(data))) {
			t.Fatalf("%q became %q as %v", data, text, form)
		}
	})
}
