//go:build !windows

package extedit

import (
	"os/exec"
	"syscall"
)

// command has the shell split the editor's line, as Git does.
func command(line string, args []string) *exec.Cmd {
	return exec.Command("/bin/sh", append([]string{"-c", line + ` "$@"`, "sh"}, args...)...)
}

// watch starts a process that removes dir when this one ends, which covers
// SIGKILL and crashes. It has its own session, so a hang-up does not reach it.
func watch(dir string) (release func()) {
	cmd := exec.Command("/bin/sh", "-c", `read -r _ || rm -rf -- "$1"`, "sh", dir)
	cmd.Env = []string{"PATH=/usr/bin:/bin:/run/current-system/sw/bin"}
	cmd.SysProcAttr = &syscall.SysProcAttr{Setsid: true}
	pipe, err := cmd.StdinPipe()
	if err != nil || cmd.Start() != nil {
		return func() {} // Edit still removes the folder itself
	}
	return func() {
		_ = pipe.Close()
		_ = cmd.Wait()
	}
}
