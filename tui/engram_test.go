//go:build unix

package tui

import (
	"os"
	"strings"
	"syscall"
	"testing"

	"coffer/internal/rig/ptyrig"
)

const memories = `{"nodes":[
{"id":"rule","label":"Deploy day","content":"Deploy on Tuesdays.\r\n\tNever on a Friday.","node_type":"Memory","tier":"Semantic","tags":"process","salience":0.90,"importance":12,"big":123456789012345678901234567890},
{"id":"outage","label":"Outage","content":"Die Straße \u001b]0;owned\u0007war gesperrt.","node_type":"Event","tier":"Episodic","tags":"incident","salience":0.5},
{"id":"lunch","label":"Lunch","content":"Soup.","node_type":"Event","tier":"Working","salience":0.1}
],"edges":[
{"id":"e1","from_id":"outage","to_id":"rule","relation":"causes","weight":0.7},
{"id":"e2","from_id":"outage","to_id":"gone","relation":"cites","weight":0.2}
]}`

func withMemories(t *testing.T) (*operator, *ptyrig.Terminal) {
	o := operatorWith(t)
	o.run(memories, "engram", "import")
	return o, o.open().See("2 Engram").Press("2").See("▸ Deploy day", "Deploy on Tuesdays.", "causes")
}

func (o *operator) remembers(id string, wants ...string) {
	o.t.Helper()
	got := o.run("", "engram", "get", id, "--json")
	for _, want := range wants {
		if !strings.Contains(got, want) {
			o.t.Errorf("%s lacks %s:\n%s", id, want, got)
		}
	}
}

func TestEngramBrowsing(t *testing.T) {
	o, term := withMemories(t)
	term.See("◀─ causes 0.70 ── Outage").Press("enter", "enter").See("war gesperrt", "causes 0.70 ─▶ Deploy day", "missing gone", "Deploy day › ●")
	term.Press("j", "enter").See("This edge dangles")
	term.Press("esc").See("Deploy on Tuesdays.").Press("esc").See("enter edges")
	if strings.Contains(term.Raw(), "\x1b]0;owned") {
		t.Error("stored text reached the terminal as an escape sequence")
	}

	term.Press("t", "t").Type("event").Press("enter").See("1 of 2", "▸ Outage")
	term.Press("t", "i").Type("work").Press("enter").See("1 of 1", "Event · Working", "Soup.")
	term.Press("esc").See("of 3").Press("t", "a").Type("proc").Press("enter").See("1 of 1", "▸ Deploy day")
	term.Press("esc").See("of 3").Press("s").Type("STRASSE").Press("enter").See("1 of 1", "▸ Outage")
	term.Press("esc").See("2 of 3").Press("o", "o").See("by title", "3 of 3")
	term.Type("/lnch").See("1 of 1", "Soup.").Press("enter")
	term.Resize(60, 16).Gone("Soup.").Press("enter").See("Soup.", "No edges")
	o.quit(term)
}

func TestEngramEditing(t *testing.T) {
	o, term := withMemories(t)
	term.Press("e").See("Edit node").Type("s").Press("tab", "tab", "tab", "tab", "tab", "ctrl+u").Type("1,5").Press("ctrl+s").See("must be a number from 0 to 1")
	term.Press("ctrl+u").Type("0.95").Press("ctrl+s").See("▸ Deploy days", "rev 2")
	o.remembers("rule", `"Deploy on Tuesdays.\r\n\tNever on a Friday."`, `"salience": 0.95`, `"importance": 12`, "123456789012345678901234567890")

	term.Press("n").See("New node").Press("ctrl+s").See("needs a label").Type("Freeze").Press("tab").Paste("No deploys\nin December.").Press("ctrl+s").See("▸ Freeze", "in December.")
	term.Press("c").Type("deploy").Press("enter").See("New edge").Type("limits").Press("ctrl+s").See("limits 0.50 ─▶ Deploy days")
	term.Press("enter", "e").See("Edit edge").Press("shift+tab", "right", "ctrl+s").See("◀─ limits 0.50 ── Deploy days")
	term.Press("d").See("No edges").Press("u").See("limits 0.50")
	term.Press("tab", "d").See("Deleted “Freeze” and 1 edge", "of 3").Press("u").See("▸ Freeze", "limits 0.50")
	term.Press("d").See("of 3").Press("D").See("Trash", "Freeze").Press("enter", "p", "y").See("Purged")
	if trash := o.run("", "engram", "ls", "--removed"); trash != "" {
		t.Errorf("the trash holds %s", trash)
	}
	term.Press("!").See("1 dangling edge").Press("enter", "d").See("Deleted the edge “cites”")
	o.quit(term)
}

func TestEngramKeepsDraftsAndConflicts(t *testing.T) {
	o := operatorWith(t)
	o.run(memories, "engram", "import")
	cmd := o.command()
	term := ptyrig.Start(t, cmd).See("2 Engram").Press("2").See("Deploy on Tuesdays.")
	term.Press("e").See("Edit node").Type(" draft").See("Deploy day draft")
	if err := cmd.Process.Signal(syscall.SIGTERM); err != nil {
		t.Fatal(err)
	}
	term.Exit()
	o.run("Deploy on Mondays.", "engram", "put", "rule")
	term = o.open().See("2 Engram").Press("2").See("An unsaved node").Press("r").See("Edit node", "Deploy day draft")
	term.Press("ctrl+s").See("Both versions are kept").Press("enter").See("of 4")
	o.remembers("rule", "Mondays")
	o.remembers("Deploy day draft (my version)", "Tuesdays")
	o.run("", "engram", "put", "--label", "From a script")
	term.See("From a script")
	o.quit(term)
}

func TestEngramSealedTransfer(t *testing.T) {
	o, term := withMemories(t)
	o.run("", "engram", "keygen", "--out", "receiver")
	o.run("", "engram", "keygen", "--out", "stranger")
	term.Press("x", "f").Type("out").Press("ctrl+s").See("nobody could open it")
	term.Press("tab").Type("receiver.pub").Press("ctrl+s").See("Exported 3 nodes and 2 edges", "stay readable").Press("enter")
	if sealed, err := os.ReadFile(o.path("out/snapshot.json")); err != nil || strings.Contains(string(sealed), "Tuesdays") {
		t.Errorf("%v: %s", err, sealed)
	}
	o.quit(term)

	o.run("", "--vault", "other.coffer", "init", "--ssh")
	term = o.open("--vault", "other.coffer").See("2 Engram").Press("2").See("No memories yet")
	term.Press("i").Type("out").Press("ctrl+s").See("This snapshot is sealed").Press("s").Type("stranger").Press("enter").See("for another key")
	term.Press("ctrl+u").Type("receiver").Press("enter").See("Imported 3 nodes and 2 edges", "dangling edge e2").Press("enter").See("Deploy on Tuesdays.")
	o.quit(term)
}

func TestThePaletteReachesTheActionsOfTheOtherPane(t *testing.T) {
	o, term := withMemories(t)
	term.Type(":edit the edge\r").See("Edit edge", "Relation").Press("esc").See("enter follow")
	term.Type(":edit the node\r").See("Edit node").Press("esc").See("enter follow")
	term.Press("1").See("No prompts yet").Press("D").See("The trash is empty").Type(":new prompt\r").See("A slash makes a folder")
	term.Press("esc").See("No prompts yet").Gone("A slash makes a folder").Type(":engram edit the edge\r").See("Edit edge")
	o.quit(term.Press("esc").Gone("Edit edge"))
}
