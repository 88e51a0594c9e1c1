package tree

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"

	"coffer/vault/internal/store"
)

const (
	fanout      = 64
	tagSize     = 16
	pointerSize = tagSize + 8 + 4 + 1 + 32
)

// Tag is the keyed hash of a name.
type Tag = [tagSize]byte

// Pointer names the current revision of a record. Its ID is zero if there is none.
type Pointer struct {
	ID       uint64
	Revision uint32
	Removed  bool
	Digest   [32]byte
}

func readPointer(b []byte) Pointer {
	return Pointer{binary.BigEndian.Uint64(b[tagSize:]), binary.BigEndian.Uint32(b[24:]), b[28] == 1, [32]byte(b[29:])}
}

func (p Pointer) append(b []byte, tag Tag) []byte {
	b = binary.BigEndian.AppendUint64(append(b, tag[:]...), p.ID)
	b = append(binary.BigEndian.AppendUint32(b, p.Revision), 0)
	if p.Removed {
		b[len(b)-1] = 1
	}
	return append(b, p.Digest[:]...)
}

// Kind is the tree of one kind of record.
type Kind struct {
	Name          string
	Live, Removed int

	tree     *Tree
	hash     [32]byte
	top      node
	branches [fanout]node
	checked  [fanout]uint64 // a bit for each leaf whose hash has been compared
	pending  map[Tag]Pointer
	sieve    sieve

	// held is the checked leaves as they lie in the file's mapping, so that an
	// import finds each leaf once and copies none.
	held  map[[2]byte][]byte
	lease store.Lease
}

// node is the hashes of 64 children. An empty child's is zero.
type node []byte

func (n node) child(i byte) *[32]byte { return (*[32]byte)(n[int(i)*32:]) }

// place gives a tag's branch and leaf: its first six bits and its next six.
func place(tag Tag) (branch, leaf byte) { return tag[0] >> 2, (tag[0]&3)<<4 | tag[1]>>4 }

func (k *Kind) key(path ...byte) []byte {
	return append(append(append(append(make([]byte, 0, len(k.Name)+4), 't'), k.Name...), 0), path...)
}

func (k *Kind) damaged() error {
	return store.Damaged("part of the index of its %s records was changed or put back", k.Name)
}

func (k *Kind) load(n *node, want [32]byte, path ...byte) error {
	if *n != nil {
		return nil
	}
	loaded := make(node, fanout*32)
	if want != [32]byte{} {
		if copy(loaded, k.tree.DB.Get(store.Tree, k.key(path...))); sha256.Sum256(loaded) != want {
			return k.damaged()
		}
	}
	*n = loaded
	return nil
}

func (k *Kind) branch(b byte) (node, error) {
	if err := k.load(&k.top, k.hash); err != nil {
		return nil, err
	}
	err := k.load(&k.branches[b], *k.top.child(b), b)
	return k.branches[b], err
}

func (k *Kind) leaf(b, l byte) ([]byte, error) {
	branch, err := k.branch(b)
	if err != nil || *branch.child(l) == [32]byte{} {
		return nil, err
	}
	if lease := k.tree.DB.Lease(); lease != k.lease {
		k.held, k.lease = map[[2]byte][]byte{}, lease
	}
	if leaf, ok := k.held[[2]byte{b, l}]; ok {
		k.tree.DB.Touch(leaf)
		return leaf, nil
	}
	leaf := k.tree.DB.Get(store.Tree, k.key(b, l))
	if err := k.check(branch, b, l, leaf); err != nil {
		return nil, err
	}
	k.held[[2]byte{b, l}] = leaf
	return leaf, nil
}

// check compares a leaf with its hash, once, and sees that seek would find each of its pointers.
func (k *Kind) check(above node, b, l byte, leaf []byte) error {
	if k.checked[b]>>l&1 == 1 {
		return nil
	}
	if sha256.Sum256(leaf) != *above.child(l) || len(leaf)%pointerSize != 0 {
		return k.damaged()
	}
	for at := 0; at < len(leaf); at += pointerSize {
		branch, twig := place(Tag(leaf[at:]))
		if branch != b || twig != l || at > 0 && bytes.Compare(leaf[at-pointerSize:][:tagSize], leaf[at:][:tagSize]) >= 0 {
			return k.damaged()
		}
	}
	k.checked[b] |= 1 << l
	return nil
}

// seek gives the offset in a leaf of the first pointer at or after tag. Tags
// are uniform, so their next bits say nearly where one stands. That touches a
// line or two of memory, where a bisection touches eight.
func seek(leaf []byte, tag Tag) (offset int, found bool) {
	at := int(binary.BigEndian.Uint32(tag[:])>>4&0xffff) * (len(leaf) / pointerSize) >> 16 * pointerSize
	for at > 0 && bytes.Compare(leaf[at:][:tagSize], tag[:]) > 0 {
		at -= pointerSize
	}
	for ; at < len(leaf); at += pointerSize {
		if order := bytes.Compare(leaf[at:][:tagSize], tag[:]); order >= 0 {
			return at, order == 0
		}
	}
	return at, false
}

// Lookup proves what a tag points to.
func (k *Kind) Lookup(tag Tag) (Pointer, error) {
	if p, ok := k.pending[tag]; ok {
		return p, nil
	}
	if k.sieve.excludes(k, tag) {
		return Pointer{}, nil
	}
	leaf, err := k.leaf(place(tag))
	if at, found := seek(leaf, tag); found {
		return readPointer(leaf[at:]), nil
	}
	return Pointer{}, err
}

// Set changes what a tag points to, from old, which Lookup gave. The zero
// Pointer takes the tag out.
func (k *Kind) Set(tag Tag, old, p Pointer) {
	k.count(old, -1)
	k.count(p, 1)
	if k.pending == nil {
		k.pending = map[Tag]Pointer{}
	}
	k.pending[tag] = p
	k.sieve.add(tag)
}

func (k *Kind) count(p Pointer, by int) {
	if p.Removed {
		k.Removed += by
	} else if p.ID != 0 {
		k.Live += by
	}
}
