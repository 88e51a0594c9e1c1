package access

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"coffer/audit"
	"coffer/internal/rig/vaultrig"
	"coffer/vault"
	"coffer/vault/engram"
	"coffer/vault/trail"
	"coffer/vault/vcp/modelsafe"
	"coffer/vault/vcp/personal"
)

// world is a vault with a clock of its own, behind the HTTP handler.
type world struct {
	*testing.T
	vault   *vault.Vault
	clock   atomic.Int64
	server  *Server
	handler http.Handler
}

func noEnv(string) string { return "" }

func openContext(v *vault.Vault) (*personal.Store, error) {
	return personal.Open(personal.Config{Getenv: noEnv, Vault: func() (*vault.Vault, error) { return v, nil }})
}

func newWorld(t *testing.T) *world {
	t.Parallel()
	w := &world{T: t}
	w.clock.Store(time.Date(2030, 3, 4, 12, 0, 0, 0, time.UTC).UnixNano())
	f := vaultrig.File(t)
	f.Now = func() time.Time { return time.Unix(0, w.clock.Load()) }
	w.vault = must(f.Create(t.Context(), vaultrig.Enrol(t, "operator", vaultrig.Passphrase)))
	t.Cleanup(w.vault.Lock)
	w.server = NewServer(w.vault, Config{Viewer: func(v *vault.Vault) (modelsafe.Viewer, error) { return openContext(v) }})
	w.handler = w.server.handler(&Listener{origins: []string{"https://app.example"}})
	return w
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func (w *world) check(err error) {
	w.Helper()
	if err != nil {
		w.Fatal(err)
	}
}

func (w *world) wait(d time.Duration) { w.clock.Add(int64(d)) }

func (w *world) put(name, body string, tags ...string) {
	must(w.vault.Put(w.Context(), vault.Change{Kind: vault.Prompt, Name: name, Base: vault.AnyRevision, Body: []byte(body), Tags: tags}))
}

func (w *world) node(id, content string, tags ...string) {
	node := engram.NewNode()
	node.ID, node.Content, node.Tags = id, content, tags
	must(engram.PutNode(w.Context(), w.vault, node))
}

func (w *world) grant(name string, terms Terms) string {
	return must(Add(w.Context(), w.vault, name, terms, 24*time.Hour)).Token
}

func (w *world) suspension(name string) string {
	for _, g := range must(List(w.Context(), w.vault)) {
		if g.Name == name && g.Suspended != nil {
			return g.Suspended.Reason
		}
	}
	return ""
}

// entries gives the chosen entries of the log, newest first.
func (w *world) entries(keep func(trail.Row) bool) (rows []trail.Row) {
	w.check(w.vault.ReadLog(w.Context(), func(log *vault.Log) error {
		rows = newest(log, 0, lookBack, func(audit.Entry) bool { return true })
		return nil
	}))
	return slices.DeleteFunc(rows, func(r trail.Row) bool { return !keep(r) })
}

func (w *world) entriesOf(name string, outcome audit.Outcome) []trail.Row {
	return w.entries(func(r trail.Row) bool { return r.Names.Actor == name && r.Outcome == outcome })
}

// reply is an HTTP response, with a tool's text if it has one.
type reply struct {
	status  int
	header  http.Header
	body    string
	text    string
	refused bool
}

func request(method, params string) string {
	return fmt.Sprintf(`{"jsonrpc":"2.0","id":1,"method":%q,"params":%s}`, method, params)
}

func toolRequest(name, arguments string) string {
	return request("tools/call", fmt.Sprintf(`{"name":%q,"arguments":%s}`, name, arguments))
}

func post(url, token, body string) *http.Request {
	r := must(http.NewRequest(http.MethodPost, url, strings.NewReader(body)))
	r.Header = http.Header{"Content-Type": {"application/json"}, "Accept": {"application/json, text/event-stream"}}
	if token != "" {
		r.Header.Set("Authorization", "Bearer "+token)
	}
	return r
}

func readReply(response *http.Response) reply {
	defer func() { _ = response.Body.Close() }()
	r := reply{status: response.StatusCode, header: response.Header, body: string(must(io.ReadAll(response.Body)))}
	var message struct {
		Error  *struct{}
		Result struct {
			IsError bool
			Content []struct{ Text string }
		}
	}
	err := json.Unmarshal([]byte(r.body), &message)
	for _, content := range message.Result.Content {
		r.text += content.Text
	}
	r.refused = err != nil || message.Error != nil || message.Result.IsError || r.status != http.StatusOK
	return r
}

func (w *world) send(r *http.Request) reply {
	recorder := httptest.NewRecorder()
	w.handler.ServeHTTP(recorder, r)
	return readReply(recorder.Result())
}

const testURL = "http://127.0.0.1:7437/mcp"

func (w *world) ask(token, method, params string) reply {
	return w.send(post(testURL, token, request(method, params)))
}

func (w *world) call(token, name, arguments string) reply {
	return w.send(post(testURL, token, toolRequest(name, arguments)))
}

func (w *world) get(token, name string) reply {
	return w.call(token, "get_prompt", fmt.Sprintf(`{"name":%q}`, name))
}

func (w *world) served(r reply, wants ...string) {
	w.Helper()
	if r.refused || slices.ContainsFunc(wants, func(want string) bool { return !strings.Contains(r.text+r.body, want) }) {
		w.Errorf("want an answer with %q, got %d %s", wants, r.status, r.body)
	}
}

func (w *world) refused(r reply, status int, want string) {
	w.Helper()
	if !r.refused || r.status != status || !strings.Contains(r.text+r.body, want) {
		w.Errorf("want a refusal %d with %q, got %d %s", status, want, r.status, r.body)
	}
}

func (w *world) lacks(r reply, unwanted string) {
	w.Helper()
	if strings.Contains(r.text+r.body, unwanted) {
		w.Errorf("%q is in %s", unwanted, r.body)
	}
}
