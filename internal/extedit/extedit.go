// Package extedit lets the user's own editor change a text without the text
// touching a disk. The file lives in a private folder on a memory-backed file
// system, where the editor's swap and backup files land too, and the folder is
// removed however the edit ends.
package extedit

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"os/signal"
	"path"
	"path/filepath"
	"strings"
	"syscall"
	"time"

	"golang.org/x/term"

	"coffer/internal/fail"
)

// errUnavailable says that no external editor can be used here.
var errUnavailable = errors.New("no external editor")

// Editor is the user's editor and a place for its file.
type Editor struct {
	command, parent string
}

// Find takes the editor from VISUAL or EDITOR. COFFER_EDIT_DIR names a folder
// that the user vouches for, on systems with no memory-backed one.
func Find(getenv func(string) string) (Editor, error) {
	command := cmp.Or(strings.TrimSpace(getenv("VISUAL")), strings.TrimSpace(getenv("EDITOR")))
	if command == "" {
		return Editor{}, fail.New(errUnavailable, "neither VISUAL nor EDITOR is set").
			Hint(`set one, as in EDITOR=nano or EDITOR="code --wait"`)
	}
	if dir := getenv("COFFER_EDIT_DIR"); dir != "" {
		return Editor{command, dir}, nil
	}
	for _, dir := range []string{getenv("XDG_RUNTIME_DIR"), "/dev/shm", os.TempDir()} {
		if writableMemory(dir) {
			return Editor{command, dir}, nil
		}
	}
	return Editor{}, fail.New(errUnavailable, "there is no memory-backed folder for the editor's file").
		Hint("set COFFER_EDIT_DIR to a folder on a RAM disk, or use the built-in editor")
}

// Edit runs the editor on content and gives what it saved, up to limit bytes.
// Of name only the extension is used, since any user can see a command line.
func (e Editor) Edit(name string, content []byte, limit int) (edited []byte, err error) {
	signals := make(chan os.Signal, 4)
	signal.Notify(signals, os.Interrupt, syscall.SIGQUIT, syscall.SIGTERM, syscall.SIGHUP)
	defer signal.Stop(signals)

	dir, err := os.MkdirTemp(e.parent, "coffer-edit-")
	if err != nil {
		return nil, fmt.Errorf("making a folder for the editor: %w", err)
	}
	release := watch(dir)
	defer func() {
		err = errors.Join(err, os.RemoveAll(dir))
		release()
	}()
	file := filepath.Join(dir, "prompt"+extension(name))
	if err := os.WriteFile(file, content, 0o600); err != nil {
		return nil, fmt.Errorf("writing the editor's file: %w", err)
	}
	if err := run(command(e.command, append(discretion(e.command), file)), signals); err != nil {
		return nil, fail.New(nil, "the editor (%s) failed: %w", e.command, err).Hint("nothing was saved")
	}
	return read(file, limit)
}

func run(cmd *exec.Cmd, signals <-chan os.Signal) error {
	cmd.Stdin, cmd.Stdout, cmd.Stderr = os.Stdin, os.Stdout, os.Stderr
	if err := cmd.Start(); err != nil {
		return err
	}
	exited := make(chan error, 1)
	go func() { exited <- cmd.Wait() }()
	for {
		select {
		case err := <-exited:
			return err
		case received := <-signals:
			// A terminal sends these to the editor too, and Emacs and ed use them as keys.
			if (received == os.Interrupt || received == syscall.SIGQUIT) && term.IsTerminal(int(os.Stdin.Fd())) {
				continue
			}
			_ = cmd.Process.Signal(syscall.SIGTERM) // lets it put the terminal back
			impatient := time.AfterFunc(time.Second, func() { _ = cmd.Process.Kill() })
			defer impatient.Stop()
			return cmp.Or(<-exited, fmt.Errorf("signal: %v", received))
		}
	}
}

func read(file string, limit int) ([]byte, error) {
	f, err := os.Open(file)
	if err != nil {
		return nil, fail.New(nil, "the editor left no file to read: %w", err).Hint("nothing was saved")
	}
	defer func() { _ = f.Close() }()
	edited, err := io.ReadAll(io.LimitReader(f, int64(limit)+1))
	if err == nil && len(edited) > limit {
		return nil, fail.New(nil, "the edited text is over the limit of %d MiB for a record", limit>>20).Hint("nothing was saved")
	}
	return edited, err
}

// extension keeps a plain extension, so that the editor can colour the syntax.
func extension(name string) string {
	ext := strings.ToLower(path.Ext(name))
	if len(ext) < 2 || len(ext) > 6 || strings.Trim(ext[1:], "abcdefghijklmnopqrstuvwxyz0123456789") != "" {
		return ".md"
	}
	return ext
}

// discretion gives the flags that stop Vim from copying the text to swap, undo,
// backup and history files in the user's home.
func discretion(command string) []string {
	if program := filepath.Base(strings.Fields(command)[0]); program != "vim" && program != "nvim" {
		return nil
	}
	return []string{"-n", "-i", "NONE", "-c", "set noundofile nobackup nowritebackup"}
}
