package kit

import (
	"bytes"
	"os"
	"strings"
	"sync"
	"sync/atomic"
)

const (
	pasteStart = "\x1b[200~"
	pasteEnd   = "\x1b[201~"
)

// pasteReader lifts each bracketed paste out of the terminal's input and lets
// only its empty brackets through, because Bubble Tea's decoder drops escape
// sequences, U+FFFD and invalid UTF-8 from a paste.
type pasteReader struct {
	*os.File
	lent atomic.Bool

	matched int // how much of pasteStart the input ends with
	paste   []byte

	mu   sync.Mutex
	done []string
}

func (r *pasteReader) Read(p []byte) (int, error) {
	// Leave room for an end bracket of which only the last byte is still to come.
	n, err := r.File.Read(p[:max(len(p)-len(pasteEnd), 1)])
	return copy(p, r.sift(p[:n])), err
}

func (r *pasteReader) sift(input []byte) (keys []byte) {
	for _, b := range input {
		if r.matched < len(pasteStart) {
			keys = append(keys, b)
			switch b {
			case pasteStart[r.matched]:
				r.matched++
			case pasteStart[0]:
				r.matched = 1
			default:
				r.matched = 0
			}
			continue
		}
		r.paste = append(r.paste, b)
		if content, ended := bytes.CutSuffix(r.paste, []byte(pasteEnd)); ended {
			r.mu.Lock()
			r.done = append(r.done, string(content))
			r.mu.Unlock()
			clear(r.paste)
			r.paste, r.matched = nil, 0
			keys = append(keys, pasteEnd...)
		}
	}
	return keys
}

// next gives the oldest paste. The Windows console is not read through Read,
// and there the decoder's own text stands.
func (r *pasteReader) next(decoded string) string {
	r.mu.Lock()
	defer r.mu.Unlock()
	if len(r.done) > 0 {
		decoded, r.done[0] = r.done[0], ""
		r.done = r.done[1:]
	}
	return decoded
}

// lineEnds spells every line end of a paste as eol. Terminals send a pasted
// line feed as a carriage return, so the original spelling is not known.
func lineEnds(paste, eol string) string {
	return strings.NewReplacer("\r\n", eol, "\r", eol, "\n", eol).Replace(paste)
}
