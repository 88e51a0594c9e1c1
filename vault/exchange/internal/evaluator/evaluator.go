// Package evaluator runs the operator's own test of an actionable entry.
package evaluator

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strings"
	"time"
)

// ErrRejected marks the evaluator's verdict against an entry. Any other error means that it gave none.
var ErrRejected = errors.New("the evaluator rejected it")

// Run gives a shell command the entry on its standard input. Exit code 0
// passes it and 1 rejects it.
func Run(ctx context.Context, command string, patience time.Duration, entry []byte) error {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	var said opening
	cmd := shell(ctx, command)
	cmd.Stdin, cmd.Stdout, cmd.WaitDelay = bytes.NewReader(entry), &said, time.Second
	// It reads a stranger's text, so it is not told where the vault's keys are.
	cmd.Env = slices.DeleteFunc(os.Environ(), func(variable string) bool {
		return strings.HasPrefix(variable, "COFFER_") || strings.HasPrefix(variable, "SSH_AUTH_SOCK=")
	})
	err := cmd.Run()
	exit, exited := errors.AsType[*exec.ExitError](err)
	reason, _, _ := strings.Cut(strings.TrimSpace(strings.ToValidUTF8(string(said), "")), "\n")
	switch {
	case err == nil || errors.Is(err, exec.ErrWaitDelay):
		return nil
	case ctx.Err() != nil:
		return fmt.Errorf("the evaluator gave no answer in %s", patience)
	case !exited || exit.ExitCode() != 1:
		return fmt.Errorf("the evaluator failed (%w)", err)
	case reason == "":
		return ErrRejected
	}
	return fmt.Errorf("%w: %s", ErrRejected, reason)
}

// opening keeps the first bytes that are written to it.
type opening []byte

func (o *opening) Write(p []byte) (int, error) {
	*o = append(*o, p[:min(len(p), 200-len(*o))]...)
	return len(p), nil
}
