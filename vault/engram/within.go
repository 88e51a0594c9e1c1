package engram

import (
	"strconv"
	"time"

	"coffer/vault"
	"coffer/vault/engram/internal/snapshot"
)

// NodeFrom gives the node that a record of [NodeKind] holds.
func NodeFrom(record vault.Record) Node { return nodeOf(record) }

// SaveNode is [PutNode] as part of a transaction, for a node that has its id.
func SaveNode(tx *vault.Tx, node Node, now time.Time) (err error) {
	var e edit
	if e.object, err = startFrom(tx, NodeKind, node.ID, node.Revision); err != nil {
		return err
	}
	stamp := strconv.AppendInt(nil, now.UnixMilli(), 10)
	if node.Revision == 0 {
		e.text("id", node.ID)
		e.object.Set("created_at", stamp)
	}
	if node.writeTo(&e); e.err != nil || !e.changed {
		return e.err
	}
	e.object.Set("updated_at", stamp)
	body := e.object.Append(nil)
	if err := snapshot.CheckDepth(body); err != nil {
		return err
	}
	_, err = tx.Put(vault.Change{Kind: NodeKind, Name: node.ID, Base: node.Revision, Body: body})
	return err
}
