package main

import (
	"compress/gzip"
	"crypto/ed25519"
	"crypto/sha256"
	"flag"
	"fmt"
	"io"
	"maps"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"golang.org/x/crypto/ssh/agent"

	"coffer/internal/rig"
	"coffer/signer/sshagent"
	"coffer/vault"
)

var freeze = flag.String("freeze", "", "make the frozen vault of this name, such as format-2")

// What a user could do with each frozen vault, and must always be able to.
const frozenChecks = `
has() { want=$1; shift; "$@" >out 2>&1 && grep -F -- "$want" out >/dev/null || { cat out; exit 1; }; }
coffer verify
coffer audit verify --against checkpoint
has 'laptop renamed support/triage' coffer audit ls --names
has 'Zweite Straße.' coffer get support/triage
has 'First.' coffer get support/triage --rev 1
has '"author": "us"' coffer get Poet --json
has 'Bound text.' coffer bound get core --prefix-file core.prefix
has 'Zweite Straße.' coffer epa open triage.epa
coffer restore removed && has Gone. coffer get removed
coffer engram export graph --mode off && has 12345678901234567890 cat graph/snapshot.json
has causes cat graph/snapshot.json
has helpdesk coffer grant ls
has example.test coffer trust ls
has revoked coffer bundle ls
has rejected coffer inbox ls --status rejected
has self coffer exchange peer ls
has heron coffer council status
coffer sek export --out fleet.jsonl && has '1 ' wc -l fleet.jsonl

echo spare >phrase && SSH_AUTH_SOCK= COFFER_PASSPHRASE_FILE=phrase coffer get bytes
echo pässword >phrase && SSH_AUTH_SOCK= COFFER_WALLET=wallet.json COFFER_WALLET_PASSWORD_FILE=phrase coffer get bytes

export SSH_AUTH_SOCK= COFFER_PASSPHRASE_FILE=phrase
echo new >phrase
code=$(coffer recover start --passphrase --kdf dev --name new --reason test --out request | sed 's/.*: //')
for member in ibis jay; do echo $member >phrase; coffer recover approve request --passphrase --code "$code" --out $member; done
echo new >phrase && coffer recover finish request ibis jay
has 'Zweite Straße.' coffer get support/triage
coffer verify
`

// TestFrozenVaults opens a vault of each released format, whole. Never remake one.
func TestFrozenVaults(t *testing.T) {
	held, bin := rig.Agent(t), t.TempDir()
	conn, err := net.Dial("unix", held.Socket)
	frozenMust(t, err)
	frozenMust(t, agent.NewClient(conn).Add(agent.AddedKey{PrivateKey: ed25519.NewKeyFromSeed([]byte("the key of the frozen vaults 001"))}))
	frozenMust(t, conn.Close())
	frozenMust(t, os.Symlink(rig.Binary(t), filepath.Join(bin, "coffer")))
	run := func(dir, script string) {
		cmd := exec.Command("sh", "-exc", script)
		cmd.Dir, cmd.Env = dir, append(rig.Home(t), "SSH_AUTH_SOCK="+held.Socket, "PATH="+bin+":"+os.Getenv("PATH"), "COFFER_VAULT=vault.coffer")
		if output, err := cmd.CombinedOutput(); err != nil {
			t.Fatalf("%v\n%s", err, output[max(0, len(output)-2000):])
		}
	}
	if *freeze != "" {
		dir, _ := filepath.Abs("testdata/frozen/" + *freeze)
		frozenMust(t, os.Mkdir(dir, 0o755))
		run(dir, "sh ../freeze.sh")
		frozenMust(t, os.WriteFile(dir+"/revisions.txt", []byte(revisions(t, thaw(t, dir), held.Socket)), 0o644))
	}

	dirs, _ := filepath.Glob("testdata/frozen/format-*")
	if len(dirs) == 0 {
		t.Fatal("there is no frozen vault")
	}
	for _, dir := range dirs {
		want, err := os.ReadFile(dir + "/revisions.txt")
		frozenMust(t, err)
		thawed := thaw(t, dir)
		if got := revisions(t, thawed, held.Socket); got != string(want) {
			t.Errorf("%s now holds:\n%s", dir, got)
		}
		run(thawed, frozenChecks)
	}
}

func thaw(t *testing.T, dir string) string {
	thawed := t.TempDir()
	frozenMust(t, os.CopyFS(thawed, os.DirFS(dir)))
	packed, err := os.Open(dir + "/vault.coffer.gz")
	frozenMust(t, err)
	unpacked, err := gzip.NewReader(packed)
	frozenMust(t, err)
	content, err := io.ReadAll(unpacked)
	frozenMust(t, err)
	frozenMust(t, packed.Close())
	frozenMust(t, os.WriteFile(thawed+"/vault.coffer", content, 0o600))
	return thawed
}

// revisions lists every revision of every record, with a hash of its meta and body.
func revisions(t *testing.T, dir, socket string) string {
	f := vault.At(dir + "/vault.coffer")
	f.StateDir = t.TempDir()
	info, err := f.Inspect(t.Context())
	frozenMust(t, err)
	v, err := f.Unlock(t.Context(), sshagent.New(socket, ""))
	frozenMust(t, err)
	defer v.Lock()
	var out strings.Builder
	frozenMust(t, v.View(t.Context(), func(tx *vault.Tx) error {
		for _, kind := range slices.Sorted(maps.Keys(info.Records)) {
			live, _ := tx.List(kind)
			removed, _ := tx.Trash(kind)
			for _, current := range append(live, removed...) {
				history, _ := tx.History(kind, current.Name)
				for _, h := range history {
					record, err := tx.ReadBound(kind, current.Name, h.Revision)
					if err != nil && !h.Removed {
						return err
					}
					fmt.Fprintf(&out, "%s %q %d %q %v %.8x\n", kind, h.Name, h.Revision, h.Tags, h.Removed, sha256.Sum256(append(h.Meta, record.Body...)))
				}
			}
		}
		return nil
	}))
	return out.String()
}

func frozenMust(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
