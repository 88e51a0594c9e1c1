// Package engram keeps an Engram memory graph in a vault, and moves it in and
// out as snapshots.
//
// Each node and edge is a record named by its id, whose body is its JSON
// object. [Node] and [Edge] are views of that object: saving one changes only
// the fields that differ, so unknown fields, long numbers and order survive.
package engram

import (
	"cmp"
	"context"
	"errors"
	"strings"
	"time"

	"coffer/vault"
	"coffer/vault/engram/internal/snapshot"
)

// The kinds of record that make a graph.
const (
	NodeKind vault.Kind = "node"
	EdgeKind vault.Kind = "edge"
	// DraftKind holds unsaved edits. One that has a record's id as a tag is purged with it.
	DraftKind vault.Kind = "graph-draft"
	// frameKind holds the fields of a snapshot's outer object, in one record.
	frameKind vault.Kind = "graph"
)

const frameName = "snapshot"

// Node is a memory.
type Node struct {
	ID, Label, Content, Type, Tier string
	Tags                           []string
	Metadata                       string // JSON
	Salience                       float64
	Importance                     float64
	Confidence                     float64
	Stored
}

// Stored is what the vault knows of a node or an edge.
type Stored struct {
	Revision int // 0 until it is saved
	Updated  time.Time
	// Corrupted is set if the record does not open, or if one of its fields did
	// not when it was imported.
	Corrupted bool
	// JSON is the whole object as it was read. Saving ignores it.
	JSON []byte
}

// NewNode gives an unsaved node with the usual values.
func NewNode() Node {
	return Node{Type: "Memory", Tier: "Working", Metadata: "{}", Salience: 0.5, Importance: 0.5, Confidence: 0.5}
}

func view(record vault.Record) (snapshot.Object, Stored) {
	object, err := snapshot.Split(record.Body)
	marked := (&snapshot.Record{Kind: snapshot.Kind(record.Kind), Fields: object}).Marked()
	return object, Stored{record.Revision, record.Updated, record.Corrupted || err != nil || marked != nil, record.Body}
}

func nodeOf(record vault.Record) Node {
	object, stored := view(record)
	node := Node{
		ID: record.Name, Label: object.Text("label"), Content: object.Text("content"),
		Type: object.Text("node_type"), Tier: object.Text("tier"),
		Tags: readTags(object), Metadata: object.Text("metadata"),
		Salience:   readScore(object, "salience"),
		Importance: readScore(object, "importance"),
		Confidence: readScore(object, "confidence"),
		Stored:     stored,
	}
	if object == nil {
		node.Label = snapshot.Corrupted
	}
	return node
}

// Title is the label, or else the start of the content, or else the id.
func (n Node) Title() string {
	title := strings.TrimSpace(n.Label)
	if title == "" {
		title, _, _ = strings.Cut(strings.TrimSpace(n.Content), "\n")
	}
	const longest = 160
	if len(title) > longest {
		title = strings.ToValidUTF8(title[:longest], "") + "…"
	}
	return cmp.Or(strings.Clone(strings.TrimSpace(title)), n.ID)
}

// GetNode reads a node as of a revision, or as it is now if that is 0.
func GetNode(ctx context.Context, v *vault.Vault, id string, revision int) (Node, error) {
	record, err := v.Read(ctx, NodeKind, id, revision)
	if err != nil {
		return Node{}, err
	}
	return nodeOf(record), nil
}

const blankNode = `{"id":"","content":"","node_type":"","label":"","tier":"","tags":"","metadata":"{}",` +
	`"salience":0,"importance":0,"confidence":0,"activation_count":0,"last_activated":0,"created_at":0,"updated_at":0}`

// PutNode saves a node, and gives it an id if it has none. It fails with
// [vault.ErrConflict] unless node.Revision is the current revision.
func PutNode(ctx context.Context, v *vault.Vault, node Node) (Node, error) {
	record, err := save(ctx, v, NodeKind, node.ID, node.Revision, func(_ *vault.Tx, e *edit) error {
		node.writeTo(e)
		return nil
	})
	if err != nil {
		return Node{}, err
	}
	return nodeOf(record), nil
}

func (n Node) writeTo(e *edit) {
	e.text("content", n.Content)
	e.text("node_type", n.Type)
	e.text("label", n.Label)
	e.text("tier", n.Tier)
	e.tags(n.Tags)
	e.metadata(n.Metadata)
	e.score("salience", n.Salience)
	e.score("importance", n.Importance)
	e.score("confidence", n.Confidence)
}

// NodeToEdit gives the node that a person means, as [Resolve] finds it, or else
// a new one with that word, which may be empty, as its id.
func NodeToEdit(ctx context.Context, v *vault.Vault, word string) (Node, error) {
	node := NewNode()
	if node.ID = word; word == "" {
		return node, nil
	}
	_, id, err := Resolve(ctx, v, NodeKind, word)
	if errors.Is(err, vault.ErrNotFound) {
		return node, nil
	} else if err != nil {
		return Node{}, err
	}
	return GetNode(ctx, v, id, 0)
}
