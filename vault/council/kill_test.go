//go:build unix

package council

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"time"

	"coffer/internal/rig"
	"coffer/internal/rig/vaultrig"
	"coffer/vault"
)

// The delay grows until a run ends by itself, so the kills fall all through
// the finish on a machine of any speed.
func TestAKilledFinishLosesNothing(t *testing.T) {
	g := newGuarded(t)
	err := g.vault.Import(t.Context(), vault.Bulk{}, func(tx *vault.Tx) error {
		for i := range 3000 {
			must(tx.Put(vault.Change{Kind: vault.Prompt, Name: fmt.Sprint("prompt/", i), Body: make([]byte, 1000)}))
		}
		return nil
	})
	c := g.approve(g.start("heir"), "heron", "jay", "lark")
	phrase := filepath.Join(t.TempDir(), "phrase")
	if err := errors.Join(err, c.Keep(), os.WriteFile(phrase, []byte("heir"), 0o600)); err != nil {
		t.Fatal(err)
	}
	binary := rig.Binary(t)
	env := append(rig.Home(t), "COFFER_PASSPHRASE_FILE="+phrase, "XDG_STATE_HOME="+filepath.Dir(g.file.StateDir))
	for delay, kills := 2*time.Millisecond, 0; ; delay, kills = delay*3/2, kills+1 {
		cmd := exec.Command(binary, "--vault", g.file.Path, "recover", "finish", KeptPath(g.file, c.Request()))
		cmd.Env = env
		if err := cmd.Start(); err != nil {
			t.Fatal(err)
		}
		timer := time.AfterFunc(delay, func() { _ = cmd.Process.Kill() })
		if err := cmd.Wait(); timer.Stop() && err != nil {
			t.Fatalf("the finish after %d kills failed: %v", kills, err)
		}
		keys := must(g.file.Inspect(t.Context())).Keys
		opener := map[string]string{"operator": vaultrig.Passphrase, "heir": "heir"}[keys[0].Name]
		v := must(g.file.Unlock(t.Context(), vaultrig.Signer(opener)))
		report, err := v.Verify(t.Context(), nil)
		if v.Lock(); err != nil || len(keys) != 1 || report.Records != 3001 {
			t.Fatalf("killed after %v: %d keys, %d records, %v", delay, len(keys), report.Records, err)
		}
		if keys[0].Name == "heir" {
			t.Logf("recovered after %d kills", kills)
			return
		}
	}
}
