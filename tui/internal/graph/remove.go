package graph

import (
	"context"
	"fmt"
	"time"

	"coffer/internal/text"
	"coffer/tui/internal/kit"
	"coffer/vault"
	"coffer/vault/engram"
)

type removal struct {
	kind      vault.Kind
	id, title string
}

func withEdges(title string, edges int) string {
	if edges == 0 {
		return title
	}
	return title + " and " + text.Count(edges, "edge")
}

func (t *Tab) removeNode() {
	node, _ := t.nodes.find(t.current)
	t.remove(removal{engram.NodeKind, node.ID, "“" + node.Title + "”"})
}

func (t *Tab) removeEdge(link engram.Link) {
	t.remove(removal{engram.EdgeKind, link.ID, "the edge “" + link.Relation + "”"})
}

func (t *Tab) remove(r removal) {
	edges := 0
	t.ui.Do("Deleting", func(ctx context.Context, _ *kit.Progress) (err error) {
		edges, err = engram.Remove(ctx, t.vault, r.kind, r.id)
		return err
	}, func() {
		t.removed = append(t.removed, r)
		t.ui.Say("Deleted " + withEdges(r.title, edges) + "; u undoes it")
	})
}

func (t *Tab) undo() {
	last := t.removed[len(t.removed)-1]
	t.removed = t.removed[:len(t.removed)-1]
	t.restore(last)
}

func (t *Tab) restore(r removal) {
	edges := 0
	t.ui.Do("Restoring", func(ctx context.Context, _ *kit.Progress) (err error) {
		edges, err = engram.Restore(ctx, t.vault, r.kind, r.id)
		return err
	}, func() {
		if r.kind == engram.NodeKind {
			t.want(r.id)
		}
		t.ui.Say("Restored " + withEdges(r.title, edges))
	})
}

func (t *Tab) trash() {
	var trash []engram.Removed
	t.ui.Do("Reading the trash", func(ctx context.Context, _ *kit.Progress) (err error) {
		trash, err = engram.Trash(ctx, t.vault)
		return err
	}, func() {
		if len(trash) == 0 {
			t.ui.Say("No nodes or edges are in the trash")
			return
		}
		pick(t.ui, "Trash", len(trash), func(i int) (string, string) {
			return trash[i].Title, fmt.Sprint(trash[i].Kind, " · ", text.Age(time.Since(trash[i].Time)))
		}, func(i int) { t.trashMenu(removal{trash[i].Kind, trash[i].ID, "“" + trash[i].Title + "”"}) })
	})
}

func (t *Tab) trashMenu(r removal) {
	purge := func() {
		t.ui.Do("Purging", func(ctx context.Context, _ *kit.Progress) error {
			_, err := engram.Purge(ctx, t.vault, r.kind, r.id)
			return err
		}, func() { t.ui.Say("Purged " + r.title) })
	}
	t.ui.Menu(r.title, "",
		kit.Item{Key: "r", Label: "Restore", Run: func() { t.restore(r) }},
		kit.Item{Key: "p", Label: "Purge for ever", Run: func() {
			t.ui.Confirm("Purge "+r.title+"?", "Every revision leaves the vault file, and so do a node's deleted edges. This cannot be undone. Backups keep their copies.", "purge", purge)
		}})
}

// danglingEdges reaches the edges that no node leads to, among others.
func (t *Tab) danglingEdges() {
	var links []engram.Link
	var names []string
	for _, link := range t.edges.all {
		from, hasFrom := t.nodes.find(link.From)
		to, hasTo := t.nodes.find(link.To)
		if !hasFrom {
			from.Title = "missing " + link.From
		}
		if !hasTo {
			to.Title = "missing " + link.To
		}
		if !hasFrom || !hasTo {
			links, names = append(links, link), append(names, from.Title+" → "+to.Title)
		}
	}
	if len(links) == 0 {
		t.ui.Say("No edge dangles")
		return
	}
	pick(t.ui, text.Count(len(links), "dangling edge"), len(links), func(i int) (string, string) { return names[i], links[i].Relation }, func(i int) {
		t.ui.Menu("Dangling edge", text.Escape(names[i]),
			kit.Item{Key: "e", Label: "Edit", Run: func() { t.editEdge(links[i].ID) }},
			kit.Item{Key: "d", Label: "Delete", Run: func() { t.removeEdge(links[i]) }})
	})
}
