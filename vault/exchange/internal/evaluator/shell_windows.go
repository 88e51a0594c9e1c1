package evaluator

import (
	"context"
	"os/exec"
	"syscall"
)

// shell spells out the command line, since cmd does not undo Go's quoting.
func shell(ctx context.Context, command string) *exec.Cmd {
	cmd := exec.CommandContext(ctx, "cmd")
	cmd.SysProcAttr = &syscall.SysProcAttr{CmdLine: `cmd /S /C "` + command + `"`}
	return cmd
}
