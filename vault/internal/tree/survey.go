package tree

import (
	"crypto/sha256"
	"iter"
	"maps"
	"slices"

	"coffer/internal/wire"
)

// Rows gives every value, good or not, that was found for a key of a damaged file.
type Rows func(key []byte) iter.Seq[[]byte]

// Guess is what the index probably held, going by the records alone: entries by kind.
type Guess map[string][]Entry

// Survey is what can be proved of a damaged file's index, from the hash of its
// root. Where a node is lost, the guess for that part still counts as proved if
// it hashes to the same.
type Survey struct {
	NextID uint64
	// Entries are the proved ones, by kind.
	Entries Guess
	// Counts is how many records of each kind there were.
	Counts map[string]int

	rows Rows
	lost map[string]bool // the keys of the nodes that could be neither found nor rebuilt
}

// NewSurvey gives nil if the root with that hash can be neither found nor
// rebuilt from keyring, nextID and guess.
func NewSurvey(root [32]byte, rows Rows, keyring [32]byte, nextID uint64, guess Guess) *Survey {
	s := &Survey{Entries: Guess{}, Counts: map[string]int{}, rows: rows, lost: map[string]bool{}}
	for _, entries := range guess {
		sortByTag(entries)
	}
	stored := s.find(RootKey, root)
	if stored == nil {
		if stored = guess.root(keyring, nextID); sha256.Sum256(stored) != root {
			return nil
		}
	}
	t, err := parseRoot(stored)
	if err != nil {
		return nil
	}
	s.NextID = t.NextID
	for _, k := range t.kinds {
		s.Counts[k.Name] = k.Live + k.Removed
		s.walk(k, nil, k.hash, guess[k.Name])
	}
	return s
}

// Covers reports whether the part of the index where a tag belongs is proved.
func (s *Survey) Covers(kind string, tag Tag) bool {
	k := Kind{Name: kind}
	branch, leaf := place(tag)
	return !s.lost[string(k.key())] && !s.lost[string(k.key(branch))] && !s.lost[string(k.key(branch, leaf))]
}

func (s *Survey) find(key []byte, hash [32]byte) []byte {
	for row := range s.rows(key) {
		if sha256.Sum256(row) == hash {
			return row
		}
	}
	return nil
}

const leafDepth = 2

func (s *Survey) walk(k *Kind, path []byte, hash [32]byte, guess []Entry) {
	if hash == [32]byte{} {
		return
	}
	switch row := s.find(k.key(path...), hash); {
	case row == nil && hashOf(guess, len(path)) == hash:
		s.Entries[k.Name] = append(s.Entries[k.Name], guess...)
	case row == nil, len(path) == leafDepth && len(row)%pointerSize != 0, len(path) < leafDepth && len(row) != fanout*32:
		s.lost[string(k.key(path...))] = true
	case len(path) == leafDepth:
		s.Entries[k.Name] = appendEntries(s.Entries[k.Name], row)
	default:
		for i, part := range divide(guess, len(path)) {
			s.walk(k, append(path, byte(i)), *node(row).child(byte(i)), part)
		}
	}
}

// divide shares the entries of a node at a depth among its children.
func divide(entries []Entry, depth int) (parts [fanout][]Entry) {
	for _, e := range entries {
		child, leaf := place(e.Tag)
		if depth > 0 {
			child = leaf
		}
		parts[child] = append(parts[child], e)
	}
	return parts
}

func hashOf(entries []Entry, depth int) [32]byte {
	var content []byte
	switch {
	case len(entries) == 0:
		return [32]byte{}
	case depth == leafDepth:
		for _, e := range entries {
			content = e.append(content, e.Tag)
		}
	default:
		for _, part := range divide(entries, depth) {
			hash := hashOf(part, depth+1)
			content = append(content, hash[:]...)
		}
	}
	return sha256.Sum256(content)
}

func (g Guess) root(keyring [32]byte, nextID uint64) []byte {
	w := wire.Writer(keyring[:])
	w.U64(nextID)
	w.U32(uint32(len(g)))
	for _, name := range slices.Sorted(maps.Keys(g)) {
		k, hash := Kind{}, hashOf(g[name], 0)
		for _, e := range g[name] {
			k.count(e.Pointer, 1)
		}
		w.String(name)
		w.U64(uint64(k.Live))
		w.U64(uint64(k.Removed))
		w.Fixed(hash[:])
	}
	return w
}
