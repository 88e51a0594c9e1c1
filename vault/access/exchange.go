package access

import (
	"context"
	"os"

	"coffer/audit"
	"coffer/vault"
	"coffer/vault/engram"
	"coffer/vault/exchange"
)

const actionVote audit.Action = "vote"

// rankByScore gives the best of the nodes that visible admits, best first.
func rankByScore(ctx context.Context, v *vault.Vault, query string, limit int, visible func(engram.Node) bool) ([]engram.Node, error) {
	matches, err := exchange.Search(ctx, v, exchange.Query{Text: query, Limit: limit, Visible: visible}, exchange.ConfigFrom(os.Getenv))
	var nodes []engram.Node
	for _, m := range matches {
		nodes = append(nodes, m.Node)
	}
	return nodes, err
}

func voteTool() tool {
	type arguments struct {
		ID      string `json:"id"`
		Verdict string `json:"verdict"`
	}
	return tool{
		operation{"vote", actionVote, classWrite, []Role{Writer}},
		"Say that a memory from another agent proved true or false in your own experience. You have one vote on each, and a later one replaces it.",
		`{"type":"object","properties":{"id":{"type":"string"},"verdict":{"type":"string","enum":["validate","contradict"]}},` +
			`"required":["id","verdict"],"additionalProperties":false}`,
		taking(func(a arguments) job {
			j := job{texts: []string{a.ID},
				after: func(ctx context.Context, c *call) (string, error) { return c.vote(ctx, a.ID, a.Verdict == "validate") }}
			if a.ID == "" || a.Verdict != "validate" && a.Verdict != "contradict" {
				j.invalid = mistake(`id is needed, and verdict must be "validate" or "contradict"`)
			}
			return j
		}),
	}
}

func (c *call) vote(ctx context.Context, id string, valid bool) (string, error) {
	status, err := exchange.StatusOf(ctx, c.vault, id)
	// A staged dream has no node yet. It is in the namespace that its node would be in.
	if status != exchange.Staged || !c.grant.covers(id, []string{string(exchange.Dream)}) {
		if _, err := c.memory(ctx, id); err != nil {
			return "", err
		}
	}
	if err != nil {
		return "", err
	} else if status != exchange.Staged && status != exchange.Adopted {
		return "", mistake("only a memory that came from another agent takes votes")
	}
	item, err := exchange.VoteAs(ctx, c.vault, "grant:"+c.grant.ID, id, valid)
	if err != nil {
		return "", err
	}
	return encode(struct {
		Status         exchange.Status `json:"status"`
		Validations    int             `json:"validated_count"`
		Contradictions int             `json:"contradicted_count"`
		Suppressed     bool            `json:"suppressed"`
	}{item.Status, item.Validations, item.Contradictions, item.Suppressed})
}
