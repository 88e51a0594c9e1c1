//go:build piv && linux

package main

import (
	"encoding/hex"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"coffer/internal/rig"
	"coffer/internal/rig/cardrig"
	"coffer/internal/rig/ptyrig"
)

// The PINs are of letters, which no serial, date or hash spells by chance.
const rightPIN, wrongPIN, longPIN, newPUK = "Zq!xKp#w", "Vj%rTm&y", "Hw@kNs+dQ", "Bf^cLg*u"

func (u *cardholder) hasNoPIN(where, content string) {
	for _, pin := range []string{rightPIN, wrongPIN, longPIN, newPUK} {
		if strings.Contains(content, pin) || strings.Contains(content, hex.EncodeToString([]byte(pin))) {
			u.Errorf("%q is in %s", pin, where)
		}
	}
}

// searchFiles looks in the user's folder and home, which holds TMPDIR too.
func (u *cardholder) searchFiles(home string) (files int) {
	for _, root := range []string{u.dir, home} {
		_ = filepath.WalkDir(root, func(path string, entry fs.DirEntry, err error) error {
			if err == nil && entry.Type().IsRegular() { // others come and go during the walk
				content, _ := os.ReadFile(path)
				u.hasNoPIN(path, path+string(content))
				files++
			}
			return nil
		})
	}
	return files
}

// searchArguments looks at every running Coffer, the background process included.
func (u *cardholder) searchArguments(binary string) (processes int) {
	all, _ := filepath.Glob("/proc/[0-9]*/cmdline")
	for _, path := range all {
		args, _ := os.ReadFile(path)
		if program, _, _ := strings.Cut(string(args), "\x00"); filepath.Base(program) == filepath.Base(binary) {
			u.hasNoPIN(path, string(args))
			processes++
		}
	}
	return processes
}

func TestThePINGoesOnlyToTheCard(t *testing.T) {
	u, secrets, binary := newCardholder(t, cardrig.Firmware57), t.TempDir(), rig.Binary(t)
	home := strings.TrimPrefix(u.env[slices.IndexFunc(u.env, func(v string) bool { return strings.HasPrefix(v, "HOME=") })], "HOME=")
	from := func(pin string) string {
		path := filepath.Join(secrets, "pin")
		if err := os.WriteFile(path, []byte(pin+"\n"), 0o600); err != nil {
			t.Fatal(err)
		}
		return "COFFER_PIN_FILE=" + path + " "
	}
	script := func(line string, code int) {
		cmd := u.command(line)
		output, _ := cmd.CombinedOutput()
		if u.hasNoPIN("the output of "+line, string(output)); cmd.ProcessState.ExitCode() != code {
			t.Fatalf("%s: %v, want %d:\n%s", line, cmd.ProcessState, code, output)
		}
	}
	// While the card blinks, Coffer has the PIN and any passing file is still there.
	var seenAtWork atomic.Int64
	u.card.OnTouch(func() bool {
		u.searchFiles(home)
		seenAtWork.Add(int64(u.searchArguments(binary)))
		return true
	})

	term := ptyrig.Start(t, u.command("init --piv"))
	term.See("3 tries left").Type(cardrig.DefaultPIN + "\r").See("Choose 1 to 3").Type("1\r")
	term.See("New PIN (6").Type(rightPIN + "\r").See("New PIN again").Type(rightPIN + "\r")
	term.See("New PUK (6").Type(newPUK + "\r").See("New PUK again").Type(newPUK + "\r").See("It opens with").Exit()
	u.hasNoPIN("the terminal", term.Raw())

	u.write("note", "kept")
	for _, line := range []string{"put note note", "get note --json", "rotate principal --piv", "backup copy.coffer", "council card ada --piv --out ada.card"} {
		script(from(rightPIN)+line, 0)
	}
	for _, pin := range []string{wrongPIN, longPIN, " " + rightPIN} {
		script(from(pin)+"get note", 2)
	}
	script("COFFER_PIN_FILE="+rightPIN+" get note", 2)

	term = ptyrig.Start(t, u.command("--vault copy.coffer"))
	term.See("2 tries left").Type(longPIN + "\r").See("was not sent").Type(rightPIN + "\r").See("kept").Press("q").Exit()
	u.hasNoPIN("the screens", term.Raw())

	script(from(rightPIN)+"unlock --for 2m", 0)
	holders := u.searchArguments(binary)
	script("audit ls --json --names", 0)
	script("lock", 0)
	if files := u.searchFiles(home); files < 4 || holders == 0 || seenAtWork.Load() == 0 || !slices.Contains(u.card.State().PINsSent, wrongPIN) {
		t.Errorf("the search saw %d files, %d background processes and %d at a touch; the card got %q", files, holders, seenAtWork.Load(), u.card.State().PINsSent)
	}
}
