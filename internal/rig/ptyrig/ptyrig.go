// Package ptyrig drives a program through a real pseudo-terminal, so that a
// test reads as what a user does and sees. It waits for text and never sleeps.
//
//	term := ptyrig.Start(t, exec.Command(rig.Binary(t), "demo"))
//	term.See("Prompts").Press("/").Type("triage").Press("enter").See("1 of 1")
//
// Wait for a dialog that a task opens before typing into it.
package ptyrig

import (
	"bytes"
	"io"
	"os"
	"os/exec"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/charmbracelet/x/vt"
	"github.com/creack/pty"
)

const patience = 60 * time.Second

// Terminal is a running program and the screen that it draws.
type Terminal struct {
	t       testing.TB
	cmd     *exec.Cmd
	tty     *os.File
	drawn   chan struct{}
	ended   chan struct{}
	mu      sync.Mutex
	screen  *vt.Emulator
	written bytes.Buffer
}

// Start runs cmd on a terminal of 80 by 24 and ends it with the test.
func Start(t testing.TB, cmd *exec.Cmd) *Terminal {
	t.Helper()
	return StartSized(t, cmd, 80, 24)
}

// StartSized is Start with a size.
func StartSized(t testing.TB, cmd *exec.Cmd, width, height int) *Terminal {
	t.Helper()
	// With no display, a copy comes through the terminal, not to the developer's clipboard.
	cmd.Env = append(cmd.Environ(), "TERM=xterm-256color", "DISPLAY=", "WAYLAND_DISPLAY=", "SSH_CONNECTION=test")
	tty, err := pty.StartWithSize(cmd, size(width, height))
	if err != nil {
		t.Fatalf("starting %s on a pty: %v", cmd.Path, err)
	}
	term := &Terminal{t: t, cmd: cmd, tty: tty, screen: vt.NewEmulator(width, height),
		drawn: make(chan struct{}, 1), ended: make(chan struct{})}
	go func() {
		// The emulator answers the program's questions, and blocks if nobody listens.
		_, _ = io.Copy(tty, term.screen)
		_, _ = io.Copy(io.Discard, term.screen)
	}()
	go term.read()
	t.Cleanup(func() {
		_ = cmd.Process.Kill()
		select {
		case <-term.ended:
		case <-time.After(patience): // a child of the program still holds the terminal
		}
		_ = tty.Close()
		if pipe, ok := term.screen.InputPipe().(io.Closer); ok {
			_ = pipe.Close()
		}
	})
	return term
}

func size(width, height int) *pty.Winsize {
	return &pty.Winsize{Cols: uint16(width), Rows: uint16(height)}
}

func (term *Terminal) read() {
	defer close(term.ended)
	buffer := make([]byte, 64<<10)
	for {
		n, err := term.tty.Read(buffer)
		term.mu.Lock()
		term.written.Write(buffer[:n])
		_, _ = term.screen.Write(buffer[:n])
		term.mu.Unlock()
		select {
		case term.drawn <- struct{}{}:
		default:
		}
		if err != nil {
			_ = term.cmd.Wait() // Exit reports the status
			return
		}
	}
}

// Screen is the text on the screen now.
func (term *Terminal) Screen() string {
	term.mu.Lock()
	defer term.mu.Unlock()
	return term.screen.String()
}

// Raw is every byte that the program has written.
func (term *Terminal) Raw() string {
	term.mu.Lock()
	defer term.mu.Unlock()
	return term.written.String()
}

// Until waits for the screen to satisfy ok. What describes that in a failure.
func (term *Terminal) Until(what string, ok func(screen string) bool) *Terminal {
	term.t.Helper()
	deadline := time.After(patience)
	for !ok(term.Screen()) {
		select {
		case <-term.drawn:
		case <-term.ended:
			if !ok(term.Screen()) {
				term.t.Fatalf("the program ended while waiting for %s:\n%s", what, term.Screen())
			}
			return term
		case <-deadline:
			term.t.Fatalf("gave up waiting for %s:\n%s", what, term.Screen())
		}
	}
	return term
}

// See waits until all the texts are on the screen together.
func (term *Terminal) See(texts ...string) *Terminal {
	term.t.Helper()
	return term.Until(`"`+strings.Join(texts, `" and "`)+`"`, func(screen string) bool {
		for _, text := range texts {
			if !strings.Contains(screen, text) {
				return false
			}
		}
		return true
	})
}

// Gone waits until text is not on the screen.
func (term *Terminal) Gone(text string) *Terminal {
	term.t.Helper()
	return term.Until(`"`+text+`" to go`, func(screen string) bool { return !strings.Contains(screen, text) })
}

// Type sends text as typed keys.
func (term *Terminal) Type(text string) *Terminal {
	term.t.Helper()
	if _, err := term.tty.WriteString(text); err != nil {
		term.t.Fatalf("typing: %v\n%s", err, term.Screen())
	}
	return term
}

// Paste sends text as a bracketed paste.
func (term *Terminal) Paste(text string) *Terminal {
	term.t.Helper()
	return term.Type("\x1b[200~" + text + "\x1b[201~")
}

// Press sends keys by the names that bindings use: "j", "enter", "ctrl+s".
func (term *Terminal) Press(keys ...string) *Terminal {
	term.t.Helper()
	named := map[string]string{
		"enter": "\r", "tab": "\t", "shift+tab": "\x1b[Z", "space": " ", "backspace": "\x7f", "delete": "\x1b[3~",
		"esc": "\x1b[27u", // the unambiguous spelling, so that another key may follow at once
		"up":  "\x1b[A", "down": "\x1b[B", "right": "\x1b[C", "left": "\x1b[D", "home": "\x1b[H", "end": "\x1b[F",
		"pgup": "\x1b[5~", "pgdown": "\x1b[6~", "ctrl+home": "\x1b[1;5H", "ctrl+end": "\x1b[1;5F",
		"shift+right": "\x1b[1;2C", "shift+left": "\x1b[1;2D", "shift+end": "\x1b[1;2F", "f1": "\x1bOP",
	}
	for _, key := range keys {
		switch {
		case named[key] != "":
			term.Type(named[key])
		case len(key) == len("ctrl+x") && strings.HasPrefix(key, "ctrl+"):
			term.Type(string(rune(key[len(key)-1] & 0x1f)))
		case len(key) == len("alt+x") && strings.HasPrefix(key, "alt+"):
			term.Type("\x1b" + key[len(key)-1:])
		case len([]rune(key)) == 1:
			term.Type(key)
		default:
			term.t.Fatalf("no key is called %q", key)
		}
	}
	return term
}

// Resize changes the terminal's size.
func (term *Terminal) Resize(width, height int) *Terminal {
	term.t.Helper()
	term.mu.Lock()
	term.screen.Resize(width, height)
	term.mu.Unlock()
	if err := pty.Setsize(term.tty, size(width, height)); err != nil {
		term.t.Fatalf("resizing: %v", err)
	}
	return term
}

// Exit waits for the program to end and gives its exit code.
func (term *Terminal) Exit() int {
	term.t.Helper()
	select {
	case <-term.ended:
	case <-time.After(patience):
		term.t.Fatalf("the program did not end:\n%s", term.Screen())
	}
	return term.cmd.ProcessState.ExitCode()
}
