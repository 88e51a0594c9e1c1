package tree

import (
	"fmt"
	"slices"

	"coffer/internal/spool"
)

// pileSize is how much of one branch waits in memory.
const pileSize = 1024 * pointerSize

// Builder fills an empty tree in flat memory, and writes each leaf once, where
// Set and Flush would write all of them again for every batch. Entries pile up
// by branch, and full piles wait in a scratch file. They are the bytes that the
// vault holds unsealed.
type Builder struct {
	tree     *Tree
	dir      string
	pileSize int
	piles    map[*Kind]*[fanout]pile
	scratch  *spool.Nameless
	end      int64
}

type pile struct {
	held  []byte
	parts []int64 // where its earlier parts are in the scratch file
}

// Builder starts to fill t, which must be empty and is not to be used until
// Finish. The scratch file, if one is needed, is in dir.
func (t *Tree) Builder(dir string) *Builder {
	return &Builder{tree: t, dir: dir, pileSize: pileSize, piles: map[*Kind]*[fanout]pile{}}
}

// Add takes a record, whose tag must be new to its kind.
func (b *Builder) Add(kind string, e Entry) (err error) {
	k := b.tree.Kind(kind)
	if b.piles[k] == nil {
		b.piles[k] = new([fanout]pile)
	}
	k.count(e.Pointer, 1)
	branch, _ := place(e.Tag)
	p := &b.piles[k][branch]
	if p.held = e.append(p.held, e.Tag); len(p.held) < b.pileSize {
		return nil
	}
	if b.scratch == nil {
		if b.scratch, err = spool.NewNameless(b.dir); err != nil {
			return err
		}
	}
	_, err = b.scratch.Write(p.held)
	p.held, p.parts = p.held[:0], append(p.parts, b.end)
	b.end += int64(b.pileSize)
	return err
}

// Finish writes all but the root, which is left to Flush. between is as for Flush.
func (b *Builder) Finish(between func() error) (err error) {
	var entries []Entry
	for _, k := range b.tree.kinds {
		if b.piles[k] == nil {
			continue
		}
		for _, p := range b.piles[k] {
			if entries, err = b.read(p, entries[:0]); err != nil {
				return err
			}
			if err := k.merge(entries, between); err != nil {
				return err
			}
		}
		k.saveTop()
	}
	return nil
}

// read appends a pile's entries. It uses up the pile.
func (b *Builder) read(p pile, entries []Entry) ([]Entry, error) {
	entries = appendEntries(entries, p.held)
	for _, offset := range p.parts {
		part := p.held[:b.pileSize]
		if _, err := b.scratch.ReadAt(part, offset); err != nil {
			return nil, fmt.Errorf("reading back a scratch file in %s: %w", b.dir, err)
		}
		entries = appendEntries(entries, part)
	}
	return entries, nil
}

func appendEntries(entries []Entry, stored []byte) []Entry {
	for one := range slices.Chunk(stored, pointerSize) {
		entries = append(entries, Entry{Tag(one), readPointer(one)})
	}
	return entries
}

// Close frees the piles and the scratch file. It may be called twice.
func (b *Builder) Close() {
	_ = b.scratch.Close() // nothing in it is needed any more
	b.piles, b.scratch = nil, nil
}
