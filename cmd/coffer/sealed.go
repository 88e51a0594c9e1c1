package main

// What the commands for pwenc strings, artifacts and bound prompts share.

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"coffer/internal/atomicfile"
	"coffer/internal/fail"
	"coffer/internal/textfile"
	"coffer/vault/behaviour"
)

// readSealed reads a token or an artifact however it was saved.
func (a *app) readSealed(ctx context.Context, path string, limit int) ([]byte, error) {
	data, err := a.readInput(ctx, path, limit)
	if err != nil {
		return nil, err
	}
	if data, _, err = textfile.Decode(data, ""); err != nil {
		return nil, fail.New(fail.ErrDamaged, "the input is not UTF-8 or UTF-16 text").Hint("check that it is the right file")
	}
	return bytes.TrimSpace(data), nil
}

// privateOutput checks a path before any work is done, and gives the function
// that puts a 0600 file there. It refuses /dev/stdout and its like.
func (a *app) privateOutput(path string, force bool) (write func([]byte) error, err error) {
	there, _ := os.Lstat(path)
	vaultFile, _ := os.Stat(a.file().Path)
	switch {
	case path == "" || path == "-" || there != nil && !there.Mode().IsRegular():
		return nil, fail.New(fail.ErrUsage, "%q is not a plain file", path).Hint("name a new file: not standard output, a device, a link or a folder")
	case there != nil && os.SameFile(there, vaultFile):
		return nil, fail.New(fail.ErrUsage, "%q is the vault", path).Hint("name a new file")
	case there != nil && !force:
		return nil, fail.New(nil, "%q exists already", path).Hint("nothing was written; name a new file")
	}
	file, err := atomicfile.Create(path)
	if err != nil {
		return nil, err
	}
	a.atExit(file.Abort)
	return func(data []byte) error {
		if _, err := file.Write(data); err != nil {
			return err
		}
		if force {
			return file.Commit()
		}
		return file.CommitNew()
	}, nil
}

// samePlace reports whether two paths name one file, which need not exist yet.
// Case is ignored, as some file systems ignore it.
func samePlace(one, other string) bool {
	same := func(a, b string) bool {
		first, _ := os.Stat(a)
		second, _ := os.Stat(b)
		return os.SameFile(first, second)
	}
	return same(one, other) || strings.EqualFold(filepath.Base(one), filepath.Base(other)) && same(filepath.Dir(one), filepath.Dir(other))
}

// keepsSecrets refuses an output that would replace a prefix or a password, of
// which there may be no other copy.
func keepsSecrets(out string, prefix *prefixFlag, password *passwordFlags) error {
	for _, secret := range []string{prefix.path(), password.file} {
		if out != "" && secret != "" && samePlace(out, secret) {
			return fail.New(fail.ErrUsage, "%q holds the prefix or the password", out).Hint("nothing was written; name a new file")
		}
	}
	return nil
}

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
