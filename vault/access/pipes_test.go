package access

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"strings"
	"sync"
	"testing"

	"coffer/audit"
	"coffer/internal/rig/vaultrig"
	"coffer/vault"
	"coffer/vault/trail"
)

const hello = `{"jsonrpc":"2.0","id":0,"method":"initialize","params":{"protocolVersion":"2025-06-18","capabilities":{},"clientInfo":{"name":"test","version":"1"}}}`

func TestStdioAnswersBadLinesAndFinishesItsWork(t *testing.T) {
	w := newWorld(t)
	w.put("a", "the text")
	long := strings.Repeat("x", 2*maxRequest)
	input := strings.Join([]string{
		"\uFEFF" + hello + "\r", "", "not json", request("ping", `{}`) + request("ping", `{}`),
		`{"jsonrpc":"2.0","id":"first","method":"tools/call","params":{"name":"` + long + `"}}`,
		`{"method":"tools/call","params":{"name":"` + long + `"},"jsonrpc":"2.0","id":77}`,
		toolRequest("get_prompt", `{"name":"a"}`),
	}, "\n")
	var output strings.Builder
	w.check(w.server.ServeStdio(t.Context(), Stdio{In: io.NopCloser(strings.NewReader(input)), Out: &output, Token: w.grant("bot", Terms{Role: Reader})}))
	for _, want := range []string{`"serverInfo"`, `"id":null,"error":{"code":-32700`, `"id":"first","error"`, `"id":77,"error"`, "256 KiB", "the text"} {
		if !strings.Contains(output.String(), want) {
			t.Errorf("%s is not in\n%s", want, &output)
		}
	}
	if refused := strings.Count(output.String(), "not one JSON-RPC message"); refused != 2 {
		t.Errorf("%d lines were refused as malformed", refused)
	}
}

func TestStdioHoldsNoKeysWhileSuspended(t *testing.T) {
	w := newWorld(t)
	w.put("a", "the text")
	var mu sync.Mutex
	var opened []*vault.Vault
	open := func(ctx context.Context) (*vault.Vault, error) {
		mu.Lock()
		defer mu.Unlock()
		opened = append(opened, must(w.vault.File().Unlock(ctx, vaultrig.Signer(vaultrig.Passphrase))))
		return opened[len(opened)-1], nil
	}
	wantUnlocked := func(want int) {
		t.Helper()
		mu.Lock()
		defer mu.Unlock()
		got := 0
		for _, v := range opened {
			if _, err := v.Version(t.Context()); err == nil {
				got++
			}
		}
		if got != want {
			t.Fatalf("the server holds %d unlocked vaults, want %d", got, want)
		}
	}
	in, toServer := io.Pipe()
	fromServer, out := io.Pipe()
	stdio, ended := Stdio{in, out, w.grant("bot", Terms{Role: Reader}), open}, make(chan error, 1)
	go func() { ended <- NewServer(must(open(t.Context())), Config{}).ServeStdio(t.Context(), stdio) }()
	answers := bufio.NewScanner(fromServer)
	say := func(line, want string) {
		t.Helper()
		if fmt.Fprintln(toServer, line); !answers.Scan() || !strings.Contains(answers.Text(), want) {
			t.Fatalf("want %q, got %s", want, answers.Text())
		}
	}
	say(hello, "serverInfo")
	for range 10 {
		wantUnlocked(1)
		say(toolRequest("remember", `{"content":"x"}`), "may not use")
	}
	wantUnlocked(0)
	say(toolRequest("get_prompt", `{"name":"a"}`), "suspended")
	wantUnlocked(0)
	if evictions := w.entries(func(r trail.Row) bool { return r.Action == actionEvict }); len(evictions) != 1 {
		t.Errorf("the log has %d evictions", len(evictions))
	}
	must(Resume(t.Context(), w.vault, "bot"))
	say(toolRequest("get_prompt", `{"name":"a"}`), "the text")
	wantUnlocked(1)
	w.check(Remove(t.Context(), w.vault, "bot"))
	say(toolRequest("get_prompt", `{"name":"a"}`), "revoked")
	wantUnlocked(0)
	w.check(toServer.Close())
	w.check(<-ended)
}

func TestAFloodDoesNotUnlockForEveryCall(t *testing.T) {
	w := newWorld(t)
	signed := w.grant("bot", Terms{Role: Reader})
	must(Suspend(t.Context(), w.vault, "bot"))
	unlocks, ticket := 0, must(w.vault.Ticket(t.Context()))
	defer ticket.Destroy()
	open := func(ctx context.Context) (*vault.Vault, error) {
		unlocks++
		return w.vault.File().Resume(ctx, ticket.Bytes())
	}
	s := NewServer(must(open(t.Context())), Config{})
	s.keys.reopen = open
	defer s.keys.lock()
	call := func(want string) {
		t.Helper()
		if _, err := s.do(t.Context(), signed, protocolOperation("tools/list"), job{}); !strings.Contains(fmt.Sprint(err), want) {
			t.Fatalf("want %s, got %v", want, err)
		}
	}
	for range 300 {
		call("suspended")
	}
	if logged := len(w.entriesOf("bot", audit.Denied)); logged != freeShutOut+1 || unlocks != logged {
		t.Errorf("%d unlocks for %d entries", unlocks, logged)
	}
	must(Resume(t.Context(), w.vault, "bot"))
	call("<nil>")
}

func FuzzIDOf(f *testing.F) {
	f.Add([]byte(`{"id":1,"params":{`), []byte(`},"id":"a"}`))
	f.Fuzz(func(t *testing.T, head, tail []byte) {
		if _, err := encode(idOf(head, tail)); err != nil {
			t.Error(err)
		}
	})
}
