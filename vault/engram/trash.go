package engram

import (
	"context"
	"errors"
	"slices"
	"time"

	"coffer/audit"
	"coffer/internal/fail"
	"coffer/vault"
)

// Remove puts a record in the trash, and with a node its edges, which it counts.
func Remove(ctx context.Context, v *vault.Vault, kind vault.Kind, id string) (edges int, err error) {
	err = v.Update(ctx, func(tx *vault.Tx) error {
		// The node goes first: Restore knows its edges by their being no older in the trash.
		if _, err := tx.Remove(kind, id); err != nil || kind != NodeKind {
			return err
		}
		links, err := linksAt(tx, id)
		for i := 0; i < len(links) && err == nil; i++ {
			_, err = tx.Remove(EdgeKind, links[i].ID)
		}
		edges = len(links)
		return err
	})
	return edges, err
}

// Restore undoes Remove. Edges that were removed before their node stay removed.
func Restore(ctx context.Context, v *vault.Vault, kind vault.Kind, id string) (edges int, err error) {
	err = v.Update(ctx, func(tx *vault.Tx) error {
		removal, err := tx.Stat(kind, id)
		if err != nil {
			return err
		}
		if _, err := tx.Restore(kind, id, 0); err != nil || kind != NodeKind {
			return err
		}
		headings, err := removedEdgesAt(tx, id, removal.Updated)
		for i := 0; i < len(headings) && err == nil; i++ {
			_, err = tx.Restore(EdgeKind, headings[i].Name, 0)
		}
		edges = len(headings)
		return err
	})
	return edges, err
}

// Purge destroys a record with all its revisions, and with a node its edges,
// which it counts. They may be in the trash or out of it.
func Purge(ctx context.Context, v *vault.Vault, kind vault.Kind, id string) (edges int, err error) {
	var doomed []vault.Heading
	err = v.View(ctx, func(tx *vault.Tx) error {
		heading, err := tx.Stat(kind, id)
		if doomed = append(doomed, heading); err != nil || kind != NodeKind {
			return err
		}
		removed, err := removedEdgesAt(tx, id, time.Time{})
		// An edge that was restored without its node is there on purpose.
		if doomed = append(doomed, removed...); err != nil || heading.Removed {
			return err
		}
		return tx.Scan(EdgeKind, func(record vault.Record) error {
			if linkOf(record).touches(id) {
				doomed = append(doomed, record.Heading)
			}
			return nil
		})
	})
	if err != nil {
		return 0, err
	}
	return len(doomed) - 1, purge(ctx, v, doomed)
}

// PurgeRemoved destroys what [Trash] listed, unless it has changed since.
func PurgeRemoved(ctx context.Context, v *vault.Vault, trash []Removed) error {
	doomed := make([]vault.Heading, len(trash))
	for i, removed := range trash {
		doomed[i] = removed.heading
	}
	return purge(ctx, v, doomed)
}

func purge(ctx context.Context, v *vault.Vault, doomed []vault.Heading) error {
	drafts, err := v.List(ctx, DraftKind)
	if err != nil {
		return err
	}
	drafts = slices.DeleteFunc(drafts, func(draft vault.Heading) bool {
		return !slices.ContainsFunc(doomed, func(h vault.Heading) bool { return slices.Contains(draft.Tags, h.Name) })
	})
	return v.Purge(ctx, append(doomed, drafts...)...)
}

// beforeRemoval reads what a removed record held. A damaged one comes without a body.
func beforeRemoval(tx *vault.Tx, removal vault.Heading) (vault.Record, error) {
	record, err := tx.Read(removal.Kind, removal.Name, removal.Revision-1)
	if errors.Is(err, vault.ErrDamaged) || err != nil && removal.Corrupted {
		return vault.Record{Heading: removal}, nil
	}
	return record, err
}

func removedEdgesAt(tx *vault.Tx, id string, since time.Time) (edges []vault.Heading, err error) {
	trash, err := tx.Trash(EdgeKind)
	if err != nil {
		return nil, err
	}
	for _, removal := range trash {
		if removal.Updated.Before(since) {
			continue
		}
		record, err := beforeRemoval(tx, removal)
		if err != nil {
			return nil, err
		}
		if linkOf(record).touches(id) {
			edges = append(edges, removal)
		}
	}
	return edges, nil
}

// Removed is a node or an edge in the trash.
type Removed struct {
	Kind  vault.Kind `json:"kind"`
	ID    string     `json:"id"`
	Title string     `json:"title"`
	Time  time.Time  `json:"removed"`

	heading vault.Heading
}

// Trash lists the removed nodes and then the removed edges, the newest first.
func Trash(ctx context.Context, v *vault.Vault) ([]Removed, error) {
	trash, titles := []Removed{}, map[string]string{}
	err := v.Export(ctx, audit.List, NodeKind, func(tx *vault.Tx) error {
		title := func(id string) string {
			if record, err := tx.Get(NodeKind, id); err == nil {
				return nodeOf(record).Title()
			} else if removed, ok := titles[id]; ok {
				return removed
			}
			return id
		}
		for _, kind := range []vault.Kind{NodeKind, EdgeKind} {
			headings, err := tx.Trash(kind)
			if err != nil {
				return err
			}
			slices.SortStableFunc(headings, func(a, b vault.Heading) int { return b.Updated.Compare(a.Updated) })
			for _, removal := range headings {
				record, err := beforeRemoval(tx, removal)
				if err != nil {
					return err
				}
				removed := Removed{Kind: kind, ID: removal.Name, Time: removal.Updated, heading: removal}
				if link := linkOf(record); kind == EdgeKind {
					removed.Title = title(link.From) + " ─" + link.Relation + "→ " + title(link.To)
				} else {
					removed.Title = nodeOf(record).Title()
					titles[removed.ID] = removed.Title
				}
				trash = append(trash, removed)
			}
		}
		return nil
	})
	return trash, err
}

// ResolveRemoved is [Resolve] for the trash.
func ResolveRemoved(ctx context.Context, v *vault.Vault, kind vault.Kind, word string) (vault.Kind, string, error) {
	trash, err := Trash(ctx, v)
	if err != nil {
		return "", "", err
	}
	var titled []string
	for _, removed := range trash {
		switch {
		case kind != "" && kind != removed.Kind:
		case removed.ID == word:
			return removed.Kind, word, nil
		case removed.Kind == NodeKind && sameWord(removed.Title, word):
			titled = append(titled, removed.ID)
		}
	}
	switch len(titled) {
	case 0:
		return "", "", fail.New(vault.ErrNotFound, "there is no %q in the trash", word).
			Hint(`"coffer engram rm" puts a node or an edge there, and "coffer engram ls --removed" lists it`)
	case 1:
		return NodeKind, titled[0], nil
	}
	return "", "", ambiguous(word, titled)
}
