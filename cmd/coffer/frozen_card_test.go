//go:build piv && linux

package main

import (
	"bytes"
	"crypto"
	"crypto/ecdh"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"errors"
	"flag"
	"fmt"
	"os"
	"syscall"
	"testing"

	"coffer/internal/rig"
	"coffer/internal/rig/cardrig"
	"coffer/internal/rig/ptyrig"
)

var freezeExtras = flag.String("freeze-extras", "", "make the frozen vault of this name, such as extras-2")

// The frozen card has a key of each type, in these slots: Ed25519, P-256, X25519 and RSA.
const firstFrozenSlot, lastFrozenSlot = 0x82, 0x85

func slotFile(slot int) string { return fmt.Sprintf("slot-%x.der", slot) }

// cardWith makes the frozen card again, with only the keys of some slots.
func (k *keeper) cardWith(first, last int) *cardrig.Card {
	card := cardrig.NewCard(1234567, cardrig.Firmware57)
	for slot := first; slot <= last; slot++ {
		key, err := x509.ParsePKCS8PrivateKey(k.read(slotFile(slot)))
		frozenMust(k.T, err)
		card.Import(byte(slot), key, cardrig.Policy{PIN: cardrig.PINOnce, Touch: cardrig.TouchAlways})
	}
	return card
}

func TestEachKeyOfTheFrozenCardOpensItsVault(t *testing.T) {
	k, readers := thawed(t, frozenExtras), cardrig.Start(t)
	k.env = append(k.env, readers.Env(), "SSH_AUTH_SOCK=", "COFFER_PIN_FILE=pin", "COFFER_PASSPHRASE_FILE=pin")
	for slot := firstFrozenSlot; slot <= lastFrozenSlot; slot++ {
		card := k.cardWith(slot, slot)
		readers.Insert(card)
		k.run("has old coffer get plan")
		if touches := card.State().Touches; touches != 1 {
			t.Errorf("slot %x took %d touches", slot, touches)
		}
		readers.Remove(card)
	}
}

// TestFreezeExtras runs once for each format, with -freeze-extras. All its keys are throwaways.
func TestFreezeExtras(t *testing.T) {
	if *freezeExtras == "" {
		t.Skip("it needs -freeze-extras")
	}
	k, readers := freezer(t, *freezeExtras), cardrig.Start(t)
	k.env = append(k.env, readers.Env())
	k.embedder()
	k.run("coffer init --ssh --name laptop; echo 'Set aside.' | coffer put damaged")
	// The key of the heading of record 1, revision 1; its sealed value follows it.
	key := []byte("h\x00\x00\x00\x00\x00\x00\x00\x01\x00\x00\x00\x01")
	pieces := bytes.Split(k.read("vault.coffer"), key)
	for _, piece := range pieces[1:] {
		piece[50] ^= 1
	}
	frozenMust(t, os.WriteFile(k.dir+"/vault.coffer", bytes.Join(pieces, key), 0o600))

	_, edwards, err1 := ed25519.GenerateKey(rand.Reader)
	p256, err2 := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	x25519, err3 := ecdh.X25519().GenerateKey(rand.Reader)
	rsa2048, err4 := rsa.GenerateKey(rand.Reader, 2048)
	frozenMust(t, errors.Join(err1, err2, err3, err4))
	for i, key := range []crypto.PrivateKey{edwards, p256, x25519, rsa2048} {
		der, err := x509.MarshalPKCS8PrivateKey(key)
		frozenMust(t, errors.Join(err, os.WriteFile(k.dir+"/"+slotFile(firstFrozenSlot+i), der, 0o644)))
	}
	readers.Insert(k.cardWith(firstFrozenSlot, lastFrozenSlot))
	agentKey, err := rsa.GenerateKey(rand.Reader, 2048)
	frozenMust(t, err)
	der, err := x509.MarshalPKCS8PrivateKey(agentKey)
	frozenMust(t, errors.Join(err, os.WriteFile(k.dir+"/ssh-rsa.der", der, 0o644)))
	k.load(agentKey)
	k.run(`
coffer rotate data --set-aside --yes
echo 123456 >pin
export COFFER_PIN_FILE=pin COFFER_NEW_PASSPHRASE_FILE=pin
coffer key add ed25519 --piv --piv-slot 82 --passphrase --kdf dev --yes
coffer key add p256 --piv --piv-slot 83 --yes
coffer key add x25519 --piv --piv-slot 84 --yes
coffer key add rsa --piv --piv-slot 85 --yes
coffer key add ssh-rsa --ssh="$(ssh-add -l | grep '(RSA)' | cut -d' ' -f2)"
for member in lark wren; do coffer council card $member --paper --out "$HOME/$member.card" >$member.code; done
coffer council set --threshold 2 "$HOME"/*.card --yes
echo old | coffer put plan
echo 'Deploy on Tuesdays.' | coffer engram put rule --label 'Deploy day'
coffer engram search when
coffer audit anchor --file anchor`)

	// A signal seals what is being typed.
	interrupt := func(typing func(*ptyrig.Terminal)) {
		cmd := k.command(rig.Binary(t))
		term := ptyrig.Start(t, cmd)
		typing(term.See("2 Engram", "old"))
		frozenMust(t, cmd.Process.Signal(syscall.SIGTERM))
		term.Exit()
	}
	interrupt(func(term *ptyrig.Terminal) {
		term.Press("2").See("Deploy on Tuesdays.").Press("e").See("Edit node").Type(" unsaved").See("Deploy day unsaved")
	})
	interrupt(func(term *ptyrig.Terminal) { term.Press("e").See("Edit plan").Type("unsaved ").See("unsaved old") })
	k.run(`coffer backup "$HOME/compact"; rm vault.coffer vault.coffer.lock; gzip -9n <"$HOME/compact" >vault.coffer.gz`)
	k.listFrozen()
}
