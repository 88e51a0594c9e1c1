// Package secret keeps keys outside the Go heap, in memory that is not
// swapped or dumped, where the collector leaves no copies.
package secret

// Buffer is a run of locked memory. It lives until Destroy.
type Buffer struct {
	bytes   []byte
	release func()
	locked  bool
}

// New returns size zero bytes. If the system refuses to lock them they are
// still usable and still wiped; Locked tells.
func New(size int) *Buffer {
	if size > 0 {
		if b := allocate(size); b != nil {
			return b
		}
	}
	return &Buffer{bytes: make([]byte, size)}
}

// From moves b into a new buffer and wipes b.
func From(b []byte) *Buffer {
	buffer := New(len(b))
	copy(buffer.bytes, b)
	clear(b)
	return buffer
}

// Bytes lends the memory. The slice must not be used after Destroy.
func (b *Buffer) Bytes() []byte { return b.bytes }

// Locked reports whether the memory is kept out of swap.
func (b *Buffer) Locked() bool { return b.locked }

// Destroy wipes and frees the memory. It may be called twice, and on nil.
func (b *Buffer) Destroy() {
	if b == nil {
		return
	}
	clear(b.bytes)
	if b.release != nil {
		b.release()
	}
	*b = Buffer{}
}

// String keeps the bytes out of anything formatted by mistake.
func (b *Buffer) String() string { return "<secret>" }

// GoString does the same for %#v.
func (b *Buffer) GoString() string { return b.String() }
