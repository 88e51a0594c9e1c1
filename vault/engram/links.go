package engram

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"coffer/audit"
	"coffer/vault"
)

// Link is what a list shows of an edge.
type Link struct {
	ID        string  `json:"id"`
	From      string  `json:"from_id"`
	To        string  `json:"to_id"`
	Relation  string  `json:"relation"`
	Weight    float64 `json:"weight"`
	Corrupted bool    `json:"corrupted,omitempty"`
}

func linkOf(record vault.Record) Link {
	edge := edgeOf(record)
	return Link{edge.ID, edge.From, edge.To, edge.Relation, edge.Weight, edge.Corrupted}
}

// Other gives the end that is not id, or id for an edge from it to itself.
func (l Link) Other(id string) string {
	if l.From == id {
		return l.To
	}
	return l.From
}

func (l Link) touches(id string) bool { return l.From == id || l.To == id }

// LinkFilter chooses edges. The zero value chooses all.
type LinkFilter struct {
	Node     string // the id at either end
	Dangling bool   // a node is missing at one end or both
}

// Links gives the chosen edges, in order of creation.
func Links(ctx context.Context, v *vault.Vault, f LinkFilter) (links []Link, err error) {
	// A node's id and a relation each stand in many edges, and are kept once.
	kept := map[string]string{}
	share := func(s string) string {
		if first, ok := kept[s]; ok {
			return first
		}
		kept[s] = s
		return s
	}
	err = v.Export(ctx, audit.List, EdgeKind, func(tx *vault.Tx) error {
		if links = []Link{}; f == (LinkFilter{}) {
			links = slices.Grow(links, tx.Count(EdgeKind))
		}
		present := map[string]bool{}
		if f.Dangling {
			nodes, err := tx.List(NodeKind)
			if err != nil {
				return err
			}
			for _, node := range nodes {
				present[node.Name] = true
			}
		}
		return tx.Scan(EdgeKind, func(record vault.Record) error {
			link := linkOf(record)
			if f.Node != "" && !link.touches(f.Node) || present[link.From] && present[link.To] {
				return nil
			}
			link.From, link.To, link.Relation = share(link.From), share(link.To), share(link.Relation)
			links = append(links, link)
			return nil
		})
	})
	return links, err
}

func linksAt(tx *vault.Tx, id string) (links []Link, err error) {
	err = tx.Scan(EdgeKind, func(record vault.Record) error {
		if link := linkOf(record); link.touches(id) {
			links = append(links, link)
		}
		return nil
	})
	return links, err
}

// Neighbourhood is a node with its edges, the heaviest first.
type Neighbourhood struct {
	Node       Node
	Neighbours []Neighbour
}

// Neighbour is an edge and the node at its other end.
type Neighbour struct {
	Link Link
	Node *Node // nil if the edge dangles
}

// Around reads a node and its neighbours at one instant.
func Around(ctx context.Context, v *vault.Vault, id string) (around Neighbourhood, err error) {
	err = v.View(ctx, func(tx *vault.Tx) error {
		record, err := tx.Get(NodeKind, id)
		if err != nil {
			return err
		}
		around.Node = nodeOf(record)
		links, err := linksAt(tx, id)
		if err != nil {
			return err
		}
		slices.SortStableFunc(links, func(a, b Link) int { return cmp.Compare(b.Weight, a.Weight) })
		for _, link := range links {
			neighbour := Neighbour{Link: link}
			switch record, err := tx.Get(NodeKind, link.Other(id)); {
			case err == nil:
				neighbour.Node = new(nodeOf(record))
			case errors.Is(err, vault.ErrDamaged):
				neighbour.Node = new(nodeOf(vault.Record{Heading: vault.Heading{Name: link.Other(id), Corrupted: true}}))
			case !errors.Is(err, vault.ErrNotFound):
				return err
			}
			around.Neighbours = append(around.Neighbours, neighbour)
		}
		return nil
	})
	if err != nil {
		return Neighbourhood{}, err
	}
	return around, nil
}
