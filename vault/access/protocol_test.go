package access

import (
	"io"
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/modelcontextprotocol/go-sdk/mcp"
)

type withBearer string

func (token withBearer) RoundTrip(r *http.Request) (*http.Response, error) {
	r = r.Clone(r.Context())
	r.Header.Set("Authorization", "Bearer "+string(token))
	return http.DefaultTransport.RoundTrip(r)
}

// The Go client speaks the protocol's newest revision, which has no handshake.
func TestTheNewestProtocol(t *testing.T) {
	w := newWorld(t)
	w.put("a", "Hello {{who}}")
	signed := w.grant("bot", Terms{Role: Reader})
	web := httptest.NewServer(w.handler)
	defer web.Close()
	in, toServer := io.Pipe()
	fromServer, out := io.Pipe()
	ended := make(chan error, 1)
	go func() {
		ended <- NewServer(w.vault, Config{}).ServeStdio(t.Context(), Stdio{In: in, Out: out, Token: signed})
	}()

	for _, transport := range []mcp.Transport{
		&mcp.StreamableClientTransport{Endpoint: web.URL, HTTPClient: &http.Client{Transport: withBearer(signed)}},
		&mcp.IOTransport{Reader: fromServer, Writer: toServer},
	} {
		session := must(mcp.NewClient(&mcp.Implementation{Name: "test"}, nil).Connect(t.Context(), transport, nil))
		if got := session.InitializeResult().ProtocolVersion; got != mcp.SupportedProtocolVersions()[0] {
			t.Errorf("%T agreed on %s", transport, got)
		}
		listed := must(session.ListPrompts(t.Context(), nil))
		prompt := must(session.GetPrompt(t.Context(), &mcp.GetPromptParams{Name: "a", Arguments: map[string]string{"who": "Ann"}}))
		if len(listed.Prompts) != 1 || listed.CacheScope != "private" || prompt.Messages[0].Content.(*mcp.TextContent).Text != "Hello Ann" {
			t.Errorf("%T got %+v and %+v", transport, listed, prompt)
		}
		if found := must(session.CallTool(t.Context(), &mcp.CallToolParams{Name: "search_prompts"})); found.IsError {
			t.Errorf("%T got %+v", transport, found.Content[0])
		}
		w.check(session.Close())
	}
	w.check(<-ended)
}

func TestAReboundNameIsRefused(t *testing.T) {
	w := newWorld(t)
	web := httptest.NewServer(w.handler)
	defer web.Close()
	r := post(web.URL, w.grant("bot", Terms{Role: Reader}), request("tools/list", `{}`))
	r.Host = "rebound.example"
	r.Header.Set("Origin", "http://rebound.example")
	w.refused(readReply(must(web.Client().Do(r))), http.StatusForbidden, "Host")
}

func TestMissingParamsAreAnError(t *testing.T) {
	w := newWorld(t)
	signed := w.grant("bot", Terms{Role: Reader})
	for _, method := range []string{"tools/call", "prompts/get", "initialize"} {
		if got := w.ask(signed, method, "null"); !got.refused {
			t.Errorf("%s: %s", method, got.body)
		}
	}
	w.served(w.ask(signed, "prompts/list", "null"))
	w.refused(w.call(signed, "get_prompt", `{"name":"a","arguments":{"x":[1]}}`), 200, "wrong type")
	w.refused(w.call(signed, "get_prompt", `null`), 200, "name is needed")
}

func TestResultsSayThatTheyAreComplete(t *testing.T) {
	w := newWorld(t)
	w.put("a", "text")
	signed := w.grant("bot", Terms{Role: Reader})
	const meta = `"_meta":{"io.modelcontextprotocol/protocolVersion":"2026-07-28","io.modelcontextprotocol/clientCapabilities":{}}`
	for method, name := range map[string]string{"tools/call": "search_prompts", "prompts/get": "a", "prompts/list": "", "tools/list": ""} {
		r := post(testURL, signed, request(method, `{"name":"`+name+`",`+meta+`}`))
		r.Header.Set("Mcp-Protocol-Version", "2026-07-28")
		r.Header.Set("Mcp-Method", method)
		r.Header.Set("Mcp-Name", name)
		w.served(w.send(r), `"resultType":"complete"`)
	}
}
