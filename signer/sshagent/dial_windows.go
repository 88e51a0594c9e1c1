package sshagent

import (
	"context"
	"net"
	"path/filepath"
	"strings"

	"github.com/Microsoft/go-winio"
)

func dial(ctx context.Context, socket string) (net.Conn, error) {
	if socket == "" {
		socket = `\\.\pipe\openssh-ssh-agent`
	}
	if pipe := filepath.FromSlash(socket); strings.HasPrefix(pipe, `\\.\pipe\`) {
		return winio.DialPipeContext(ctx, pipe)
	}
	return new(net.Dialer).DialContext(ctx, "unix", socket)
}
