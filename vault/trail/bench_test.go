package trail

import (
	"crypto/sha256"
	"slices"
	"testing"
	"time"

	"coffer/audit"
	"coffer/audit/anchor"
	"coffer/internal/rig/vaultrig"
	"coffer/vault"
)

// race runs two steps in turn, so that both meet the same machine, and reports their medians.
func race(b *testing.B, names [2]string, steps ...func()) {
	var took [2][]time.Duration
	for b.Loop() {
		for i, step := range steps {
			began := time.Now()
			step()
			took[i] = append(took[i], time.Since(began))
		}
	}
	var medians [2]float64
	for i := range took {
		slices.Sort(took[i])
		medians[i] = took[i][len(took[i])/2].Seconds() * 1000
		b.ReportMetric(medians[i], names[i]+"-ms")
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(medians[0]/medians[1], "ratio")
}

func BenchmarkMillionEntries(b *testing.B) {
	const million = 1_000_000
	ctx, long, short := b.Context(), vaultrig.New(b), vaultrig.New(b)
	vaultrig.FillLog(b, long, million)
	vaultrig.FillLog(b, short, 1000)
	sizes := [2]string{"million", "thousand"}
	both := func(do func(*vault.Vault)) []func() { return []func(){func() { do(long) }, func() { do(short) }} }

	b.Run("Verify", func(b *testing.B) {
		entry := audit.Entry{Action: audit.Read, Outcome: audit.OK}.Marshal()
		race(b, [2]string{"verify", "hashing"}, func() { must(Verify(ctx, long.File(), anchor.Checker{})) }, func() {
			// Each entry is hashed, then hashed as a leaf, and adds one node to the tree.
			var node [65]byte
			for range million {
				for _, input := range [...][]byte{entry, node[:33], node[:]} {
					sum := sha256.Sum256(input)
					copy(node[1:], sum[:])
				}
			}
		})
	})
	b.Run("Prove", func(b *testing.B) {
		index := int64(0)
		race(b, sizes, both(func(v *vault.Vault) {
			index += 7919
			must(0, v.File().ReadLog(ctx, func(log *vault.Log) error {
				_, err := must(log.Prove(index%log.Head.Size)).Check(log.Keys(), nil)
				return err
			}))
		})...)
	})
	b.Run("Append", func(b *testing.B) {
		race(b, sizes, both(func(v *vault.Vault) { must(0, v.Log(ctx, vault.Event{Action: audit.List})) })...)
	})
	b.Run("UnlockAndGet", func(b *testing.B) {
		race(b, sizes, both(func(v *vault.Vault) {
			fresh := must(v.File().Unlock(ctx, vaultrig.Signer(vaultrig.Passphrase)))
			defer fresh.Lock()
			must(fresh.Get(ctx, vaultrig.Name(0)))
		})...)
	})
	b.Run("Filter", func(b *testing.B) {
		survey := func(f Filter) func() { return func() { must(must(NewSurvey(f, now)).Extend(ctx, long)) } }
		race(b, [2]string{"words", "flagged"}, survey(Filter{Text: "prompt-0000007"}), survey(Filter{Outcome: Flagged}))
	})
}
