package vaultrig

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"coffer/vault"
)

var words = strings.Fields("You are a careful Assistant who reads the input, finds what matters and writes five plain sentences for an expert.")

// Name is the name of the i-th prompt of Fill.
func Name(i int) string { return fmt.Sprintf("team-%02d/prompt-%07d", i%50, i) }

// Text is the text of the i-th prompt of Fill: 1 KB of words that has "needle-I." in it.
func Text(i int) []byte {
	random := rand.NewPCG(uint64(i), 1)
	text := make([]byte, 0, 1100)
	for len(text) < 1000 {
		text = append(append(text, words[random.Uint64()%uint64(len(words))]...), ' ')
	}
	return fmt.Appendf(text, "needle-%d.\n", i)
}

// Fill imports that many prompts.
func Fill(t testing.TB, v *vault.Vault, prompts int) {
	t.Helper()
	err := v.Import(t.Context(), vault.Bulk{}, func(tx *vault.Tx) error {
		for i := range prompts {
			if _, err := tx.Put(vault.Change{Kind: vault.Prompt, Name: Name(i), Body: Text(i)}); err != nil {
				return err
			}
		}
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
}
