//go:build piv && linux

package tui

import (
	"testing"

	"coffer/internal/rig/cardrig"
)

func TestRecoveryWithAnAgentACardAndAPassphrase(t *testing.T) {
	readers, card := cardrig.Start(t), cardrig.NewCard(1234567, cardrig.Firmware57)
	readers.Insert(card)
	r := newCouncilRoom(t, func(o *operator) {
		o.env = append(o.env, readers.Env())
		o.alsoWith("COFFER_PIN_FILE="+o.write("pin", "123456")).run("", "council", "card", "lark", "--piv", "--yes", "--out", "5.card")
	})
	readers.Remove(card)

	term := r.begin(r.open("recover"))
	agreeAs(term.Press("enter"), "heron")
	agreeAs(term.Press("j", "enter").See("jay's turn").Type("jay's words").Press("enter"), "jay")
	term.Press("j").See("YubiKey plugged").Press("enter").See("● Insert")
	readers.Insert(card)
	agreeAs(term.See("● PIN").Type("123456").Press("enter"), "lark")
	r.quit(finishRecovery(term).See("heron, jay and lark").Press("enter").See("Sort the tickets."))
	r.holds("triage", "Sort the tickets.")
	r.run("", "verify")
}
