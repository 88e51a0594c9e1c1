// Floor links the vault's core libraries, to show what a process must cost.
// With no argument it does nothing. Given a job and a file, it does the least
// that the design allows: one signature by ssh-agent, one X-Wing unwrap, the
// job's own sealing or opening, and one bbolt commit for the log. It keeps no
// index, chain or state, and checks nothing.
package main

import (
	"bytes"
	"crypto/aes"
	"crypto/cipher"
	"crypto/hpke"
	"crypto/rand"
	"encoding/binary"
	"fmt"
	"io"
	"net"
	"os"

	tea "charm.land/bubbletea/v2"
	"github.com/cloudflare/circl/sign/mldsa/mldsa65"
	"github.com/spf13/cobra"
	bolt "go.etcd.io/bbolt"
	"golang.org/x/crypto/ssh/agent"
	"golang.org/x/mod/sumdb/tlog"
)

var keys, records = []byte("keys"), []byte("records")

func main() {
	if len(os.Args) < 3 {
		return
	}
	client := agent.NewClient(must(net.Dial("unix", os.Getenv("SSH_AUTH_SOCK"))))
	seed := [32]byte(must(client.Sign(must(client.List())[0], []byte("challenge"))).Blob)
	key := must(hpke.MLKEM768X25519().NewPrivateKey(seed[:]))
	job, path := os.Args[1], os.Args[2]
	if job == "fill" {
		create(path, key, &seed, func(put func([]byte)) {
			for text := range bytes.Lines(must(io.ReadAll(os.Stdin))) {
				put(text)
			}
		})
		return
	}

	tx := must(must(bolt.Open(path, 0o600, nil)).Begin(true))
	aead := newAEAD(must(hpke.Open(key, hpke.HKDFSHA256(), hpke.AES256GCM(), nil, tx.Bucket(keys).Get([]byte("wrap")))))
	each := func(use func([]byte)) {
		var text []byte
		must(0, tx.Bucket(records).ForEach(func(_, sealed []byte) error {
			text = must(aead.Open(text[:0], nil, sealed, nil))
			use(text)
			return nil
		}))
	}
	var out []byte
	switch job {
	case "get":
		out = must(aead.Open(nil, nil, tx.Bucket(records).Get(id(7)), nil))
	case "put":
		must(0, tx.Bucket(records).Put(id(8), aead.Seal(nil, nil, must(io.ReadAll(os.Stdin)), nil)))
	case "search":
		each(func(text []byte) {
			if bytes.Contains(text, []byte(os.Args[3])) {
				out = append(out, text...)
			}
		})
	case "rotate":
		create(path+".next", key, &seed, each)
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

// create writes a synced file under a new data key, whose wrap it signs.
func create(path string, key hpke.PrivateKey, seed *[32]byte, texts func(put func([]byte))) {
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
	bucket, aead, n := must(tx.CreateBucket(records)), newAEAD(dataKey), uint64(0)
	bucket.FillPercent = 1
	texts(func(text []byte) {
		must(0, bucket.Put(id(n), aead.Seal(nil, nil, text, nil)))
		n++
	})
	must(0, tx.Commit())
	must(0, db.Sync())
}

func id(n uint64) []byte { return binary.BigEndian.AppendUint64(nil, n) }

func newAEAD(key []byte) cipher.AEAD {
	return must(cipher.NewGCMWithRandomNonce(must(aes.NewCipher(key))))
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}
