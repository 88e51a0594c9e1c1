package anchor_test

import (
	"bytes"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"coffer/audit"
	"coffer/audit/anchor"
	"coffer/internal/fail"
	"coffer/internal/rig"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func checkpoint(size int64) []byte {
	seed := make([]byte, 32)
	return must(audit.Key{Origin: "coffer/0123456789", Public: audit.PublicKey(seed)}.Sign(audit.Checkpoint{Size: size}, seed))
}

func wantError(t *testing.T, err, class error, phrase string) {
	t.Helper()
	if err == nil || class != nil && !errors.Is(err, class) || !strings.Contains(err.Error(), phrase) {
		t.Errorf("want %q (%v), got %v", phrase, class, err)
	}
}

// coffer gives a function that runs the binary on a new vault, and wants an exit code.
func coffer(t *testing.T) func(code int, args ...string) string {
	agent := rig.Agent(t)
	agent.AddKey("ed25519")
	env := append(rig.Home(t), "SSH_AUTH_SOCK="+agent.Socket)
	run := func(code int, args ...string) string {
		t.Helper()
		cmd := exec.Command(rig.Binary(t), args...)
		cmd.Env = env
		output, _ := cmd.CombinedOutput()
		if got := cmd.ProcessState.ExitCode(); got != code {
			t.Fatalf("coffer %v exited %d, want %d:\n%s", args, got, code, output)
		}
		return string(output)
	}
	run(0, "init", "--ssh")
	return run
}

func wantText(t *testing.T, output, phrase string) {
	t.Helper()
	if !strings.Contains(output, phrase) {
		t.Errorf("want %q in:\n%s", phrase, output)
	}
}

func TestAFileIsMadeOnceAndChecked(t *testing.T) {
	ctx, dir := t.Context(), t.TempDir()
	r := must(anchor.File(dir).Anchor(ctx, checkpoint(7)))
	if r.Where != filepath.Join(dir, "coffer-01234567-7.checkpoint") || r.Size() != 7 || !bytes.Equal(must(os.ReadFile(r.Where)), checkpoint(7)) {
		t.Fatalf("%+v", r)
	}
	_, err := anchor.File(r.Where).Anchor(ctx, checkpoint(8))
	wantError(t, err, nil, "never overwritten")
	_, err = anchor.File(dir+"/unmounted/").Anchor(ctx, checkpoint(8))
	wantError(t, err, nil, "no folder")

	must(0, os.WriteFile(r.Where, append([]byte("\ufeff"), bytes.ReplaceAll(checkpoint(7), []byte("\n"), []byte("\r\n"))...), 0o600))
	must(0, anchor.Checker{}.Check(ctx, r))
	must(0, os.WriteFile(r.Where, checkpoint(8), 0o600))
	wantError(t, anchor.Checker{}.Check(ctx, r), fail.ErrDamaged, "no longer holds")
	must(0, os.Remove(r.Where))
	wantError(t, anchor.Checker{}.Check(ctx, r), anchor.ErrUnchecked, "not there")
}

func FuzzReceipt(f *testing.F) {
	full := anchor.Receipt{Kind: anchor.KindTimestamp, Checkpoint: checkpoint(3), Where: "w", Time: time.Unix(9, 0).UTC(), Response: []byte{1}, Root: []byte{2}, Chain: 5}
	if !reflect.DeepEqual(must(anchor.ParseReceipt(full.Marshal())), full) {
		f.Fatal("a receipt does not come back as it was")
	}
	f.Add(full.Marshal())
	f.Add(anchor.Receipt{Kind: anchor.KindFile}.Marshal())
	f.Fuzz(func(t *testing.T, stored []byte) {
		if r, err := anchor.ParseReceipt(stored); err == nil && !bytes.Equal(r.Marshal(), stored) {
			t.Fatal("a receipt has two encodings")
		}
	})
}
