//go:build piv && linux

package tui

import (
	"bytes"
	"strings"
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
			term.See("slot 82", "no attestation").Press("enter").See("4 Keys").Press("4").See("1234567, slot 82")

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
			term.Gone("not here")

			term.Press("enter")
			answer("3 tries left", "246810")
			term.See("Touch YubiKey")
			touch <- false
			term.See("not touched in time").Press("enter").See("Touch YubiKey")
			touch <- true
			term.See("yubikey ●")

			term.Press("R", "y").See("to rotate the data key", "3 tries left").Press("esc").Gone("tries left").See("epoch 1")
			o.quit(term)
			if sent := other.State().PINsSent; len(sent) > 0 {
				t.Errorf("the other card got %q", sent)
			}
		})
	}
}

func TestASpareYubiKeyWithOnePort(t *testing.T) {
	t.Parallel()
	readers, o := cardrig.Start(t), newOperator(t)
	first, spare := cardrig.NewCard(1111111, cardrig.Firmware57), cardrig.NewCard(2222222, cardrig.Firmware57)
	first.SetPIN("246810", 3)
	spare.SetPIN("135791", 3)
	readers.Insert(first)
	o.env = append(o.env, readers.Env())
	o.alsoWith("COFFER_PIN_FILE="+o.write("pin", "246810")).run("", "init", "--piv")

	term := o.open().See("tries left").Type("246810\r").See("One key and no council").Press("4").See("created with")
	add := func() {
		term.Press("n").See("First confirm with your key, to add another", "tries left").Type("246810\r")
		term.See("▸ A YubiKey").Press("enter").See("YubiKey 1111111 opens this vault already")
	}
	add()
	term.Press("down", "enter").See("Key name").Press("ctrl+s").See("Make a new key").Press("enter").See("tries left").Type("246810\r")
	term.See("Use this key").Press("enter").See("so it is no spare").Press("enter").See("One YubiKey and no council")

	add()
	term.Press("enter").See("It is not there yet")
	readers.Remove(first)
	readers.Insert(spare)
	term.Press("enter").See("Key name").Press("ctrl+u").Type("spare").Press("ctrl+s").See("PIN for YubiKey 2222222").Type("135791\r")
	o.quit(term.See("Use this key").Press("enter").See("added spare").Gone("no council"))
}

func TestAYubiKeysOtherCodes(t *testing.T) {
	t.Parallel()
	readers, card, o := cardrig.Start(t), cardrig.NewCard(1234567, cardrig.Firmware57), newOperator(t)
	card.SetManagementKey(bytes.Repeat([]byte{0xab}, 24), false)
	readers.Insert(card)
	o.env = append(o.env, readers.Env())

	term := o.open().See("Welcome").Press("enter").See("▸ A YubiKey").Press("enter").See("Key name").Press("ctrl+s")
	answer := func(secret string, question ...string) { term.See(question...).Type(secret).Press("enter") }
	answer(cardrig.DefaultPIN, "3 tries left")
	answer("", "▸ Change the PIN and the PUK")
	answer("246810", "New PIN (6")
	answer("246810", "New PIN again")
	answer("13579135", "New PUK (")
	answer("13579135", "New PUK again")
	answer("abab", "a management key of its own")
	answer(strings.Repeat("cd", 24), "32, 48 or 64 hex digits")
	answer(strings.Repeat("ab", 24), "Wrong management key")
	answer("", "slot 82", "no attestation")

	term.See("4 Keys").Press("L").See("The vault is locked").Press("enter")
	answer("111111", "3 tries left")
	answer("222222", "2 tries left")
	term.See("▸ Stop here").Press("down", "enter")
	answer("333333", "(1 try left)")
	term.See("blocked", "unblock-pin")
}
