package extedit

import (
	"bufio"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"
)

// script makes an editor, in a folder whose name has a space, that notes its file.
func script(t *testing.T, body string) (editor Editor, used func() string) {
	dir := filepath.Join(t.TempDir(), "my editor")
	file, note := filepath.Join(dir, "edit"), filepath.Join(dir, "note")
	if err := errors.Join(os.Mkdir(dir, 0o700), os.WriteFile(file, []byte("#!/bin/sh\necho \"$2\" > '"+note+"'\n"+body), 0o700)); err != nil {
		t.Fatal(err)
	}
	editor, err := Find(func(name string) string {
		return map[string]string{"VISUAL": "'" + file + "' 'an argument'", "EDITOR": "false"}[name]
	})
	if err != nil {
		t.Skip(err)
	}
	return editor, func() string {
		noted, err := os.ReadFile(note)
		if err != nil {
			t.Fatal(err)
		}
		return strings.TrimSpace(string(noted))
	}
}

func gone(file string) bool {
	_, err := os.Stat(filepath.Dir(file))
	return errors.Is(err, os.ErrNotExist)
}

func TestAnEditorWithArgumentsSavesByRenaming(t *testing.T) {
	editor, used := script(t, `{ cat "$2"; echo "$1"; stat -c %a "$2" "${2%/*}"; stat -f -c %T "$2"; } > "$2~" && mv "$2~" "$2"`)
	got, err := editor.Edit("secret plan/$(x).txt", []byte("a\r\n\xff"), 1<<20)
	if want := "a\r\n\xffan argument\n600\n700\ntmpfs\n"; err != nil || string(got) != want {
		t.Errorf("got %q, %v; want %q", got, err, want)
	}
	if filepath.Base(used()) != "prompt.txt" || !gone(used()) {
		t.Errorf("%s gives the name away, or is still there", used())
	}
}

func TestAFailureLeavesNothing(t *testing.T) {
	for body, want := range map[string]string{"exit 3": "exit status 3", `rm "$2"`: "no file", `head -c 2000000 /dev/zero > "$2"`: "limit of 1 MiB"} {
		editor, used := script(t, body)
		if _, err := editor.Edit("a", nil, 1<<20); err == nil || !strings.Contains(err.Error(), want) || !gone(used()) {
			t.Errorf("%s: %v; folder gone: %v", body, err, gone(used()))
		}
	}
}

func TestNoEditorIsAnErrorWithAHint(t *testing.T) {
	if _, err := Find(func(string) string { return "" }); !errors.Is(err, errUnavailable) {
		t.Errorf("got %v", err)
	}
}

func TestASignalLeavesNothing(t *testing.T) {
	if command := os.Getenv("EXTEDIT_TEST_EDITOR"); command != "" {
		_, _ = Editor{command, os.Getenv("EXTEDIT_TEST_DIR")}.Edit("a", []byte("secret"), 100)
		return
	}
	for _, sig := range []syscall.Signal{syscall.SIGTERM, syscall.SIGHUP, syscall.SIGINT, syscall.SIGKILL} {
		editor, used := script(t, "echo $$; exec sleep 60")
		cmd := exec.Command(os.Args[0], "-test.run=^"+t.Name()+"$")
		cmd.Env = append(os.Environ(), "EXTEDIT_TEST_EDITOR="+editor.command, "EXTEDIT_TEST_DIR="+editor.parent)
		out, err := cmd.StdoutPipe()
		if err != nil || cmd.Start() != nil {
			t.Fatal("cannot start the test again:", err)
		}
		line, _ := bufio.NewReader(out).ReadString('\n')
		pid, err := strconv.Atoi(strings.TrimSpace(line))
		if err != nil || gone(used()) {
			t.Fatalf("the editor did not start: %q", line)
		}
		sleeper, _ := os.FindProcess(pid)
		_ = cmd.Process.Signal(sig)
		_ = cmd.Wait()
		for deadline := time.Now().Add(30 * time.Second); !gone(used()); time.Sleep(5 * time.Millisecond) {
			if time.Now().After(deadline) {
				t.Fatalf("after %v, %s is still there", sig, used())
			}
		}
		_ = sleeper.Kill()
	}
}
