//go:build piv && linux

package piv

import (
	"context"
	"crypto/ed25519"
	"errors"
	"io"
	"net"
	"path/filepath"
	"slices"
	"testing"

	pivgo "github.com/go-piv/piv-go/v2/piv"

	"coffer/internal/rig"
	"coffer/internal/rig/cardrig"
	"coffer/signer"
)

func TestPINTriesAreSpentWithCare(t *testing.T) {
	_, card, id := enrolled(t)
	step := func(name string, tries byte, try func(t *testing.T), sent ...string) {
		t.Run(name, func(t *testing.T) {
			card.SetPIN("246810", tries)
			before := len(card.State().PINsSent)
			try(t)
			if got := card.State().PINsSent[before:]; !slices.Equal(got, sent) {
				t.Errorf("the card got %q, want %q", got, sent)
			}
		})
	}
	step("a person", 3, func(t *testing.T) {
		says(t, unlock(t, id, Config{Dialog: answering(t,
			"3 tries left", "12", "not sent", "123456789", "not sent", "111111",
			"wrong PIN / PIN for YubiKey 1234567 (2 tries left)", "111111", "same wrong PIN", "222222",
			"One more wrong PIN", "Use the last try", "1 try left", "246810",
		)}), "")
	}, "111111", "222222", "246810")
	step("a person who stops", 1, func(t *testing.T) {
		says(t, unlock(t, id, Config{Dialog: answering(t, "One more wrong PIN", "Stop")}), "stopped with 1 try left")
	})
	step("a person who blocks it", 1, func(t *testing.T) {
		says(t, unlock(t, id, Config{Dialog: answering(t, "One more", "last try", "PIN", "111111")}), "is blocked")
		says(t, unlock(t, id, Config{Dialog: answering(t)}), "unblock-pin")
	}, "111111")
	step("a script with a wrong PIN", 3, func(t *testing.T) {
		s := New(Config{PIN: pinIs("111111")})
		for range 3 {
			_, err := s.Secret(t.Context(), id.Key)
			says(t, err, "wrong PIN for YubiKey 1234567: 2 tries left")
		}
	}, "111111")
	step("a script at the last try", 1, func(t *testing.T) {
		says(t, unlock(t, id, Config{PIN: pinIs("246810")}), "a script may not spend")
	})
	step("tries spent by another program meanwhile", 3, func(t *testing.T) {
		says(t, unlock(t, id, Config{PIN: func() ([]byte, error) {
			card.SetPIN("246810", 1)
			return []byte("111111"), nil
		}}), "a script may not spend")
	})
	step("a script with no fit PIN", 3, func(t *testing.T) {
		says(t, unlock(t, id, Config{PIN: pinIs("1234")}), "6 to 8 characters")
		says(t, unlock(t, id, Config{PIN: pinIs("246810 ")}), "white space")
		says(t, unlock(t, id, Config{}), "COFFER_PIN_FILE")
	})
}

func TestTouch(t *testing.T) {
	readers, card, id := enrolled(t)
	script := Config{PIN: pinIs(factoryPIN)}
	missed := 0
	card.OnTouch(func() bool { missed++; return missed > 2 })
	says(t, unlock(t, id, script), "not touched in time")
	says(t, unlock(t, id, Config{Dialog: answering(t, "PIN", factoryPIN, "not touched in time", "Try again")}), "")

	ctx, cancel := context.WithCancel(t.Context())
	late := make(chan bool)
	card.OnTouch(func() bool { cancel(); return <-late })
	if _, err := New(script).Secret(ctx, id.Key); !errors.Is(err, context.Canceled) {
		t.Errorf("giving up on a touch: %v", err)
	}
	card.OnTouch(nil)
	late <- false
	says(t, unlock(t, id, script), "")

	card.OnTouch(func() bool { readers.Yank(card); return false })
	says(t, unlock(t, id, script), "pulled out")
}

func TestFindsItsCardAmongOthers(t *testing.T) {
	readers, card, id := enrolled(t)
	script := Config{PIN: pinIs(factoryPIN)}
	readers.Remove(card)
	if err := Ready(t.Context(), id.Key); !errors.Is(err, ErrNoCard) {
		t.Errorf("with empty readers: %v", err)
	}
	other := cardrig.NewCard(7654321, cardrig.Firmware57)
	readers.Insert(other)
	says(t, unlock(t, id, script), "wrong card: found YubiKey 7654321, but need 1234567")
	readers.Insert(card)
	says(t, unlock(t, id, script), "")
	if sent := other.State().PINsSent; len(sent) > 0 {
		t.Errorf("the other card got %q", sent)
	}

	_, replacement, _ := ed25519.GenerateKey(nil)
	card.Import(0x9a, replacement, guarded)
	says(t, unlock(t, id, script), "no longer holds the key")
	card.Import(0x90, ed25519.NewKeyFromSeed(make([]byte, 32)), guarded)
	says(t, unlock(t, id, script), "")
}

func TestCardHeldByAnotherProgram(t *testing.T) {
	_, _, id := enrolled(t)
	holder, err := pivgo.Open("Yubico YubiKey Virtual 00 00")
	says(t, err, "")
	says(t, holder.VerifyPIN(factoryPIN), "")
	says(t, unlock(t, id, Config{}), "held by another program")
	// It leaves the PIN entered, which hides the count of tries.
	says(t, holder.Close(), "")
	says(t, unlock(t, id, Config{Dialog: answering(t, "3 tries left", factoryPIN)}), "")
}

func TestCardWithoutPIV(t *testing.T) {
	readers, card := cardrig.Start(t), cardrig.NewCard(1, cardrig.Firmware57)
	card.DisablePIV()
	readers.Use()
	readers.Insert(card)
	t.Cleanup(func() { clear(foreign) })
	for range 2 {
		_, err := Cards(t.Context())
		says(t, err, "no PIV application")
	}
}

func TestServiceOutOfReach(t *testing.T) {
	socket := filepath.Join(rig.ShortDir(t), "pcscd")
	cardrig.UseSocket(t, socket)
	_, err := Cards(t.Context())
	if says(t, err, "pcscd, the smart card service, is not running"); !errors.Is(err, signer.ErrAbsent) {
		t.Error("another key would not be tried")
	}

	// pcscd hangs up on a client that polkit turns down.
	listener, err := net.Listen("unix", socket)
	says(t, err, "")
	t.Cleanup(func() { _ = listener.Close() })
	go func() {
		if client, err := listener.Accept(); err == nil {
			_, _ = io.CopyN(io.Discard, client, 9) // into the request's body, which stays unread
			_ = client.Close()
		}
	}()
	_, err = Cards(t.Context())
	says(t, err, "access to the smart card service was denied")
}
