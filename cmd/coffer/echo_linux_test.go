package main

import (
	"errors"
	"os/exec"
	"testing"
	"time"

	"github.com/creack/pty"
	"golang.org/x/sys/unix"
	"golang.org/x/term"

	"coffer/internal/rig"
)

func TestTypingIsHiddenBeforeASecretIsAskedFor(t *testing.T) {
	screen, tty, err := pty.Open()
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _, _ = screen.Close(), tty.Close() }()
	cmd := exec.Command(rig.Binary(t), "init", "--passphrase")
	cmd.Env, cmd.Stdin, cmd.Stdout, cmd.Stderr = rig.Home(t), tty, tty, tty
	// With its output stopped, the command cannot get past the prompt.
	if err := errors.Join(unix.IoctlSetInt(int(tty.Fd()), unix.TCXONC, unix.TCOOFF), cmd.Start()); err != nil {
		t.Fatal(err)
	}
	defer func() { _, _ = cmd.Process.Kill(), cmd.Wait() }()
	for deadline := time.Now().Add(20 * time.Second); time.Now().Before(deadline); time.Sleep(5 * time.Millisecond) {
		if modes, err := unix.IoctlGetTermios(int(tty.Fd()), unix.TCGETS); err == nil && modes.Lflag&unix.ECHO == 0 {
			return
		}
	}
	t.Error("the terminal still shows what is typed")
}

func TestASecretIsReadAsTheLibraryReadsIt(t *testing.T) {
	screen, tty, err := pty.Open()
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _, _ = screen.Close(), tty.Close() }()
	read, err := hideTyping(tty)
	if err != nil {
		t.Fatal(err)
	}
	for _, typed := range []string{"\r", " two words \r", "caf\u00e9\x7fe\n", "\bab\b\bcd\be\r", "a\x16\rb\r", "gone\x15kept\r", "in\x04 two\r"} {
		_, err := screen.WriteString(typed + typed)
		got, readErr := read()
		want, wantErr := term.ReadPassword(int(tty.Fd()))
		if err := errors.Join(err, readErr, wantErr); err != nil || string(got) != string(want) {
			t.Errorf("%q gives %q, not %q: %v", typed, got, want, err)
		}
	}
}
