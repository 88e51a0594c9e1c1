package snapshot

import (
	"io"

	"coffer/internal/fail"
)

const chunkSize = 1 << 20

// spool gathers the one blob of the mode full, whose size is not known ahead.
// It stays outside Go's heap, where a growing slice and the collector's
// headroom would each double its cost, and where it could not be given back.
type spool struct {
	chunks [][]byte
	size   int
	extra  []byte
}

func (s *spool) Write(p []byte) (int, error) {
	// Base64 adds a third, and the file must stay within what an import reads.
	if s.size+len(p) > MaxSize/4*3-1024 {
		return 0, fail.New(nil, "a snapshot in the mode full is over the limit of 2 GiB")
	}
	for rest := p; len(rest) > 0; {
		if s.size == len(s.chunks)*chunkSize {
			chunk, err := allocate(chunkSize)
			if err != nil {
				return 0, err
			}
			s.chunks = append(s.chunks, chunk)
		}
		n := copy(s.chunks[len(s.chunks)-1][s.size%chunkSize:], rest)
		s.size, rest = s.size+n, rest[n:]
	}
	return len(p), nil
}

// join moves what was written into one piece. No Write may follow.
func (s *spool) join() ([]byte, error) {
	whole, err := allocate(s.size + 1) // nothing maps zero bytes
	if err != nil {
		return nil, err
	}
	for i, chunk := range s.chunks {
		copy(whole[i*chunkSize:], chunk)
		free(chunk)
	}
	s.chunks = [][]byte{whole}
	return whole[:s.size], nil
}

// spare gives a second piece, the same one each time.
func (s *spool) spare(size int) (_ []byte, err error) {
	if s.extra == nil {
		s.extra, err = allocate(size)
	}
	return s.extra, err
}

func (s *spool) release() {
	for _, piece := range append(s.chunks, s.extra) {
		if piece != nil {
			free(piece)
		}
	}
	*s = spool{}
}

// drain reads from the start of an allocation once, and gives back what it has
// passed. So the blob shrinks as the import's own accounts grow.
type drain struct {
	memory []byte
	at     int
}

func (d *drain) Read(p []byte) (int, error) {
	if d.at >= chunkSize {
		shed(d.memory[:chunkSize])
		d.memory, d.at = d.memory[chunkSize:], d.at-chunkSize
	}
	if d.at == len(d.memory) {
		return 0, io.EOF
	}
	n := copy(p, d.memory[d.at:])
	d.at += n
	return n, nil
}
