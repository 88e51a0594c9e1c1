// Package textfile reads text as people save it, and gives UTF-8 without a
// byte-order mark. Line ends are kept.
//
// UTF-8, UTF-16 and UTF-32 are recognised with or without a mark. A legacy code
// page cannot be told from its bytes, so it is never guessed: the caller names
// it, or gets an error. Nothing is ever replaced by U+FFFD.
package textfile

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/transform"

	"coffer/internal/fail"
)

var (
	// errCodePage marks bytes that are not valid in the encoding they were read as.
	errCodePage = errors.New("unknown code page")
	// ErrBinary marks input that is not text in any encoding.
	ErrBinary = errors.New("not text")
	// errTooLarge marks input past the limit given to ReadAll or ReadFile.
	errTooLarge = errors.New("too large")
)

// Form is how a text was saved.
type Form struct {
	Encoding string // "UTF-8", "UTF-16LE", "windows-1252"...
	BOM      bool
}

// Converted reports whether reading changed the bytes.
func (f Form) Converted() bool { return f.BOM || (f.Encoding != utf8Name && f.Encoding != "") }

func (f Form) String() string {
	if f.BOM {
		return f.Encoding + " with a byte-order mark"
	}
	return f.Encoding
}

const (
	utf8Name = "UTF-8"
	window   = 4096 // bytes looked at to decide on an encoding
	// strayNULs is how many NULs a window of UTF-8 may hold and still be text.
	strayNULs = 8
)

// Reader streams a text as valid UTF-8. An error names its line.
type Reader struct {
	in       *bufio.Reader
	form     Form
	page     encoding.Encoding // the caller's code page, until the first byte past ASCII decides
	pageName string
	decoding bool   // in gives a code page's output, where U+FFFD stands for an invalid byte
	ready    []byte // checked, and still in the buffer of in
	line     int
	err      error
}

// NewReader starts reading r. codePage may be empty. If not, it is used for
// text that is not already Unicode, so one name serves a folder of mixed files.
func NewReader(r io.Reader, codePage string) (*Reader, error) {
	return newReader(r, codePage, 64<<10)
}

func newReader(r io.Reader, codePage string, buffer int) (*Reader, error) {
	page, pageName, err := lookUp(codePage)
	if err != nil {
		return nil, err
	}
	in := bufio.NewReaderSize(r, buffer)
	head, err := in.Peek(window)
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	t := &Reader{in: in, form: Form{Encoding: utf8Name}, line: 1}
	units, mark := marked(head)
	if mark == 0 {
		var named bool
		if units, named = wideNamed(pageName); !named {
			units = sniff(head)
		}
	}
	t.form.BOM = mark > 0
	_, _ = in.Discard(mark) // peeked above
	switch {
	case units.size > 0:
		t.form.Encoding = units.name()
		t.in = bufio.NewReaderSize(transform.NewReader(in, units), buffer)
	case mark > 0:
	case bytes.Count(head, []byte{0}) > strayNULs:
		return nil, errBinary()
	default:
		t.page, t.pageName = page, pageName
	}
	return t, nil
}

// Form says how the text was saved. It is final once the text has been read.
func (t *Reader) Form() Form { return t.form }

func (t *Reader) Read(p []byte) (int, error) {
	for len(t.ready) == 0 {
		if t.err != nil {
			return 0, t.err
		}
		t.err = t.fill()
	}
	n := copy(p, t.ready)
	t.ready = t.ready[n:]
	return n, nil
}

// fill takes the longest run of good text from the buffer.
func (t *Reader) fill() error {
	buf, readErr := t.in.Peek(t.in.Size())
	good := t.goodPrefix(buf)
	t.ready = buf[:good]
	t.line += bytes.Count(t.ready, []byte{'\n'})
	_, _ = t.in.Discard(good) // peeked above
	switch {
	case readErr != nil && !errors.Is(readErr, io.EOF) && !errors.Is(readErr, errUnit):
		return readErr
	case good > 0:
		return nil
	case errors.Is(readErr, errUnit):
		return t.invalid("a character is cut off or invalid")
	case len(buf) == 0:
		return io.EOF
	case !t.decoding && bytes.IndexByte(buf, 0) >= 0 && !validPrefix(buf):
		return errBinary()
	case t.page != nil:
		if !validPrefix(buf) || (readErr != nil && !utf8.Valid(buf)) {
			t.in = bufio.NewReaderSize(transform.NewReader(t.in, t.page.NewDecoder()), t.in.Size())
			t.form.Encoding, t.decoding = t.pageName, true
		}
		t.page = nil
		return nil
	case t.decoding:
		return t.invalid("a byte is not valid")
	}
	return fail.New(errCodePage, "line %d: byte 0x%02X is not UTF-8, and the file does not say which code page it uses", t.line, buf[0]).
		Hint("save it as UTF-8, or name the code page if the command has --encoding (such as windows-1252)")
}

func errBinary() error { return fail.New(ErrBinary, "this is a binary file, not text") }

func (t *Reader) invalid(what string) error {
	return fail.New(errCodePage, "line %d: %s in %s", t.line, what, t.form.Encoding).
		Hint("the file is damaged or in another encoding; save it as UTF-8")
}

func (t *Reader) goodPrefix(buf []byte) int {
	if t.page == nil && !t.decoding && utf8.Valid(buf) {
		return len(buf)
	}
	for i := 0; i < len(buf); {
		if buf[i] < utf8.RuneSelf {
			i++
			continue
		}
		r, size := utf8.DecodeRune(buf[i:])
		if t.page != nil || (r == utf8.RuneError && (size == 1 || t.decoding)) {
			return i
		}
		i += size
	}
	return len(buf)
}

// validPrefix reports whether b is UTF-8, allowing for a last character cut short.
func validPrefix(b []byte) bool {
	for cut := 1; cut < utf8.UTFMax && cut <= len(b); cut++ {
		if tail := b[len(b)-cut:]; utf8.RuneStart(tail[0]) && !utf8.FullRune(tail) {
			return utf8.Valid(b[:len(b)-cut])
		}
	}
	return utf8.Valid(b)
}
