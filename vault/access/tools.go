package access

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/modelcontextprotocol/go-sdk/mcp"

	"coffer/audit"
	"coffer/vault"
	"coffer/vault/vcp/modelsafe"
)

// tool is an operation that a model calls by name.
type tool struct {
	operation
	description string
	schema      string // JSON Schema of its arguments
	plan        func(arguments json.RawMessage) job
}

func allTools() []tool {
	return []tool{searchTool(), promptTool(), recallTool(), rememberTool(), contextTool(), auditTool(), voteTool()}
}

// taking makes a tool's plan from a function of its decoded arguments. An
// unknown one is refused, so that nobody takes a "namespace" to have had effect.
func taking[T any](plan func(T) job) func(json.RawMessage) job {
	return func(raw json.RawMessage) job {
		var arguments T
		if len(raw) == 0 {
			return plan(arguments)
		}
		decoder := json.NewDecoder(bytes.NewReader(raw))
		decoder.DisallowUnknownFields()
		err := decoder.Decode(&arguments)
		if wrong, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
			return job{invalid: mistake("the argument %.80q has the wrong type; see the tool's schema", wrong.Field)}
		} else if err != nil {
			return job{invalid: mistake("the arguments do not fit the tool's schema: %.120s", strings.TrimPrefix(err.Error(), "json: "))}
		}
		return plan(arguments)
	}
}

// bounded gives a limit's default if it is 0, and refuses one out of range.
func bounded(limit, usual, most int) (int, error) {
	switch {
	case limit == 0:
		return usual, nil
	case limit < 0 || limit > most:
		return 0, mistake("limit must be from 1 to %d", most)
	}
	return limit, nil
}

func encode[T any](answer T) (string, error) {
	encoded, err := json.Marshal(answer)
	return string(encoded), err
}

func (s *Server) listTools(ctx context.Context) (mcp.Result, error) {
	result := &mcp.ListToolsResult{Cacheable: private, Tools: []*mcp.Tool{}}
	_, refused := s.ask(ctx, protocolOperation("tools/list"), job{after: func(_ context.Context, c *call) (string, error) {
		for _, t := range s.tools {
			if slices.Contains(t.roles, c.grant.Role) {
				result.Tools = append(result.Tools, &mcp.Tool{
					Name: t.name, Description: t.description, InputSchema: json.RawMessage(t.schema),
					Annotations: &mcp.ToolAnnotations{ReadOnlyHint: t.class != classWrite, DestructiveHint: new(false), OpenWorldHint: new(false)},
				})
			}
		}
		return "", nil
	}})
	if refused != nil {
		return nil, refused.wire()
	}
	return result, nil
}

// callTool gives a refusal as the tool's answer, where the model can read it.
func (s *Server) callTool(ctx context.Context, r *mcp.CallToolRequest) *mcp.CallToolResult {
	op, j := protocolOperation("tools/call"), job{}
	if i := slices.IndexFunc(s.tools, func(t tool) bool { return t.name == r.Params.Name }); i >= 0 {
		op, j = s.tools[i].operation, s.tools[i].plan(r.Params.Arguments)
	} else {
		j.invalid = &denial{said: fmt.Sprintf("there is no tool %.80q", r.Params.Name), strike: strikeDenied}
	}
	answer, refused := s.ask(ctx, op, j)
	if refused != nil {
		answer = refused.said
	}
	result := emptyResult(r.Session, completeTool)
	result.IsError, result.Content = refused != nil, []mcp.Content{&mcp.TextContent{Text: answer}}
	return result
}

const actionContext audit.Action = "get-context"

func contextTool() tool {
	type arguments struct {
		Session string `json:"session"`
	}
	return tool{
		operation{"get_context", actionContext, classRead, readerRoles},
		"Say how carefully to answer in a session: its protection level, formality and domain.",
		`{"type":"object","properties":{"session":{"type":"string","description":"The session's id"}},"required":["session"],"additionalProperties":false}`,
		taking(func(a arguments) job {
			if a.Session == "" || len(a.Session) > 256 || strings.ContainsFunc(a.Session, func(r rune) bool { return r < ' ' }) {
				return job{invalid: mistake("session must be an id of 1 to 256 bytes")}
			}
			return job{after: func(ctx context.Context, c *call) (string, error) { return c.viewContext(ctx, a.Session) }}
		}),
	}
}

func (c *call) viewContext(ctx context.Context, session string) (string, error) {
	if c.server.config.Viewer == nil {
		return encode(modelsafe.Context{})
	}
	viewer, err := c.server.config.Viewer(c.vault)
	if err != nil {
		return "", err
	}
	user := c.grant.User
	if user == "" {
		user = c.grant.Name
	}
	view, err := viewer.View(ctx, session, user)
	if errors.Is(err, vault.ErrRefused) {
		// To the agent, another user's session looks like none.
		view = modelsafe.Context{}
		err = c.vault.Log(context.WithoutCancel(ctx), vault.Event{Action: actionContext, Outcome: audit.Denied, Note: "the session is another user's"})
	}
	if err != nil {
		return "", err
	}
	return encode(view)
}
