//go:build unix

package tui

import (
	"path/filepath"
	"strings"
	"testing"

	"coffer/internal/rig"
)

func TestInbox(t *testing.T) {
	seller, buyer := operatorWith(t), operatorWith(t)
	seller.run(memories, "engram", "import")
	_, key, _ := strings.Cut(buyer.run("", "exchange", "id"), "buyer key")
	file := buyer.write("sold.jsonl", seller.run("", "share", "rule", "lunch", "--buyer", strings.TrimSpace(key)))

	term := buyer.open().See("Prompts").Press("7").See("No entry has come")
	term.Press("i").See("Take in entries").Paste(file).Press("tab", "right", "enter").See("2 held", "its signer is unknown", "not reached")
	term.Press("d").See("Reject this entry?").Press("y").See("the operator rejected it")
	term.Press("j", "p").See("Trust a peer").Type("seller").Press("enter").See("signed by seller", "its embedding matches", "0 for, 0 against")
	term.Press("c").See("0 for, 1 against", "seller (suspended)")
	term.Press("v").See("1 for, 0 against").Press("o").See("marketplace", "Semantic")
	buyer.quit(term)
}

func TestAKeystoresPasswordIsAskedForAgain(t *testing.T) {
	const password = "p\u00e4ssword\r"
	o := newOperator(t)
	o.env = append(o.env, "COFFER_WALLET="+filepath.Join(rig.Root(), "signer/wallet/testdata/ethers.json"))
	term := o.open().See("Welcome").Press("enter").See("Which key").Press("end", "up").See("▸ An Ethereum wallet").Press("enter")
	term.See("Key name").Press("ctrl+s").See("ethers.json needs its password").Type("no\r").See("Wrong password").Type(password).See("No prompts yet")
	term.Press("L").See("Press enter").Press("enter").See("needs its password").Type("no\r").See("Wrong password")
	term.Press("esc").See("Press enter").Press("enter").See("needs its password").Gone("Wrong password")
	o.quit(term.Type("no\r").See("Wrong password").Type(password).See("No prompts yet"))
	if log := o.run("", "audit", "ls"); strings.Count(log, "failed to unlock") != 2 {
		t.Errorf("two wrong passwords are not two failed unlocks:\n%s", log)
	}
}

func TestAWalletUnlocks(t *testing.T) {
	o := newOperator(t)
	o.env = append(o.env, "COFFER_WALLET="+rig.Anvil(t))
	o.run("", "init", "--wallet")
	o.run("Hello there", "put", "greeting")
	o.quit(o.open().See("Hello there"))
}

func TestAMembersKeystorePasswordIsAskedForAgain(t *testing.T) {
	const password = "p\u00e4ssword"
	r := newCouncilRoom(t, func(o *operator) {
		o.env = append(o.env, "COFFER_WALLET="+filepath.Join(rig.Root(), "signer/wallet/testdata/ethers.json"))
		o.alsoWith("COFFER_WALLET_PASSWORD_FILE="+o.write("password", password)).run("", "council", "card", "lark", "--wallet", "--out", "5.card")
	})
	term := r.begin(r.open("recover")).Press("end", "enter").See("needs its password").Type("no\r")
	agreeAs(term.See("Wrong password").Type(password+"\r"), "lark")
}
