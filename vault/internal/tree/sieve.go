package tree

import "encoding/binary"

const (
	sieveBits = 1 << 25
	// sieveAfter lookups, reading the whole tree once is the cheaper way.
	sieveAfter = 1 << 16
)

// sieve has a bit for every tag of a kind, so that a large import learns that
// a name is new without reading a leaf at random. It is made from checked
// leaves only, and is as good a proof as they are.
type sieve struct {
	lookups int
	bits    []uint64 // nil until it is made, and if the tree is damaged
}

func sieveBit(tag Tag) (word uint32, mask uint64) {
	bit := binary.BigEndian.Uint32(tag[4:]) % sieveBits
	return bit / 64, 1 << (bit % 64)
}

func (s *sieve) add(tag Tag) {
	if word, mask := sieveBit(tag); s.bits != nil {
		s.bits[word] |= mask
	}
}

// excludes reports that k certainly has no such tag.
func (s *sieve) excludes(k *Kind, tag Tag) bool {
	if s.lookups++; s.lookups == sieveAfter {
		s.bits = make([]uint64, sieveBits/64)
		for entry, err := range k.All() {
			if err != nil {
				s.bits = nil
				break
			}
			s.add(entry.Tag)
		}
	}
	word, mask := sieveBit(tag)
	return s.bits != nil && s.bits[word]&mask == 0
}
