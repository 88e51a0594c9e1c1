package main

// What the commands for pwenc strings, artifacts and bound prompts share.

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"os"

	"github.com/spf13/cobra"

	"coffer/internal/fail"
	"coffer/internal/textfile"
	"coffer/vault/behaviour"
)

// readSecretFile leaves the path out of its error, as someone will give the secret itself.
func (a *app) readSecretFile(what, path string) ([]byte, error) {
	content, err := textfile.ReadFile(path, 64<<10)
	a.atExit(func() { clear(content) })
	if secret := bytes.TrimRight(content, "\r\n"); err == nil && len(secret) > 0 {
		return secret, nil
	}
	return nil, fail.New(fail.ErrUnlock, "the %s's file is missing, empty or not text", what).Hint("give the path of a file that holds the %s", what)
}

// passwordFlags is an artifact's password on one command.
type passwordFlags struct {
	a    *app
	ask  bool
	file string
}

func (a *app) passwordFlags(cmd *cobra.Command, purpose string) *passwordFlags {
	p := &passwordFlags{a: a}
	cmd.Flags().BoolVar(&p.ask, "password", false, "ask for the password "+purpose)
	cmd.Flags().StringVar(&p.file, "password-file", "", "read that password from `FILE`")
	return p
}

// existing gives the password, or nil if neither flag was given.
func (p *passwordFlags) existing(ctx context.Context) ([]byte, error) {
	if p.file != "" {
		return p.a.readSecretFile("password", p.file)
	}
	if !p.ask {
		return nil, nil
	}
	password, err := p.a.askSecret(ctx, "The artifact's password: ")
	if errors.Is(err, errNoTerminal) {
		return nil, fail.New(fail.ErrUnlock, "the artifact's password is needed, and %w", err).Hint("name a file that holds it with --password-file")
	} else if err == nil && len(password) == 0 {
		return nil, fail.New(fail.ErrUnlock, "the password is empty")
	}
	return password, err
}

// chosen is existing for a new password, which is typed twice.
func (p *passwordFlags) chosen(ctx context.Context) ([]byte, error) {
	for {
		password, err := p.existing(ctx)
		if err != nil || password == nil || p.file != "" {
			return password, err
		}
		if again, err := p.a.askSecret(ctx, "The same again: "); err != nil || bytes.Equal(password, again) {
			return password, err
		}
		p.a.say("The two differ. Try again.")
	}
}

// prefixFlag is an existing prefix on one command.
type prefixFlag struct {
	a    *app
	file string
}

func (a *app) prefixFlag(cmd *cobra.Command) *prefixFlag {
	p := &prefixFlag{a: a}
	cmd.Flags().StringVar(&p.file, "prefix-file", "", "the secret prefix's `FILE` (or $COFFER_PREFIX_FILE)")
	return p
}

func (p *prefixFlag) path() string { return cmp.Or(p.file, os.Getenv("COFFER_PREFIX_FILE")) }

// given gives the prefix from its file, or "" if none is named.
func (p *prefixFlag) given() (string, error) {
	path := p.path()
	if path == "" {
		return "", nil
	}
	prefix, err := p.a.readSecretFile("prefix", path)
	return string(prefix), err
}

// needed is given, but asks if there is no file.
func (p *prefixFlag) needed(ctx context.Context) (string, error) {
	if prefix, err := p.given(); prefix != "" || err != nil {
		return prefix, err
	}
	prefix, err := p.a.askSecret(ctx, "Prefix: ")
	if errors.Is(err, errNoTerminal) {
		err = fail.New(fail.ErrUnlock, "the secret prefix is needed, and %w", err).Hint("name a file that holds it with --prefix-file")
	}
	return string(prefix), err
}

func prefixOutFlag(cmd *cobra.Command) *string {
	return cmd.Flags().String("prefix-out", "", "write the new prefix to `FILE` instead of printing it")
}

// prefixKeeper gives the function that hands a new prefix to the user, which
// happens before anything is sealed under it.
func (a *app) prefixKeeper(path string) (func(prefix string) error, error) {
	if path != "" {
		write, err := a.privateOutput(path, false)
		return func(prefix string) error { return write([]byte(prefix + "\n")) }, err
	}
	null, _ := os.Stat(os.DevNull)
	if out, _ := a.stdout.Stat(); a.json || os.SameFile(out, null) {
		return nil, fail.New(fail.ErrUsage, "the new prefix has nowhere to go").Hint("name a file for it with --prefix-out")
	}
	return func(prefix string) error {
		a.say("Store this prefix now. It is not shown again:")
		_, _ = a.out.WriteString(prefix + "\n") // Flush reports a failure
		return a.out.Flush()
	}, nil
}

// evictIfDenied also ends an "unlock --for" after a wrong prefix.
func (a *app) evictIfDenied(ctx context.Context, err error) error {
	if !errors.Is(err, behaviour.ErrDenied) {
		return err
	}
	_, stopErr := holderOf(a.file()).Stop(context.WithoutCancel(ctx))
	return errors.Join(err, stopErr)
}
