package tree

import (
	"bytes"
	"crypto/sha256"
	"slices"
	"sort"

	"coffer/vault/internal/store"
)

func (k *Kind) flush(between func() error) error {
	if len(k.pending) == 0 {
		return nil
	}
	changes := make([]Entry, 0, len(k.pending))
	for tag, p := range k.pending {
		changes = append(changes, Entry{tag, p})
	}
	if err := k.merge(changes, between); err != nil {
		return err
	}
	k.saveTop()
	clear(k.pending)
	return nil
}

func sortByTag(entries []Entry) {
	slices.SortFunc(entries, func(a, b Entry) int { return bytes.Compare(a.Tag[:], b.Tag[:]) })
}

// merge writes the leaves and branches that the changes touch.
func (k *Kind) merge(changes []Entry, between func() error) error {
	for sortByTag(changes); len(changes) > 0; {
		b, _ := place(changes[0].Tag)
		for len(changes) > 0 && changes[0].Tag[0]>>2 == b {
			taken, err := k.mergeLeaf(changes)
			if err != nil {
				return err
			}
			changes = changes[taken:]
		}
		*k.top.child(b) = k.save(bytes.Clone(k.branches[b]), b)
		if between != nil {
			if err := between(); err != nil {
				return err
			}
		}
	}
	return nil
}

// mergeLeaf merges the first of the sorted changes, and those that share its
// leaf, into that leaf. It says how many it took.
func (k *Kind) mergeLeaf(changes []Entry) (int, error) {
	b, l := place(changes[0].Tag)
	old, err := k.leaf(b, l)
	if err != nil {
		return 0, err
	}
	taken := sort.Search(len(changes), func(i int) bool {
		branch, leaf := place(changes[i].Tag)
		return branch != b || leaf != l
	})
	merged, from := make([]byte, 0, len(old)+taken*pointerSize), 0
	for _, e := range changes[:taken] {
		at, found := seek(old, e.Tag)
		if merged, from = append(merged, old[from:at]...), at; found {
			from += pointerSize
		}
		if e.ID != 0 {
			merged = e.append(merged, e.Tag)
		}
	}
	delete(k.held, [2]byte{b, l})
	*k.branches[b].child(l) = k.save(append(merged, old[from:]...), b, l)
	return taken, nil
}

func (k *Kind) saveTop() { k.hash = k.save(bytes.Clone(k.top)) }

// save writes a node or leaf and gives its hash. An empty one has no row.
func (k *Kind) save(content []byte, path ...byte) [32]byte {
	if !slices.ContainsFunc(content, func(b byte) bool { return b != 0 }) {
		k.tree.DB.Delete(store.Tree, k.key(path...))
		return [32]byte{}
	}
	k.tree.DB.Put(store.Tree, k.key(path...), content)
	return sha256.Sum256(content)
}
