// Package tree is the vault's index and its proof of freshness. Each kind of
// record has a hash tree of 64 by 64 leaves, keyed by the names' tags. A leaf
// lists the current revision of each of its records, so a lookup proves that a
// name has this revision, or that it does not exist.
package tree

import (
	"bytes"
	"crypto/sha256"
	"slices"

	"coffer/internal/wire"
	"coffer/vault/internal/store"
)

// RootKey is where the Tree bucket keeps the root.
var RootKey = []byte("root")

// Tree is the index of one open file.
type Tree struct {
	// DB is the file. It may be swapped for a fork of itself.
	DB *store.DB
	// Keyring is the hash of the keyring's head, which the root binds to the log.
	Keyring [32]byte
	// NextID is the id of the next new record. Ids are never used again.
	NextID uint64

	kinds []*Kind // by name
	root  [32]byte
}

// New starts the index of an empty file.
func New(db *store.DB) *Tree { return &Tree{DB: db, NextID: 1} }

// Open reads the root. The caller compares Root with the log's.
func Open(db *store.DB) (*Tree, error) {
	stored := db.Get(store.Tree, RootKey)
	t, err := parseRoot(stored)
	if err != nil {
		return nil, store.Damaged("the root of its index is unreadable")
	}
	t.DB, t.root = db, sha256.Sum256(stored)
	return t, nil
}

func parseRoot(stored []byte) (*Tree, error) {
	t, r := &Tree{}, wire.NewReader(stored)
	r.Fixed(t.Keyring[:])
	t.NextID = r.U64()
	for range r.Count(52) {
		k := &Kind{tree: t, Name: r.String(), Live: int(r.U64()), Removed: int(r.U64())}
		r.Fixed(k.hash[:])
		t.kinds = append(t.kinds, k)
	}
	return t, r.Done()
}

// In gives the same index, with no change waiting, as another reader of the same commit sees it.
func (t *Tree) In(db *store.DB) *Tree {
	other := &Tree{DB: db, Keyring: t.Keyring, NextID: t.NextID, root: t.root}
	for _, k := range t.kinds {
		other.kinds = append(other.kinds, &Kind{tree: other, Name: k.Name, Live: k.Live, Removed: k.Removed, hash: k.hash})
	}
	return other
}

// Root is the hash over everything, as of Open or the last Flush.
func (t *Tree) Root() [32]byte { return t.root }

// Kinds lists the kinds in order of name.
func (t *Tree) Kinds() []*Kind { return t.kinds }

// Kind gives one kind's tree, which may be empty.
func (t *Tree) Kind(name string) *Kind {
	at := 0
	for ; at < len(t.kinds) && t.kinds[at].Name <= name; at++ {
		if t.kinds[at].Name == name {
			return t.kinds[at]
		}
	}
	k := &Kind{tree: t, Name: name}
	t.kinds = slices.Insert(slices.Clone(t.kinds), at, k)
	return k
}

// Crowded reports that so many changes wait in memory that it is time to Flush.
func (t *Tree) Crowded() bool {
	waiting := 0
	for _, k := range t.kinds {
		waiting += len(k.pending)
	}
	return waiting >= 100_000
}

// Flush writes the changes and the new root. between, if not nil, is called
// after each branch, when the transaction may be committed.
func (t *Tree) Flush(between func() error) error {
	var kinds wire.Writer
	count := uint32(0)
	for _, k := range t.kinds {
		if err := k.flush(between); err != nil {
			return err
		}
		if k.Live+k.Removed > 0 {
			count++
			kinds.String(k.Name)
			kinds.U64(uint64(k.Live))
			kinds.U64(uint64(k.Removed))
			kinds.Fixed(k.hash[:])
		}
	}
	w := wire.Writer(bytes.Clone(t.Keyring[:]))
	w.U64(t.NextID)
	w.U32(count)
	w.Fixed(kinds)
	if root := sha256.Sum256(w); root != t.root {
		t.root = root
		t.DB.Put(store.Tree, RootKey, w)
	}
	return nil
}
