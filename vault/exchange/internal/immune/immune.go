// Package immune remembers what was rejected, by locality-sensitive hashes, so
// that a rewording of it is known too.
package immune

import (
	"crypto/sha3"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"math/bits"
	"sync"
	"time"

	"coffer/internal/embedding"
)

const (
	// Threshold is how many sightings make a pattern reject at once.
	Threshold = 3
	// near is how many bits two signatures of one pattern may differ in: a cosine of about 0.94.
	near = 14
	// An inherited pattern keeps 0.85 of its weight in each generation, and sleeps below one half.
	lastGeneration = 4

	bands      = 8
	filterBits = 4096 * 8
	probes     = 7
)

// Signature is a SimHash: the sides of 128 fixed planes that a vector lies on.
type Signature [2 * bands]byte

var planes = sync.OnceValue(func() []byte {
	return sha3.SumSHAKE128([]byte("coffer-lsh-v1"), embedding.Dimensions*len(Signature{}))
})

// Sign hashes a lexical embedding.
func Sign(vector []float32) (s Signature) {
	var sums [8 * len(s)]float32
	for i, x := range vector {
		if x == 0 {
			continue
		}
		sides, row := [2]float32{-x, x}, planes()[i*len(s):]
		for bit := range sums {
			sums[bit] += sides[row[bit/8]>>(bit%8)&1]
		}
	}
	for bit, sum := range sums {
		if sum > 0 {
			s[bit/8] |= 1 << (bit % 8)
		}
	}
	return s
}

func (s Signature) String() string { return hex.EncodeToString(s[:]) }

// MarshalText implements encoding.TextMarshaler.
func (s Signature) MarshalText() ([]byte, error) { return []byte(s.String()), nil }

// UnmarshalText implements encoding.TextUnmarshaler.
func (s *Signature) UnmarshalText(text []byte) error {
	if len(text) != 2*len(s) {
		return errors.New("a pattern is 32 hex digits")
	}
	_, err := hex.Decode(s[:], text)
	return err
}

func (s Signature) distance(to Signature) (n int) {
	for i := range s {
		n += bits.OnesCount8(s[i] ^ to[i])
	}
	return n
}

// band is 16 bits and their place. Close signatures are likely to share one.
func (s Signature) band(i int) uint32 {
	return uint32(i)<<16 | uint32(binary.BigEndian.Uint16(s[2*i:]))
}

// Pattern is a family of rejected entries.
type Pattern struct {
	Hash   Signature `json:"pattern_hash"`
	Stage  string    `json:"rejection_stage"`
	Reason string    `json:"rejection_reason"`
	First  time.Time `json:"first_seen_at"`
	Last   time.Time `json:"last_seen_at"`
	Count  int       `json:"occurrence_count"`
	// Vouched counts the sightings that a trusted peer signed or the operator
	// rejected. Anyone can cause the others.
	Vouched    int `json:"vouched_count"`
	Generation int `json:"generation"`
}

// Active reports whether the pattern rejects at once.
func (p *Pattern) Active() bool { return p.Count >= Threshold && p.Generation <= lastGeneration }

// Add counts the sightings of another copy of the pattern as new ones.
func (p *Pattern) Add(more Pattern) {
	if p.Count == 0 {
		p.Hash, p.Stage, p.Reason, p.First = more.Hash, more.Stage, more.Reason, more.First
	}
	p.Last, p.Count, p.Vouched, p.Generation = more.Last, p.Count+more.Count, p.Vouched+more.Vouched, more.Generation
}

// filter is a Bloom filter of 4 KB and 7 hashes.
type filter [filterBits / 8]byte

func positions(band uint32) (at [probes]uint32) {
	for i := range at {
		x := (uint64(band)*probes + uint64(i) + 1) * 0x9e3779b97f4a7c15 // SplitMix64
		x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
		x = (x ^ x>>27) * 0x94d049bb133111eb
		at[i] = uint32((x ^ x>>31) % filterBits)
	}
	return at
}

func (f *filter) add(band uint32) {
	for _, at := range positions(band) {
		f[at/8] |= 1 << (at % 8)
	}
}

func (f *filter) has(band uint32) bool {
	for _, at := range positions(band) {
		if f[at/8]&(1<<(at%8)) == 0 {
			return false
		}
	}
	return true
}

// Memory is patterns, ready to be searched. The zero value is empty.
type Memory struct {
	filter filter
	byBand map[uint32][]*Pattern
}

// Keep adds a pattern.
func (m *Memory) Keep(p *Pattern) {
	if m.byBand == nil {
		m.byBand = map[uint32][]*Pattern{}
	}
	for i := range bands {
		band := p.Hash.band(i)
		m.filter.add(band)
		m.byBand[band] = append(m.byBand[band], p)
	}
}

// Find gives the most often seen pattern that a signature belongs to, or nil.
// A hit in the filter is only a reason to look.
func (m *Memory) Find(s Signature) (found *Pattern) {
	for i := range bands {
		if !m.filter.has(s.band(i)) {
			continue
		}
		for _, p := range m.byBand[s.band(i)] {
			if s.distance(p.Hash) <= near && (found == nil || p.Count > found.Count) {
				found = p
			}
		}
	}
	return found
}
