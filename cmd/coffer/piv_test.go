//go:build piv && linux

package main

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"coffer/internal/rig"
	"coffer/internal/rig/cardrig"
	"coffer/internal/rig/ptyrig"
)

// cardholder is a user whose only way in is a card.
type cardholder struct {
	*testing.T
	readers *cardrig.Readers
	card    *cardrig.Card
	dir     string
	env     []string
}

func newCardholder(t *testing.T, firmware cardrig.Firmware) *cardholder {
	t.Parallel()
	u := &cardholder{T: t, readers: cardrig.Start(t), card: cardrig.NewCard(1234567, firmware), dir: t.TempDir()}
	u.env = append(rig.Home(t), u.readers.Env())
	u.readers.Insert(u.card)
	return u
}

func (u *cardholder) write(name, content string) {
	if err := os.WriteFile(filepath.Join(u.dir, name), []byte(content), 0o600); err != nil {
		u.Fatal(err)
	}
}

// command takes a shell's line, with NAME=VALUE words in front.
func (u *cardholder) command(line string) *exec.Cmd {
	cmd, words := exec.Command(rig.Binary(u)), strings.Fields(line)
	cmd.Dir, cmd.Env = u.dir, u.env[:len(u.env):len(u.env)]
	for ; strings.Contains(words[0], "="); words = words[1:] {
		cmd.Env = append(cmd.Env, words[0])
	}
	cmd.Args = append(cmd.Args, words...)
	return cmd
}

func (u *cardholder) run(line string, code int, phrase string) {
	u.Helper()
	cmd := u.command(line)
	if output, _ := cmd.CombinedOutput(); cmd.ProcessState.ExitCode() != code || !strings.Contains(string(output), phrase) {
		u.Fatalf("%s: %v, want %d and %q:\n%s", line, cmd.ProcessState, code, phrase, output)
	}
}

func TestYubiKeyFromScripts(t *testing.T) {
	for name, firmware := range map[string]cardrig.Firmware{"5.4": cardrig.Firmware54, "5.7": cardrig.Firmware57} {
		t.Run(name, func(t *testing.T) {
			u := newCardholder(t, firmware)
			const pin = "COFFER_PIN_FILE=pin "
			u.write("pin", "\ufeff123456\r\n")
			u.write("wrong", "654321\n")
			u.write("note", "kept")
			u.run("init --piv", 2, "COFFER_PIN_FILE")
			u.run(pin+"init --piv=42", 2, "wrong card")
			u.run(pin+"init --piv --name yubikey", 0, "has the factory PIN")
			u.run(pin+"put note note", 0, "Touch YubiKey 1234567 now")
			u.run("key ls", 0, "serial 1234567, slot 82")

			before := u.card.State()
			u.run(pin+"unlock --for 2m", 0, "Unlocked until")
			for range 3 {
				u.run("get note", 0, "kept")
			}
			u.run("rotate data", 2, "needs its PIN")
			u.run("lock", 0, "Locked")
			if after := u.card.State(); after.Touches != before.Touches+1 || len(after.PINsSent) != len(before.PINsSent)+1 {
				t.Errorf("from %+v to %+v is not one PIN and one touch", before, after)
			}

			u.card.SetManagementKey([]byte("twenty-four bytes of key"), false)
			u.write("management", "7477656e74792d666f7572206279746573206f66206b6579\n")
			u.run(pin+"rotate principal --piv", 1, "--piv-management-key-file")
			u.run(pin+"COFFER_NEW_PASSPHRASE_FILE=note rotate principal --piv --passphrase --kdf dev --piv-management-key-file management", 0, "slot 83")
			u.run(pin+"get note", 2, "passphrase")
			u.run(pin+"COFFER_PASSPHRASE_FILE=note get note", 0, "kept")

			u.run("COFFER_PIN_FILE=wrong get note", 2, "2 tries left")
			u.run("COFFER_PIN_FILE=wrong get note", 2, "1 try left")
			u.run("COFFER_PIN_FILE=wrong get note", 2, "a script may not spend")
			u.run("PCSCLITE_CSOCK_NAME="+filepath.Join(u.dir, "none")+" get note", 2, "pcscd")
		})
	}
}

func TestYubiKeyAtATerminal(t *testing.T) {
	u := newCardholder(t, cardrig.Firmware57)
	term := ptyrig.Start(t, u.command("init --piv"))
	term.See("3 tries left").Type("123456\r").See("Choose 1 to 3").Type("2\r")
	term.See("New PIN (6").Type("246810\r").See("New PIN again").Type("246810\r")
	if code := term.Exit(); code != 0 || u.card.State().PIN != "246810" {
		t.Fatalf("exit code %d:\n%s", code, term.Screen())
	}

	never := make(chan bool)
	defer close(never)
	u.card.OnTouch(func() bool { return <-never })
	term = ptyrig.Start(t, u.command("ls"))
	if code := term.See("3 tries left").Type("246810\r").See("Touch YubiKey").Press("ctrl+c").See("interrupted").Exit(); code == 0 {
		t.Error("an interrupted unlock succeeded")
	}
}

func TestYubiKeyIsReplacedWithOnePort(t *testing.T) {
	for _, flag := range []string{"--piv", "--piv=7654321"} {
		t.Run(flag, func(t *testing.T) {
			u, next := newCardholder(t, cardrig.Firmware57), cardrig.NewCard(7654321, cardrig.Firmware54)
			next.SetPIN("246810", 3)
			u.write("pin", "123456")
			u.write("next", "246810")
			u.run("COFFER_PIN_FILE=pin init --piv", 0, "Made")
			term := ptyrig.Start(t, u.command("rotate principal "+flag))
			term.See("3 tries left").Type("123456\r").See("[y/N]").Type("y\r").See("Choose 1 to 2")
			u.readers.Remove(u.card)
			term.Type("\r").See("No YubiKey is plugged in")
			u.readers.Insert(next)
			if code := term.Type("\r").See("PIN for YubiKey 7654321").Type("246810\r").Exit(); code != 0 {
				t.Fatalf("exit code %d:\n%s", code, term.Screen())
			}
			u.run("COFFER_PIN_FILE=next verify", 0, "is sound")
			if keys := u.card.State().Keys; len(keys) != 1 {
				t.Errorf("the old card holds %d keys", len(keys))
			}
		})
	}
}

func TestASecondKeyOnOneYubiKeyIsNoSpare(t *testing.T) {
	u := newCardholder(t, cardrig.Firmware57)
	u.write("pin", "123456")
	u.run("COFFER_PIN_FILE=pin init --piv", 0, "Made")
	u.run("COFFER_PIN_FILE=pin key add spare --piv", 0, "so it is no spare")
	u.run("status", 0, "only one YubiKey: if it is lost, so is the vault")
	u.run("doctor", 0, "one YubiKey and no council")
}

func TestRetypingAPassphraseSendsNoWrongPINAgain(t *testing.T) {
	u := newCardholder(t, cardrig.Firmware57)
	agent := rig.Agent(t)
	agent.AddKey("ed25519")
	u.env = append(u.env, "SSH_AUTH_SOCK="+agent.Socket)
	u.write("phrase", "brief")
	u.write("pin", "123456")
	u.write("wrong", "654321")
	u.run("COFFER_PASSPHRASE_FILE=phrase init --ssh --passphrase --kdf dev", 0, "Made")
	u.run("COFFER_PASSPHRASE_FILE=phrase COFFER_PIN_FILE=pin key add card --piv", 0, "card")
	for _, line := range []string{"ls", "verify --accept --yes", "salvage --out saved.coffer"} {
		u.card.SetPIN("123456", 3)
		before := len(u.card.State().PINsSent)
		term := answerPassphrase(ptyrig.Start(t, u.command("COFFER_PIN_FILE=wrong "+line)), "grief", "chief", "thief")
		if code, sent := term.Exit(), u.card.State().PINsSent[before:]; code != 2 || len(sent) != 1 {
			t.Errorf("%s: exit code %d, and the card got %q:\n%s", line, code, sent, term.Screen())
		}
		if !strings.Contains(term.Screen(), "wrong PIN") {
			t.Errorf("%s spent a try of the PIN, and did not say so:\n%s", line, term.Screen())
		}
	}
}
