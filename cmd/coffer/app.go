package main

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"io"
	"io/fs"
	"os"
	"strings"

	"coffer/internal/fail"
	"coffer/internal/text"
	"coffer/signer"
	"coffer/vault"
)

// app is one run of the program: its streams, global flags and what it must wipe at the end.
type app struct {
	stdin, stdout, stderr *os.File
	// out is stdout for data. It is buffered, and a failed write fails the command.
	out *bufio.Writer

	vaultPath, confirmVault string
	json, yes               bool

	phrase   []byte // the passphrase of an existing key, once asked
	cleanups []func()
}

func newApp() *app {
	return &app{stdin: os.Stdin, stdout: os.Stdout, stderr: os.Stderr, out: bufio.NewWriterSize(os.Stdout, 16<<10)}
}

// atExit has cleanup run when the command ends, the last added first.
func (a *app) atExit(cleanup func()) { a.cleanups = append(a.cleanups, cleanup) }

func (a *app) close() error {
	for i := len(a.cleanups) - 1; i >= 0; i-- {
		a.cleanups[i]()
	}
	return a.out.Flush()
}

// file is the vault that the flags and the environment name.
func (a *app) file() vault.File {
	f := vault.At(cmp.Or(a.vaultPath, os.Getenv("COFFER_VAULT"), vault.DefaultPath()))
	if a.confirmVault != "" {
		f.Confirm = func(_ context.Context, id vault.ID) (bool, error) { return checkVaultID(a.confirmVault, id) }
	}
	return f
}

func checkVaultID(given string, id vault.ID) (bool, error) {
	given = strings.ToLower(strings.NewReplacer(" ", "", "-", "").Replace(given))
	if len(given) < 32 || !strings.HasPrefix(id.String(), given) {
		return false, fail.New(fail.ErrUnlock, "that is not this vault's id").
			Hint("give at least its first 32 digits; if they are right, this file is not the vault you were added to")
	}
	return true, nil
}

// promptingFile is file, and may ask at the terminal for the vault's id.
func (a *app) promptingFile() vault.File {
	f := a.file()
	if f.Confirm == nil && a.interactive() {
		f.Confirm = func(ctx context.Context, id vault.ID) (bool, error) {
			a.say(`Your key has not opened this vault before. Ask whoever added it for the id that their "coffer status" shows.`)
			given, err := a.askLine(ctx, "Vault id: ")
			if err != nil {
				return false, err
			}
			return checkVaultID(given, id)
		}
	}
	return f
}

// unlock opens the vault with whatever is at hand. It is locked at exit.
func (a *app) unlock(ctx context.Context) (*vault.Vault, error) {
	if v, err := resume(ctx, a.file()); v != nil || err != nil {
		return a.lockAtExit(v, err)
	}
	return a.unlockAfresh(ctx)
}

// unlockAfresh is unlock with the key itself, as a change to the keys needs.
func (a *app) unlockAfresh(ctx context.Context) (*vault.Vault, error) {
	return a.unlockWith(ctx, a.signers()...)
}

func (a *app) unlockWith(ctx context.Context, signers ...signer.Signer) (*vault.Vault, error) {
	return a.lockAtExit(retyping(a, func() (*vault.Vault, error) { return a.promptingFile().Unlock(ctx, signers...) }))
}

func (a *app) lockAtExit(v *vault.Vault, err error) (*vault.Vault, error) {
	if v != nil {
		a.atExit(v.Lock)
	}
	return v, err
}

// openInput opens a file, or standard input for "" and "-". It is closed at exit.
func (a *app) openInput(path string) (*os.File, error) {
	if path == "" || path == "-" {
		if isTerminal(a.stdin) {
			a.say("Reading standard input; end it with Ctrl+D.")
		}
		return a.stdin, nil
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, cannotRead(path, err)
	}
	a.atExit(func() { _ = file.Close() })
	return file, nil
}

func cannotRead(path string, err error) error {
	var failed *fs.PathError
	if errors.As(err, &failed) {
		err = failed.Err
	}
	return fail.New(nil, "cannot read %q: %w", path, err).Hint("check the path and its permissions")
}

// readInput reads all of openInput, exactly, and refuses more than limit bytes.
func (a *app) readInput(ctx context.Context, path string, limit int) ([]byte, error) {
	file, err := a.openInput(path)
	if err != nil {
		return nil, err
	}
	data, err := interruptible(ctx, func() ([]byte, error) { return io.ReadAll(io.LimitReader(file, int64(limit)+1)) })
	switch {
	case ctx.Err() != nil:
		return nil, ctx.Err()
	case err != nil:
		return nil, cannotRead(file.Name(), err)
	case len(data) > limit:
		size := text.Size(limit)
		if limit%(1<<20) == 0 {
			size = text.Number(limit>>20) + " MiB"
		}
		return nil, fail.New(nil, "%s is larger than the limit of %s", file.Name(), size).Hint("nothing was changed; give a smaller one")
	}
	return data, nil
}

// interruptible lets Ctrl+C end a wait for input, which a blocked read would not notice.
func interruptible(ctx context.Context, read func() ([]byte, error)) ([]byte, error) {
	var data []byte
	done := make(chan error, 1)
	go func() {
		var err error
		data, err = read()
		done <- err
	}()
	select {
	case err := <-done:
		return data, err
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

// optional gives args[i], or "" if there are not that many.
func optional(args []string, i int) string {
	if i < len(args) {
		return args[i]
	}
	return ""
}
