//go:build unix

package tui

import (
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"coffer/internal/rig/ptyrig"
)

// councilRoom is an operator whose vault has a council of five: heron and ibis
// with keys in ssh-agent, jay with a passphrase, kite with a paper code, and
// lark. The vault's own key is gone from the agent, which holds a new one first.
type councilRoom struct {
	*operator
	paperCode string
}

func newCouncilRoom(t testing.TB, lark func(*operator)) *councilRoom {
	o := operatorWith(t, "triage", "Sort the tickets.")
	r := &councilRoom{operator: o}
	heron, ibis := o.agent.AddKey("ed25519"), o.agent.AddKey("ed25519")
	o.run("", "council", "card", "heron", "--ssh="+heron.Fingerprint, "--out", "1.card")
	o.run("", "council", "card", "ibis", "--ssh="+ibis.Fingerprint, "--out", "2.card")
	o.alsoWith("COFFER_PASSPHRASE_FILE="+o.write("jay.pass", "jay's words")).run("", "council", "card", "jay", "--passphrase", "--kdf", "dev", "--out", "3.card")
	r.paperCode = strings.TrimSpace(o.run("", "council", "card", "kite", "--paper", "--out", "4.card"))
	if lark == nil {
		o.run("", "council", "card", "lark", "--paper", "--out", "5.card")
	} else {
		lark(o)
	}
	o.run("", "council", "set", "1.card", "2.card", "3.card", "4.card", "5.card")
	o.agent.Run("ssh-add", "-D")
	o.agent.AddKey("ed25519")
	o.agent.Run("ssh-add", heron.File, ibis.File)
	return r
}

func (o *operator) alsoWith(env ...string) *operator {
	other := *o
	other.env = slices.Concat(o.env, env)
	return &other
}

// begin goes through the first two steps, taking the agent's first key.
func (r *councilRoom) begin(term *ptyrig.Terminal) *ptyrig.Terminal {
	term.See("3 of its 5 council members", "Last unlocked", "to begin").Press("enter").See("Step 1 of 4").Type("laptop stolen").Press("enter")
	term.See("Step 2 of 4", "ssh-agent").Press("enter").See("Key name").Press("ctrl+u").Type("heir").Press("ctrl+s")
	return term.See("0 of 3 approvals")
}

func agreeAs(term *ptyrig.Terminal, member string) *ptyrig.Terminal {
	return term.See(member+", do you approve?", "the vault work", "laptop stolen", "heir (ssh").Press("y").See("✓ " + member)
}

func finishRecovery(term *ptyrig.Terminal) *ptyrig.Terminal {
	return term.See("Enough members").Press("enter").See("Step 4 of 4").Press("y").See("The vault is yours again")
}

func checkCodeOn(t testing.TB, term *ptyrig.Terminal) string {
	code := regexp.MustCompile(`\d{5}(-\d{5}){4}`).FindString(term.Screen())
	if code == "" {
		t.Fatalf("no check code on\n%s", term.Screen())
	}
	return code
}

func TestRecoveryInOneRoomAndByMail(t *testing.T) {
	r := newCouncilRoom(t, nil)
	term := r.begin(r.open("recover"))
	term.Press("f").See("it takes 3 approvals")

	// heron thinks better of it, and jay mistypes.
	term.Press("enter").See("heron, do you approve?").Press("n").Gone("do you approve?").See("0 of 3")
	term.Press("j", "j", "enter").See("jay's turn").Type("jay's wirds").Press("enter").See("does not open the share of jay")
	agreeAs(term.Type("jay's words").Press("enter"), "jay")

	groups := strings.Split(r.paperCode, "-")
	term.Press("enter").See("kite's turn").Type(groups[0]).Press("enter").Type(groups[2]).Press("enter").See("not group 2")
	for _, group := range groups[1:] {
		term.Type(strings.ToLower(group)).Press("enter")
	}
	agreeAs(term, "kite").See("2 of 3")

	// ibis is away, and is led through it at their own terminal.
	term.Press("x").See("Save the request").Press("enter").See("read them this check code")
	code := checkCodeOn(t, term)
	away := r.alsoWith("COFFER_VAULT="+r.path("none")).open("recover", "approve", "work-request.txt")
	away.See("Which are you?").Type("Ibs\r").See("Ibs\nThe members are").Type("Ibis\r").See("Vault    work", "laptop stolen", "call the convener yourself", "Check code:")
	away.Type("12345\r").See("has 25 digits").Type(code + "\r").See("Give the vault to that key?").Type("y\r").See("Send approval-1.txt")
	approval, err := os.ReadFile(r.path("approval-1.txt"))
	if away.Exit() != 0 || err != nil {
		t.Fatalf("%v\n%s", err, away.Screen())
	}
	term.Press("enter", "i").See("File or folder").Type("2.card").Press("enter").See("did not count", "holds a card").Press("enter")
	term.Press("p").See("Paste an approval").Paste("> " + strings.ReplaceAll(string(approval), "\n", "\r\n> ")).Press("ctrl+s").See("✓ ibis")

	finishRecovery(term).See("ibis, jay and kite").Press("s").See("Save the transcript").Press("enter").See("Saved")
	r.quit(term.Press("enter").See("Sort the tickets."))
	if transcript, err := os.ReadFile(r.path("work-transcript.txt")); err != nil || !strings.Contains(string(transcript), code) {
		t.Errorf("the transcript is %q, %v", transcript, err)
	}
	for _, secret := range []string{"jay's words", groups[0], strings.ToLower(groups[7])} {
		if strings.Contains(term.Raw(), secret) {
			t.Errorf("%q was drawn", secret)
		}
	}
	r.holds("triage", "Sort the tickets.")
}

func TestRecoveryIsKilledAtEachStep(t *testing.T) {
	r := newCouncilRoom(t, nil)
	untilKilled := func(step func(*ptyrig.Terminal)) {
		cmd := r.command("recover")
		term := ptyrig.Start(t, cmd)
		step(term)
		if err := cmd.Process.Kill(); err != nil {
			t.Fatal(err)
		}
		term.Exit()
	}
	resume := func(term *ptyrig.Terminal, count string) *ptyrig.Terminal {
		return term.See("A recovery for the key heir").Press("enter").See(count + " of 3 approvals")
	}
	untilKilled(func(term *ptyrig.Terminal) { term.See("to begin").Press("enter").Type("half a rea").See("half a rea") })
	untilKilled(func(term *ptyrig.Terminal) { r.begin(term) })
	untilKilled(func(term *ptyrig.Terminal) { resume(term, "0").Press("enter").See("heron, do you approve?") })
	untilKilled(func(term *ptyrig.Terminal) { agreeAs(resume(term, "0").Press("enter"), "heron") })
	untilKilled(func(term *ptyrig.Terminal) { agreeAs(resume(term, "1").Press("enter"), "ibis") })
	untilKilled(func(term *ptyrig.Terminal) {
		agreeAs(resume(term, "2").Press("j", "enter").See("kite's turn").Paste(r.paperCode).Press("ctrl+s"), "kite")
	})
	untilKilled(func(term *ptyrig.Terminal) { resume(term, "3").Press("enter").See("Step 4 of 4") })
	untilKilled(func(term *ptyrig.Terminal) { finishRecovery(resume(term, "3")) })
	r.holds("triage", "Sort the tickets.")
	r.run("", "verify")
}

func TestTheCouncilIsSetAndDrilledInItsTab(t *testing.T) {
	o := operatorWith(t, "triage", "Sort the tickets.")
	for _, name := range []string{"heron", "ibis"} {
		o.write("cards/"+name, o.run("", "council", "card", name, "--ssh="+o.agent.AddKey("ed25519").Fingerprint))
	}
	term := o.open().See("One key and no council").Press("5").See("No council").Press("n").See("Set the council")
	term.Press("ctrl+s").See("at least 2 members")
	term.Press("a", "f").See("File or folder").Type("cards").Press("enter").See("Added heron and ibis")
	term.Press("a", "f").See("File or folder").Type("cards/ibis").Press("enter").See("the same key").Press("enter")

	term.Press("a", "w").See("Member's name").Type("safe").Press("enter").See("A paper code", "written it down")
	groups := regexp.MustCompile(`\d  ([0-9A-Z]{5}) `).FindAllStringSubmatch(term.Screen(), -1)
	term.Press("y").See("Check the paper")
	for _, group := range groups {
		term.Type(group[1]).Press("enter")
	}
	term.See("Added safe", "2 of 3 needed").Press("+").See("none can be lost").Press("-", "ctrl+s").See("Set a council of 2 of 3?").Press("y")
	term.See("1 can be lost", "generation 1").Gone("One key and no council")

	term.Press("t").See("0 of 3 passed").Press("enter").See("1 of 3 passed").Press("esc").See("last drill", "✓ now")
	o.quit(term.Press("t").See("Go on with the drill").Press("enter").See("1 of 3 passed").Press("enter").See("2 of 3 passed"))
	if status := o.run("", "council", "status"); strings.Count(status, "never") != 1 || !strings.Contains(status, "Any 2 of the 3") {
		t.Errorf("the status is\n%s", status)
	}
}

func TestTheDemoPlaysARecovery(t *testing.T) {
	o := newOperator(t)
	o.agent.AddKey("ed25519")
	r := &councilRoom{operator: o}
	term := r.begin(o.open("demo").See("Prompts").Press("5").See("play a recovery", "heron").Press("r"))
	for _, name := range []string{"heron", "ibis", "jay"} {
		term.See("passphrase is their name").Press("enter").See(name + "'s turn").Type(name).Press("enter").See("do you approve?").Press("y").See("✓ " + name)
	}
	o.quit(finishRecovery(term).Press("enter").See("generation 2"))
}

func TestTheLockScreenLeadsToRecovery(t *testing.T) {
	r := newCouncilRoom(t, nil)
	term := r.begin(r.open().See("The vault is locked", "r recover").Press("r"))
	term.Press("esc").See("A recovery for the key heir").Press("d").See("Abandon this recovery?").Press("y").See("Press enter to begin")
	r.quit(term.Press("esc").See("The vault is locked"))
}

func TestTheOwnerHearsOfARecoveryAndVoidsIt(t *testing.T) {
	o := operatorWith(t)
	o.run("", "council", "card", "safe", "--paper", "--out", "1.card")
	o.run("", "council", "card", "bank", "--paper", "--out", "2.card")
	o.run("", "council", "set", "1.card", "2.card")
	o.run("", "recover", "start", "--ssh="+o.agent.AddKey("ed25519").Fingerprint, "--name", "stranger", "--out", "request.txt")
	term := o.open().See("Someone has asked the council").Press("5").See("key stranger")
	term.Resize(60, 24).See("tab details").Gone("key stranger").Press("tab").See("key stranger")
	o.quit(term.Press("e", "ctrl+s").See("Set a council of 2 of 2?").Press("y").See("generation 2").Gone("Someone has asked"))
}

func TestAnOpenScreenIsNotEnoughToChangeTheCouncil(t *testing.T) {
	o := operatorWith(t, "triage", "Sort the tickets.")
	o.run("", "council", "card", "safe", "--paper", "--out", "1.card")
	o.run("", "council", "card", "bank", "--paper", "--out", "2.card")
	o.run("", "council", "set", "1.card", "2.card")
	term := o.open().See("triage").Press("5").See("generation 1")
	o.agent.Run("ssh-add", "-D")
	term.Press("e", "ctrl+s").See("Set a council of 2 of 2?").Press("y").See("lists no keys")
	if status := o.run("", "council", "status", "--json"); !strings.Contains(status, `"generation": 1`) {
		t.Errorf("the status is\n%s", status)
	}
}

func TestAMembersKeyIsNotTakenForTheNewOneUnasked(t *testing.T) {
	r := newCouncilRoom(t, nil)
	term := r.open("recover").See("to begin").Press("enter").See("Step 1 of 4").Type("laptop stolen").Press("enter")
	term.See("Step 2 of 4", "ssh-agent").Press("down", "enter").See("Key name").Press("ctrl+s").See("the key of the member heron")
	agreed := term.Press("y").See("0 of 3 approvals").Press("enter").See("heron, do you approve?").Press("y")
	r.quit(agreed.See("1 of 3 approvals"))
}

func TestAMemberAtTheShellHasThreeTriesAtAPassphrase(t *testing.T) {
	t.Parallel()
	r := newCouncilRoom(t, nil)
	r.run("", "recover", "start", "--drill", "--out", "drill.txt")
	slip := func(times int) *ptyrig.Terminal {
		term := r.open("recover", "approve", "drill.txt", "--member", "jay")
		for asked := 1; ; asked++ {
			term.Until("the question", func(screen string) bool { return strings.Count(screen, "Passphrase:") == asked })
			if term.Type("jay's wirds\r"); asked == times {
				return term
			}
		}
	}
	slip(1).See("Try again.\nPassphrase:").Type("jay's words\r").See("Check code:").Press("ctrl+c").Exit()
	if code := slip(3).See("does not open the share of jay").Exit(); code != 2 {
		t.Errorf("exit code %d", code)
	}
}
