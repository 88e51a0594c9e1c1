package textfile

import (
	"bytes"
	"fmt"
	"io"
	"os"
	"unicode/utf8"

	"coffer/internal/fail"
)

// Decode is NewReader for bytes in memory. Plain UTF-8 is returned without a
// copy, so that a secret read this way can still be wiped.
func Decode(data []byte, codePage string) ([]byte, Form, error) {
	if codePage == "" && utf8.Valid(data) && bytes.IndexByte(data[:min(len(data), window)], 0) < 0 {
		text, bom := bytes.CutPrefix(data, []byte("\uFEFF"))
		return text, Form{Encoding: utf8Name, BOM: bom}, nil
	}
	t, err := newReader(bytes.NewReader(data), codePage, max(window, min(len(data)+1, 1<<20)))
	if err != nil {
		return nil, Form{}, err
	}
	text, err := io.ReadAll(t)
	if err != nil {
		return nil, Form{}, err
	}
	return text, t.form, nil
}

// ReadAll decodes all of r, and refuses more than limit bytes of input.
func ReadAll(r io.Reader, limit int64, codePage string) ([]byte, Form, error) {
	data, err := io.ReadAll(io.LimitReader(r, limit+1))
	if err != nil {
		return nil, Form{}, err
	}
	if int64(len(data)) > limit {
		return nil, Form{}, fail.New(errTooLarge, "it is over the limit of %d bytes", limit)
	}
	return Decode(data, codePage)
}

// ReadFile reads a small Unicode file such as a key, a card or a token. Its
// errors name the path.
func ReadFile(path string, limit int64) ([]byte, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = f.Close() }()
	text, _, err := ReadAll(f, limit, "")
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return text, nil
}
