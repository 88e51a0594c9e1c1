//go:build unix

package tui

import (
	"crypto/rand"
	"os"
	"strings"
	"testing"
	"time"

	"coffer/internal/rig/vaultrig"
	"coffer/recovery"
	"coffer/signer"
	"coffer/signer/sshagent"
	"coffer/vault"
	"coffer/vault/artifact"
)

func TestKeysAreAddedReplacedAndRemoved(t *testing.T) {
	t.Parallel()
	o := operatorWith(t, "note", "kept")
	spare := o.agent.AddKey("ed25519")
	term := o.open().See("note").Press("4").See("created with ssh", "It is the only key")
	term.Press("d").See("the last key cannot be removed", "replace it with r")

	term.Press("n").See("should also open").Press("down", "enter").See("Key name").Press("ctrl+s").See(`named "ssh" already`)
	term.Press("ctrl+u").Type("spare").Press("ctrl+s").See("added spare")
	if keys := o.run("", "key", "ls"); !strings.Contains(keys, spare.Fingerprint) {
		t.Errorf("the keys are:\n%s", keys)
	}

	term.Press("R").See("sealed again").Press("y").See("Epoch 2: resealed 1 record").Press("enter").See("rotated the data key")

	o.agent.AddKey("ed25519")
	term.Press("r").See("take the place of ssh").Press("down", "down", "enter").See("Key name")
	term.Press("ctrl+u").Type("desk").Press("ctrl+s").See("Replaced ssh with desk", "Epoch 3").Press("enter").See("desk ●")

	term.Press("g", "down", "d").See("desk will no longer open", "so the vault will lock").Press("y").See("Removed desk")
	term.Press("enter").See("The vault is locked", "spare").Gone("desk").Press("enter").See("spare ●", "removed desk")
	o.quit(term)
	o.holds("note", "kept")
}

func TestAnOpenScreenIsNotEnoughToChangeKeys(t *testing.T) {
	t.Parallel()
	o := operatorWith(t, "note", "kept")
	term := o.open().See("note").Press("4").See("created with ssh")
	o.agent.Run("ssh-add", "-D")
	term.Press("n").See("lists no keys").Press("esc").Gone("lists no keys").Press("R", "y").See("lists no keys")
	if status := o.run("", "status"); !strings.Contains(status, "epoch 1") {
		t.Errorf("the status is:\n%s", status)
	}
}

func TestOperatorIsAddedFromACard(t *testing.T) {
	t.Parallel()
	o := operatorWith(t, "note", "kept")
	ada, err := signer.EnrolPortable(t.Context(), vaultrig.Signer("hers"), "ada")
	if err != nil {
		t.Fatal(err)
	}
	card, err := recovery.NewCard(ada)
	if err != nil {
		t.Fatal(err)
	}
	o.write("ada.card", string(card))
	term := o.open().See("note").Press("4").See("created with ssh").Press("i").See("Card file").Type("ada.card").Press("ctrl+s")
	term.See(recovery.ShortID(ada.Public.ID())).Press("y").See("Send them this vault's id").Press("enter")
	term.See("added ada").Press("down").See("It has not opened the vault yet")

	// Until she has, hers cannot be the only key.
	term.Press("up", "d", "y").See("is the last key that is known")
}

func TestWhatIsDueIsShownAndRotated(t *testing.T) {
	t.Parallel()
	o := newOperator(t)
	o.agent.AddKey("ed25519")
	first, err := signer.Enrol(t.Context(), sshagent.New(o.agent.Socket, ""), "laptop")
	if err != nil {
		t.Fatal(err)
	}
	longAgo := vault.File{Path: o.path("work.coffer"), StateDir: t.TempDir(), Now: func() time.Time { return time.Now().AddDate(-3, 0, -2) }}
	v, err := longAgo.Create(t.Context(), first)
	if err != nil {
		t.Fatal(err)
	}
	defer v.Lock()
	vaultrig.Put(t, v, "note", "kept")
	if _, err := artifact.Seal(t.Context(), v, "note", artifact.Options{}); err != nil {
		t.Fatal(err)
	}

	term := o.open().See("Rotation is due for the data key, laptop").Press("4").See("due   3y", "due since")
	o.run("", "rotate", "data", "--if-due")
	o.run("", "rotate", "data", "--if-due")
	term.See("Rotation is due for laptop:", "epoch 2  now")
	term.Press("G").See("due since", "note  due to be sealed again").Press("r", "y").See("Rotated the artifact KEK").Gone("due since")
}

func TestDamageIsSetAsideOnlyByChoice(t *testing.T) {
	t.Parallel()
	large := make([]byte, 2<<20)
	rand.Read(large)
	o := operatorWith(t, "note", "kept", "large", string(large))
	o.run("", "rotate", "data")
	file, err := os.ReadFile(o.path("work.coffer"))
	if err != nil {
		t.Fatal(err)
	}
	file[1<<20] ^= 1
	o.write("work.coffer", string(file))

	if said, err := o.command("rotate", "data", "--yes").CombinedOutput(); err == nil || err.Error() != "exit status 3" || !strings.Contains(string(said), "large") {
		t.Fatalf("a script got %v: %s", err, said)
	}
	if code := o.open("rotate", "data").See(`"large"`, "and go on? [y/N]").Type("n").Press("enter").Exit(); code != 3 {
		t.Errorf("declining exits with %d", code)
	}
	term := o.open().See("note", "is damaged").Press("e").See("Edit: it is damaged").Press("h").See("There is no other revision").Press("esc")
	term.Press("4").See("epoch 2").Press("R", "y").See("Damage stopped the rotation", "The vault has 1 fault:", `"large"`)
	term.Press("y").See("Epoch 3", "Set aside in")
	if _, err := os.Stat(o.path("work.coffer.aside-2")); err != nil {
		t.Error(err)
	}
	o.holds("note", "kept")
	o.run("", "verify")
}

func TestKeysChangeInAVaultThatWasKeptUnlocked(t *testing.T) {
	t.Parallel()
	o := operatorWith(t, "note", "kept")
	o.run("", "unlock", "--for", "2m")
	defer o.run("", "lock")
	o.quit(o.open().See("note").Press("4").See("created with ssh").Press("R").See("sealed again").Press("y").See("Epoch 2: resealed").Press("enter"))
}

func TestABackupIsWrittenAndOverwritesNothing(t *testing.T) {
	t.Parallel()
	o := operatorWith(t, "note", "kept")
	taken := o.write("taken", "mine")
	term := o.open().See("note").Press(":").Type("backup").See("▸ Keys: Write a backup").Press("enter").See("work-20")
	term.Press("ctrl+u").Type("taken").Press("enter").See("exists already; name another file")
	term.Press("ctrl+u").Type("copy.coffer").Press("enter").See("Wrote and verified copy.coffer: 1 record")
	o.quit(term)
	o.alsoWith("COFFER_VAULT="+o.path("copy.coffer")).holds("note", "kept")
	if kept, err := os.ReadFile(taken); err != nil || string(kept) != "mine" {
		t.Errorf("the other file holds %q, %v", kept, err)
	}
}
