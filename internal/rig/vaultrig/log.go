package vaultrig

import (
	"testing"

	"coffer/audit"
	"coffer/vault"
)

// FillLog imports 100 prompts, and adds that many entries that tell of reading them.
func FillLog(t testing.TB, v *vault.Vault, entries int) {
	t.Helper()
	Fill(t, v, 100)
	prompts, err := v.List(t.Context(), vault.Prompt)
	for done := 0; done < entries && err == nil; {
		err = v.View(t.Context(), func(tx *vault.Tx) error {
			for end := min(done+20_000, entries); done < end; done++ {
				tx.Log(vault.Event{Action: audit.Read, Record: prompts[done%len(prompts)]})
			}
			return nil
		})
	}
	if err != nil {
		t.Fatal(err)
	}
}
