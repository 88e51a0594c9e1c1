package snapshot

import (
	"bufio"
	"bytes"
	"crypto/cipher"
	"encoding/base64"
	"errors"
	"io"
	"strings"

	"coffer/internal/fail"
)

const (
	fullField = "sealed_snapshot"
	fullInfo  = "engram-snapshot"
)

func fullCipher(dataKey []byte) (cipher.AEAD, error) {
	key, err := newRoot(dataKey, "")
	if err != nil {
		return nil, err
	}
	return key.cipher(fullInfo)
}

// writeFull seals the JSON in plain, which starts with room for the header.
func writeFull(out io.Writer, plain *spool, dataKey []byte, epoch uint32) error {
	aead, err := fullCipher(dataKey)
	if err != nil {
		return err
	}
	if _, err := plain.Write(make([]byte, tagSize)); err != nil {
		return err
	}
	blob, err := plain.join()
	if err != nil {
		return err
	}
	envelope(blob).seal(aead, epoch, []byte(bound(fullInfo, epoch)))
	buffered := bufio.NewWriterSize(out, 128<<10) // it keeps the first error for Flush
	_, _ = buffered.WriteString(`{"` + fullField + `":"` + prefix(epoch))
	encoder := base64.NewEncoder(base64.StdEncoding, buffered)
	_, _ = encoder.Write(blob)
	_ = encoder.Close()
	_, _ = buffered.WriteString("\"}\n")
	return buffered.Flush()
}

// readFull reads the rest of a snapshot in the mode full. Nothing is parsed
// until the whole blob has proved authentic.
func (r *Reader) readFull(s *scanner) (Summary, error) {
	keys, err := r.Keys()
	if err != nil {
		return Summary{}, err
	}
	var sealed spool
	defer sealed.release()
	blob, err := s.blob(&sealed)
	if err != nil {
		return Summary{}, err
	}
	epoch := blob.epoch()
	for i, key := range keys {
		aead, err := fullCipher(key)
		if err != nil {
			return Summary{}, err
		}
		// A failure erases the output, so only the last key may open in place.
		dst := []byte(blob)
		if i < len(keys)-1 {
			if dst, err = sealed.spare(len(dst)); err != nil {
				return Summary{}, err
			}
		}
		plain, err := blob.open(dst[:headerSize], aead, []byte(bound(fullInfo, epoch)))
		if err != nil {
			continue
		}
		r.Mode, r.forced = Off, true
		frame, err := r.document(newScanner(&drain{plain, headerSize}), false)
		return Summary{Mode: Full, Epochs: []uint32{epoch}, Frame: frame}, err
	}
	return Summary{}, errOpensNothing()
}

// blob decodes the envelope into memory, and reads on to the end of the file.
func (s *scanner) blob(into *spool) (envelope, error) {
	bad := func(cause error) error {
		return fail.New(fail.ErrDamaged, "the field %q is damaged: %v", fullField, cause).Hint("copy or export the snapshot again")
	}
	if err := s.expect('"', "a string"); err != nil {
		return nil, err
	}
	start, _ := s.in.Peek(len("v1:4294967295:")) // a short file fails below
	written := bytes.Clone(start[:prefixSize(start)])
	if len(written) == 0 {
		return nil, bad(errVersion)
	}
	_, _ = s.in.Discard(len(written))
	_, err := io.Copy(into, base64.NewDecoder(base64.StdEncoding.Strict(), &stringReader{scanner: s}))
	if _, corrupt := errors.AsType[base64.CorruptInputError](err); corrupt || errors.Is(err, io.ErrUnexpectedEOF) {
		return nil, bad(errBase64)
	} else if err != nil {
		return nil, err
	}
	if err := s.expect('}', `"}"`); err != nil {
		return nil, err
	}
	if err := s.end(); err != nil {
		return nil, err
	}
	blob, err := into.join()
	if err != nil {
		return nil, err
	}
	if err := envelope(blob).check(written); err != nil {
		return nil, bad(err)
	}
	return blob, nil
}

// stringReader reads the rest of a JSON string of base64.
type stringReader struct {
	*scanner
	closed bool
}

func (r *stringReader) Read(p []byte) (int, error) {
	if r.closed {
		return 0, io.EOF
	}
	if _, err := r.in.Peek(1); err != nil {
		return 0, r.cutShort(err)
	}
	window, _ := r.in.Peek(min(len(p), r.in.Buffered()))
	switch special := bytes.IndexAny(window, `"\`); {
	case special > 0:
		window = window[:special]
	case special == 0 && window[0] == '"':
		r.closed = true
		_, _ = r.in.Discard(1)
		return 0, io.EOF
	case special == 0: // some JSON writers escape "/" and "+"
		next, _ := r.in.Peek(len(`\u002b`))
		if bytes.HasPrefix(next, []byte(`\/`)) {
			_, _ = r.in.Discard(1)
			return r.in.Read(p[:1])
		}
		if strings.EqualFold(string(next), `\u002b`) {
			_, _ = r.in.Discard(len(next))
			return copy(p, "+"), nil
		}
	}
	return r.in.Discard(copy(p, window))
}
