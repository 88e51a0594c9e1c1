//go:build features

package main

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"runtime"
	"sync"
	"sync/atomic"

	"github.com/cloudflare/circl/sign/ed25519"
	bolt "go.etcd.io/bbolt"

	"coffer/crypto"
	"coffer/internal/paging"
	"coffer/internal/text"
)

// With this tag the floor's search is one that Coffer could give: it ignores
// case, opens each heading, proves the records current by one flat index under
// a signed head, and signs the next head. It has all of Coffer's ways to gain
// time, and still no check of a page, keyring, chain or state file.
func init() {
	paging.CollectLate()
	prepare, filled, search = paging.ExpectPass, addHeadings, checkedSearch
}

var headings, indexKey, headKey = []byte("headings"), []byte("index"), []byte("head")

const headingSize, entrySize = 160, 61 // as in a vault

func addHeadings(tx *bolt.Tx, data *crypto.DataKey, seed *[32]byte, count int) {
	bucket, index := must(tx.CreateBucket(headings)), make([]byte, count*entrySize)
	bucket.FillPercent = 1
	for i := range count {
		heading := fmt.Appendf(nil, "%-*d", headingSize, i)
		must(0, bucket.Put(id(i), data.Sealer().Record(uint64(i)).Seal(nil, 1, crypto.Heading, [32]byte{}, heading)))
		copy(index[i*entrySize:], heading[:32])
	}
	root, logKey := sha256.Sum256(index), ed25519.NewKeyFromSeed(seed[:])
	must(0, must(tx.CreateBucket(indexKey)).Put(indexKey, index))
	must(0, must(tx.CreateBucket(headKey)).Put(headKey, append(ed25519.Sign(logKey, root[:]), logKey[32:]...)))
}

func checkedSearch(tx *bolt.Tx, data *crypto.DataKey, seed *[32]byte, phrase string) (out []byte, commit func() error) {
	reader := must(tx.DB().Begin(false))
	defer reader.Rollback()
	index, head := reader.Bucket(indexKey).Get(indexKey), bytes.Clone(reader.Bucket(headKey).Get(headKey))
	root := sha256.Sum256(index)
	if !ed25519.Verify(head[64:], root[:], head[:64]) {
		panic("stale")
	}
	committed := make(chan error, 1)
	go func() {
		must(0, tx.Bucket(headKey).Put(headKey, append(ed25519.Sign(append(seed[:], head[64:]...), root[:]), head[64:]...)))
		committed <- tx.Commit()
	}()

	const batch = 64
	query, count := text.NewQuery(phrase), len(index)/entrySize
	hits := make([][]byte, count)
	var all sync.WaitGroup
	var taken atomic.Int64
	for range runtime.NumCPU() {
		names, bodies := reader.Bucket(headings).Cursor(), reader.Bucket(records).Cursor()
		all.Go(func() {
			var heading, body []byte
			for sealer := data.Sealer(); ; runtime.Gosched() {
				first := int(taken.Add(batch)) - batch
				if first >= count {
					return
				}
				_, headingRow := names.Seek(id(first))
				_, bodyRow := bodies.Seek(id(first))
				for i := first; i < min(first+batch, count); i++ {
					key := sealer.Record(uint64(i))
					heading = must(key.Open(heading[:0], 1, crypto.Heading, [32]byte{}, headingRow))
					body = must(key.Open(body[:0], 1, crypto.Body, [32]byte{}, bodyRow))
					if !bytes.HasPrefix(index[i*entrySize:], heading[:32]) {
						panic("stale")
					}
					if query.Match(body) || query.Match(heading[:24]) {
						hits[i] = bytes.Clone(body)
					}
					_, headingRow = names.Next()
					_, bodyRow = bodies.Next()
				}
			}
		})
	}
	all.Wait()
	return bytes.Join(hits, nil), func() error { return <-committed }
}
