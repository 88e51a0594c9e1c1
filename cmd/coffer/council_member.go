package main

import (
	"context"
	"errors"
	"fmt"
	"os"

	"github.com/spf13/cobra"

	"coffer/internal/fail"
	"coffer/recovery"
	"coffer/signer"
	"coffer/signer/paper"
	"coffer/signer/passphrase"
	"coffer/vault/council"
)

// memberKeyFlags is KEY, or a paper code, which only a council member can have.
type memberKeyFlags struct {
	*keyFlags
	paper bool
}

func (a *app) memberKeyFlags(cmd *cobra.Command, paperUsage string) *memberKeyFlags {
	k := &memberKeyFlags{keyFlags: a.keyFlags(cmd)}
	cmd.Flags().BoolVar(&k.paper, "paper", false, paperUsage)
	return k
}

func (k *memberKeyFlags) checkOneKey() error {
	if k.paper && k.kind() != "" {
		return fail.New(fail.ErrUsage, "--paper and --%s are two keys", k.kind()).Hint("give one")
	}
	return nil
}

func (k *memberKeyFlags) checkNew(card *armourFlag) error {
	switch {
	case !k.paper && k.kind() == "":
		return fail.New(nil, "%w", k.check()).Hint("or --paper, for a code to write down")
	case !k.paper:
		return k.check()
	case card.toStdout():
		return fail.New(fail.ErrUsage, "--paper needs --out, or the secret code would be sent along with the card")
	}
	return k.checkOneKey()
}

// enrolMember also gives a new paper code, unless it has been shown and checked already.
func (k *memberKeyFlags) enrolMember(ctx context.Context, name string) (member *signer.Enrolment, unshown string, err error) {
	if !k.paper {
		member, err = k.enrol(ctx, name, signer.EnrolPortable)
		return member, "", err
	}
	a, code := k.a, paper.Generate()
	if member, err = signer.EnrolPortable(ctx, paper.New(passphrase.Is([]byte(code))), name); err != nil {
		return nil, "", err
	}
	a.atExit(member.Principal.Destroy)
	if a.json || !isTerminal(a.stdout) || !isTerminal(a.stderr) {
		return member, code, nil
	}
	a.say("Write this code on paper and keep it safe. There is no other copy.\n\n    %s\n\nNow type it from the paper, to check what you wrote.", code)
	typed, err := signer.Derive(ctx, member.Identity, paper.New(a.askPaperCode))
	if errors.Is(err, signer.ErrWrongKey) {
		err = fail.New(nil, "that is not the code that was shown").Hint("no card was made; run the command again")
	}
	typed.Destroy()
	return member, "", err
}

// askPaperCode asks until the code has no slip.
func (a *app) askPaperCode(ctx context.Context) ([]byte, error) {
	for {
		code, err := a.askSecret(ctx, "Paper code: ")
		if errors.Is(err, errNoTerminal) {
			return nil, fail.New(errors.Join(signer.ErrAbsent, fail.ErrUnlock), "a paper code is needed, and %w", err).
				Hint("name a file that holds it in COFFER_PAPER_CODE_FILE")
		}
		if err != nil {
			return nil, err
		}
		if err = paper.Check(code); err == nil {
			return code, nil
		}
		a.say("%v", err)
	}
}

// memberSigners gives the signers that KEY names, or all.
func (k *memberKeyFlags) memberSigners() ([]signer.Signer, error) {
	var code []byte
	written := paper.New(func(ctx context.Context) (_ []byte, err error) {
		if code == nil {
			code, err = k.a.secretFile("COFFER_PAPER_CODE_FILE")
		}
		if code == nil && err == nil {
			code, err = k.a.askPaperCode(ctx)
		}
		return code, err
	})
	if k.paper {
		return []signer.Signer{written}, k.checkOneKey()
	}
	signers, err := k.existing()
	if k.kind() == "" {
		signers = append(signers, written)
	}
	return signers, err
}

// armourFlag is the --out of a command that writes a card, request or approval.
type armourFlag struct {
	a          *app
	kind, path string
}

func (a *app) armourFlag(cmd *cobra.Command, kind string) *armourFlag {
	o := &armourFlag{a: a, kind: kind}
	cmd.Flags().StringVar(&o.path, "out", "", "write the "+kind+" to `FILE` (default a new file here, or a pipe)")
	return o
}

func (o *armourFlag) toStdout() bool { return o.path == "" || o.path == "-" }

func (o *armourFlag) name() string {
	if o.toStdout() {
		return "the " + o.kind
	}
	return o.path
}

// check also picks a file if the text would otherwise scroll past in a terminal.
func (o *armourFlag) check() error {
	for n := 1; o.path == "" && isTerminal(o.a.stdout); n++ {
		name := fmt.Sprintf("%s-%d.txt", o.kind, n)
		if _, err := os.Lstat(name); err != nil {
			o.path = name
		}
	}
	switch {
	case !o.toStdout():
		return council.CheckOutput(o.path, o.kind)
	case o.a.json:
		return fail.New(fail.ErrUsage, "--json needs --out, as the %s cannot share standard output with it", o.kind)
	}
	return nil
}

func (o *armourFlag) write(text []byte) error {
	if !o.toStdout() {
		return council.Save(o.path, text)
	}
	_, err := o.a.out.Write(text)
	return err
}

// openMail reads files, folders and "-". Each Mail carries its own failure.
func (a *app) openMail(ctx context.Context, paths ...string) (all []council.Mail) {
	for _, path := range paths {
		if path != "" && path != "-" {
			all = append(all, council.OpenMail(path)...)
			continue
		}
		text, err := a.readInput(ctx, "-", recovery.MaxText)
		all = append(all, council.Mail{Source: "standard input", Text: text, Err: err})
	}
	return all
}

func (a *app) openRequest(ctx context.Context, path string) (*recovery.Request, error) {
	mail := a.openMail(ctx, path)
	if len(mail) > 1 {
		return nil, fail.New(fail.ErrUsage, "%q is a folder", path).Hint("name the request's file")
	}
	return mail[0].Request()
}
