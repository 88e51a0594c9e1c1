package jsonrpc_test

import (
	"errors"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"coffer/internal/fail"
	"coffer/internal/jsonrpc"
	"coffer/internal/rig"
)

func TestCallsARealNode(t *testing.T) {
	node, err := jsonrpc.New(rig.Anvil(t, "--chain-id", "4660"))
	if err != nil {
		t.Fatal(err)
	}
	if chain, err := jsonrpc.Call[jsonrpc.Quantity](t.Context(), node, "eth_chainId"); err != nil || chain != 4660 {
		t.Errorf("chain %d, %v", chain, err)
	}
	if accounts, err := jsonrpc.Call[[]jsonrpc.Data](t.Context(), node, "eth_accounts"); err != nil || len(accounts[0]) != 20 {
		t.Errorf("accounts %v, %v", accounts, err)
	}
	if block, err := jsonrpc.Call[*struct{}](t.Context(), node, "eth_getBlockByNumber", jsonrpc.Quantity(99), false); err != nil || block != nil {
		t.Errorf("a block that is not there: %v, %v", block, err)
	}
	_, err = jsonrpc.Call[string](t.Context(), node, "eth_nothing")
	if refusal, ok := errors.AsType[*jsonrpc.Error](err); !ok || refusal.Code != -32601 {
		t.Errorf("an unknown method: %v", err)
	}
}

func TestBadAnswersAreNamedWithoutTheURLsSecrets(t *testing.T) {
	say := func(body string) http.HandlerFunc {
		return func(w http.ResponseWriter, _ *http.Request) { _, _ = w.Write([]byte(body)) }
	}
	for want, handler := range map[string]http.Handler{
		"does not answer in JSON-RPC": say("<html>"),
		"in JSON-RPC":                 say("{}"),
		"malformed":                   say(`{"result":"12"}`),
		`"\x1b[2J" (code 1)`:          say(`{"error":{"code":1,"message":"\u001b[2J"}}`),
		"limit of 4 MiB":              say(strings.Repeat(" ", 5<<20)),
		"answered 307":                http.RedirectHandler("/elsewhere", http.StatusTemporaryRedirect),
		"cannot reach":                http.HandlerFunc(func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) }),
	} {
		server := httptest.NewServer(handler)
		node, _ := jsonrpc.New(server.URL + "/v3/apikey")
		_, err := jsonrpc.Call[jsonrpc.Quantity](t.Context(), node, "eth_chainId")
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "apikey") {
			t.Errorf("want %q, got %v", want, err)
		}
		server.Close()
	}
	for _, address := range []string{"", "localhost:8545", "ws://localhost", "http://"} {
		if _, err := jsonrpc.New(address); !errors.Is(err, fail.ErrUsage) {
			t.Errorf("%q: %v", address, err)
		}
	}
}
