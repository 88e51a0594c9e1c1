// Package launch hands the process over to a command, with an environment
// that may come from files.
package launch

import (
	"errors"
	"fmt"
	"io/fs"
	"os/exec"
)

// status is an exit status, with what to say about it.
type status struct {
	error
	code int
}

func (s status) ExitStatus() int { return s.code }

// Find gives the path of a command, or an error with a shell's exit status:
// 127 if there is no such command and 126 if it cannot be run.
func Find(name string) (string, error) {
	path, err := exec.LookPath(name)
	if errors.Is(err, exec.ErrNotFound) || errors.Is(err, fs.ErrNotExist) {
		return "", status{fmt.Errorf("there is no command %q", name), 127}
	} else if err != nil {
		return "", cannotRun(name, errors.Unwrap(err))
	}
	return path, nil
}

func cannotRun(name string, err error) error {
	return status{fmt.Errorf("cannot run %q: %w", name, err), 126}
}
