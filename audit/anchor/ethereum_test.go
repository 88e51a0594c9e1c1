package anchor_test

import (
	"bytes"
	"context"
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"coffer/audit/anchor"
	"coffer/internal/fail"
	"coffer/internal/jsonrpc"
	"coffer/internal/rig"
)

func checkAt(t *testing.T, url string, r anchor.Receipt) error {
	return anchor.Checker{Node: must(anchor.NewEthereum(url, ""))}.Check(t.Context(), r)
}

func TestATransactionHoldsOnlyWhereItWasMined(t *testing.T) {
	url := rig.Anvil(t)
	r := must(must(anchor.NewEthereum(url, "")).Anchor(t.Context(), checkpoint(7)))
	if err := checkAt(t, url, r); err != nil || r.Pending() || r.Chain != 31337 {
		t.Fatalf("%+v, %v", r, err)
	}
	wantError(t, anchor.Checker{}.Check(t.Context(), r), anchor.ErrUnchecked, "no node")
	wantError(t, checkAt(t, rig.Anvil(t, "--chain-id", "5"), r), anchor.ErrUnchecked, "on chain 5")
	wantError(t, checkAt(t, rig.Anvil(t), r), fail.ErrDamaged, "does not know")
	r.Checkpoint = checkpoint(8)
	wantError(t, checkAt(t, url, r), fail.ErrDamaged, "something other")

	_, err := must(anchor.NewEthereum(url, "0x"+strings.Repeat("12", 20))).Anchor(t.Context(), checkpoint(7))
	wantError(t, err, nil, "the node must sign for 0x1212")
	_, err = anchor.NewEthereum(url, "0x12")
	wantError(t, err, fail.ErrUsage, "not an Ethereum address")
}

func TestAWaitThatIsCancelledStillGivesAReceipt(t *testing.T) {
	url := rig.Anvil(t, "--no-mining")
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	node := must(anchor.NewEthereum(url, ""))
	node.Sent = func(string) { cancel() }
	r := must(node.Anchor(ctx, checkpoint(7)))
	if !r.Pending() {
		t.Fatalf("%+v", r)
	}
	wantError(t, checkAt(t, url, r), anchor.ErrUnchecked, "not mined")
	wantError(t, checkAt(t, rig.Anvil(t), r), anchor.ErrUnchecked, "does not know")
	must(jsonrpc.Call[json.RawMessage](t.Context(), must(jsonrpc.New(url)), "evm_mine"))
	must(0, checkAt(t, url, r))
}

func TestTheCommandsPutACheckpointOnTheChain(t *testing.T) {
	url, run := rig.Anvil(t), coffer(t)
	output := run(0, "audit", "anchor", "--ethereum", url+"/?key=hidden", "--json")
	var receipt struct{ Where string }
	must(0, json.Unmarshal([]byte(output[strings.Index(output, "{"):]), &receipt))
	wantText(t, run(0, "audit", "verify"), "unchecked, no node was given")
	wantText(t, run(0, "audit", "verify", "--ethereum", url), receipt.Where+" on chain 31337: holds")
	run(3, "audit", "verify", "--ethereum", rig.Anvil(t))
	run(64, "audit", "verify", "--ethereum", "")

	// The chain alone is enough to hold a vault to account.
	tx := must(jsonrpc.Call[struct{ Input jsonrpc.Data }](t.Context(), must(jsonrpc.New(url)), "eth_getTransactionByHash", receipt.Where))
	path := filepath.Join(t.TempDir(), "from-chain")
	must(0, os.WriteFile(path, tx.Input, 0o600))
	wantText(t, run(0, "audit", "verify", "--against", path), "starts with the 3 entries")
	if bytes.Contains([]byte(output+run(0, "audit", "ls", "--names")), []byte("hidden")) {
		t.Error("the URL's key was shown or logged")
	}
}
