package council

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"coffer/audit"
	"coffer/internal/rig/vaultrig"
	"coffer/recovery"
	"coffer/signer"
	"coffer/vault"
)

var members = []string{"heron", "ibis", "jay", "kite", "lark"}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// guarded is a vault with one prompt and a 3-of-5 council, whose members'
// passphrases are their names.
type guarded struct {
	testing.TB
	vault *vault.Vault
	file  vault.File
	cards []signer.Identity
}

func newGuarded(t testing.TB) *guarded {
	g := &guarded{TB: t, vault: vaultrig.New(t)}
	g.file = g.vault.File()
	vaultrig.Put(t, g.vault, "triage", "Sort the tickets.")
	for _, name := range members {
		card := must(signer.EnrolPortable(t.Context(), vaultrig.Signer(name), name))
		card.Principal.Destroy()
		g.cards = append(g.cards, card.Identity)
	}
	must(g.vault.SetCouncil(t.Context(), 3, g.cards, vault.RotateOptions{}))
	return g
}

func (g *guarded) start(heir string) *Ceremony {
	c := must(Convene(g.Context(), g.file, vaultrig.Enrol(g, heir, heir), "laptop stolen"))
	g.Cleanup(c.Close)
	return c
}

func (g *guarded) answer(request *recovery.Request, name string) []byte {
	seat := must(request.Sit(g.Context(), name, vaultrig.Signer(name)))
	defer seat.Close()
	return must(seat.Approve(request.Code())).Text()
}

func (g *guarded) approve(c *Ceremony, names ...string) *Ceremony {
	g.Helper()
	for _, name := range names {
		if verdicts := must(c.HandIn(g.Context(), Mail{Text: g.answer(c.Request(), name)})); verdicts[0].Err != nil {
			g.Fatal(verdicts[0].Err)
		}
	}
	return c
}

func (g *guarded) finish(c *Ceremony) {
	g.Helper()
	v, _, err := c.Finish(g.Context(), vault.RotateOptions{})
	if err != nil {
		g.Fatal(err)
	}
	g.Cleanup(v.Lock)
	g.vault = v
	if body := must(v.Get(g.Context(), "triage")).Body; string(body) != "Sort the tickets." {
		g.Fatalf("recovered %q", body)
	}
	must(v.Verify(g.Context(), nil))
}

// log gives a line for each entry: action, outcome, actor and note.
func (g *guarded) log() string {
	var lines strings.Builder
	err := g.vault.View(g.Context(), func(tx *vault.Tx) error {
		log := must(tx.ReadLog())
		for entry, err := range log.Entries(0) {
			about := log.Describe(must(entry, err))
			fmt.Fprintf(&lines, "%s %s %s unauthenticated=%t %s\n", entry.Action, entry.Outcome, about.Actor, entry.Unauthenticated, about.Note)
		}
		return nil
	})
	return must(lines.String(), err)
}

func TestRecoveryRenewsEverything(t *testing.T) {
	g := newGuarded(t)
	logKey := func() (key audit.Key) {
		return must(key, g.file.ReadLog(t.Context(), func(log *vault.Log) error {
			key = log.KeyAt(log.Head.Size)
			return nil
		}))
	}
	before, oldLogKey := must(g.file.Inspect(t.Context())), fmt.Sprint(logKey())
	c := g.approve(g.start("heir"), "lark", "heron", "jay")
	must(c.HandIn(t.Context(), Mail{Text: []byte("not an approval")}))
	g.finish(c)

	after := must(g.file.Inspect(t.Context()))
	if len(after.Keys) != 1 || after.Keys[0].Name != "heir" || after.Epoch != before.Epoch+1 || fmt.Sprint(logKey()) == oldLogKey ||
		after.Council.Generation != before.Council.Generation+1 || after.Council.RecoveryKey() == before.Council.RecoveryKey() {
		t.Errorf("not all was renewed: epoch %d, generation %d, keys %v", after.Epoch, after.Council.Generation, after.Keys)
	}
	if _, err := g.file.Unlock(t.Context(), vaultrig.Signer(vaultrig.Passphrase)); !errors.Is(err, vault.ErrUnlock) {
		t.Errorf("the lost key gave %v", err)
	}
	log := g.log()
	for _, want := range []string{
		"recover-start ok  unauthenticated=true", "recover-approval ok lark unauthenticated=true", "recover-approval denied",
		"recover ok heir unauthenticated=false given to heir by heron, jay and lark; reason: laptop stolen",
	} {
		if !strings.Contains(log, want) {
			t.Errorf("no %q in\n%s", want, log)
		}
	}
	if _, err := os.Stat(keptDir(g.file)); err == nil {
		t.Error("the finished ceremony is still kept")
	}
	if _, err := Resume(t.Context(), g.file, c.Request(), vaultrig.Signer("heir")); err == nil || !strings.Contains(err.Error(), "finished already") {
		t.Errorf("a spent request gave %v", err)
	}
	// The same cards serve again, those of the absent too.
	g.finish(g.approve(g.start("second heir"), "ibis", "kite", "lark"))
}

func TestResumedAfterRotations(t *testing.T) {
	g := newGuarded(t)
	if err := g.approve(g.start("heir"), "ibis", "kite").Keep(); err != nil {
		t.Fatal(err)
	}
	for range 3 {
		must(g.vault.RotateData(t.Context(), vault.RotateOptions{}))
	}
	open, void := Unfinished(g.file, must(g.file.Inspect(t.Context())))
	if len(open) != 1 || void != 0 {
		t.Fatalf("%d open, %d void", len(open), void)
	}
	if _, err := Resume(t.Context(), g.file, open[0]); !errors.Is(err, vault.ErrUnlock) {
		t.Errorf("resuming without the new key gave %v", err)
	}
	c := must(Resume(t.Context(), g.file, open[0], vaultrig.Signer("heir")))
	defer c.Close()
	g.finish(g.approve(c, "heron"))
}

func TestTwoConvenersLoseNoApproval(t *testing.T) {
	g := newGuarded(t)
	first := g.start("heir")
	second := must(Resume(t.Context(), g.file, first.Request(), vaultrig.Signer("heir")))
	defer second.Close()
	if err := errors.Join(g.approve(first, "ibis").Keep(), g.approve(second, "jay").Keep(), first.Keep()); err != nil {
		t.Fatal(err)
	}
	if got := recovery.Names(first.Approved()); got != "ibis and jay" {
		t.Errorf("kept %s", got)
	}
}

func TestANewCouncilVoidsTheCeremony(t *testing.T) {
	g := newGuarded(t)
	c := g.approve(g.start("heir"), "heron", "ibis", "jay")
	must(g.vault.SetCouncil(t.Context(), 2, g.cards, vault.RotateOptions{}))
	if _, _, err := c.Finish(t.Context(), vault.RotateOptions{}); !errors.Is(err, recovery.ErrStale) {
		t.Errorf("finishing gave %v", err)
	}
	if open, void := Unfinished(g.file, must(g.file.Inspect(t.Context()))); len(open) != 0 || void != 1 {
		t.Errorf("%d open, %d void", len(open), void)
	}
	g.finish(g.approve(g.start("heir"), "kite", "lark"))
}

func TestTooFewChangeOnlyTheLog(t *testing.T) {
	g := newGuarded(t)
	c := g.start("heir")
	version, state := must(g.vault.Version(t.Context())), must(os.ReadFile(KeptPath(g.file, c.Request())))
	_, _, err := g.approve(c, "heron", "lark").Finish(t.Context(), vault.RotateOptions{})
	if !errors.Is(err, recovery.ErrTooFew) || !strings.Contains(err.Error(), "ibis, jay or kite") {
		t.Errorf("got %v", err)
	}
	if must(g.vault.Version(t.Context())) != version || !bytes.Equal(must(os.ReadFile(KeptPath(g.file, c.Request()))), state) {
		t.Error("something changed")
	}
	if !strings.Contains(g.log(), "recover-too-few denied") {
		t.Error("the attempt is not in the log")
	}
}

func TestAFullLogDoesNotLoseTheVault(t *testing.T) {
	g := newGuarded(t)
	flood := slices.Repeat([]audit.Entry{{Action: recoverStart, Outcome: audit.OK}}, 1000)
	if err := g.file.LogUnauthenticated(t.Context(), flood...); err != nil {
		t.Fatal(err)
	}
	if err := g.file.LogUnauthenticated(t.Context(), flood[0]); !errors.Is(err, audit.ErrFull) {
		t.Fatalf("the log is not full: %v", err)
	}
	g.finish(g.approve(g.start("heir"), "heron", "ibis", "jay"))
}

func TestADamagedKeptApprovalCostsOnlyItself(t *testing.T) {
	g := newGuarded(t)
	c := g.approve(g.start("heir"), "heron", "ibis")
	state := c.Text()
	state[len(state)-100] = '.'
	if err := keep(g.file, c.Request(), state); err != nil {
		t.Fatal(err)
	}
	resumed := must(Resume(t.Context(), g.file, c.Request(), vaultrig.Signer("heir")))
	defer resumed.Close()
	if got := recovery.Names(resumed.Approved()); got != "heron" {
		t.Errorf("resumed with %s", got)
	}
}

func TestDrill(t *testing.T) {
	g := newGuarded(t)
	before := must(g.file.Inspect(t.Context()))
	drill := func(day int, names ...string) time.Time {
		f, started := g.file, time.Date(2020, 1, day, 0, 0, 0, 0, time.UTC)
		f.Now = func() time.Time { return started }
		c := must(Resume(t.Context(), g.file, must(Start(t.Context(), f, nil, ""))))
		if err := g.approve(c, names...).RecordDrill(t.Context(), g.vault); err != nil {
			t.Fatal(err)
		}
		return started
	}
	newer, older := drill(20, "heron", "jay"), drill(10, "jay", "kite")
	status := must(ReadStatus(t.Context(), g.vault))
	if status.Epoch != before.Epoch || len(status.Chain) != len(before.Chain) || len(status.Unfinished) != 1 || status.CanLose() != 2 {
		t.Errorf("epoch %d, %d links, %d unfinished", status.Epoch, len(status.Chain), len(status.Unfinished))
	}
	must(g.vault.SetCouncil(t.Context(), 2, g.cards, vault.RotateOptions{}))
	status = must(ReadStatus(t.Context(), g.vault))
	for i, want := range []time.Time{newer, {}, newer, older, {}} {
		if got := status.Members[i].LastDrill; !got.Equal(want) {
			t.Errorf("%s last passed at %v, want %v", members[i], got, want)
		}
	}
	drill(25, members...)
	if status = must(ReadStatus(t.Context(), g.vault)); len(status.Unfinished) != 0 {
		t.Error("a drill that all have passed is still open")
	}
}

func TestNoCouncil(t *testing.T) {
	if _, err := Start(t.Context(), vaultrig.New(t).File(), nil, ""); !errors.Is(err, ErrNoCouncil) {
		t.Errorf("got %v", err)
	}
}

// BenchmarkRecovery sets a 3-of-5 recovery beside a data rotation of the same
// vault. It times the convener's whole part: from the request to the new file.
func BenchmarkRecovery(b *testing.B) {
	for _, records := range []int{1_000, 100_000} {
		b.Run(fmt.Sprint(records), func(b *testing.B) {
			g := newGuarded(b)
			err := g.vault.Import(b.Context(), vault.Bulk{}, func(tx *vault.Tx) error {
				for i := range records {
					must(tx.Put(vault.Change{Kind: vault.Prompt, Name: fmt.Sprint("prompt/", i), Body: make([]byte, 1000)}))
				}
				return nil
			})
			if err != nil {
				b.Fatal(err)
			}
			b.Run("rotate", func(b *testing.B) {
				for b.Loop() {
					must(g.vault.RotateData(b.Context(), vault.RotateOptions{}))
				}
			})
			b.Run("recover", func(b *testing.B) {
				for b.Loop() {
					c := g.start("heir")
					b.StopTimer()
					mail := slices.Concat(g.answer(c.Request(), "heron"), g.answer(c.Request(), "jay"), g.answer(c.Request(), "lark"))
					b.StartTimer()
					must(c.HandIn(b.Context(), Mail{Text: mail}))
					v, _, err := c.Finish(b.Context(), vault.RotateOptions{})
					must(v, err).Lock()
				}
			})
		})
	}
}

func TestOneDamagedRecordDoesNotLoseTheRest(t *testing.T) {
	g := newGuarded(t)
	vaultrig.Put(t, g.vault, "large", strings.Repeat("x", 4<<20))
	must(g.vault.RotateData(t.Context(), vault.RotateOptions{})) // a fresh file is mostly that record
	file := must(os.ReadFile(g.file.Path))
	file[2<<20] ^= 1
	if err := os.WriteFile(g.file.Path, file, 0o600); err != nil {
		t.Fatal(err)
	}
	c := g.approve(g.start("heir"), "heron", "ibis", "jay")
	var faults *vault.FaultsError
	if _, _, err := c.Finish(t.Context(), vault.RotateOptions{}); !errors.As(err, &faults) {
		t.Fatalf("finishing gave %v", err)
	}
	v, done, err := c.Finish(t.Context(), vault.RotateOptions{SetAside: true})
	defer must(v, err).Lock()
	if body := must(v.Get(t.Context(), "triage")).Body; len(done.SetAside) != 1 || string(body) != "Sort the tickets." {
		t.Errorf("set aside %v, and recovered %q", done.SetAside, body)
	}
}

func TestTheWayBackOverwritesNothingNewer(t *testing.T) {
	g := newGuarded(t)
	usual, backup := g.file.Path, must(os.ReadFile(g.file.Path))
	vaultrig.Put(t, g.vault, "later", "Only in the later backup.")
	later := must(os.ReadFile(usual))
	vaultrig.Put(t, g.vault, "last", "In no backup.")
	put := func(path string, content []byte) {
		if err := os.WriteFile(path, content, 0o600); err != nil {
			t.Fatal(err)
		}
	}
	g.file.Path = strings.TrimSuffix(usual, ".coffer") + "-recovered.coffer"
	put(usual, backup)
	put(g.file.Path, backup)
	c := g.approve(g.start("heir"), "heron", "ibis", "jay")
	if advice := WayBack(t.Context(), g.file); advice != "" {
		t.Errorf("before the recovery: %s", advice)
	}
	g.finish(c)
	if advice := WayBack(t.Context(), g.file); !strings.Contains(advice, "verify --accept") {
		t.Errorf("over the same backup: %q", advice)
	}
	put(usual, later)
	if advice := WayBack(t.Context(), g.file); advice != "" {
		t.Errorf("over a later backup: %s", advice)
	}
}
