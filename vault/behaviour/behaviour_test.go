package behaviour

import (
	"errors"
	"testing"

	"coffer/audit"
	"coffer/internal/fail"
	"coffer/internal/rig/vaultrig"
	"coffer/vault"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func bind(t *testing.T, v *vault.Vault, name string) (prefix string) {
	t.Helper()
	must(t, Bind(t.Context(), v, name, func(p string) error { prefix = p; return nil }))
	return prefix
}

func wantText(t *testing.T, v *vault.Vault, revision int, prefix, want string) {
	t.Helper()
	if got, err := Open(t.Context(), v, "p", revision, prefix); err != nil || string(got) != want {
		t.Fatalf("revision %d: got %q, %v, want %q", revision, got, err, want)
	}
}

func TestBindingLeavesNoWayToTheTextButThePrefix(t *testing.T) {
	ctx, v := t.Context(), vaultrig.New(t)
	vaultrig.Put(t, v, "p", "old needle")
	vaultrig.Put(t, v, "p", "needle")
	for name, meta := range map[string]string{"p": "", "p (2)": `{"prompt":"p"}`, "other": `{"prompt":"other"}`} {
		_, err := v.Put(ctx, vault.Change{Kind: vault.Draft, Name: name, Body: []byte("needle"), Meta: []byte(meta)})
		must(t, err)
	}
	if err := Bind(ctx, v, "p", func(string) error { return errors.New("disk full") }); err == nil {
		t.Fatal("bound although the prefix was not kept")
	}
	wantText(t, v, 1, "", "old needle")

	prefix := bind(t, v, "p")
	wantText(t, v, 0, prefix, "needle")
	_, byGet := v.Get(ctx, "p")
	_, byRevision := v.Read(ctx, vault.Prompt, "p", 2)
	hits, _ := v.Search(ctx, vault.Prompt, "needle")
	drafts, _ := v.List(ctx, vault.Draft)
	if !errors.Is(byGet, vault.ErrBound) || !errors.Is(byRevision, vault.ErrNotFound) || len(hits) != 0 || len(drafts) != 1 {
		t.Errorf("get: %v; revision 2: %v; %d hits; %d drafts", byGet, byRevision, len(hits), len(drafts))
	}
	_, err := v.Verify(ctx, nil)
	must(t, err)
}

func TestBindingPurgesADraftFromBeforeARename(t *testing.T) {
	ctx, v := t.Context(), vaultrig.New(t)
	vaultrig.Put(t, v, "old", "needle")
	draft := func(name, meta string) {
		_, err := v.Put(ctx, vault.Change{Kind: vault.Draft, Name: name, Body: []byte("text"), Meta: []byte(meta)})
		must(t, err)
	}
	draft("old", `{"prompt":"old","base":1}`)
	_, err := v.Rename(ctx, vault.Prompt, "old", "p")
	must(t, err)
	draft("old (2)", `{"prompt":"old","base":0}`) // of a new prompt

	bind(t, v, "p")
	if left, err := v.List(ctx, vault.Draft); err != nil || len(left) != 1 || left[0].Name != "old (2)" {
		t.Errorf("drafts left: %+v, %v", left, err)
	}
}

func TestAWrongPrefixIsLoggedAndLocks(t *testing.T) {
	ctx, first := t.Context(), vaultrig.New(t)
	vaultrig.Put(t, first, "p", "text")
	prefix := bind(t, first, "p")
	attempts := []func(v *vault.Vault) error{
		func(v *vault.Vault) error { _, err := Open(ctx, v, "p", 0, "guess"); return err },
		func(v *vault.Vault) error { _, err := Open(ctx, v, "p", 0, ""); return err },
		func(v *vault.Vault) error {
			_, err := Save(ctx, v, vault.Change{Name: "p", Base: vault.AnyRevision}, "guess")
			return err
		},
		func(v *vault.Vault) error { return Rotate(ctx, v, "p", "guess", nil) },
		func(v *vault.Vault) error { return Unbind(ctx, v, "p", "guess") },
	}
	for i, attempt := range attempts {
		v, err := first.File().Unlock(ctx, vaultrig.Signer(vaultrig.Passphrase))
		must(t, err)
		if err := attempt(v); !errors.Is(err, ErrDenied) || fail.ExitCode(err) != 2 {
			t.Errorf("attempt %d: %v", i, err)
		}
		if _, err := v.List(ctx, vault.Prompt); !errors.Is(err, vault.ErrUnlock) {
			t.Errorf("attempt %d left the vault unlocked: %v", i, err)
		}
	}
	denials := 0
	must(t, first.File().ReadLog(ctx, func(log *vault.Log) error {
		for e, err := range log.Entries(0) {
			must(t, err)
			if e.Outcome == audit.Denied && e.Record != 0 {
				denials++
			}
		}
		return nil
	}))
	if denials != len(attempts) {
		t.Errorf("%d denials are in the log", denials)
	}
	wantText(t, first, 0, prefix, "text")
}

func TestHistoryFollowsThePrefix(t *testing.T) {
	ctx, v := t.Context(), vaultrig.New(t)
	vaultrig.Put(t, v, "p", "one")
	old := bind(t, v, "p")
	for range 2 {
		h, err := Save(ctx, v, vault.Change{Name: "p", Base: vault.AnyRevision, Body: []byte("two")}, old)
		if err != nil || h.Revision != 3 {
			t.Fatalf("revision %d, %v", h.Revision, err)
		}
	}
	var next string
	must(t, Rotate(ctx, v, "p", old, func(p string) error { next = p; return nil }))
	history, _ := v.History(ctx, vault.Prompt, "p")
	if len(history) != 2 {
		t.Fatalf("%d revisions", len(history))
	}
	wantText(t, v, history[0].Revision, next, "one")
	wantText(t, v, 0, next, "two")

	must(t, Unbind(ctx, v, "p", next))
	history, _ = v.History(ctx, vault.Prompt, "p")
	wantText(t, v, history[0].Revision, "", "one")
	wantText(t, v, 0, "", "two")
	_, err := v.Verify(ctx, nil)
	must(t, err)
}

func TestKeysChangeWithoutThePrefix(t *testing.T) {
	ctx, v := t.Context(), vaultrig.New(t)
	vaultrig.Put(t, v, "p", "text")
	prefix := bind(t, v, "p")
	_, err := v.RotateData(ctx, vault.RotateOptions{})
	must(t, err)
	successor := vaultrig.Enrol(t, "next", "another phrase")
	_, err = v.RotatePrincipal(ctx, "", successor, vault.RotateOptions{})
	must(t, err)
	again, err := v.File().Unlock(ctx, vaultrig.Signer("another phrase"))
	must(t, err)
	defer again.Lock()
	wantText(t, again, 0, prefix, "text")
}
