//go:build piv && linux

package tui

import (
	"testing"

	"coffer/internal/rig/cardrig"
)

func TestYubiKeySetUpAndUnlock(t *testing.T) {
	for name, firmware := range map[string]cardrig.Firmware{"5.4": cardrig.Firmware54, "5.7": cardrig.Firmware57} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			readers, card, o := cardrig.Start(t), cardrig.NewCard(1234567, firmware), newOperator(t)
			o.env = append(o.env, readers.Env())
			touch := make(chan bool)
			t.Cleanup(func() { close(touch) })
			card.OnTouch(func() bool { return <-touch })

			term := o.open().See("Welcome").Press("enter").See("▸ A YubiKey").Press("enter").See("Insert your YubiKey")
			answer := func(question, secret string) { term.See(question).Type(secret).Press("enter") }
			readers.Insert(card)
			term.See("Key name").Press("ctrl+s")
			answer("3 tries left", cardrig.DefaultPIN)
			term.See("has the factory PIN").Press("down", "enter")
			answer("New PIN (6", "246810")
			answer("New PIN again", "246810")
			term.See("Touch YubiKey 1234567 now")
			touch <- true
			term.See("once more")
			touch <- true
			term.See("slot 82", "No attestation").Press("enter").See("4 Keys").Press("4").See("1234567, slot 82")

			readers.Remove(card)
			term.Press("L").See("is not plugged in").Press("enter").See("Insert YubiKey 1234567")
			other := cardrig.NewCard(7654321, firmware)
			readers.Insert(other)
			term.See("wrong card: found YubiKey 7654321").Press("esc").Gone("Insert YubiKey").Press("enter").See("Insert YubiKey")
			readers.Insert(card)
			answer("3 tries left", "111111")
			answer("2 tries left", "222222")
			term.See("One more wrong PIN", "▸ Stop here").Press("down", "enter")
			answer("(1 try left)", "246810")
			term.See("Touch YubiKey").Press("esc").Gone("Touch YubiKey").See("The vault is locked")
			touch <- false

			term.Press("enter")
			answer("3 tries left", "246810")
			term.See("Touch YubiKey")
			touch <- false
			term.See("not touched in time").Press("enter").See("Touch YubiKey")
			touch <- true
			term.See("yubikey ●")

			term.Press("R", "y").See("3 tries left").Press("esc").Gone("tries left").See("epoch 1")
			o.quit(term)
			if sent := other.State().PINsSent; len(sent) > 0 {
				t.Errorf("the other card got %q", sent)
			}
		})
	}
}
