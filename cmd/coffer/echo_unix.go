//go:build unix

package main

import (
	"os"

	"github.com/charmbracelet/x/termios"
)

// hideTyping comes before a secret's prompt, or a paste that follows the prompt
// at once would be shown. A failure is left to the read, which does the same.
func hideTyping(tty *os.File) {
	if modes, err := termios.GetTermios(int(tty.Fd())); err == nil {
		//nolint:unconvert // The speeds have 64 bits on macOS.
		_ = termios.SetTermios(int(tty.Fd()), uint32(modes.Ispeed), uint32(modes.Ospeed), nil, nil, nil, nil, map[termios.L]bool{termios.ECHO: false})
	}
}
