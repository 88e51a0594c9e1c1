package anchor

import (
	"bytes"
	"context"
	"errors"
	"time"

	"coffer/internal/fail"
	"coffer/internal/jsonrpc"
)

// Ethereum is a node. To anchor, it or the wallet in front of it must sign for an account.
type Ethereum struct {
	// Sent, if set, is told of the transaction before the wait for its block.
	Sent func(hash string)

	node jsonrpc.Client
	from jsonrpc.Data
}

// NewEthereum checks a URL, and the paying account. If that is empty the node's first pays.
func NewEthereum(url, from string) (*Ethereum, error) {
	node, err := jsonrpc.New(url)
	e := &Ethereum{node: node}
	if from != "" && (e.from.UnmarshalText([]byte(from)) != nil || len(e.from) != 20) {
		return nil, fail.New(fail.ErrUsage, "that is not an Ethereum address").Hint("an address is 0x and 40 hex digits")
	}
	return e, err
}

const miningPatience = 3 * time.Minute

// Anchor implements Place. The account sends itself nothing, with the checkpoint
// as data. Once that is sent it is paid for, so a wait that ends without a block
// still gives a receipt, which is Pending.
func (e *Ethereum) Anchor(ctx context.Context, checkpoint []byte) (Receipt, error) {
	chain, err := jsonrpc.Call[jsonrpc.Quantity](ctx, e.node, "eth_chainId")
	if err != nil {
		return Receipt{}, err
	}
	from, err := e.account(ctx)
	if err != nil {
		return Receipt{}, err
	}
	hash, err := jsonrpc.Call[jsonrpc.Data](ctx, e.node, "eth_sendTransaction", struct {
		From jsonrpc.Data `json:"from"`
		To   jsonrpc.Data `json:"to"`
		Data jsonrpc.Data `json:"data"`
	}{from, from, checkpoint})
	if _, refused := errors.AsType[*jsonrpc.Error](err); refused {
		return Receipt{}, fail.New(nil, "%w", err).Hint("the node must sign for %s, and that account must have funds", from)
	}
	if err != nil {
		return Receipt{}, err
	}
	if len(hash) != 32 {
		return Receipt{}, fail.New(nil, "%s gave no transaction hash", e.node).Hint("check that it is an Ethereum node")
	}
	r := Receipt{Kind: KindEthereum, Checkpoint: checkpoint, Where: hash.String(), Chain: uint64(chain)}
	if e.Sent != nil {
		e.Sent(r.Where)
	}
	ctx, cancel := context.WithTimeout(ctx, miningPatience)
	defer cancel()
	for pause := 50 * time.Millisecond; ; pause = min(2*pause, 3*time.Second) {
		if r.Time, err = e.mined(ctx, r); err == nil || errors.Is(err, errOtherData) {
			return r, err
		}
		select {
		case <-ctx.Done():
			return r, nil
		case <-time.After(pause):
		}
	}
}

func (e *Ethereum) account(ctx context.Context) (jsonrpc.Data, error) {
	if e.from != nil {
		return e.from, nil
	}
	accounts, err := jsonrpc.Call[[]jsonrpc.Data](ctx, e.node, "eth_accounts")
	if _, refused := errors.AsType[*jsonrpc.Error](err); err != nil && !refused {
		return nil, err
	}
	if len(accounts) == 0 {
		return nil, fail.New(nil, "%s signs for no account", e.node).
			Hint("coffer sends no key of its own; give the URL of a node or wallet that holds one")
	}
	return accounts[0], nil
}

var (
	errUnknown   = errors.New("the node does not know the transaction")
	errNotMined  = errors.New("the transaction is not mined yet")
	errOtherData = errors.New("the transaction holds something other than the checkpoint")
)

// mined gives the time of the block that holds the receipt's checkpoint.
func (e *Ethereum) mined(ctx context.Context, r Receipt) (time.Time, error) {
	tx, err := jsonrpc.Call[*struct {
		Input jsonrpc.Data      `json:"input"`
		Block *jsonrpc.Quantity `json:"blockNumber"`
	}](ctx, e.node, "eth_getTransactionByHash", r.Where)
	switch {
	case err != nil:
		return time.Time{}, err
	case tx == nil:
		return time.Time{}, errUnknown
	case !bytes.Equal(tx.Input, r.Checkpoint):
		return time.Time{}, errOtherData
	case tx.Block == nil:
		return time.Time{}, errNotMined
	}
	block, err := jsonrpc.Call[struct {
		Time jsonrpc.Quantity `json:"timestamp"`
	}](ctx, e.node, "eth_getBlockByNumber", *tx.Block, false)
	if err != nil {
		return time.Time{}, err
	}
	if block.Time == 0 || block.Time > maxSeconds {
		return time.Time{}, errNotMined
	}
	return time.Unix(int64(block.Time), 0).UTC(), nil
}

func (e *Ethereum) check(ctx context.Context, r Receipt) error {
	chain, err := jsonrpc.Call[jsonrpc.Quantity](ctx, e.node, "eth_chainId")
	if err != nil {
		return err
	}
	if uint64(chain) != r.Chain {
		return unchecked("the node is on chain %d", chain)
	}
	switch _, err = e.mined(ctx, r); {
	case errors.Is(err, errNotMined), errors.Is(err, errUnknown) && r.Pending():
		return unchecked("%w", err)
	case errors.Is(err, errUnknown):
		return fail.New(fail.ErrDamaged, "%w", err).Hint("a node that has pruned old transactions says the same; ask an archive node")
	case errors.Is(err, errOtherData):
		return fail.New(fail.ErrDamaged, "%w", err)
	}
	return err
}
