package graph

import (
	"slices"

	"coffer/tui/internal/kit"
	"coffer/vault/engram"
)

// Bindings implements [kit.Screen].
func (t *Tab) Bindings() []kit.Binding {
	switch {
	case t.Typing():
		return append(t.FilterBindings(), t.list.Bindings()...)
	case t.inLinks:
		// Going to the list would leave a node that the filter hides, so these two stay here.
		node := kit.Guests(t.nodeBindings(), "e d", func(run func()) { run() })
		list := kit.Guests(t.nodeBindings(), "n / t s o", func(run func()) {
			t.toList()
			run()
		})
		return slices.Concat(t.edgeBindings(), t.graphBindings(), node, list, t.links.Bindings(), t.content.SideBindings())
	}
	edges := kit.Guests(t.edgeBindings(), "enter e d", func(run func()) {
		t.inLinks = true
		run()
	})
	return slices.Concat(t.nodeBindings(), t.graphBindings(), edges, t.list.Bindings(), t.content.SideBindings())
}

// Sections implements [kit.Documented].
func (t *Tab) Sections() []kit.Section {
	return []kit.Section{{Title: "edges", Bindings: t.edgeBindings()}}
}

func (t *Tab) empty() bool { return t.nodes == nil || len(t.nodes.all) == 0 }

// onNode turns a binding off while no node is in view.
func (t *Tab) onNode(b kit.Binding) kit.Binding {
	_, ok := t.nodes.find(t.current)
	return b.Unless(!ok, "no node is selected")
}

func (t *Tab) nodeBindings() []kit.Binding {
	const none = "there are no nodes"
	bindings := []kit.Binding{
		t.onNode(kit.Bind("enter tab right l", "edges", "Go to the node's edges", func() { t.inLinks = true })),
		t.onNode(kit.Bind("e", "edit", "Edit the node", t.editNode)),
		kit.Bind("n", "new", "New node", func() { t.nodeForm(engram.NewNode(), draft{}) }),
		t.onNode(kit.Bind("c", "connect", "Add an edge from this node", t.addEdge)),
		t.onNode(kit.Bind("d", "delete", "Delete the node and its edges", t.removeNode)),
	}
	for _, filter := range t.FilterBindings() {
		bindings = append(bindings, filter.Unless(t.empty(), none))
	}
	if t.choice.narrows() {
		bindings = append(bindings, kit.Bind("esc", "all", "Show all nodes again", func() { t.choose(choice{order: t.choice.order}) }))
	}
	return append(bindings,
		kit.Bind("t", "type/tier/tag", "Show only one type, tier or tag", t.facetMenu).Unless(t.empty(), none),
		kit.Bind("s", "search", "Search the text of all nodes", t.search).Unless(t.empty(), none),
		kit.Bind("o", "order", "Order by salience, by change or by title", t.nextOrder).Unless(t.empty(), none),
	)
}

func (t *Tab) edgeBindings() []kit.Binding {
	onEdge := func(b kit.Binding) kit.Binding { return b.Unless(len(t.around) == 0, "this node has no edges") }
	return []kit.Binding{
		onEdge(kit.Bind("enter right l", "follow", "Follow the edge", t.follow)),
		kit.Bind("esc left h backspace", "back", "Go back the way you came", t.back),
		kit.Bind("tab", "nodes", "Go to the list of nodes", t.toList),
		t.onNode(kit.Bind("c n", "connect", "Add an edge from this node", t.addEdge)),
		onEdge(kit.Bind("e", "edit", "Edit the edge", func() { t.editEdge(t.link().ID) })),
		onEdge(kit.Bind("d", "delete", "Delete the edge", func() { t.removeEdge(t.link()) })),
	}
}

func (t *Tab) graphBindings() []kit.Binding {
	undo := kit.Bind("u", "", "Undo the last deletion", t.undo).Unless(len(t.removed) == 0, "nothing was deleted since the vault was unlocked; D shows the trash")
	if undo.Off == "" {
		undo.Short = "undo"
	}
	return []kit.Binding{
		undo,
		kit.Bind("i", "import", "Import a snapshot", t.importForm),
		kit.Bind("x", "export", "Export a snapshot", t.exportMenu),
		kit.Bind("y", "", "Copy the node's content", func() { t.ui.Copy("the content", []byte(t.node.Content)) }).Unless(t.node == nil, "no node is in view"),
		kit.Bind("v", "", "View every field of the node", t.viewFields).Unless(t.node == nil, "no node is in view"),
		t.onNode(kit.Bind("a", "", "Show the node's audit trail", func() {
			t.ui.Jump(kit.Target{Kind: "trail:" + string(engram.NodeKind), Name: t.current})
		})),
		kit.Bind("!", "", "List the dangling edges", t.danglingEdges).Unless(t.edges == nil, "the edges are still being read"),
		kit.Bind("D", "", "Restore or purge deleted nodes and edges", t.trash),
		kit.Bind("", "", "Make a key pair to receive sealed snapshots", t.keygenForm),
	}
}
