package engram

import (
	"context"
	"errors"
	"strconv"
	"strings"

	"coffer/internal/fail"
	"coffer/vault"
	"coffer/vault/engram/internal/snapshot"
)

// save applies change to the stored object, or to a blank one if base is 0.
func save(ctx context.Context, v *vault.Vault, kind vault.Kind, id string, base int, change func(*vault.Tx, *edit) error) (saved vault.Record, err error) {
	now := v.File().Now()
	stamp := strconv.AppendInt(nil, now.UnixMilli(), 10)
	if id == "" {
		id = newID(now)
	}
	err = v.Update(ctx, func(tx *vault.Tx) error {
		e := edit{changed: base == 0}
		if e.object, err = startFrom(tx, kind, id, base); err != nil {
			return err
		}
		if base == 0 {
			e.text("id", id)
			e.object.Set("created_at", stamp)
		}
		if err := change(tx, &e); err != nil {
			return err
		} else if e.err != nil {
			return e.err
		}
		if e.changed {
			e.object.Set("updated_at", stamp)
		}
		saved.Body = e.object.Append(nil)
		// What is saved must import again.
		if err := snapshot.CheckDepth(saved.Body); err != nil {
			return err
		}
		saved.Heading, err = tx.Put(vault.Change{Kind: kind, Name: id, Base: base, Body: saved.Body})
		return err
	})
	return saved, err
}

func startFrom(tx *vault.Tx, kind vault.Kind, id string, base int) (snapshot.Object, error) {
	switch {
	case base != 0:
		record, err := tx.Read(kind, id, base)
		if err != nil {
			return nil, err
		}
		return snapshot.Split(record.Body)
	case kind == NodeKind:
		return snapshot.Split([]byte(blankNode))
	}
	return snapshot.Split([]byte(blankEdge))
}

// live reports whether a record exists and is not in the trash.
func live(tx *vault.Tx, kind vault.Kind, id string) (bool, error) {
	heading, err := tx.Stat(kind, id)
	if errors.Is(err, vault.ErrNotFound) {
		return false, nil
	}
	return err == nil && !heading.Removed, err
}

func mustBeLive(tx *vault.Tx, kind vault.Kind, id string) error {
	found, err := live(tx, kind, id)
	if err == nil && !found {
		return notFound(string(kind), id)
	}
	return err
}

func notFound(what, word string) error {
	return fail.New(vault.ErrNotFound, "there is no %s %q", what, word).Hint(`see what there is with "coffer engram ls", and the trash with "coffer engram ls --removed"`)
}

// ForkNode saves a node under a new id, beside the one that it was edited from.
// It is how an edit survives a conflict.
func ForkNode(ctx context.Context, v *vault.Vault, node Node) (Node, error) {
	node.Label = strings.TrimSpace(node.Label + " (my version)")
	record, err := save(ctx, v, NodeKind, "", 0, func(_ *vault.Tx, e *edit) error {
		if original, err := snapshot.Split(node.JSON); err == nil {
			original.Set("id", e.object.Get("id"))
			e.object = original
		}
		node.writeTo(e)
		return nil
	})
	if err != nil {
		return Node{}, err
	}
	return nodeOf(record), nil
}
