//go:build unix

package main

import (
	"bytes"
	"errors"
	"os/exec"
	"strings"
	"syscall"
	"testing"

	"coffer/internal/rig"
	"coffer/internal/rig/ptyrig"
)

func TestNohupKeepsACommandRunning(t *testing.T) {
	agent := rig.Agent(t)
	agent.AddKey("ed25519")
	env := append(rig.Home(t), "SSH_AUTH_SOCK="+agent.Socket)
	create := exec.Command(rig.Binary(t), "init", "--ssh")
	create.Env = env
	var talk bytes.Buffer
	put := exec.Command(rig.Need(t, "nohup", "coreutils"), rig.Binary(t), "put", "long")
	put.Env, put.Stdout, put.Stderr = env, &talk, &talk
	input, err := put.StdinPipe()
	if err := errors.Join(err, create.Run(), put.Start()); err != nil {
		t.Fatal(err)
	}
	// More than a pipe holds, so the command is reading by the time of each signal.
	for range 3 {
		_, _ = input.Write(make([]byte, 1<<20))
		_ = put.Process.Signal(syscall.SIGHUP)
	}
	_ = input.Close()
	if err := put.Wait(); err != nil {
		t.Fatalf("%v: %s", err, &talk)
	}
}

func TestATypedPassphraseGetsAdviceAndThreeTries(t *testing.T) {
	env := rig.Home(t)
	start := func(args ...string) *ptyrig.Terminal {
		cmd := exec.Command(rig.Binary(t), args...)
		cmd.Env = env
		return ptyrig.Start(t, cmd)
	}
	if code := start("init", "--passphrase", "--kdf", "dev").See("New passphrase:").Type("brief\r").See("is short", "The same again:").Type("brief\r").Exit(); code != 0 {
		t.Fatalf("init: exit code %d", code)
	}
	answer := func(answers ...string) *ptyrig.Terminal {
		term := start("ls")
		for i, answer := range answers {
			term.Until("the question", func(screen string) bool { return strings.Count(screen, "Passphrase:") == i+1 }).Type(answer + "\r")
		}
		return term
	}
	if code := answer("grief", "chief", "brief").Exit(); code != 0 {
		t.Errorf("the third try: exit code %d", code)
	}
	term := answer("grief", "chief", "thief").See("it opens with: passphrase\n", "offer one of these")
	if code := term.Exit(); code != 2 || strings.Contains(term.Screen(), "ssh-add") || strings.Contains(term.Screen(), "recover") {
		t.Errorf("exit code %d, for a vault with no SSH key and no council:\n%s", code, term.Screen())
	}
}
