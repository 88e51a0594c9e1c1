package access

import (
	"cmp"
	"context"
	"encoding/base64"
	"slices"
	"strings"

	"github.com/modelcontextprotocol/go-sdk/mcp"

	"coffer/audit"
	"coffer/internal/text"
	"coffer/vault"
	"coffer/vault/access/internal/placeholder"
)

const (
	actionList   audit.Action = "list-prompts"
	actionSearch audit.Action = "search-prompts"

	pageSize        = 1000
	maxPlaceholders = 50 // that a list names for one prompt
)

// listed is what a list or a search tells of a prompt.
type listed struct {
	Name      string   `json:"name"`
	Tags      []string `json:"tags"`
	Arguments []string `json:"arguments"`
	Bound     bool     `json:"needs_prefix,omitempty"`

	rank int // lower comes first
}

func (l listed) compare(other listed) int {
	return cmp.Or(l.rank-other.rank, strings.Compare(l.Name, other.Name))
}

// catalogue gives, by rank and name, the first limit prompts of the namespace that
// keep chooses. Its pass over the vault is the call's entry in the log.
func (c *call) catalogue(ctx context.Context, limit int, keep func(vault.Record) (rank int, ok bool)) (found []listed, more bool, err error) {
	found = []listed{}
	trim := func() {
		slices.SortFunc(found, listed.compare)
		more = more || len(found) > limit
		found = found[:min(limit, len(found))]
	}
	err = c.vault.Scan(ctx, vault.Prompt, c.op.action, func(r vault.Record) error {
		if r.Corrupted || !c.grant.covers(r.Name, r.Tags) {
			return nil
		}
		rank, ok := keep(r)
		if !ok || more && found[limit-1].compare(listed{Name: r.Name, rank: rank}) < 0 {
			return nil
		}
		names := placeholder.Names(r.Body)
		entry := listed{r.Name, append([]string{}, r.Tags...), append([]string{}, names[:min(len(names), maxPlaceholders)]...), r.Bound, rank}
		if clean(entry.Name, strings.Join(entry.Tags, "\n"), strings.Join(entry.Arguments, " ")) {
			if found = append(found, entry); len(found) > 2*limit {
				trim()
			}
		}
		return nil
	})
	trim()
	return found, more, err
}

func (s *Server) listPrompts(ctx context.Context, params *mcp.ListPromptsParams) (mcp.Result, error) {
	result := &mcp.ListPromptsResult{Cacheable: private, Prompts: []*mcp.Prompt{}}
	j := job{inside: logNothing}
	var after []byte
	if params != nil {
		var err error
		if after, err = base64.RawURLEncoding.DecodeString(params.Cursor); err != nil {
			j.invalid = mistake("the cursor is not one that this server gave")
		}
	}
	j.after = func(ctx context.Context, c *call) (string, error) {
		// Clients ask every server for its prompts as they connect, and that is no offence.
		if !slices.Contains(readerRoles, c.grant.Role) {
			return "", c.vault.Log(ctx, vault.Event{Action: actionList, Outcome: audit.Denied, Note: "its role has no prompts"})
		}
		found, more, err := c.catalogue(ctx, pageSize, func(r vault.Record) (int, bool) { return 0, r.Name > string(after) })
		for _, entry := range found {
			result.Prompts = append(result.Prompts, entry.prompt())
		}
		if more {
			result.NextCursor = base64.RawURLEncoding.EncodeToString([]byte(found[len(found)-1].Name))
		}
		return "", err
	}
	if _, refused := s.ask(ctx, operation{"prompts/list", actionList, classQuery, anyRole}, j); refused != nil {
		return nil, refused.wire()
	}
	return result, nil
}

func (l listed) prompt() *mcp.Prompt {
	prompt := &mcp.Prompt{Name: l.Name, Description: strings.Join(l.Tags, ", ")}
	for _, name := range l.Arguments {
		prompt.Arguments = append(prompt.Arguments, &mcp.PromptArgument{Name: name})
	}
	if l.Bound {
		prompt.Arguments = []*mcp.PromptArgument{{Name: prefixArgument, Description: "The secret prefix", Required: true}}
	}
	return prompt
}

func searchTool() tool {
	type arguments struct {
		Query string `json:"query"`
		Limit int    `json:"limit"`
	}
	type answer struct {
		Prompts []listed `json:"prompts"`
		More    bool     `json:"more"`
	}
	return tool{
		operation{"search_prompts", actionSearch, classQuery, readerRoles},
		"Find prompts that have every word of the query in their name, tags or text, best first. Gives names and placeholders, not the text.",
		`{"type":"object","properties":{"query":{"type":"string","description":"Words to look for; empty for all"},` +
			`"limit":{"type":"integer","minimum":1,"maximum":200,"default":50}},"additionalProperties":false}`,
		taking(func(a arguments) job {
			limit, err := bounded(a.Limit, 50, 200)
			words := queryWords(a.Query)
			return job{invalid: err, texts: []string{a.Query}, inside: logNothing, after: func(ctx context.Context, c *call) (string, error) {
				found, more, err := c.catalogue(ctx, limit, func(r vault.Record) (int, bool) { return match(r, words) })
				if err != nil {
					return "", err
				}
				return encode(answer{found, more})
			}}
		}),
	}
}

// match reports whether a prompt has every word, and how many are only in its text.
func match(r vault.Record, words []text.Query) (onlyInText int, ok bool) {
	heading := []byte(r.Name + "\n" + strings.Join(r.Tags, "\n"))
	for _, word := range words {
		if word.Match(heading) {
			continue
		}
		if onlyInText++; !word.Match(r.Body) {
			return 0, false
		}
	}
	return onlyInText, true
}

// maxWords bounds the work of one query, since each word is a pass over the text.
const maxWords = 16

func queryWords(query string) (words []text.Query) {
	for word := range strings.FieldsSeq(query) {
		if trimmed := strings.Trim(word, `.,;:!?"'()`); trimmed != "" {
			word = trimmed
		}
		if words = append(words, text.NewQuery(word)); len(words) == maxWords {
			break
		}
	}
	return words
}
