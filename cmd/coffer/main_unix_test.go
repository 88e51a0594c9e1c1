//go:build unix

package main

import (
	"bytes"
	"errors"
	"os/exec"
	"strings"
	"syscall"
	"testing"
	"time"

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
	answer := func(answers ...string) *ptyrig.Terminal { return answerPassphrase(start("ls"), answers...) }
	if code := answer("grief", "chief", "brief").Exit(); code != 0 {
		t.Errorf("the third try: exit code %d", code)
	}
	term := answer("grief", "chief", "thief").See("it opens with: passphrase\n", "try again with that key")
	if code := term.Exit(); code != 2 || strings.Contains(term.Screen(), "ssh-add") || strings.Contains(term.Screen(), "recover") {
		t.Errorf("exit code %d, for a vault with no SSH key and no council:\n%s", code, term.Screen())
	}
}

// typist makes a vault with the passphrase "brief", and runs a shell's lines on it at a terminal.
func typist(t *testing.T) func(line string) *ptyrig.Terminal {
	env, dir := rig.Home(t), t.TempDir()
	start := func(line string) *ptyrig.Terminal {
		cmd := exec.Command("sh", "-c", `coffer() { "$0" "$@"; }; `+line, rig.Binary(t))
		cmd.Env, cmd.Dir = env, dir
		return ptyrig.Start(t, cmd)
	}
	if term := start(`echo brief >phrase; export COFFER_PASSPHRASE_FILE=phrase; coffer init --passphrase --kdf dev`); term.Exit() != 0 {
		t.Fatal(term.Screen())
	}
	return start
}

func TestCtrlDEndsAPassphrasePrompt(t *testing.T) {
	if term := typist(t)("coffer ls").See("Passphrase:").Type("\x04").See("interrupted"); term.Exit() != 1 {
		t.Error(term.Screen())
	}
}

// answerPassphrase types each answer when its question shows.
func answerPassphrase(term *ptyrig.Terminal, answers ...string) *ptyrig.Terminal {
	for i, answer := range answers {
		term.Until("the question", func(screen string) bool { return strings.Count(screen, "Passphrase:") == i+1 }).Type(answer + "\r")
	}
	return term
}

func TestAKeystoresPasswordGetsThreeTries(t *testing.T) {
	const password = "p\u00e4ssword\r"
	start, keystore := typist(t), rig.Root()+"/signer/wallet/testdata/ethers.json"
	for _, line := range []string{
		"coffer init --wallet --vault w",
		"coffer ls --vault w",
		`sed 's/"address"/"other"/' "$COFFER_WALLET" >bare && COFFER_WALLET=bare coffer ls --vault w`,
		"COFFER_PASSPHRASE_FILE=phrase coffer sek derive --chain-id 1",
		`COFFER_PASSPHRASE_FILE=phrase COFFER_NEW_PASSPHRASE_FILE=phrase coffer init --wallet --passphrase --kdf dev --vault both`,
	} {
		term := start("export COFFER_WALLET=" + keystore + "; " + line)
		if term.See("Keystore password:").Type("no\r").See("Try again.\nKeystore password:").Type(password).Exit() != 0 {
			t.Errorf("%s:\n%s", line, term.Screen())
		}
	}
	term := start("echo wrong >wrong; COFFER_WALLET=" + keystore + " COFFER_PASSPHRASE_FILE=wrong coffer ls --vault both")
	if term.See("Keystore password:").Type(password).See("wrong passphrase").Exit() != 2 || strings.Contains(term.Screen(), "keystore's password") {
		t.Errorf("the right password is blamed:\n%s", term.Screen())
	}
	term = start("COFFER_WALLET_PASSWORD_FILE=wrong coffer key add w --wallet=" + keystore)
	if term.See("Passphrase:").Type("brief\r").See("wrong password").Exit() != 2 || strings.Contains(term.Screen(), "not the passphrase") {
		t.Errorf("the right passphrase is blamed:\n%s", term.Screen())
	}
	term = start("export COFFER_WALLET=" + keystore + "; COFFER_PASSPHRASE_FILE=phrase coffer key add w --wallet && COFFER_PASSPHRASE_FILE=wrong coffer ls")
	term.See("Keystore password:").Type(password).Until("a second question", func(screen string) bool { return strings.Count(screen, "Keystore password:") == 2 })
	if term.Type("no\r").See("Try again.\nKeystore password:").Type(password).Exit() != 0 {
		t.Errorf("after another key's refusal:\n%s", term.Screen())
	}
	if term = start("COFFER_WALLET=bare coffer ls"); term.See("Keystore password:").Type("\x04").See("interrupted").Exit() != 1 {
		t.Errorf("Ctrl+D:\n%s", term.Screen())
	}
}

func TestARescueGetsThreeTriesToo(t *testing.T) {
	start := typist(t)
	for _, line := range []string{"coffer verify --accept --yes", "coffer salvage --out saved.coffer"} {
		if term := answerPassphrase(start(line), "grief", "chief", "brief"); term.Exit() != 0 {
			t.Errorf("%s:\n%s", line, term.Screen())
		}
	}
}

func TestAnImportLetsItsFeederAskFirst(t *testing.T) {
	start := typist(t)
	if term := start(`export COFFER_PASSPHRASE_FILE=phrase; echo '{"nodes":[],"edges":[]}' | coffer put graph &&
		echo '{"name":"a","text":"b"}' | coffer put rows`); term.Exit() != 0 {
		t.Fatal(term.Screen())
	}
	for _, line := range []string{"coffer get rows | coffer import - --format jsonl", "coffer get graph | coffer engram import"} {
		term := start(line).See("Passphrase:")
		time.Sleep(300 * time.Millisecond) // for a second question that must not come
		if strings.Count(term.Screen(), "Passphrase:") != 1 {
			t.Fatalf("%s: two commands ask at once:\n%s", line, term.Screen())
		}
		if answerPassphrase(term, "brief", "brief").Exit() != 0 {
			t.Errorf("%s:\n%s", line, term.Screen())
		}
	}
}
