package main

import (
	"bytes"
	"context"
	"fmt"
	"os"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"coffer/internal/fail"
	"coffer/internal/keytext"
	"coffer/internal/textfile"
	"coffer/signer"
	"coffer/signer/piv"
	"coffer/vault"
)

var pivKind = keyKind{
	flag: "piv", usage: "a YubiKey: the one plugged in, or =`SERIAL`",
	addFlags: func(cmd *cobra.Command) {
		cmd.Flags().String("piv-slot", "", "use the key in `SLOT`, or make one there if it is a free retired slot")
		cmd.Flags().String("piv-algorithm", "", "make a key of this `TYPE`: ed25519, p256, rsa2048, rsa3072 or rsa4096")
		cmd.Flags().String("piv-management-key-file", "", "a `FILE` with the card's own management key, in hex")
	},
	open: func(a *app, cmd *cobra.Command, serial string) (signer.Signer, error) {
		return a.pivSigner(cmd, serial)
	},
}

// pivSigner gives the signer for the card of that serial, or with "" for any.
// It obeys the --piv-… flags of cmd, which may be nil or lack them.
func (a *app) pivSigner(cmd *cobra.Command, serial string) (*piv.Signer, error) {
	config := piv.Config{Defaults: a.yes, Tell: func(notice piv.Notice) { fmt.Fprintln(a.stderr, keytext.Sentence(notice.Text)) }}
	var err error
	if config.Serial, err = parseSerial(serial); err != nil {
		return nil, err
	}
	if os.Getenv("COFFER_PIN_FILE") != "" {
		config.PIN = func() ([]byte, error) { return a.secretFile("COFFER_PIN_FILE") }
	} else if a.interactive() {
		config.Dialog = cardDialog{a}
	}
	if cmd != nil {
		if err := a.readSetUpFlags(cmd, &config); err != nil {
			return nil, err
		}
	}
	card := piv.New(config)
	a.atExit(card.Forget)
	return card, nil
}

// parseSerial gives zero for any card.
func parseSerial(serial string) (uint32, error) {
	if serial == "" || serial == bareFlag {
		return 0, nil
	}
	number, err := strconv.ParseUint(strings.ReplaceAll(serial, " ", ""), 10, 32)
	if err != nil || number == 0 {
		return 0, fail.New(fail.ErrUsage, "%q is not a YubiKey's serial number", serial).Hint(`it is printed on the key, and "ykman list" shows it`)
	}
	return uint32(number), nil
}

// enrolAfterUnlock enrols one more key for a vault that has these. With a
// single port, the YubiKey that unlocked must first make way for the new one.
func (k *keyFlags) enrolAfterUnlock(ctx context.Context, name string, keys []vault.Key) (*signer.Enrolment, error) {
	if a := k.a; k.kind() == piv.Kind && a.interactive() && !a.yes && os.Getenv("COFFER_PIN_FILE") == "" {
		wanted, err := parseSerial(k.cmd.Flag(piv.Kind).Value.String())
		if err == nil {
			err = keytext.OfferSwap(ctx, cardDialog{a}, keys, wanted)
		}
		if err != nil {
			return nil, err
		}
	}
	return k.enrol(ctx, name, signer.Enrol)
}

func (a *app) readSetUpFlags(cmd *cobra.Command, config *piv.Config) (err error) {
	if slot, _ := cmd.Flags().GetString("piv-slot"); slot != "" {
		if config.Slot, err = piv.ParseSlot(slot); err != nil {
			return err
		}
	}
	if algorithm, _ := cmd.Flags().GetString("piv-algorithm"); algorithm != "" {
		if config.Algorithm, err = piv.ParseAlgorithm(algorithm); err != nil {
			return err
		}
	}
	path, _ := cmd.Flags().GetString("piv-management-key-file")
	if path == "" {
		return nil
	}
	digits, err := textfile.ReadFile(path, 4<<10)
	if err != nil {
		// The path is left out, as someone will give the key itself.
		return fail.New(fail.ErrUsage, "--piv-management-key-file does not name a readable text file").Hint("put the key in a file, in hex")
	}
	defer clear(digits)
	key, err := piv.ParseManagementKey(digits)
	config.ManagementKey = key
	a.atExit(func() { clear(key) })
	return err
}

// cardDialog asks a card's questions at the terminal.
type cardDialog struct{ a *app }

func promptOf(question piv.Question) string {
	if question.Problem == "" {
		return question.Text
	}
	return keytext.Sentence(question.Problem) + "\n" + question.Text
}

func (d cardDialog) Secret(ctx context.Context, question piv.Question) ([]byte, error) {
	answer, err := d.a.askSecret(ctx, promptOf(question)+": ")
	return bytes.Clone(answer), err
}

func (d cardDialog) Choose(ctx context.Context, question piv.Question) (int, error) {
	list := promptOf(question) + "\n"
	for i, option := range question.Options {
		list += fmt.Sprintf("  %d  %s\n", i+1, option)
	}
	for ; ; list = "" {
		answer, err := d.a.askLine(ctx, fmt.Sprintf("%sChoose 1 to %d [1]: ", list, len(question.Options)))
		if err != nil || answer == "" {
			return 0, err
		}
		if n, _ := strconv.Atoi(answer); n >= 1 && n <= len(question.Options) {
			return n - 1, nil
		}
	}
}
