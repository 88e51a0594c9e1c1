// Package graph is the Engram tab: a list of nodes, the node in view, and the
// edges that lead to and from it.
package graph

import (
	"context"
	"errors"
	"runtime"
	"slices"

	"coffer/internal/fail"
	"coffer/tui/internal/kit"
	"coffer/vault"
	"coffer/vault/engram"
)

// Tab implements [kit.Tab].
type Tab struct {
	kit.Filter
	ui    *kit.UI
	vault *vault.Vault

	nodes   *nodeIndex // nil until it is read
	edges   *edgeIndex // read after the nodes, so that they show sooner
	problem error
	choice  choice
	found   map[string]bool // the nodes that hold choice.phrase
	rows    []int           // the nodes in the list

	list, links kit.List
	inLinks     bool
	current     string // the id of the node in view, which a filter may hide from the list
	wanted      string // the id to show once it has been read
	around      []int  // its edges
	trail       []step
	node        *engram.Node // in full, once it is read
	nodeProblem error
	content     kit.TextView
	removed     []removal

	loading, sifting, reading, drafts kit.Loader
}

// step is a place that the user left by following an edge.
type step struct {
	id   string
	link int
}

// New makes the tab without reading the vault.
func New(ui *kit.UI, v *vault.Vault) *Tab {
	t := &Tab{ui: ui, vault: v}
	t.Changed = func() { t.sift(true) }
	t.list.Moved = func() {
		t.trail = nil
		t.show(t.nodes.all[t.rows[t.list.Index()]].ID)
	}
	return t
}

// Refresh implements [kit.Tab].
func (t *Tab) Refresh(changed bool) {
	if !changed {
		return
	}
	dropped := t.dropEdges()
	kit.Load(t.ui, &t.loading, func(ctx context.Context) (*nodeIndex, error) {
		if dropped {
			runtime.GC() // or the heap may grow to twice what was live with them
		}
		outlines, err := engram.Outlines(ctx, t.vault, engram.Filter{})
		return newNodeIndex(outlines), err
	}, func(nodes *nodeIndex, err error) {
		if t.problem = err; err != nil {
			return
		}
		if t.nodes == nil {
			t.offerDraft()
		}
		t.setNodes(nodes)
		t.loadEdges()
	})
}

// dropEdges forgets the edges of a large graph, to make room for a transfer or
// for their next reading. A small graph's stay on screen meanwhile.
func (t *Tab) dropEdges() (dropped bool) {
	if t.edges == nil || len(t.edges.all) <= 10*siftAtOnce {
		return false
	}
	t.edges = nil
	t.findEdges()
	return true
}

// setNodes keeps the old rows on screen, renumbered, until the new ones are ready.
func (t *Tab) setNodes(nodes *nodeIndex) {
	var rows []int
	for _, row := range t.rows {
		if i, ok := nodes.byID[t.nodes.all[row].ID]; ok {
			rows = append(rows, i)
		}
	}
	t.nodes, t.rows, t.found = nodes, rows, nil
	t.list.SetLen(len(rows))
	if _, ok := nodes.byID[t.wanted]; ok {
		t.current, t.wanted = t.wanted, ""
	}
	t.sift(false)
}

func (t *Tab) loadEdges() {
	kit.Load(t.ui, &t.loading, func(ctx context.Context) (*edgeIndex, error) {
		links, err := engram.Links(ctx, t.vault, engram.LinkFilter{})
		return newEdgeIndex(links), err
	}, func(edges *edgeIndex, err error) {
		if t.problem = err; err == nil {
			t.edges = edges
			t.findEdges()
		}
	})
}

// show brings a node into view, and reads it unless it is there already.
func (t *Tab) show(id string) {
	if id != t.current {
		t.links.Select(0)
	}
	t.current = id
	t.findEdges()
	outline, ok := t.nodes.find(id)
	if ok && t.node != nil && t.node.ID == id && t.node.Updated.Equal(outline.Updated) && t.node.Revision == outline.Revision {
		return
	}
	t.node, t.nodeProblem = nil, nil
	if !ok {
		t.inLinks = false
		t.reading.Stop()
		return
	}
	kit.Load(t.ui, &t.reading, func(ctx context.Context) (engram.Node, error) {
		return engram.GetNode(ctx, t.vault, id, 0)
	}, func(node engram.Node, err error) {
		if t.nodeProblem = err; err == nil {
			t.node = &node
			t.setContent()
		}
	})
}

func (t *Tab) findEdges() {
	t.around = t.edges.at(t.current)
	t.links.SetLen(len(t.around))
}

// goTo shows a node, and moves the list's cursor to it if the list has it.
func (t *Tab) goTo(id string) (listed bool) {
	row := -1
	if i, ok := t.nodes.byID[id]; ok {
		row = slices.Index(t.rows, i)
	}
	if row >= 0 {
		t.list.Select(row)
	}
	t.show(id)
	return row >= 0
}

// link is the edge under the cursor. The caller knows that there is one.
func (t *Tab) link() engram.Link { return t.edges.all[t.around[t.links.Index()]] }

func (t *Tab) follow() {
	link := t.link()
	other := link.Other(t.current)
	if _, ok := t.nodes.find(other); !ok {
		t.ui.Warn("This edge dangles: the node at its other end is not in the vault")
		return
	}
	t.trail = append(t.trail, step{t.current, t.links.Index()})
	t.goTo(other)
}

func (t *Tab) back() {
	for len(t.trail) > 0 {
		last := t.trail[len(t.trail)-1]
		t.trail = t.trail[:len(t.trail)-1]
		if _, ok := t.nodes.find(last.id); ok {
			t.goTo(last.id)
			t.links.Select(last.link)
			return
		}
	}
	t.toList()
}

func (t *Tab) toList() {
	t.inLinks, t.trail = false, nil
	if !t.goTo(t.current) {
		t.showCursor()
	}
}

func (t *Tab) showCursor() {
	if len(t.rows) == 0 {
		t.show("")
		return
	}
	t.show(t.nodes.all[t.rows[t.list.Index()]].ID)
}

// want shows a node that the list may not hold yet, clearing what could hide it.
func (t *Tab) want(id string) {
	t.wanted, t.trail, t.inLinks = id, nil, false
	t.choice = choice{order: t.choice.order}
	t.SetQuery("")
	if t.nodes != nil {
		t.setNodes(t.nodes)
	}
}

// Holds implements [kit.Finder].
func (t *Tab) Holds(kind string) bool {
	return kind == string(engram.NodeKind) || kind == string(engram.EdgeKind)
}

// Find implements [kit.Finder]. An edge is shown by the node that it leaves.
func (t *Tab) Find(target kit.Target) {
	id := target.Name
	t.ui.Do("Reading the "+target.Kind, func(ctx context.Context, _ *kit.Progress) error {
		if target.Kind == string(engram.EdgeKind) {
			edge, err := engram.GetEdge(ctx, t.vault, id, 0)
			if id = edge.From; err != nil {
				return err
			}
		}
		_, err := engram.GetNode(ctx, t.vault, id, 0)
		if errors.Is(err, vault.ErrNotFound) {
			return fail.New(nil, "the node %q is not in the graph", id).Hint("press D to look in the trash")
		}
		return err
	}, func() { t.want(id) })
}
