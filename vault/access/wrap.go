package access

import (
	"encoding/json"
	"fmt"
	"strings"
	"time"

	"coffer/internal/text"
	"coffer/vault"
	"coffer/vault/engram"
)

// wrap marks a memory as data. Nothing in it can end the wrapper or an attribute.
func wrap(node engram.Node, now time.Time, more string) string {
	m, content := markOf(node), node.Content
	if len(content) > maxRecalled {
		content, more = content[:maxRecalled], more+attribute("truncated", "true")
	}
	if node.Label != "" {
		more = attribute("label", node.Label) + more
	}
	if m.staged() {
		more += attribute("staged", "true")
	}
	return fmt.Sprintf("<memory%s%s%s confidence=\"%.2f\"%s>\n%s\n</memory>\n", attribute("id", node.ID), attribute("source", m.source()),
		attribute("age", text.Age(now.Sub(created(node)))), node.Confidence, more, escape(content, ""))
}

func attribute(name, value string) string {
	return fmt.Sprintf(` %s="%s"`, name, escape(value[:min(len(value), vault.MaxName)], "\"\r\n"))
}

// escape is XML's, and takes in the characters that a model would read as angle brackets.
func escape(s, also string) string {
	var escaped strings.Builder
	for _, r := range strings.ToValidUTF8(s, "\uFFFD") {
		switch {
		case r == '&':
			escaped.WriteString("&amp;")
		case r == '<':
			escaped.WriteString("&lt;")
		case r == '>':
			escaped.WriteString("&gt;")
		case r > '~' && strings.ContainsRune("＜＞﹤﹥‹›˂˃〈〉⟨⟩\u2329\u232A", r), strings.ContainsRune(also, r):
			fmt.Fprintf(&escaped, "&#%d;", r)
		default:
			escaped.WriteRune(r)
		}
	}
	return escaped.String()
}

// created is the node's own time, since an import would make every memory new.
func created(node engram.Node) time.Time {
	var stamps struct {
		Created int64 `json:"created_at"`
	}
	if json.Unmarshal(node.JSON, &stamps) != nil || stamps.Created <= 0 {
		return node.Updated
	}
	return time.UnixMilli(stamps.Created)
}
