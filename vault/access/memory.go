package access

import (
	"cmp"
	"context"
	"crypto/rand"
	"encoding/json"
	"slices"
	"strings"

	"coffer/audit"
	"coffer/internal/fail"
	"coffer/vault"
	"coffer/vault/engram"
)

const (
	actionRemember audit.Action = "remember"
	actionAdopt    audit.Action = "adopt-memory"

	maxMemory        = 16 << 10
	maxLabel         = 200
	stagedConfidence = 0.2

	// AdoptedConfidence is where Bardo promotes a hypothesis.
	AdoptedConfidence = 0.7
)

// mark is what a node's metadata says of where it came from.
type mark struct {
	Source  string `json:"source"`
	GrantID string `json:"grant_id"`
	Staged  bool   `json:"staged"`
}

func markOf(node engram.Node) (m mark) {
	if len(node.Metadata) > len("{}") {
		_ = json.Unmarshal([]byte(node.Metadata), &m) // a field of another type is someone else's, and is skipped
	}
	return m
}

func (m mark) staged() bool   { return m.Staged && m.GrantID != "" }
func (m mark) source() string { return cmp.Or(m.Source, "vault") }

func rememberTool() tool {
	type arguments struct {
		Content string `json:"content"`
		Label   string `json:"label"`
	}
	return tool{
		operation{"remember", actionRemember, classWrite, []Role{Writer}},
		"Add a memory. It is staged at low confidence, and only you recall it until an operator adopts it.",
		`{"type":"object","properties":{"content":{"type":"string"},"label":{"type":"string","description":"A short title"}},` +
			`"required":["content"],"additionalProperties":false}`,
		taking(func(a arguments) job {
			j := job{texts: []string{a.Content, a.Label},
				after: func(ctx context.Context, c *call) (string, error) { return c.remember(ctx, a.Label, a.Content) }}
			switch {
			case strings.TrimSpace(a.Content) == "":
				j.invalid = mistake("content is needed")
			case len(a.Content) > maxMemory || len(a.Label) > maxLabel:
				j.invalid = mistake("content is limited to 16 KiB, and label to %d bytes", maxLabel)
			case !clean(a.Label, a.Content, a.Label+" "+a.Content):
				j.invalid = &denial{said: "refused: the injection scanner has a finding in this memory", strike: strikeDenied}
			}
			return j
		}),
	}
}

func (c *call) remember(ctx context.Context, label, content string) (string, error) {
	node := engram.NewNode()
	node.Label, node.Content, node.Confidence = label, content, stagedConfidence
	// The grant alone places the node, so that no agent can write into another's namespace.
	if node.Tags = c.grant.Tags[:min(1, len(c.grant.Tags))]; len(c.grant.Prefixes) > 0 {
		node.ID = c.grant.Prefixes[0] + rand.Text()
	}
	var err error
	if node.Metadata, err = encode(mark{"grant:" + c.grant.Name, c.grant.ID, true}); err != nil {
		return "", err
	}
	if node, err = engram.PutNode(ctx, c.vault, node); err != nil {
		return "", err
	}
	return encode(struct {
		ID         string  `json:"id"`
		Staged     bool    `json:"staged"`
		Confidence float64 `json:"confidence"`
	}{node.ID, true, node.Confidence})
}

// StagedMemory is a node that an agent added and no operator has adopted.
type StagedMemory struct {
	engram.Node
	Grant string // its name
}

// Staged gives the staged memories, oldest first.
func Staged(ctx context.Context, v *vault.Vault) ([]StagedMemory, error) {
	nodes, err := engram.Nodes(ctx, v, engram.Filter{Text: `"grant_id"`})
	var staged []StagedMemory
	for _, node := range nodes {
		if m := markOf(node); m.staged() {
			staged = append(staged, StagedMemory{node, strings.TrimPrefix(m.Source, "grant:")})
		}
	}
	slices.SortStableFunc(staged, func(a, b StagedMemory) int { return a.Updated.Compare(b.Updated) })
	return staged, err
}

// Adopt lets every grant that covers a staged node recall it, at this
// confidence. Revision is the one that the operator read, or 0 for the current one.
func Adopt(ctx context.Context, v *vault.Vault, id string, revision int, confidence float64) (engram.Node, error) {
	node, err := engram.GetNode(ctx, v, id, revision)
	if err != nil {
		return node, err
	}
	var fields map[string]json.RawMessage
	if !markOf(node).staged() || json.Unmarshal([]byte(node.Metadata), &fields) != nil {
		return node, fail.New(nil, "the node %q is not a memory that an agent staged", id).Hint(`see those with "coffer engram staged"`)
	}
	delete(fields, "staged")
	if node.Metadata, err = encode(fields); err != nil {
		return node, err
	}
	node.Confidence = confidence
	if node, err = engram.PutNode(ctx, v, node); err != nil {
		return node, err
	}
	return node, v.View(context.WithoutCancel(ctx), func(tx *vault.Tx) error {
		h, err := tx.Stat(engram.NodeKind, id)
		tx.Log(vault.Event{Action: actionAdopt, Record: h})
		return err
	})
}
