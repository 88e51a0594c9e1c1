//go:build !linux && !darwin

package holder

import (
	"context"
	"net"
	"os/exec"

	"coffer/internal/fail"
)

// For gives a holder that never holds anything, since there is no check here of
// who is at the other end of a socket.
func For(string, func(string) string) Holder { return Holder{} }

// Check says that a vault cannot be held on this system.
func (Holder) Check() error {
	return fail.New(nil, `"unlock --for" works only on Linux and macOS`).
		Hint("for scripts, add a key from ssh-agent, or set COFFER_PIN_FILE or COFFER_PASSPHRASE_FILE")
}

func (h Holder) prepare(*exec.Cmd) error { return h.Check() }

func (Holder) dial(context.Context) (net.Conn, error) { return nil, errNone }

func ownedBy(*net.UnixConn, int) bool { return false }
