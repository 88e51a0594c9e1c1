package extedit

import (
	"os/exec"

	"golang.org/x/sys/windows"
)

func command(line string, args []string) *exec.Cmd {
	words, err := windows.DecomposeCommandLine(line)
	if err != nil || len(words) == 0 {
		words = []string{line}
	}
	return exec.Command(words[0], append(words[1:], args...)...)
}

func watch(string) (release func()) { return func() {} }
