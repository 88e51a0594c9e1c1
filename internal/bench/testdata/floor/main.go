// Floor links the vault's core libraries, to show what a process must cost.
// With no argument it does nothing. With a file it does the least that a logged
// read needs: one signature by ssh-agent, one X-Wing unwrap and one bbolt commit.
package main

import (
	"crypto/hpke"
	"fmt"
	"net"
	"os"

	tea "charm.land/bubbletea/v2"
	"github.com/cloudflare/circl/sign/mldsa/mldsa65"
	"github.com/spf13/cobra"
	bolt "go.etcd.io/bbolt"
	"golang.org/x/crypto/ssh/agent"
	"golang.org/x/mod/sumdb/tlog"
)

func main() {
	switch len(os.Args) {
	case 1:
	case 2:
		read(os.Args[1])
	default:
		fmt.Println(tea.NewProgram(nil).Run, mldsa65.Verify, new(cobra.Command).Execute(), tlog.TreeHash)
	}
}

func read(path string) {
	client := agent.NewClient(must(net.Dial("unix", os.Getenv("SSH_AUTH_SOCK"))))
	signature := must(client.Sign(must(client.List())[0], []byte("challenge")))
	key := must(hpke.MLKEM768X25519().NewPrivateKey(signature.Blob[:32]))
	db := must(bolt.Open(path, 0o600, nil))
	tx := must(db.Begin(true))
	bucket := must(tx.CreateBucketIfNotExists([]byte("b")))
	if bucket.Get([]byte("wrap")) == nil {
		must(0, bucket.Put([]byte("wrap"), must(hpke.Seal(key.PublicKey(), hpke.HKDFSHA256(), hpke.AES256GCM(), nil, []byte("opened")))))
	}
	text := must(hpke.Open(key, hpke.HKDFSHA256(), hpke.AES256GCM(), nil, bucket.Get([]byte("wrap"))))
	must(bucket.NextSequence())
	must(0, tx.Commit())
	fmt.Println(string(text))
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}
