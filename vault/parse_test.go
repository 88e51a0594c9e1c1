package vault

import (
	"bytes"
	"crypto/sha256"
	"slices"
	"testing"
	"time"

	"coffer/audit"
)

// What parses has one encoding, since a revision is known by its heading's hash.
func FuzzHeading(f *testing.F) {
	now := time.Unix(1, 0)
	full := Heading{Kind: Prompt, Name: "support/triage", Tags: []string{"a", ""}, Meta: []byte("{}"), Size: 9, Created: now, Updated: now, Bound: true, first: 2}
	stored := full.marshal([saltSize]byte{1})
	if err := new(Heading).parse(stored); err != nil {
		f.Fatal(err)
	}
	f.Add(stored)
	f.Add(stored[:saltSize-1])
	f.Add(append(stored, 0))
	f.Fuzz(func(t *testing.T, stored []byte) {
		h := full // as a caller's may be, it is not empty
		if h.parse(stored) == nil && !bytes.Equal(h.marshal([saltSize]byte(stored)), stored) {
			t.Errorf("%x parses as %+v", stored, h)
		}
	})
}

func FuzzState(f *testing.F) {
	stored := state{vault: [32]byte{1}, linkIndex: 2, link: [32]byte{3}, log: audit.Checkpoint{Size: 4}}.marshal()
	if _, ok := parseState(stored); !ok {
		f.Fatal("a good state is refused")
	}
	f.Add(stored)
	f.Add(stored[:len(stored)-sha256.Size])
	f.Add([]byte{})
	f.Fuzz(func(t *testing.T, content []byte) {
		// With its checksum too, or no change would get past that.
		sum := sha256.Sum256(content)
		for _, file := range [][]byte{content, slices.Concat(content, sum[:])} {
			s, ok := parseState(file)
			if ok && (len(file) != len(stored) || !bytes.HasPrefix(file, []byte(stateMagic)) || s.log.Size < 1) {
				t.Errorf("%x parses as %+v", file, s)
			}
		}
	})
}
