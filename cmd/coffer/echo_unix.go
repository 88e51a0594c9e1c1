//go:build unix

package main

import (
	"os"
	"slices"

	"github.com/charmbracelet/x/termios"
)

// hideTyping comes before a secret's prompt, or a paste that follows the prompt
// at once would be shown. The caller restores the terminal. read leaves its modes
// alone, unlike term.ReadPassword, since it may go on after an interrupt.
func hideTyping(tty *os.File) (read func() ([]byte, error), err error) {
	modes, err := termios.GetTermios(int(tty.Fd()))
	if err != nil {
		return nil, err
	}
	//nolint:unconvert // The speeds have 64 bits on macOS.
	err = termios.SetTermios(int(tty.Fd()), uint32(modes.Ispeed), uint32(modes.Ospeed), nil, map[termios.I]bool{termios.ICRNL: true}, nil, nil,
		map[termios.L]bool{termios.ECHO: false, termios.ICANON: true, termios.ISIG: true})
	return func() ([]byte, error) { return readSecret(tty) }, err
}

// readSecret reads a line a byte at a time, so that no buffer keeps a copy. What
// it makes of the keys must not change: passphrases in use were typed through it.
func readSecret(tty *os.File) ([]byte, error) {
	line, key := make([]byte, 0, 4096), make([]byte, 1)
	for {
		_, err := tty.Read(key)
		switch {
		case err != nil:
			clear(line)
			return nil, err
		case key[0] == '\n':
			return line, nil
		case key[0] == '\b':
			line = slices.Delete(line, max(0, len(line)-1), len(line))
		case key[0] != '\r':
			line = append(line, key[0])
		}
	}
}
