package archive

import (
	"bytes"
	"net/http"
	"os"
	"sync/atomic"
	"testing"

	"coffer/internal/rig/vaultrig"
	"coffer/signer"
	"coffer/vault"
	"coffer/vault/council"
	"coffer/vault/exchange/archive/internal/layout"
)

func TestPullOntoAnEmptyMachine(t *testing.T) {
	inBoth(t, func(t *testing.T, a *Archive) {
		home, spare := firstMachine(t, 300), emptyMachine(t)
		_, err := a.Pull(t.Context(), spare.file, PullOptions{})
		wantError(t, err, ErrEmpty, "there is no archive")

		large := string(bytes.Repeat([]byte("large "), 100_000))
		home.put("large", large)
		check(t, home.vault.AddKey(t.Context(), vaultrig.Enrol(t, "second", "another phrase")))
		home.push(a)
		if all := objects(t, a); stores(all, []byte("needle-")) || stores(all, []byte("prompt-00")) || stores(all, []byte(a.String())) {
			t.Error("the store has a name, a text or a note")
		}
		if done := spare.pull(a, Created); done.Freshness != Unverified {
			t.Errorf("freshness is %s with no evidence", done.Freshness)
		}
		if _, err := os.Stat(spare.file.Path + ".pull"); err == nil {
			t.Error("the inbox was left")
		}
		spare.expect("large", large)
		second := must(spare.file.Unlock(t.Context(), vaultrig.Signer("another phrase")))
		defer second.Lock()
		if report := must(second.Verify(t.Context(), nil)); report.Records != 301 {
			t.Errorf("%d records came back", report.Records)
		}
	})
}

func TestTheCouncilRecoversFromTheArchiveAlone(t *testing.T) {
	t.Parallel()
	ctx, a, lost, found := t.Context(), inS3(t, nil), firstMachine(t, 3), emptyMachine(t)
	var cards []signer.Identity
	for _, name := range []string{"heron", "ibis", "jay"} {
		card := must(signer.EnrolPortable(ctx, vaultrig.Signer(name), name))
		card.Principal.Destroy()
		cards = append(cards, card.Identity)
	}
	must(lost.vault.SetCouncil(ctx, 2, cards, vault.RotateOptions{}))
	lost.push(a)

	found.pull(a, Created)
	ceremony := must(council.Convene(ctx, found.file, vaultrig.Enrol(t, "heir", "new phrase"), "fire"))
	defer ceremony.Close()
	for _, name := range []string{"heron", "jay"} {
		seat := must(ceremony.Request().Sit(ctx, name, vaultrig.Signer(name)))
		must(ceremony.HandIn(ctx, council.Mail{Text: must(seat.Approve(ceremony.Request().Code())).Text()}))
		seat.Close()
	}
	v, _, err := ceremony.Finish(ctx, vault.RotateOptions{})
	check(t, err)
	defer v.Lock()
	found.vault = v
	found.expect(vaultrig.Name(1), string(vaultrig.Text(1)))
	found.push(a)

	// Whoever has the old machine can neither overwrite the recovered vault nor open it.
	lost.put("late", "text")
	_, err = a.Push(ctx, lost.vault, PushOptions{})
	wantError(t, err, ErrBehind, "has changes")
	third := emptyMachine(t)
	third.pull(a, Created)
	_, err = third.file.Unlock(ctx, vaultrig.Signer(vaultrig.Passphrase))
	wantError(t, err, vault.ErrUnlock, "heir")
}

func TestOnlyChangesTravel(t *testing.T) {
	t.Parallel()
	a, home, away := inS3(t, nil), firstMachine(t, 6000), emptyMachine(t)
	whole := home.push(a).Sent
	away.pull(a, Created)
	home.put(vaultrig.Name(3000), "edited")
	sent, received := home.push(a).Sent, away.pull(a, Updated).Received
	if sent > 1e6 || received > 1e6 || whole < 6e6 {
		t.Errorf("sent %d and received %d of %d bytes", sent, received, whole)
	}
	away.expect(vaultrig.Name(3000), "edited")
}

func sealedRows(m *machine) (values [][]byte) {
	check(m, m.file.ReadLog(m.Context(), func(l *vault.Log) error {
		for row := range l.Rows() {
			if row.Table == "bodies" || row.Table == "notes" || row.Table == "keyring" && row.Key[0] == 'w' {
				values = append(values, bytes.Clone(row.Value))
			}
		}
		return nil
	}))
	return values
}

func TestOldCiphertextLeavesTheStore(t *testing.T) {
	inBoth(t, func(t *testing.T, a *Archive) {
		home := firstMachine(t, 0)
		doomed := home.put("doomed", "secret")
		rows := sealedRows(home)
		body := rows[len(rows)-1]
		home.put("kept", "text")
		home.push(a)
		if !stores(objects(t, a), body) {
			t.Fatal("the body was never stored")
		}
		check(t, home.vault.Purge(t.Context(), doomed))
		if home.push(a); stores(objects(t, a), body) {
			t.Error("a purged body is still stored")
		}

		// Neither a broken push's objects nor those of a broken clean-up may stay.
		rows = sealedRows(home)
		home.put("unfinished", "text")
		_, err := breaking(a, "create", 0).Push(t.Context(), home.vault, PushOptions{})
		wantError(t, err, errBreak, "")
		rows = append(rows, sealedRows(home)...)
		must(home.vault.RotateData(t.Context(), vault.RotateOptions{}))
		wantError(t, must(breaking(a, "delete", 1).Push(t.Context(), home.vault, PushOptions{})).Uncleaned, errBreak, "")
		check(t, a.store.Put(t.Context(), layout.Objects+"/000000000001/notes.txt", []byte("not ours")))
		home.push(a)
		all := objects(t, a)
		for _, row := range rows {
			if stores(all, row) {
				t.Fatal("a wrap, body or note from before the rotation is still stored")
			}
		}
		if !stores(all, []byte("not ours")) {
			t.Error("someone else's file was deleted")
		}
		spare := emptyMachine(t)
		spare.pull(a, Created)
		spare.expect("kept", "text")
	})
}

func TestBrokenTransfersResume(t *testing.T) {
	inBoth(t, func(t *testing.T, a *Archive) {
		home, spare := firstMachine(t, 2000), emptyMachine(t)
		first, err := breaking(a, "put", 30).Push(t.Context(), home.vault, PushOptions{})
		wantError(t, err, errBreak, "")
		_, err = a.Pull(t.Context(), spare.file, PullOptions{})
		wantError(t, err, ErrEmpty, "")
		rest := home.push(a).Sent
		whole := emptyMachine(t).pull(a, Created).Received
		if first.Sent < whole/3 || first.Sent+rest > whole+100_000 {
			t.Errorf("sent %d and then %d of %d bytes", first.Sent, rest, whole)
		}

		part, err := breaking(a, "get", 30).Pull(t.Context(), spare.file, PullOptions{})
		wantError(t, err, errBreak, "")
		if spare.file.Exists() {
			t.Fatal("half a vault is at the path")
		}
		if rest := spare.pull(a, Created).Received; part.Received == 0 || part.Received+rest != whole {
			t.Errorf("received %d and then %d of %d bytes", part.Received, rest, whole)
		}
		must(spare.open().Verify(t.Context(), nil))
	})
}

func TestAPullOutlivesACleanUp(t *testing.T) {
	inBoth(t, func(t *testing.T, a *Archive) {
		home, spare := firstMachine(t, 500), emptyMachine(t)
		home.push(a)
		done := spare.pull(atRequest(a, "get", 8, func() {
			must(home.vault.RotateData(t.Context(), vault.RotateOptions{}))
			must(a.Push(t.Context(), home.vault, PushOptions{}))
		}), Created)
		if must(spare.open().Verify(t.Context(), nil)); done.Generation != 2 {
			t.Errorf("pulled push %d", done.Generation)
		}
	})
}

func TestOfTwoPushesAtOnceOneWins(t *testing.T) {
	t.Parallel()
	for name, moment := range map[string]struct {
		verb string
		n    int
	}{"reading": {"get", 2}, "sending": {"put", 3}, "probing": {"create", 1}, "committing": {"create", 2}} {
		t.Run(name, func(t *testing.T) {
			inBoth(t, func(t *testing.T, a *Archive) {
				slow, quick, spare := firstMachine(t, 3), emptyMachine(t), emptyMachine(t)
				slow.push(a)
				quick.pull(a, Created)
				slow.put("who", "slow")
				quick.put("who", "quick")
				overtaken := atRequest(a, moment.verb, moment.n, func() { must(a.Push(t.Context(), quick.vault, PushOptions{})) })
				_, err := overtaken.Push(t.Context(), slow.vault, PushOptions{})
				wantError(t, err, ErrBehind, "")
				spare.pull(a, Created)
				spare.expect("who", "quick")
			})
		})
	}
}

func TestASlowCleanUpSparesTheNextPush(t *testing.T) {
	inBoth(t, func(t *testing.T, a *Archive) {
		slow, next, spare := firstMachine(t, 100), emptyMachine(t), emptyMachine(t)
		slow.push(a)
		// The purge brings back chunks that the slow push is about to delete.
		added := slow.put("added", "text")
		slow.push(atRequest(a, "delete", 1, func() {
			must(a.Pull(t.Context(), next.file, PullOptions{}))
			if err := next.open().Purge(t.Context(), added); err != nil {
				t.Error(err)
			}
			must(a.Push(t.Context(), next.vault, PushOptions{}))
		}))
		if done := spare.pull(a, Created); done.Generation != 3 {
			t.Errorf("pulled push %d", done.Generation)
		}
		must(spare.open().Verify(t.Context(), nil))
	})
}

func TestAStoreWithoutConditionalWritesIsRefused(t *testing.T) {
	t.Parallel()
	a := inS3(t, func(r *http.Request) { r.Header.Del("If-None-Match") })
	_, err := a.Push(t.Context(), firstMachine(t, 1).vault, PushOptions{})
	wantError(t, err, nil, "ignores If-None-Match")
	if must(a.newest(t.Context())) != 0 {
		t.Error("a head was stored")
	}
}

func TestADamagedVaultIsNotPushed(t *testing.T) {
	t.Parallel()
	a, home := inFolder(t), firstMachine(t, 1)
	home.push(a)
	rows, file := sealedRows(home), must(os.ReadFile(home.file.Path))
	body := rows[len(rows)-1]
	check(t, os.WriteFile(home.file.Path, bytes.ReplaceAll(file, body, bytes.Repeat([]byte{1}, len(body))), 0o600))
	_, err := a.Push(t.Context(), home.vault, PushOptions{})
	wantError(t, err, vault.ErrDamaged, "")
	if !stores(objects(t, a), body) {
		t.Error("the good copy is gone")
	}
}

// BenchmarkPushAfterOneEdit reports the most that a push sent, as the server counted it, with its headers.
func BenchmarkPushAfterOneEdit(b *testing.B) {
	const records = 100_000
	var sent, requests atomic.Int64
	a := inS3(b, func(r *http.Request) {
		var head bytes.Buffer
		_ = r.Header.Write(&head)
		sent.Add(r.ContentLength + int64(head.Len()+len(r.RequestURI)+len(r.Host)+30))
		requests.Add(1)
	})
	home := firstMachine(b, records)
	home.push(a)
	first, most, pushes := sent.Load(), int64(0), 0
	requests.Store(0)
	for b.Loop() {
		pushes++
		sent.Store(0)
		home.put(vaultrig.Name(pushes*7919%records), string(vaultrig.Text(pushes)))
		home.push(a)
		most = max(most, sent.Load())
	}
	b.ReportMetric(float64(first)/1e6, "MB/first-push")
	b.ReportMetric(float64(most)/1e3, "kB/largest-push")
	b.ReportMetric(float64(requests.Load())/float64(pushes), "requests/push")
}
