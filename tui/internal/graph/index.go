package graph

import (
	"cmp"
	"slices"

	"coffer/vault/engram"
)

// The indexes never change once built, so background work may share them.

type nodeIndex struct {
	all  []engram.Outline // by salience
	byID map[string]int
}

func newNodeIndex(outlines []engram.Outline) *nodeIndex {
	index := &nodeIndex{outlines, make(map[string]int, len(outlines))}
	for i, outline := range outlines {
		index.byID[outline.ID] = i
	}
	return index
}

func (n *nodeIndex) find(id string) (engram.Outline, bool) {
	if n != nil {
		if i, ok := n.byID[id]; ok {
			return n.all[i], true
		}
	}
	return engram.Outline{}, false
}

type edgeIndex struct {
	all    []engram.Link
	byNode map[string][]int // outgoing edges first, each side by weight
}

func newEdgeIndex(links []engram.Link) *edgeIndex {
	index := &edgeIndex{links, map[string][]int{}}
	slices.SortStableFunc(links, func(a, b engram.Link) int { return cmp.Compare(b.Weight, a.Weight) })
	for i, link := range links {
		index.byNode[link.From] = append(index.byNode[link.From], i)
	}
	for i, link := range links {
		if link.To != link.From {
			index.byNode[link.To] = append(index.byNode[link.To], i)
		}
	}
	return index
}

func (e *edgeIndex) at(id string) []int {
	if e == nil || id == "" {
		return nil
	}
	return e.byNode[id]
}
