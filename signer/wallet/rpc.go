package wallet

import (
	"context"
	"net"
	"net/url"

	"coffer/internal/eth"
	"coffer/internal/fail"
	"coffer/internal/jsonrpc"
)

// remote is a signer that speaks JSON-RPC.
type remote struct{ client jsonrpc.Client }

func dial(location string) (*Wallet, error) {
	client, err := jsonrpc.New(location)
	if err != nil {
		return nil, err
	}
	u, _ := url.Parse(location) // jsonrpc has parsed it
	if host := u.Hostname(); u.Scheme == "http" && host != "localhost" && !net.ParseIP(host).IsLoopback() {
		return nil, fail.New(fail.ErrUsage, "the wallet's signature is a key, and http would show it to the network").
			Hint("use https, or a wallet on this machine")
	}
	w := &Wallet{backend: remote{client}}
	if u.Fragment != "" {
		account, err := eth.ParseAddress(u.Fragment)
		if err != nil {
			return nil, fail.New(fail.ErrUsage, "after # in the wallet's URL: %w", err)
		}
		w.chosen = &account
	}
	return w, nil
}

func (r remote) accounts(ctx context.Context) ([]eth.Address, error) {
	return jsonrpc.Call[[]eth.Address](ctx, r.client, "eth_accounts")
}

func (r remote) sign(ctx context.Context, account eth.Address, message []byte) ([]byte, error) {
	signature, err := jsonrpc.Call[jsonrpc.Data](ctx, r.client, "personal_sign", jsonrpc.Data(message), account)
	if err != nil && ctx.Err() == nil {
		return nil, fail.New(fail.ErrUnlock, "%w", err).Hint("approve the request in the wallet within 30 seconds")
	}
	return signature, err
}
