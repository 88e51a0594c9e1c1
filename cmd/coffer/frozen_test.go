package main

import (
	"compress/gzip"
	"crypto"
	"crypto/ed25519"
	"crypto/sha256"
	"errors"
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

// keeper is a user who has the SSH key of the frozen vaults.
type keeper struct {
	*testing.T
	agent *rig.SSHAgent
	dir   string // holds vault.coffer
	env   []string
}

func newKeeper(t *testing.T, dir string) *keeper {
	k, bin := &keeper{T: t, agent: rig.Agent(t), dir: dir}, t.TempDir()
	k.load(ed25519.NewKeyFromSeed([]byte("the key of the frozen vaults 001")))
	frozenMust(t, os.Symlink(rig.Binary(t), filepath.Join(bin, "coffer")))
	k.env = append(rig.Home(t), "SSH_AUTH_SOCK="+k.agent.Socket, "PATH="+bin+":"+os.Getenv("PATH"), "COFFER_VAULT=vault.coffer")
	return k
}

// thawed gives a keeper a copy of a frozen vault, once it has every revision that it had.
func thawed(t *testing.T, frozen string) *keeper {
	k := newKeeper(t, thaw(t, frozen))
	if got := k.revisions(); got != string(k.read("revisions.txt")) {
		t.Errorf("%s now holds:\n%s", frozen, got)
	}
	return k
}

func (k *keeper) load(key crypto.PrivateKey) {
	conn, err := net.Dial("unix", k.agent.Socket)
	frozenMust(k.T, err)
	frozenMust(k.T, errors.Join(agent.NewClient(conn).Add(agent.AddedKey{PrivateKey: key}), conn.Close()))
}

func (k *keeper) read(name string) []byte {
	content, err := os.ReadFile(filepath.Join(k.dir, name))
	frozenMust(k.T, err)
	return content
}

func (k *keeper) command(program string, args ...string) *exec.Cmd {
	cmd := exec.Command(program, args...)
	cmd.Dir, cmd.Env = k.dir, slices.Clone(k.env)
	return cmd
}

// run runs a shell script, in which "has TEXT COMMAND…" wants a command to succeed and print TEXT.
func (k *keeper) run(script string) {
	k.Helper()
	const has = `has() { want=$1; shift; "$@" >out 2>&1 && grep -F -- "$want" out >/dev/null || { cat out; exit 1; }; }; `
	if output, err := k.command("sh", "-exc", has+script).CombinedOutput(); err != nil {
		k.Fatalf("%v\n%s", err, output[max(0, len(output)-2000):])
	}
}

// listFrozen writes revisions.txt beside a vault that has just been frozen.
func (k *keeper) listFrozen() {
	listing := newKeeper(k.T, thaw(k.T, k.dir)).revisions()
	frozenMust(k.T, os.WriteFile(k.dir+"/revisions.txt", []byte(listing), 0o644))
}

// freezer gives a keeper a new folder under testdata/frozen, and so never remakes one.
func freezer(t *testing.T, name string) *keeper {
	dir, _ := filepath.Abs("testdata/frozen/" + name)
	frozenMust(t, os.Mkdir(dir, 0o755))
	return newKeeper(t, dir)
}

// TestFrozenVaults opens a vault of each released format, whole. Never remake one.
func TestFrozenVaults(t *testing.T) {
	if *freeze != "" {
		k := freezer(t, *freeze)
		k.run("sh ../freeze.sh")
		k.listFrozen()
	}
	dirs, _ := filepath.Glob("testdata/frozen/format-*")
	if len(dirs) == 0 {
		t.Fatal("there is no frozen vault")
	}
	for _, dir := range dirs {
		thawed(t, dir).run(frozenChecks)
	}
}

func thaw(t *testing.T, dir string) string {
	copied := t.TempDir()
	frozenMust(t, os.CopyFS(copied, os.DirFS(dir)))
	packed, err := os.Open(dir + "/vault.coffer.gz")
	frozenMust(t, err)
	unpacked, err := gzip.NewReader(packed)
	frozenMust(t, err)
	content, err := io.ReadAll(unpacked)
	frozenMust(t, err)
	frozenMust(t, packed.Close())
	frozenMust(t, os.WriteFile(copied+"/vault.coffer", content, 0o600))
	return copied
}

// view opens the vault through the library.
func (k *keeper) view(do func(vault.Info, *vault.Tx) error) {
	k.Helper()
	f := vault.At(k.dir + "/vault.coffer")
	f.StateDir = k.TempDir()
	info, err := f.Inspect(k.Context())
	frozenMust(k.T, err)
	v, err := f.Unlock(k.Context(), sshagent.New(k.agent.Socket, ""))
	frozenMust(k.T, err)
	defer v.Lock()
	frozenMust(k.T, v.View(k.Context(), func(tx *vault.Tx) error { return do(info, tx) }))
}

// revisions lists every revision of every record, with a hash of its meta and body.
func (k *keeper) revisions() string {
	var out strings.Builder
	k.view(func(info vault.Info, tx *vault.Tx) error {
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
	})
	return out.String()
}

func frozenMust(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
