package access

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"maps"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/modelcontextprotocol/go-sdk/mcp"

	"coffer/audit"
	"coffer/crypto/epa"
	"coffer/vault"
	"coffer/vault/access/internal/placeholder"
	"coffer/vault/guard"
)

// prefixArgument carries a behavioural prefix in prompts/get. No placeholder can have this name.
const prefixArgument = "_prefix"

func promptOperation() operation { return operation{"get_prompt", audit.Read, classRead, readerRoles} }

// scalar is a placeholder's value. Models often give a number where text is asked for.
type scalar string

func (s *scalar) UnmarshalJSON(raw []byte) error {
	if !bytes.ContainsAny(raw[:1], `"{[n`) {
		*s = scalar(raw)
		return nil
	}
	return json.Unmarshal(raw, (*string)(s))
}

func promptTool() tool {
	type arguments struct {
		Name      string            `json:"name"`
		Arguments map[string]scalar `json:"arguments"`
		Prefix    string            `json:"prefix"`
	}
	return tool{
		promptOperation(),
		"Get a prompt by its exact name, with its {{placeholders}} filled in. Find names with search_prompts: a run of wrong guesses suspends the grant.",
		`{"type":"object","properties":{"name":{"type":"string"},` +
			`"arguments":{"type":"object","additionalProperties":{"type":"string"},"description":"A value for each placeholder"},` +
			`"prefix":{"type":"string","description":"The secret prefix, only for a behaviour-bound prompt"}},"required":["name"],"additionalProperties":false}`,
		taking(func(a arguments) job {
			values := make(map[string]string, len(a.Arguments))
			for name, value := range a.Arguments {
				values[name] = string(value)
			}
			return promptJob(a.Name, values, a.Prefix)
		}),
	}
}

func (s *Server) getPrompt(ctx context.Context, r *mcp.GetPromptRequest) (mcp.Result, error) {
	params := r.Params
	prefix := params.Arguments[prefixArgument]
	delete(params.Arguments, prefixArgument)
	text, refused := s.ask(ctx, promptOperation(), promptJob(params.Name, params.Arguments, prefix))
	if refused != nil {
		return nil, refused.wire()
	}
	result := emptyResult(r.Session, completePrompt)
	result.Messages = []*mcp.PromptMessage{{Role: "user", Content: &mcp.TextContent{Text: text}}}
	return result, nil
}

func promptJob(name string, values map[string]string, prefix string) job {
	if name == "" {
		return job{invalid: mistake("name is needed")}
	}
	var record vault.Record
	var delivery guard.Delivery
	return job{
		texts: slices.Collect(maps.Values(values)),
		inside: func(c *call, tx *vault.Tx) (err error) {
			if record, err = c.readPrompt(tx, name, prefix); err == nil {
				delivery, err = c.keys.gate.As(c.actor).Prepare(tx, record)
			}
			return err
		},
		after: func(ctx context.Context, _ *call) (string, error) {
			filled, err := fill(record, values)
			if err != nil {
				return "", err
			}
			if err = delivery.Admit(ctx, filled); errors.Is(err, vault.ErrRefused) {
				// The gate's own reason may name an issuer or a server, and is for the log.
				return "", &denial{said: "refused: with these arguments or as it is stored, this prompt may not reach a model; the audit log says why",
					strike: strikeDenied, logged: true}
			}
			return string(filled), err
		},
	}
}

// readPrompt gives a prompt of the grant's namespace, with a bound text opened.
func (c *call) readPrompt(tx *vault.Tx, name, prefix string) (vault.Record, error) {
	h, err := tx.Stat(vault.Prompt, name)
	switch {
	case errors.Is(err, vault.ErrNotFound) || h.Removed:
		return vault.Record{}, missing("prompt", name, vault.Heading{})
	case err != nil:
		return vault.Record{}, err
	case !c.grant.covers(name, h.Tags):
		return vault.Record{}, missing("prompt", name, h)
	case h.Bound && strings.TrimSpace(prefix) == "":
		return vault.Record{}, &denial{said: "denied: this prompt is behaviour-bound and needs its prefix", record: h, strike: strikeDenied}
	}
	if err := c.reach(h); err != nil {
		return vault.Record{}, err
	}
	record, err := tx.ReadBound(vault.Prompt, name, 0)
	if err != nil || !record.Bound {
		return record, err
	}
	// behaviour.Open would lock the vault, and so let one agent stop all the others.
	if record.Body, err = epa.ParsePrefix([]byte(prefix)).Open(record.Body); errors.Is(err, epa.ErrPrefix) {
		err = &denial{said: "denied: the prefix is wrong", record: h, strike: strikePrefix}
	}
	return record, err
}

func fill(record vault.Record, values map[string]string) ([]byte, error) {
	if len(values) > 0 {
		names := placeholder.Names(record.Body)
		unknown := maps.Clone(values)
		for _, name := range names {
			delete(unknown, name)
		}
		if len(unknown) > 0 {
			return nil, mistake("the prompt has no placeholder %.80q; prompts/list and search_prompts give those it has", slices.Min(slices.Collect(maps.Keys(unknown))))
		}
	}
	filled, fits := placeholder.Fill(record.Body, values, vault.MaxSize)
	if !fits {
		return nil, mistake("filled in, the prompt would be past the limit of 16 MiB")
	}
	// JSON would do this on the way out, and the scan must see what the model will.
	if !utf8.Valid(filled) {
		filled = bytes.ToValidUTF8(filled, []byte("\uFFFD"))
	}
	return filled, nil
}
