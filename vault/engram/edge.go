package engram

import (
	"context"
	"strings"

	"coffer/internal/fail"
	"coffer/vault"
	"coffer/vault/engram/internal/snapshot"
)

// Edge is a relation from one node to another. Either may be missing.
type Edge struct {
	ID, From, To, Relation string
	Metadata               string // JSON
	Weight, Confidence     float64
	Stored
}

// NewEdge gives an unsaved edge with the usual values.
func NewEdge(from, to string) Edge {
	return Edge{From: from, To: to, Relation: "relates_to", Metadata: "{}", Weight: 0.5, Confidence: 0.5}
}

func edgeOf(record vault.Record) Edge {
	object, stored := view(record)
	edge := Edge{
		ID: record.Name, From: object.Text("from_id"), To: object.Text("to_id"),
		Relation: object.Text("relation"), Metadata: object.Text("metadata"),
		Weight: readScore(object, "weight"), Confidence: readScore(object, "confidence"),
		Stored: stored,
	}
	if object == nil {
		edge.Relation = snapshot.Corrupted
	}
	return edge
}

// GetEdge reads an edge as of a revision, or as it is now if that is 0.
func GetEdge(ctx context.Context, v *vault.Vault, id string, revision int) (Edge, error) {
	record, err := v.Read(ctx, EdgeKind, id, revision)
	if err != nil {
		return Edge{}, err
	}
	return edgeOf(record), nil
}

const blankEdge = `{"id":"","from_id":"","to_id":"","relation":"","metadata":"{}",` +
	`"weight":0,"confidence":0,"created_at":0,"updated_at":0,"last_fired":0}`

// PutEdge saves an edge as [PutNode] saves a node. An end that is new must be a
// node in the vault; an edge that was imported dangling may stay so.
func PutEdge(ctx context.Context, v *vault.Vault, edge Edge) (Edge, error) {
	record, err := save(ctx, v, EdgeKind, edge.ID, edge.Revision, func(tx *vault.Tx, e *edit) error {
		for _, end := range [][2]string{{"from_id", edge.From}, {"to_id", edge.To}} {
			if edge.Revision == 0 || end[1] != e.object.Text(end[0]) {
				if err := mustBeLive(tx, NodeKind, end[1]); err != nil {
					return err
				}
			}
			e.text(end[0], end[1])
		}
		if strings.TrimSpace(edge.Relation) == "" && (edge.Revision == 0 || edge.Relation != e.object.Text("relation")) {
			return fail.New(fail.ErrUsage, "an edge needs a relation, such as causes or supports")
		}
		e.text("relation", edge.Relation)
		e.metadata(edge.Metadata)
		e.score("weight", edge.Weight)
		e.score("confidence", edge.Confidence)
		return nil
	})
	if err != nil {
		return Edge{}, err
	}
	return edgeOf(record), nil
}
