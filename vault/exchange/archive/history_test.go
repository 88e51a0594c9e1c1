package archive

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"coffer/audit/anchor"
	"coffer/internal/rig/vaultrig"
	"coffer/vault"
	"coffer/vault/exchange/archive/internal/layout"
)

// entries adds each entry of the machine's log to a set, and with asides those that it set aside.
func (m *machine) entries(into map[string]bool, asides bool) {
	check(m, m.file.ReadLog(m.Context(), func(l *vault.Log) error {
		for entry, err := range l.Entries(0) {
			into[string(must(entry, err).Marshal())] = true
		}
		return nil
	}))
	if !asides {
		return
	}
	for _, path := range must(filepath.Glob(m.file.Path + ".logs/*.jsonl")) {
		for line := range bytes.Lines(must(os.ReadFile(path))) {
			var kept asideEntry
			check(m, json.Unmarshal(line, &kept))
			into[string(kept.Entry)] = true
		}
	}
}

// Two machines read, push and pull at random, and only the one whose turn it is edits.
func TestTakingTurnsNeverPartsAndLosesNothing(t *testing.T) {
	t.Parallel()
	a, random := inS3(t, nil), rand.New(rand.NewPCG(1, 2))
	machines := [2]*machine{firstMachine(t, 1), emptyMachine(t)}
	machines[0].push(a)
	machines[1].pull(a, Created)
	ever, turn, edits, displaced := map[string]bool{}, 0, 0, map[string]bool{}
	push := func(m *machine) {
		done, err := a.Push(t.Context(), m.open(), PushOptions{})
		if err != nil && (m == machines[turn] || !errors.Is(err, ErrBehind)) {
			t.Fatal(err)
		}
		displaced["push"] = displaced["push"] || done.Aside.Entries > 0
	}
	pull := func(m *machine) {
		done, err := a.Pull(t.Context(), m.file, PullOptions{})
		check(t, err)
		displaced["pull"] = displaced["pull"] || done.Aside.Entries > 0
	}
	for range 120 {
		switch m := machines[random.IntN(2)]; random.IntN(7) {
		case 0, 1:
			must(m.open().Get(t.Context(), vaultrig.Name(0)))
		case 2, 3:
			push(m)
		case 4:
			pull(m)
		case 5:
			edits++
			machines[turn].put(fmt.Sprint("edit-", edits), "text")
		case 6:
			push(machines[turn])
			turn = 1 - turn
			pull(machines[turn])
		}
		machines[0].entries(ever, false)
		machines[1].entries(ever, false)
	}
	for _, m := range machines {
		kept := map[string]bool{}
		m.entries(kept, true)
		for entry := range kept {
			delete(ever, entry)
		}
	}
	records := must(machines[turn].open().Verify(t.Context(), nil)).Records
	if len(ever) > 0 || records != edits+1 || !displaced["push"] || !displaced["pull"] {
		t.Errorf("%d entries were lost, %d of %d records are there; set aside by %v", len(ever), records, edits+1, displaced)
	}
}

func TestPartedVaultsAreBothKept(t *testing.T) {
	t.Parallel()
	a, home, away := inFolder(t), firstMachine(t, 1), emptyMachine(t)
	home.push(a)
	away.pull(a, Created)
	away.put("who", "away")
	away.pull(a, Ahead)
	home.put("who", "home")
	home.push(a)

	beside := func(path string) *machine {
		m := &machine{TB: t, file: away.file}
		m.file.Path = path
		return m
	}
	done, err := a.Pull(t.Context(), away.file, PullOptions{})
	wantError(t, err, ErrParted, done.Beside)
	away.expect("who", "away")
	beside(done.Beside).expect("who", "home")
	if again, _ := a.Pull(t.Context(), away.file, PullOptions{}); again.Beside != done.Beside {
		t.Errorf("a second copy was made at %s", again.Beside)
	}

	done = must(a.Pull(t.Context(), away.file, PullOptions{Accept: true}))
	away.expect("who", "home")
	beside(done.Beside).expect("who", "away")
	away.push(a)
}

func TestARemovedKeyIsNotBroughtBack(t *testing.T) {
	t.Parallel()
	a, home, stolen := inFolder(t), firstMachine(t, 1), emptyMachine(t)
	check(t, home.vault.AddKey(t.Context(), vaultrig.Enrol(t, "stolen", "another phrase")))
	home.push(a)
	stolen.pull(a, Created)
	must(home.vault.RemoveKey(t.Context(), "stolen", vault.RotateOptions{}))
	stolen.put("planted", "text")
	stolen.push(a)
	warned := func(done Pulled, keys ...string) {
		t.Helper()
		if !done.KeyringBehind || !slices.Equal(done.OtherKeys, keys) {
			t.Errorf("got %+v", done)
		}
	}
	done, err := a.Pull(t.Context(), home.file, PullOptions{})
	wantError(t, err, ErrParted, "")
	warned(done, "stolen")
	if keys := must(home.file.Inspect(t.Context())).Keys; len(keys) != 1 {
		t.Errorf("the vault has %d keys", len(keys))
	}

	// With the vault gone, the state file still knows of the removal.
	check(t, os.Rename(home.file.Path, home.file.Path+".away"))
	_, err = a.Pull(t.Context(), home.file, PullOptions{})
	wantError(t, err, vault.ErrDamaged, "lacks a change of keys")
	check(t, os.Rename(home.file.Path+".away", home.file.Path))
	warned(must(a.Pull(t.Context(), home.file, PullOptions{Accept: true})), "stolen")
}

type place func(context.Context, []byte) (anchor.Receipt, error)

func (p place) Anchor(ctx context.Context, signed []byte) (anchor.Receipt, error) {
	return p(ctx, signed)
}

func TestAPullWhileAnchoringLeavesASoundLog(t *testing.T) {
	t.Parallel()
	a, home, away := inFolder(t), firstMachine(t, 1), emptyMachine(t)
	home.push(a)
	away.pull(a, Created)
	away.put("who", "away")
	away.push(a)
	_, failed := home.vault.Anchor(t.Context(), place(func(ctx context.Context, signed []byte) (anchor.Receipt, error) {
		home.pull(a, Updated)
		return anchor.File(t.TempDir()).Anchor(ctx, signed)
	}))
	_, err := home.vault.Verify(t.Context(), nil)
	check(t, err)
	wantError(t, failed, nil, "anchor again")
}

func TestAPushWithNoChangeStillMendsAnotherMachinesArchive(t *testing.T) {
	t.Parallel()
	a, home, away := inFolder(t), firstMachine(t, 2), emptyMachine(t)
	home.push(a)
	away.pull(a, Created)
	lose := func(table string) {
		away.push(a)
		if home.push(a).Stored {
			t.Fatal("a push displaced reads for nothing")
		}
		for name, data := range objects(t, a) {
			if bytes.HasPrefix(data[4:], []byte(table)) {
				check(t, a.store.Delete(t.Context(), name))
			}
		}
	}
	lose("bodies")
	home.push(a)
	emptyMachine(t).pull(a, Created)

	away.pull(a, Updated)
	lose("log")
	_, err := a.Push(t.Context(), home.vault, PushOptions{})
	wantError(t, err, vault.ErrDamaged, "--resend")
	_, err = a.Push(t.Context(), home.vault, PushOptions{Resend: true})
	check(t, err)
	emptyMachine(t).pull(a, Created)
}

func TestAnotherVaultIsLeftAlone(t *testing.T) {
	t.Parallel()
	a, other := inFolder(t), firstMachine(t, 1)
	firstMachine(t, 1).push(a)
	_, err := a.Push(t.Context(), other.vault, PushOptions{Resend: true})
	wantError(t, err, nil, "another vault")
	_, err = a.Pull(t.Context(), other.file, PullOptions{Accept: true})
	wantError(t, err, nil, "another vault")
	check(t, os.Remove(other.file.Path))
	_, err = a.Pull(t.Context(), other.file, PullOptions{})
	wantError(t, err, vault.ErrDamaged, "another vault")
}

func TestEveryAlterationIsDetected(t *testing.T) {
	t.Parallel()
	a, home, spare := inS3(t, nil), firstMachine(t, 2), emptyMachine(t)
	home.push(a)
	for name, good := range objects(t, a) {
		changes := [][]byte{nil, good[:len(good)-1], append(bytes.Clone(good), 0)}
		step := len(good)
		if strings.HasPrefix(name, layout.Heads) {
			step = 4 // no field is shorter
		}
		for i := len(good) - 1; i >= 0; i -= step {
			changed := bytes.Clone(good)
			changed[i] ^= 0x40
			changes = append(changes, changed)
		}
		for _, changed := range changes {
			if changed != nil {
				check(t, a.store.Put(t.Context(), name, changed))
			} else if step == 4 {
				continue
			} else {
				check(t, a.store.Delete(t.Context(), name))
			}
			if _, err := a.Pull(t.Context(), spare.file, PullOptions{}); !errors.Is(err, vault.ErrDamaged) || spare.file.Exists() {
				t.Fatalf("a change to %s gave %v", name, err)
			}
		}
		check(t, a.store.Put(t.Context(), name, good))
	}
	spare.pull(a, Created)
}

func TestRehashedObjectsAreDetectedWithoutAKey(t *testing.T) {
	t.Parallel()
	a, home := inFolder(t), firstMachine(t, 2)
	home.push(a)
	store := func(data []byte) layout.Ref {
		ref := layout.RefTo(1, data)
		check(t, a.store.Put(t.Context(), ref.Name(), data))
		return ref
	}
	head := must(a.head(t.Context(), 1))
	_, chunks, err := a.contents(t.Context(), head)
	check(t, err)
	bodies := must(a.object(t.Context(), chunks[len(chunks)-1]))
	bodies[len(bodies)-1]++
	chunks[len(chunks)-1] = store(bodies)
	head.Root = store(layout.List([]layout.Ref{store(layout.List(chunks))}))
	check(t, a.store.Put(t.Context(), layout.HeadName(1), head.Marshal()))

	_, err = a.Pull(t.Context(), emptyMachine(t).file, PullOptions{})
	wantError(t, err, vault.ErrDamaged, "not signed")
	_, err = a.Push(t.Context(), home.vault, PushOptions{})
	wantError(t, err, vault.ErrDamaged, "not signed")
}

func TestAPushMendsTheArchive(t *testing.T) {
	t.Parallel()
	a, home := inFolder(t), firstMachine(t, 2)
	home.push(a)
	spoil := func(do func(name string, data []byte) error) {
		for name, data := range objects(t, a) {
			if bytes.HasPrefix(data, []byte("\x00\x00\x00\x06bodies")) {
				check(t, do(name, data))
			}
		}
		_, err := a.Pull(t.Context(), emptyMachine(t).file, PullOptions{})
		wantError(t, err, vault.ErrDamaged, "--resend")
	}
	spoil(func(name string, _ []byte) error { return a.store.Delete(t.Context(), name) })
	home.push(a)
	emptyMachine(t).pull(a, Created)
	spoil(func(name string, data []byte) error { return a.store.Put(t.Context(), name, make([]byte, len(data))) })
	must(a.Push(t.Context(), home.vault, PushOptions{Resend: true}))
	emptyMachine(t).pull(a, Created)
}

func TestRollback(t *testing.T) {
	t.Parallel()
	ctx, a, home := t.Context(), inFolder(t), firstMachine(t, 1)
	home.push(a)
	older, olderCheckpoint := objects(t, a), home.checkpoint()
	home.put("newer", "text")
	home.push(a)
	newerCheckpoint := home.checkpoint()
	putBack(t, a, older)

	_, err := a.Pull(ctx, home.file, PullOptions{})
	wantError(t, err, vault.ErrDamaged, "rolled back")
	spare := emptyMachine(t)
	_, err = a.Pull(ctx, spare.file, PullOptions{Against: [][]byte{newerCheckpoint}, Accept: true})
	wantError(t, err, vault.ErrDamaged, "older copy")
	if done := must(a.Pull(ctx, spare.file, PullOptions{Against: [][]byte{olderCheckpoint}})); done.Freshness != ByCheckpoint {
		t.Errorf("freshness is %s", done.Freshness)
	}
	if !home.push(a).RolledBack || home.push(a).RolledBack {
		t.Error("the rollback was not reported exactly once")
	}

	// With the vault gone, either state file exposes it.
	putBack(t, a, older)
	check(t, os.Remove(home.file.Path))
	_, err = a.Pull(ctx, home.file, PullOptions{})
	wantError(t, err, vault.ErrDamaged, "was rolled back")
	check(t, os.Remove(statePath(home.file, a.String(), "archive")))
	_, err = a.Pull(ctx, home.file, PullOptions{})
	wantError(t, err, vault.ErrDamaged, "older than the vault that was at")
	if done := must(a.Pull(ctx, home.file, PullOptions{Accept: true})); done.Freshness != Unverified {
		t.Errorf("freshness is %s", done.Freshness)
	}

	// Reading after the last push is no rollback.
	home.vault = nil
	home.expect(vaultrig.Name(0), string(vaultrig.Text(0)))
	check(t, os.Remove(home.file.Path))
	if done := home.pull(a, Created); !done.Unpushed || done.Freshness != ByState {
		t.Errorf("got %+v", done)
	}
}
