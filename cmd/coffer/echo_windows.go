package main

import (
	"os"

	"golang.org/x/term"
)

// hideTyping leaves the hiding to read: a console shows typing only as it is read.
func hideTyping(console *os.File) (read func() ([]byte, error), err error) {
	return func() ([]byte, error) { return term.ReadPassword(int(console.Fd())) }, nil
}
