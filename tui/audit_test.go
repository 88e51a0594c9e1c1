//go:build unix

package tui

import (
	"bytes"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"coffer/audit"
	"coffer/internal/rig/ptyrig"
	"coffer/internal/rig/vaultrig"
	"coffer/signer/sshagent"
	"coffer/vault"
)

// withLog lets a test write entries that no command would.
func (o *operator) withLog(do func(*vault.Vault)) {
	file := vault.At(o.path("work.coffer"))
	file.StateDir = o.path("state/coffer")
	v, err := file.Unlock(o.t.Context(), sshagent.New(o.agent.Socket, ""))
	if err != nil {
		o.t.Fatal(err)
	}
	defer v.Lock()
	do(v)
}

func (o *operator) log(events ...vault.Event) {
	o.withLog(func(v *vault.Vault) {
		for _, event := range events {
			if err := v.Log(o.t.Context(), event); err != nil {
				o.t.Fatal(err)
			}
		}
	})
}

func TestTheAuditTabFiltersAndJumps(t *testing.T) {
	o := operatorWith(t, "support/triage", "first text", "support/triage", "second text", "tone\x1b[2J", "calm")
	o.log(vault.Event{Action: audit.Import, Outcome: audit.Intent}, vault.Event{Action: audit.Export, Outcome: audit.Denied})
	term := ptyrig.StartSized(t, o.command(), 160, 48).See("second text").Press("3")
	term.See("✓ verified", "not anchored", "a bar is 1 min", "read support/triage", "saved tone", "created the vault")

	term.Press("!").See("2 of ", "no result", "was not allowed to export").Gone("created the vault")
	term.Press("esc").See("created the vault")
	term.Press("f").See("Filter the log").Press("tab").Type("write").Press("tab", "tab", "tab").Type("soon").Press("enter").See("not a date")
	term.Press("ctrl+u").Type("7d").Press("enter").See("3 of ", "write · since 7d")
	term.Press("/").Type("TRIAGE").Press("enter").See("2 of ")

	// The older of the two saves opens as its revision, and the prompt leads back to its trail.
	term.Press("G").See("#1, rev 1").Press("o").See("History", "first text")
	term.Press("esc").Gone("History").See("second text").Press("a").See("trail of support/triage", "exports left out", "saved support/triage").Gone("saved tone")

	// A read by another process changes no record, and still shows.
	term.Press("esc").See("created the vault").Gone("searched")
	o.run("", "search", "calm")
	term.See("searched the prompts")
	o.quit(term)
}

func TestTheAuditTabAnchorsProvesAndExports(t *testing.T) {
	o := operatorWith(t, "=cmd", "text")
	term := o.open().See("=cmd").Press("3").See("not anchored")
	term.Press("a").See("Anchor the log").Press("f").See("Anchor in a file").Type("head.checkpoint").Press("enter").See("anchored to entry")
	term.Press("v").See("The log is sound", "holds").Press("enter").Gone("The log is sound")
	term.Press("G").See("Entry 0", "signed and anchored").Press("p").See("Prove entry 0").Press("enter").See("Saved entry-0")
	term.Press("x").See("audit.csv").Press("enter").See("Saved audit.csv")
	term.Press("x").See("unsealed").Press("enter").See("exists already").Press("esc").Gone("unsealed")
	o.quit(term)

	o.run("", "audit", "verify", "--against", "head.checkpoint")
	if said := o.run("", "audit", "check", "entry-0.tlog-proof", "--key", strings.TrimSpace(o.run("", "audit", "key"))); !strings.Contains(said, "created the vault") {
		t.Errorf("the proof is of %q", said)
	}
	if table, _ := os.ReadFile(o.path("audit.csv")); !bytes.Contains(table, []byte(",'=cmd,ok,")) {
		t.Errorf("the table is\n%s", table)
	}
}

func TestTheAuditTabOpensOnTheFirstBadEntry(t *testing.T) {
	o := operatorWith(t, "p", "text")
	o.log(vault.Event{Action: "open-door"})
	o.withLog(func(v *vault.Vault) { vaultrig.FillLog(t, v, 1000) })
	stored, err := os.ReadFile(o.path("work.coffer"))
	if err == nil {
		err = os.WriteFile(o.path("work.coffer"), bytes.ReplaceAll(stored, []byte("open-door"), []byte("shut-door")), 0o600)
	}
	if err != nil {
		t.Fatal(err)
	}
	term := o.open().See("101 prompts").Press("3").See("✗ broken at entry 4: it was changed", "Entry 4 ", "first bad", "shut-door")
	term.Press("g").See("The log is broken at entry").Gone("shut-door").Press("b").See("Entry 4 ", "shut-door")
	o.quit(term)
}

// BenchmarkAuditTabAtAMillion times the real binary from the key press to the screen.
func BenchmarkAuditTabAtAMillion(b *testing.B) {
	o := operatorWith(b)
	o.withLog(func(v *vault.Vault) { vaultrig.FillLog(b, v, 1_000_000) })
	took := map[string][]time.Duration{}
	for b.Loop() {
		term := ptyrig.StartSized(b, o.command(), 160, 48).See("100 prompts", "rev 1")
		began := time.Now()
		term.Press("3")
		for _, step := range [][2]string{{"open-ms", "read team-"}, {"chart-ms", "a bar is"}, {"verified-ms", "✓ verified"}} {
			term.See(step[1])
			took[step[0]] = append(took[step[0]], time.Since(began))
		}
		o.quit(term)
	}
	b.ReportMetric(0, "ns/op")
	for unit, times := range took {
		slices.Sort(times)
		b.ReportMetric(times[len(times)/2].Seconds()*1000, unit)
	}
}
