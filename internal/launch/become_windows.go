package launch

import (
	"os"
	"os/exec"
	"os/signal"
)

// Become runs the command and exits with its status, and returns only if it
// cannot: Windows has no way to replace a process.
func Become(path string, args, env []string) error {
	child := &exec.Cmd{Path: path, Args: args, Env: env, Stdin: os.Stdin, Stdout: os.Stdout, Stderr: os.Stderr}
	// The console sends Ctrl+C to the child too, which decides what it means.
	signal.Notify(make(chan os.Signal, 1), os.Interrupt)
	if err := child.Run(); child.ProcessState == nil {
		return cannotRun(args[0], err)
	}
	os.Exit(child.ProcessState.ExitCode())
	return nil
}
