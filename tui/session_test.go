//go:build unix

package tui

import (
	"os"
	"strings"
	"syscall"
	"testing"
	"time"

	"coffer/internal/rig/ptyrig"
)

func TestANewUserSetsUpWithAnAgentKeyAndFindsTheirWorkAgain(t *testing.T) {
	o := newOperator(t)
	o.agent.AddKey("ecdsa")
	o.agent.AddKey("ed25519")
	term := o.open().See("Welcome to Coffer").Press("enter").See("Which key", "(unavailable)")
	term.Press("up").See("repeat").Press("down", "enter").See("Key name").Press("ctrl+s").See("No prompts yet")
	term.Press("n").Type("greeting").Press("enter").See("Edit greeting").Type("Hello").Press("ctrl+s").See("Saved greeting as rev 1")
	o.quit(term.Press("esc").See("1 prompt"))
	o.quit(o.open().See("greeting", "Hello"))
}

func TestAPastedPassphraseKeepsItsBytes(t *testing.T) {
	const phrase = "tab\there \ufffd  "
	o := newOperator(t)
	term := o.open().See("Welcome").Press("enter").See("Which key", "A passphrase").Press("end", "enter").See("Key name")
	term.Press("enter").Paste(phrase).Press("enter").Type("other").Press("enter").See("differ")
	term.Press("ctrl+u").Paste(phrase).Press("enter", "left", "enter").See("No prompts yet")
	term.Press("L").See("The vault is locked", "Press enter").Press("enter").See("needs its passphrase")
	term.Type("wrong").Press("enter").See("wrong").Paste(phrase).Press("enter").See("No prompts yet")
	o.quit(term)
	o.env = append(o.env, "COFFER_PASSPHRASE_FILE="+o.write("phrase", phrase+"\n"))
	o.run("", "ls")
}

func TestAnAgentKeyWithAnAddedPassphraseNeedsBoth(t *testing.T) {
	o := newOperator(t)
	o.agent.AddKey("ed25519")
	term := o.open().See("Welcome").Press("enter").See("Which key").Press("enter").See("Key name")
	o.quit(term.Type("\rsesame\rsesame\r").Press("left", "enter").See("No prompts yet"))
	o.quit(o.open().See("needs its passphrase").Type("sesame\r").See("No prompts yet"))
	o.agent.Run("ssh-add", "-D")
	o.quit(o.open().See("ssh + passphrase", "not here", "ssh-add"))
}

func TestADraftSurvivesALockSealed(t *testing.T) {
	o := operatorWith(t, "plan", "old")
	term := o.open().See("old").Press("e").See("Edit plan").Type("unsaved-words ").See("unsaved-words old")
	term.Press("ctrl+l").See("The vault is locked", "Press enter").Gone("unsaved-words")
	if file, err := os.ReadFile(o.path("work.coffer")); err != nil || strings.Contains(string(file), "unsaved-words") {
		t.Fatal("the draft is in the file unsealed, or", err)
	}
	o.holds("plan", "old")
	term.Press("enter").See("Edit plan", "unsaved-words old").Press("ctrl+s").See("rev 2").Press("esc").Gone("Edit plan")
	o.quit(term)
	o.holds("plan", "unsaved-words old")
	o.quit(o.open().See("1 prompt", "unsaved-words old")) // q would be typed into a draft that came back
}

func TestIdlenessLocks(t *testing.T) {
	o := operatorWith(t, "plan", "private")
	o.env = append(o.env, "COFFER_IDLE_LOCK=1s")
	o.quit(o.open().See("Locked after 1s").Gone("private"))
}

func TestADraftSurvivesASignal(t *testing.T) {
	for _, signal := range []syscall.Signal{syscall.SIGTERM, syscall.SIGHUP} {
		o := operatorWith(t, "plan", "old")
		cmd := o.command()
		term := ptyrig.Start(t, cmd).See("old").Press("e").See("Edit plan").Type("new ").See("new old")
		if err := cmd.Process.Signal(signal); err != nil {
			t.Fatal(err)
		}
		term.Exit()
		o.open().See("Edit plan", "new old").Press("esc").See("Unsaved changes").Press("d").Gone("new old").See("1 prompt")
	}
}

func TestAnotherProcessIsSeenAndAConflictKeepsBothTexts(t *testing.T) {
	o := operatorWith(t, "plan", "first")
	term := o.open().See("first")
	o.run("second", "put", "plan")
	term.See("second").Press("e").See("Edit plan").Type("mine ")
	o.run("theirs", "put", "plan")
	term.Press("ctrl+s").See("Changed elsewhere").Press("d").See("- theirs", "+ mine second").Press("esc")
	term.Press("ctrl+s").See("Changed elsewhere").Press("b").See("Edit plan (conflict)")
	o.holds("plan", "theirs")
	o.holds("plan (conflict)", "mine second")

	o.run("theirs again", "put", "plan (conflict)")
	term.Type("too ").Press("ctrl+s").See("Changed elsewhere").Press("m").See("rev 3")
	o.holds("plan (conflict)", "mine too second")
	if got := o.run("", "get", "plan (conflict)", "--rev", "2"); got != "theirs again" {
		t.Errorf("their revision holds %q", got)
	}
}

func TestAnEditOfADeletedPromptIsSavedAsANewOne(t *testing.T) {
	o := operatorWith(t, "plan", "first")
	term := o.open().See("first").Press("e").See("Edit plan").Type("mine ")
	o.run("", "rm", "plan")
	term.Press("ctrl+s").See("deleted or renamed", "Save mine as a new prompt").Gone("Both texts").Press("b").See("Edit plan (conflict)")
	o.holds("plan (conflict)", "mine first")
}

func TestAForeignFileIsNeverTakenForAFirstRun(t *testing.T) {
	o := newOperator(t)
	o.write("work.coffer", "not a vault")
	if code := o.open().Exit(); code != 3 {
		t.Errorf("exit code %d, want 3", code)
	}
}

func TestTheLockScreenSaysThatADamagedVaultCannotBeOpened(t *testing.T) {
	o := operatorWith(t, "plan", "private")
	term := o.open().See("private")
	if err := os.Truncate(o.path("work.coffer"), 9000); err != nil {
		t.Fatal(err)
	}
	o.quit(term.See("the vault is damaged").Press("L").See("The vault cannot be opened", "restore a backup"))
}

func TestTheDemoNeedsNoKeyAndLeavesNothing(t *testing.T) {
	o := newOperator(t)
	o.env = append(o.env, "TMPDIR="+o.dir)
	term := o.open("demo").See("Welcome to Coffer", "support/triage.md")
	term.Press("L").See("needs no key").Press("enter").See("support/triage.md")
	term.Resize(50, 16).Gone("Welcome to Coffer").Press("enter").See("Welcome to Coffer")
	o.quit(term)
	if left, _ := os.ReadDir(o.dir); len(left) > 0 {
		t.Errorf("the demo left %v", left)
	}
}

func TestADraftThatCannotBeSealedIsNotDroppedUnasked(t *testing.T) {
	o := operatorWith(t, "plan", "old")
	term := o.open().See("old").Press("e").See("Edit plan").Type("precious ").See("precious old")
	move := func(from, to string) {
		if err := os.Rename(o.path(from), o.path(to)); err != nil {
			t.Fatal(err)
		}
	}
	move("work.coffer", "away")
	term.Press("ctrl+l").See("could not be sealed").Press("n").Gone("could not be sealed").See("precious old")
	move("away", "work.coffer")
	term.Press("ctrl+s").See("Saved plan")
	o.holds("plan", "precious old")
}

func TestLockingEndsAKeptUnlock(t *testing.T) {
	o := operatorWith(t, "plan", "private")
	o.run("", "unlock", "--for", "1m")
	t.Cleanup(func() { o.run("", "lock") })
	o.agent.Run("ssh-add", "-D")
	o.quit(o.open().See("private").Press("L").See("The vault is locked", "not here"))
	if o.command("get", "plan").Run() == nil {
		t.Error("the vault still opens with no key")
	}
}

func TestAVaultThatWentMissingIsNotTakenForAFirstRun(t *testing.T) {
	o := operatorWith(t)
	if err := os.Remove(o.path("work.coffer")); err != nil {
		t.Fatal(err)
	}
	o.quit(o.open().See("The vault is missing", "not mounted"))
}

func TestADraftSurvivesRepeatedHangUps(t *testing.T) {
	o := operatorWith(t, "plan", "old")
	cmd := o.command()
	term := ptyrig.Start(t, cmd).See("old").Press("e").See("Edit plan").Type("new ").See("new old")
	// With the vault held, the later signals find the draft still waiting to be sealed.
	lock, err := os.Open(o.path("work.coffer.lock"))
	if err != nil || syscall.Flock(int(lock.Fd()), syscall.LOCK_EX) != nil {
		t.Fatal("cannot hold the vault:", err)
	}
	for range 20 {
		_ = cmd.Process.Signal(syscall.SIGHUP)
		time.Sleep(20 * time.Millisecond)
	}
	_ = lock.Close()
	term.Exit()
	o.open().See("Edit plan", "new old")
}
