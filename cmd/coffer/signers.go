package main

import (
	"bytes"
	"context"
	"errors"
	"os"
	"strings"
	"unicode/utf8"

	"github.com/spf13/cobra"

	"coffer/internal/fail"
	"coffer/internal/textfile"
	"coffer/signer"
	"coffer/signer/passphrase"
	"coffer/signer/sshagent"
)

// keyKind is one spelling of KEY other than --passphrase, which goes with any of them.
type keyKind struct {
	flag, usage string
	// needsValue is set if the flag cannot stand alone.
	needsValue bool
	// addFlags, if set, declares further flags for making such a key.
	addFlags func(cmd *cobra.Command)
	// open gives the signer. value is "" for the bare flag. cmd is nil at an
	// unlock, where the signer must trouble nobody until it is asked for one of its keys.
	open func(a *app, cmd *cobra.Command, value string) (signer.Signer, error)
}

// keyKinds is in the order in which an unlock tries them.
var keyKinds = []keyKind{sshKind, pivKind, walletKind}

var sshKind = keyKind{
	flag: "ssh", usage: "a key in ssh-agent: the first usable one, or =`FINGERPRINT`",
	open: func(_ *app, _ *cobra.Command, fingerprint string) (signer.Signer, error) {
		return sshagent.New(os.Getenv("SSH_AUTH_SOCK"), fingerprint), nil
	},
}

// signers gives all that might open a vault, the quietest first.
func (a *app) signers() []signer.Signer {
	var all []signer.Signer
	for _, kind := range keyKinds {
		if s, err := kind.open(a, nil, ""); err == nil && s != nil {
			all = append(all, passphrase.Add(s, a.existingPassphrase, signer.KDF{}))
		}
	}
	alone := passphrase.New(a.existingPassphrase, signer.KDF{})
	if os.Getenv("COFFER_PASSPHRASE_FILE") != "" {
		// A script that gives a passphrase should not be asked for a PIN first.
		return append([]signer.Signer{all[0], alone}, all[1:]...)
	}
	return append(all, alone)
}

// bareFlag is the value of a KEY flag that was given none.
const bareFlag = "any"

// keyFlags is KEY on one command.
type keyFlags struct {
	a          *app
	cmd        *cobra.Command
	passphrase bool
	kdf        string
}

// keyFlags declares --ssh, --passphrase and the rest on cmd.
func (a *app) keyFlags(cmd *cobra.Command) *keyFlags {
	k, flags := &keyFlags{a: a, cmd: cmd}, cmd.Flags()
	for _, kind := range keyKinds {
		if flags.String(kind.flag, "", kind.usage); !kind.needsValue {
			flags.Lookup(kind.flag).NoOptDefVal = bareFlag
		}
		if kind.addFlags != nil {
			kind.addFlags(cmd)
		}
	}
	flags.BoolVar(&k.passphrase, "passphrase", false, "a passphrase, alone or as well as another key")
	flags.StringVar(&k.kdf, "kdf", "prod", "the cost of a new passphrase: `dev|prod|paranoid`")
	return k
}

// kind gives the kind of key that was chosen, or "".
func (k *keyFlags) kind() string {
	for _, kind := range keyKinds {
		if k.cmd.Flags().Changed(kind.flag) {
			return kind.flag
		}
	}
	if k.passphrase {
		return passphrase.Kind
	}
	return ""
}

// check refuses a missing or contradictory KEY. Call it before anything is asked.
func (k *keyFlags) check() error {
	var all, chosen []string
	for _, kind := range keyKinds {
		if all = append(all, "--"+kind.flag); k.cmd.Flags().Changed(kind.flag) {
			chosen = append(chosen, "--"+kind.flag)
		}
	}
	switch {
	case len(chosen) > 1:
		return fail.New(fail.ErrUsage, "%s are two keys", strings.Join(chosen, " and ")).Hint("give one")
	case k.kind() == "":
		return fail.New(fail.ErrUsage, "say which key to use").Hint("give %s or --passphrase", strings.Join(all, ", "))
	}
	_, err := passphrase.Profile(k.kdf)
	return err
}

func (k *keyFlags) signer(withPassphrase bool, ask passphrase.Ask) (signer.Signer, error) {
	if err := k.check(); err != nil {
		return nil, err
	}
	cost, _ := passphrase.Profile(k.kdf)
	for _, kind := range keyKinds {
		if kind.flag != k.kind() {
			continue
		}
		value := k.cmd.Flags().Lookup(kind.flag).Value.String()
		if value == bareFlag {
			value = ""
		}
		s, err := kind.open(k.a, k.cmd, value)
		if err == nil && withPassphrase {
			s = passphrase.Add(s, ask, cost)
		}
		return s, err
	}
	return passphrase.New(ask, cost), nil
}

// existing gives the signers for a key that is enrolled already: the one that KEY names, or any.
func (k *keyFlags) existing() ([]signer.Signer, error) {
	if k.kind() == "" {
		return k.a.signers(), nil
	}
	s, err := k.signer(true, k.a.existingPassphrase)
	return []signer.Signer{s}, err
}

// enrol makes a new key, with how being signer.Enrol or signer.EnrolPortable.
// A command that also unlocks does that first. The principal is wiped at exit.
func (k *keyFlags) enrol(ctx context.Context, name string, how func(context.Context, signer.Signer, string) (*signer.Enrolment, error)) (*signer.Enrolment, error) {
	var phrase []byte
	s, err := k.signer(k.passphrase, func(ctx context.Context) (_ []byte, err error) {
		if phrase == nil {
			phrase, err = k.a.newPassphrase(ctx)
		}
		return phrase, err
	})
	if err != nil {
		return nil, err
	}
	enrolled, err := retyping(k.a, func() (*signer.Enrolment, error) { return how(ctx, s, name) })
	if err != nil {
		return nil, err
	}
	k.a.atExit(enrolled.Principal.Destroy)
	return enrolled, nil
}

// secretFile reads the file that an environment variable names, without its
// last line end. It gives nil if the variable is not set.
func (a *app) secretFile(variable string) ([]byte, error) {
	path := os.Getenv(variable)
	if path == "" {
		return nil, nil
	}
	content, err := textfile.ReadFile(path, 64<<10)
	if err != nil {
		// The variable's value is left out, as someone will set it to the secret itself.
		return nil, fail.New(fail.ErrUnlock, "%s does not name a readable text file", variable).Hint("set it to the path of a file that holds the secret")
	}
	a.atExit(func() { clear(content) })
	if content = bytes.TrimRight(content, "\r\n"); len(content) == 0 {
		return nil, fail.New(fail.ErrUnlock, "the file of %s is empty", variable).Hint("put the secret in it")
	}
	return content, nil
}

func (a *app) existingPassphrase(ctx context.Context) (_ []byte, err error) {
	if a.phrase == nil {
		a.phrase, err = a.secretFile("COFFER_PASSPHRASE_FILE")
	}
	if a.phrase == nil && err == nil {
		a.phrase, err = a.askSecret(ctx, "Passphrase: ")
	}
	if errors.Is(err, errNoTerminal) {
		err = fail.New(errors.Join(signer.ErrAbsent, fail.ErrUnlock), "a passphrase is needed, and %w", err).Hint("name a file that holds it in COFFER_PASSPHRASE_FILE")
	}
	return a.phrase, err
}

// shortPassphrase is the length below which a new passphrase gets advice.
const shortPassphrase = 12

func (a *app) newPassphrase(ctx context.Context) ([]byte, error) {
	phrase, err := a.secretFile("COFFER_NEW_PASSPHRASE_FILE")
	// The passphrase that just unlocked the vault is never taken for the new one.
	if phrase == nil && err == nil && a.phrase == nil {
		phrase, err = a.secretFile("COFFER_PASSPHRASE_FILE")
	}
	if phrase != nil || err != nil {
		return phrase, err
	}
	for {
		phrase, err := a.askSecret(ctx, "New passphrase: ")
		if errors.Is(err, errNoTerminal) {
			return nil, fail.New(fail.ErrUsage, "a new passphrase is needed, and %w", err).Hint("name a file that holds it in COFFER_NEW_PASSPHRASE_FILE")
		}
		if err != nil || len(phrase) == 0 {
			return nil, err
		}
		if utf8.RuneCount(phrase) < shortPassphrase {
			a.say("That is short, and anyone with the file can guess at it. Several random words\nare safer: press Ctrl+C to start again.")
		}
		again, err := a.askSecret(ctx, "The same again: ")
		if err != nil || bytes.Equal(phrase, again) {
			return phrase, err
		}
		a.say("The two differ. Try again.")
	}
}
