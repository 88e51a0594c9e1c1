package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"runtime"
	"strings"

	"golang.org/x/term"

	"coffer/internal/fail"
	"coffer/signer"
)

var errNoTerminal = errors.New("there is no terminal to ask at")

func isTerminal(f *os.File) bool { return term.IsTerminal(int(f.Fd())) }

// interactive reports whether there is someone to ask.
func (a *app) interactive() bool { return isTerminal(a.stdin) || isTerminal(a.stderr) }

// ask prompts at the terminal, even when standard input is a pipe.
func (a *app) ask(ctx context.Context, prompt string, hidden bool) ([]byte, error) {
	if !a.interactive() {
		return nil, errNoTerminal
	}
	in, out := a.stdin, a.stderr
	if !isTerminal(in) || !isTerminal(out) {
		name := "/dev/tty"
		if runtime.GOOS == "windows" {
			name = "CONIN$"
		}
		if tty, err := os.OpenFile(name, os.O_RDWR, 0); err == nil {
			defer func() { _ = tty.Close() }()
			if in = tty; runtime.GOOS != "windows" {
				out = tty
			}
		}
	}
	modes, err := term.GetState(int(in.Fd()))
	if err != nil {
		return nil, errNoTerminal
	}
	_ = a.out.Flush() // a failure stays in a.out until the end
	read := func() ([]byte, error) { return bufio.NewReader(in).ReadBytes('\n') }
	if hidden {
		if read, err = hideTyping(in); err != nil {
			return nil, fmt.Errorf("cannot hide what is typed: %w", err)
		}
	}
	fmt.Fprint(out, prompt)
	answer, err := interruptible(ctx, read)
	// An interrupted secret would leave the echo off.
	_ = term.Restore(int(in.Fd()), modes)
	if err != nil || !strings.HasSuffix(string(answer[max(0, len(answer)-1):]), "\n") {
		fmt.Fprintln(out)
	}
	if errors.Is(err, io.EOF) {
		err = context.Canceled
	}
	return answer, err
}

// askLine reads one line that is shown as it is typed.
func (a *app) askLine(ctx context.Context, prompt string) (string, error) {
	line, err := a.ask(ctx, prompt, false)
	return strings.TrimSpace(string(line)), err
}

// askSecret reads one line without showing it. It is wiped at exit.
func (a *app) askSecret(ctx context.Context, prompt string) ([]byte, error) {
	answer, err := a.ask(ctx, prompt, true)
	a.atExit(func() { clear(answer) })
	return answer, err
}

// confirm gives nil if --yes was given or the user agrees.
func (a *app) confirm(ctx context.Context, format string, args ...any) error {
	if a.yes {
		return nil
	}
	question := fmt.Sprintf(format, args...)
	answer, err := a.askLine(ctx, question+" [y/N] ")
	switch {
	case errors.Is(err, errNoTerminal):
		return fail.New(fail.ErrUsage, "this needs a confirmation, and %w", err).Hint("%s", question).Hint("nothing was changed; add --yes to go ahead")
	case err == nil && !strings.EqualFold(answer, "y") && !strings.EqualFold(answer, "yes"):
		return errors.New("not confirmed; nothing was changed")
	}
	return err
}

// retyping gives attempt three tries at a passphrase or password that is typed. After a
// slip, people type it again without looking, and a shell would keep it in its history.
// Each try must use the same signers, which remember a PIN that was refused.
func retyping[T any](a *app, attempt func() (T, error)) (T, error) {
	phraseTyped, passwordTyped := os.Getenv("COFFER_PASSPHRASE_FILE") == "", os.Getenv("COFFER_WALLET_PASSWORD_FILE") == ""
	for tries := 1; ; tries++ {
		known := a.phrase != nil // from an unlock before this work
		result, err := attempt()
		if tries == 3 || !errors.Is(err, signer.ErrWrongKey) {
			return result, err
		}
		switch password := errors.Is(err, fail.ErrPassword); {
		case password && passwordTyped:
			a.say("That is not the keystore's password. Try again.")
		case phraseTyped && a.phrase != nil && (!password || !known):
			a.say("That is not the passphrase. Try again.")
		default:
			return result, err
		}
		if phraseTyped {
			a.phrase = nil
		}
	}
}
