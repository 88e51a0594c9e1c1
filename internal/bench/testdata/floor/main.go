// Floor links the vault's core libraries, to show what a process must cost.
// With no argument it does nothing. Given a job and a file, it does the least
// that the design allows: one signature by ssh-agent, one X-Wing unwrap, the
// job's own sealing or opening under a key for each record, and one bbolt commit
// for the log. It keeps no names, index, chain or state.
package main

import (
	"bytes"
	"crypto/hpke"
	"crypto/rand"
	"encoding/binary"
	"fmt"
	"io"
	"net"
	"os"
	"runtime"
	"slices"
	"sync"

	tea "charm.land/bubbletea/v2"
	"github.com/cloudflare/circl/sign/mldsa/mldsa65"
	"github.com/spf13/cobra"
	bolt "go.etcd.io/bbolt"
	"golang.org/x/crypto/ssh/agent"
	"golang.org/x/mod/sumdb/tlog"

	"coffer/crypto"
)

var keys, records = []byte("keys"), []byte("records")

// checked.go replaces these.
var (
	prepare = func() {}
	filled  = func(*bolt.Tx, *crypto.DataKey, *[32]byte, int) {}
	search  func(tx *bolt.Tx, data *crypto.DataKey, seed *[32]byte, phrase string) (out []byte, commit func() error)
)

func main() {
	if len(os.Args) < 3 {
		return
	}
	prepare()
	client := agent.NewClient(must(net.Dial("unix", os.Getenv("SSH_AUTH_SOCK"))))
	seed := [32]byte(must(client.Sign(must(client.List())[0], []byte("challenge"))).Blob)
	key := must(hpke.MLKEM768X25519().NewPrivateKey(seed[:]))
	job, path := os.Args[1], os.Args[2]
	if job == "fill" {
		texts := slices.Collect(bytes.Lines(must(io.ReadAll(os.Stdin))))
		create(path, key, &seed, func(fresh *crypto.DataKey) [][]byte {
			for i, text := range texts {
				texts[i] = seal(fresh.Sealer(), i, text)
			}
			return texts
		})
		return
	}

	tx := must(must(bolt.Open(path, 0o600, nil)).Begin(true))
	data := crypto.NewDataKey(must(hpke.Open(key, hpke.HKDFSHA256(), hpke.AES256GCM(), nil, tx.Bucket(keys).Get([]byte("wrap")))), [32]byte{}, 1)
	var out []byte
	if job == "search" && search != nil {
		out, commit := search(tx, data, &seed, os.Args[3])
		must(0, commit())
		fmt.Printf("%sdone\n", out)
		return
	}
	switch job {
	case "get":
		out = open(data.Sealer(), 7, nil, tx.Bucket(records).Get(id(7)))
	case "put":
		must(0, tx.Bucket(records).Put(id(8), seal(data.Sealer(), 8, must(io.ReadAll(os.Stdin)))))
	case "search":
		phrase := []byte(os.Args[3])
		out = slices.Concat(convert(tx, data, data, func(_ *crypto.Sealer, _ int, text []byte) []byte {
			if bytes.Contains(text, phrase) {
				return bytes.Clone(text)
			}
			return nil
		})...)
	case "rotate":
		create(path+".next", key, &seed, func(fresh *crypto.DataKey) [][]byte { return convert(tx, data, fresh, seal) })
	default:
		fmt.Println(tea.NewProgram(nil).Run, new(cobra.Command).Execute(), tlog.TreeHash)
	}
	must(tx.Bucket(keys).NextSequence())
	must(0, tx.Commit())
	if job == "rotate" {
		must(0, os.Rename(path+".next", path))
		must(0, must(os.Open(".")).Sync())
	}
	fmt.Printf("%sdone\n", out)
}

// create writes a file under a new data key, whose wrap it signs, and reads it back while it is synced.
func create(path string, key hpke.PrivateKey, seed *[32]byte, rows func(*crypto.DataKey) [][]byte) {
	db := must(bolt.Open(path, 0o600, &bolt.Options{NoSync: true, NoGrowSync: true, InitialMmapSize: 16 << 20}))
	tx := must(db.Begin(true))
	dataKey := make([]byte, 32)
	rand.Read(dataKey)
	wrap := must(hpke.Seal(key.PublicKey(), hpke.HKDFSHA256(), hpke.AES256GCM(), nil, dataKey))
	_, signer := mldsa65.NewKeyFromSeed(seed)
	signature := make([]byte, mldsa65.SignatureSize)
	must(0, mldsa65.SignTo(signer, wrap, nil, false, signature))
	must(0, must(tx.CreateBucket(keys)).Put([]byte("wrap"), wrap))
	must(0, tx.Bucket(keys).Put([]byte("signature"), signature))
	bucket := must(tx.CreateBucket(records))
	bucket.FillPercent = 1
	data := crypto.NewDataKey(dataKey, [32]byte{}, 1)
	sealed := rows(data)
	for i, row := range sealed {
		must(0, bucket.Put(id(i), row))
	}
	filled(tx, data, seed, len(sealed))
	must(0, tx.Commit())
	synced := make(chan error)
	go func() { synced <- db.Sync() }()
	convert(must(db.Begin(false)), data, data, func(*crypto.Sealer, int, []byte) []byte { return nil })
	must(0, <-synced)
}

// convert opens every record, on all cores, and gives what do makes of each.
func convert(tx *bolt.Tx, from, to *crypto.DataKey, do func(to *crypto.Sealer, i int, text []byte) []byte) (rows [][]byte) {
	must(0, tx.Bucket(records).ForEach(func(_, row []byte) error {
		rows = append(rows, row)
		return nil
	}))
	var all sync.WaitGroup
	for core, cores := 0, runtime.NumCPU(); core < cores; core++ {
		all.Go(func() {
			var text []byte
			from, to := from.Sealer(), to.Sealer()
			for i := core * len(rows) / cores; i < (core+1)*len(rows)/cores; i++ {
				text = open(from, i, text[:0], rows[i])
				rows[i] = do(to, i, text)
			}
		})
	}
	all.Wait()
	return rows
}

func id(i int) []byte { return binary.BigEndian.AppendUint64(nil, uint64(i)) }

func seal(s *crypto.Sealer, i int, text []byte) []byte {
	return s.Record(uint64(i)).Seal(nil, 1, crypto.Body, [32]byte{}, text)
}

func open(s *crypto.Sealer, i int, dst, row []byte) []byte {
	return must(s.Record(uint64(i)).Open(dst, 1, crypto.Body, [32]byte{}, row))
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}
