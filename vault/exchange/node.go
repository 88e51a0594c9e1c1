package exchange

import (
	"encoding/json"
	"errors"
	"strings"
	"time"

	"coffer/internal/grimoire"
	"coffer/vault"
	"coffer/vault/engram"
)

// provenance is an adopted node's metadata.
type provenance struct {
	Source     string           `json:"source"`
	Signer     string           `json:"signer"`
	Signature  string           `json:"signature"`
	EntryID    string           `json:"entry_id"`
	Category   string           `json:"category"`
	DecayClass string           `json:"decay_class"`
	Provenance string           `json:"provenance,omitempty"`
	Author     grimoire.Source  `json:"author,omitzero"`
	Claims     []grimoire.Claim `json:"claims,omitempty"`
	Model      string           `json:"embedding_model"`
	Claimed    float64          `json:"claimed_confidence"`
	Created    time.Time        `json:"entry_created"`
	Suppressed bool             `json:"suppressed,omitempty"`
	// Staged is set on a memory that an agent added.
	Staged bool `json:"staged,omitempty"`
}

func provenanceOf(node engram.Node) (p provenance) {
	if len(node.Metadata) > len("{}") {
		_ = json.Unmarshal([]byte(node.Metadata), &p) // a field of another type is someone else's, and is skipped
	}
	return p
}

// Suppressed reports whether a node is marked as contradicted more than half the time.
func Suppressed(node engram.Node) bool {
	return strings.Contains(node.Metadata, `"suppressed"`) && provenanceOf(node).Suppressed
}

// addNode keeps the sender's tags apart from the owner's, since tags decide what a grant may recall.
func addNode(tx *vault.Tx, item Item, e *grimoire.Entry, now time.Time) error {
	// The node may have come first, in a snapshot of another vault.
	if h, err := tx.Stat(engram.NodeKind, item.ID); err == nil && !h.Removed {
		return nil
	}
	metadata, err := json.Marshal(provenance{
		Source: string(item.From), Signer: item.Signer, Signature: e.Signature.String(), EntryID: e.ID, Category: e.Category,
		DecayClass: e.DecayClass, Provenance: e.Provenance, Author: e.Source, Claims: e.Claims, Model: e.Model,
		Claimed: item.Claimed, Created: item.Created,
	})
	if err != nil {
		return err
	}
	node := engram.NewNode()
	node.ID, node.Content, node.Tier, node.Confidence, node.Metadata = item.ID, e.Content, "Semantic", item.Confidence, string(metadata)
	node.Tags = []string{string(item.From)}
	for _, tag := range engram.SplitTags(strings.Join(e.Tags, ",")) {
		node.Tags = append(node.Tags, string(item.From)+":"+tag)
	}
	return engram.SaveNode(tx, node, now)
}

// markNode shows a suppression in the node, for readers that have only the node.
func markNode(tx *vault.Tx, item Item, now time.Time) error {
	record, err := tx.Get(engram.NodeKind, item.ID)
	if errors.Is(err, vault.ErrNotFound) {
		return nil
	} else if err != nil {
		return err
	}
	node := engram.NodeFrom(record)
	var fields map[string]json.RawMessage
	if json.Unmarshal([]byte(node.Metadata), &fields) != nil || fields == nil {
		fields = map[string]json.RawMessage{}
	}
	if delete(fields, "suppressed"); item.Suppressed {
		fields["suppressed"] = json.RawMessage("true")
	}
	metadata, err := json.Marshal(fields)
	if err != nil {
		return err
	}
	node.Metadata = string(metadata)
	return engram.SaveNode(tx, node, now)
}
