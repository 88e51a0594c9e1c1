package vault_test

import (
	"bytes"
	"encoding/binary"
	"os"
	"path/filepath"
	"testing"
	"time"

	bolt "go.etcd.io/bbolt"

	"coffer/crypto"
	"coffer/internal/rig/vaultrig"
	"coffer/vault"
)

// bare is the least that could hold the same records: one bbolt bucket, and
// the vault's own sealing with a key for each record. It runs on one core.
type bare struct{ path string }

func bareSealer(b *testing.B, epoch uint32) *crypto.Sealer {
	key := crypto.NewDataKey(make([]byte, 32), [32]byte{}, epoch)
	b.Cleanup(key.Destroy)
	return key.Sealer()
}

// write stores rows in a new file, in batches, and syncs once.
func (f bare) write(b *testing.B, epoch uint32, rows func(put func(id, text []byte))) {
	db := must(bolt.Open(f.path, 0o600, &bolt.Options{NoSync: true, NoGrowSync: true}))
	tx, n, sealer := must(db.Begin(true)), 0, bareSealer(b, epoch)
	rows(func(id, text []byte) {
		bucket := must(tx.CreateBucketIfNotExists([]byte("r")))
		bucket.FillPercent = 1
		check(b, bucket.Put(bytes.Clone(id), sealer.Record(binary.BigEndian.Uint64(id)).Seal(nil, 1, crypto.Body, [32]byte{}, text)))
		if n++; n%4000 == 0 {
			check(b, tx.Commit())
			tx = must(db.Begin(true))
		}
	})
	check(b, tx.Commit())
	check(b, db.Sync())
	check(b, db.Close())
}

func (f bare) openAll(b *testing.B, each func(id, text []byte)) {
	db := must(bolt.Open(f.path, 0o600, &bolt.Options{ReadOnly: true}))
	var text []byte
	sealer := bareSealer(b, 1)
	check(b, db.View(func(tx *bolt.Tx) error {
		return tx.Bucket([]byte("r")).ForEach(func(id, sealed []byte) error {
			text = must(sealer.Record(binary.BigEndian.Uint64(id)).Open(text[:0], 1, crypto.Body, [32]byte{}, sealed))
			each(id, text)
			return nil
		})
	}))
	check(b, db.Close())
}

// againstBare times ours and the bare loop in turn, and reports the best of each and their ratio.
func againstBare(b *testing.B, ours func(*vault.Vault), loop func(bare)) {
	const records = 100_000
	v, f := vaultrig.New(b), bare{filepath.Join(b.TempDir(), "bare")}
	vaultrig.Fill(b, v, records)
	f.write(b, 1, func(put func(id, text []byte)) {
		for i := range records {
			put(binary.BigEndian.AppendUint64(nil, uint64(i)), vaultrig.Text(i))
		}
	})
	best := [2]time.Duration{time.Hour, time.Hour}
	for b.Loop() {
		for i, run := range []func(){func() { ours(v) }, func() { loop(f) }} {
			start := time.Now()
			run()
			best[i] = min(best[i], time.Since(start))
		}
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(best[0].Seconds()*1000, "coffer-ms")
	b.ReportMetric(best[1].Seconds()*1000, "bare-ms")
	b.ReportMetric(float64(best[0])/float64(best[1]), "x-bare")
}

func BenchmarkSearch100k(b *testing.B) {
	againstBare(b, func(v *vault.Vault) {
		if hits := must(v.Search(b.Context(), vault.Prompt, "NEEDLE-777.")); len(hits) != 1 {
			b.Fatalf("%d hits", len(hits))
		}
	}, func(f bare) { f.openAll(b, func(_, _ []byte) {}) })
}

func BenchmarkRotate100k(b *testing.B) {
	againstBare(b, func(v *vault.Vault) { must(v.RotateData(b.Context(), vault.RotateOptions{})) }, func(f bare) {
		next := bare{f.path + ".next"}
		next.write(b, 2, func(put func(id, text []byte)) { f.openAll(b, put) })
		check(b, os.Remove(next.path))
	})
}
