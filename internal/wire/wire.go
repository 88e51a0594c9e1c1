// Package wire reads and writes the binary encoding of everything the vault
// stores: big-endian integers, fixed-size fields as they are, and
// variable-size fields behind a 32-bit length.
package wire

import (
	"encoding/binary"
	"errors"
	"time"
)

// ErrMalformed reports input that is cut short, too long or out of range.
var ErrMalformed = errors.New("malformed data")

// Writer appends fields to itself. The zero value is ready.
type Writer []byte

// U8 appends one byte.
func (w *Writer) U8(v uint8) { *w = append(*w, v) }

// U32 appends four bytes.
func (w *Writer) U32(v uint32) { *w = binary.BigEndian.AppendUint32(*w, v) }

// U64 appends eight bytes.
func (w *Writer) U64(v uint64) { *w = binary.BigEndian.AppendUint64(*w, v) }

// Bool appends 0 or 1.
func (w *Writer) Bool(v bool) {
	if v {
		w.U8(1)
	} else {
		w.U8(0)
	}
}

// Time appends nanoseconds since 1970.
func (w *Writer) Time(t time.Time) { w.U64(uint64(t.UnixNano())) }

// Fixed appends b with no length.
func (w *Writer) Fixed(b []byte) { *w = append(*w, b...) }

// Bytes appends b behind its length.
func (w *Writer) Bytes(b []byte) {
	w.U32(uint32(len(b)))
	*w = append(*w, b...)
}

// String appends s behind its length.
func (w *Writer) String(s string) {
	w.U32(uint32(len(s)))
	*w = append(*w, s...)
}

// Reader takes fields from a buffer. After the first fault every field is
// zero, so a caller reads them all and asks Done once.
type Reader struct {
	rest []byte
	bad  bool
}

// NewReader reads from b. Slices it returns point into b.
func NewReader(b []byte) *Reader { return &Reader{rest: b} }

func (r *Reader) take(n int) []byte {
	if r.bad || n < 0 || n > len(r.rest) {
		r.bad = true
		return nil
	}
	b := r.rest[:n:n]
	r.rest = r.rest[n:]
	return b
}

// U8 takes one byte.
func (r *Reader) U8() uint8 {
	if b := r.take(1); len(b) == 1 {
		return b[0]
	}
	return 0
}

// U32 takes four bytes.
func (r *Reader) U32() uint32 {
	if b := r.take(4); len(b) == 4 {
		return binary.BigEndian.Uint32(b)
	}
	return 0
}

// U64 takes eight bytes.
func (r *Reader) U64() uint64 {
	if b := r.take(8); len(b) == 8 {
		return binary.BigEndian.Uint64(b)
	}
	return 0
}

// Bool takes 0 or 1 and refuses any other byte, so that a value has one encoding.
func (r *Reader) Bool() bool {
	v := r.U8()
	r.bad = r.bad || v > 1
	return v == 1
}

// Time takes nanoseconds since 1970, as UTC.
func (r *Reader) Time() time.Time { return time.Unix(0, int64(r.U64())).UTC() }

// Fixed fills dst.
func (r *Reader) Fixed(dst []byte) { copy(dst, r.take(len(dst))) }

// Bytes takes a field behind its length. An empty field is nil.
func (r *Reader) Bytes() []byte {
	if b := r.take(int(r.U32())); len(b) > 0 {
		return b
	}
	return nil
}

// String takes a field behind its length.
func (r *Reader) String() string { return string(r.Bytes()) }

// Count takes the 32-bit length of a list whose items are at least itemSize
// bytes each, and refuses one that the remaining input cannot hold.
func (r *Reader) Count(itemSize int) int {
	n := int(r.U32())
	if n < 0 || n > len(r.rest)/itemSize {
		r.bad = true
		return 0
	}
	return n
}

// Fail marks the input as malformed.
func (r *Reader) Fail() { r.bad = true }

// Done reports whether every field was there and nothing is left over.
func (r *Reader) Done() error {
	if r.bad || len(r.rest) > 0 {
		return ErrMalformed
	}
	return nil
}
