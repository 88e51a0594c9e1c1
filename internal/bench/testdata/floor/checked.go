//go:build features

package main

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"os"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"syscall"

	"github.com/cloudflare/circl/sign/ed25519"
	bolt "go.etcd.io/bbolt"

	"coffer/crypto"
	"coffer/internal/paging"
	"coffer/internal/text"
)

// With this tag the floor's search keeps the checks that format 1 asks for, in
// their barest form: the lock and state files, the keyring's head, the log's
// signed head, the index's hash tree and each heading. It ignores case, and has
// Coffer's paging and overlapped commit. It still checks no page and chains no entry.
func init() {
	paging.CollectLate()
	prepare, filled, search = paging.ExpectPass, addChecks, checkedSearch
}

var headings, index, heads = []byte("headings"), []byte("index"), []byte("heads")

// As in a vault.
const headingSize, entrySize, linkSize, fanout = 160, 61, 6600, 64

func addChecks(tx *bolt.Tx, data *crypto.DataKey, seed *[32]byte, count int) {
	bucket, tree := must(tx.CreateBucket(headings)), must(tx.CreateBucket(index))
	bucket.FillPercent = 1
	var leaves [fanout][fanout][]byte
	for i := range count {
		heading := fmt.Appendf(id(i), "%-*d", headingSize, i)
		must(0, bucket.Put(id(i), data.Sealer().Record(uint64(i)).Seal(nil, 1, crypto.Heading, [32]byte{}, heading)))
		tag := sha256.Sum256(heading)
		leaf := &leaves[tag[0]%fanout][tag[1]%fanout]
		*leaf = append(*leaf, heading[:entrySize]...)
	}
	put := func(row []byte, path ...byte) (hash [32]byte) {
		if row == nil {
			return hash
		}
		must(0, tree.Put(append([]byte{'t'}, path...), row))
		return sha256.Sum256(row)
	}
	var top []byte
	for b := range leaves {
		var branch []byte
		for l, leaf := range leaves[b] {
			hash := put(leaf, byte(b), byte(l))
			branch = append(branch, hash[:]...)
		}
		hash := put(branch, byte(b))
		top = append(top, hash[:]...)
	}
	root, logKey, link := put(top), ed25519.NewKeyFromSeed(seed[:]), make([]byte, linkSize)
	must(0, must(tx.CreateBucket(heads)).Put([]byte("log"), slices.Concat(ed25519.Sign(logKey, root[:]), logKey[32:], root[:])))
	must(0, tx.Bucket(heads).Put([]byte("link"), link))
	pinned := sha256.Sum256(link)
	must(0, os.WriteFile("floor.state", pinned[:], 0o600))
}

// readIndex checks the tree, whose rows lie in the order of a walk, and gives its entries by id.
func readIndex(tree *bolt.Bucket, root []byte) (entries [][]byte) {
	rows := tree.Cursor()
	check := func(row, hash []byte) []byte {
		if sha256.Sum256(row) != [32]byte(hash) {
			panic("stale")
		}
		return row
	}
	next := func(hash []byte) []byte {
		_, row := rows.Next()
		return check(row, hash)
	}
	_, top := rows.First()
	for branch := range slices.Chunk(check(top, root), 32) {
		for leaf := range slices.Chunk(next(branch), 32) {
			if [32]byte(leaf) == [32]byte{} {
				continue
			}
			for entry := range slices.Chunk(next(leaf), entrySize) {
				i := int(binary.BigEndian.Uint64(entry))
				entries = append(entries, make([][]byte, max(0, i+1-len(entries)))...)
				entries[i] = entry
			}
		}
	}
	return entries
}

func checkedSearch(tx *bolt.Tx, data *crypto.DataKey, seed *[32]byte, phrase string) (out []byte, commit func() error) {
	must(0, syscall.Flock(int(must(os.Create("floor.lock")).Fd()), syscall.LOCK_EX))
	reader := must(tx.DB().Begin(false))
	defer reader.Rollback()
	head, pinned := bytes.Clone(reader.Bucket(heads).Get([]byte("log"))), must(os.ReadFile("floor.state"))
	signature, public, root := head[:64], head[64:96], head[96:]
	if sha256.Sum256(reader.Bucket(heads).Get([]byte("link"))) != [32]byte(pinned) || !ed25519.Verify(public, root, signature) {
		panic("stale")
	}
	committed := make(chan error, 1)
	go func() {
		must(0, tx.Bucket(heads).Put([]byte("log"), slices.Concat(ed25519.Sign(slices.Concat(seed[:], public), root), public, root)))
		must(0, tx.Commit())
		_, err := must(os.OpenFile("floor.state", os.O_WRONLY, 0)).Write(pinned)
		committed <- err
	}()

	const batch = 64
	query, entries := text.NewQuery(phrase), readIndex(reader.Bucket(index), root)
	count := len(entries)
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
					if !bytes.HasPrefix(heading, entries[i]) {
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
