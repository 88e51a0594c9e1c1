//go:build unix

package main

import (
	"bytes"
	"errors"
	"os/exec"
	"syscall"
	"testing"

	"coffer/internal/rig"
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
