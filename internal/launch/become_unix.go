//go:build !windows

package launch

import "syscall"

// Become replaces this process with the command, and returns only if it cannot.
// So signals and the exit status are the command's own, and no parent stays
// behind with secrets in its memory.
func Become(path string, args, env []string) error {
	return cannotRun(args[0], syscall.Exec(path, args, env))
}
