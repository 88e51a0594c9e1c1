//go:build unix

package main

import (
	"crypto/sha256"
	"crypto/x509"
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"coffer/crypto"
	"coffer/internal/rig"
	"coffer/internal/rig/ptyrig"
	"coffer/internal/wire"
	"coffer/vault"
)

// frozenExtras is a vault of format 1 with what freeze.sh cannot make: drafts,
// embeddings, a side file, and keys on a card.
const frozenExtras = "testdata/frozen/extras-1"

// embedder gives k an embedding endpoint, and counts the texts that it is sent.
func (k *keeper) embedder() *atomic.Int32 {
	var texts atomic.Int32
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		var request struct{ Input []string }
		var answer struct{ Embeddings [][]float32 }
		_ = json.NewDecoder(r.Body).Decode(&request)
		for _, text := range request.Input {
			vector := []float32{3, 4}
			if strings.Contains(text, "Tuesdays") {
				vector = []float32{4, 3}
			}
			answer.Embeddings = append(answer.Embeddings, vector)
			texts.Add(1)
		}
		_ = json.NewEncoder(w).Encode(answer)
	}))
	k.Cleanup(server.Close)
	k.env = append(k.env, "COFFER_EMBED_URL="+server.URL+"/api/embed", "COFFER_EMBED_MODEL=frozen")
	return &texts
}

func TestFrozenDraftsComeBack(t *testing.T) {
	k := thawed(t, frozenExtras)
	term := ptyrig.Start(t, k.command(rig.Binary(t)))
	term.See("Edit plan", "unsaved old").Press("ctrl+s").See("Saved plan").Press("esc").Gone("Edit plan")
	term.Press("2").See("An unsaved node").Press("r").See("Edit node", "Deploy day unsaved").Press("ctrl+s").See("rev 2")
	k.run(`has 'unsaved old' coffer get plan; has 'Deploy day unsaved' coffer engram get rule --json; coffer verify`)
}

func TestFrozenEmbeddingsAreUsed(t *testing.T) {
	k := thawed(t, frozenExtras)
	texts := k.embedder()
	k.run(`coffer engram search when --json >found; grep -E '"similarity": 0\.(96|9599)' found`)
	if texts.Load() != 1 {
		t.Errorf("the endpoint was sent %d texts, and only the query is new", texts.Load())
	}
}

// No command reads a side file, so this follows docs/format.md.
func TestAFrozenSideFileOpens(t *testing.T) {
	const name = "vault.coffer.aside-1"
	k := thawed(t, frozenExtras)
	var kept vault.Record
	k.view(func(_ vault.Info, tx *vault.Tx) (err error) {
		kept, err = tx.Get("aside", name)
		kept.Body = slices.Clone(kept.Body)
		return err
	})
	side := wire.NewReader(k.read(name)[len("coffer aside v1\n"):])
	var id [32]byte
	side.Fixed(id[:])
	epoch := side.U32()
	old, err := crypto.NewDataKey(kept.Body, id, epoch).Sealer().Record(0).Open(nil, 0, crypto.Body, [32]byte{}, side.Bytes())
	frozenMust(t, err)

	// The rows of the one damaged revision: its body, then its heading, which starts with the digest.
	_, body, _, heading := side.Bytes(), side.Bytes(), side.Bytes(), side.Bytes()
	frozenMust(t, side.Done())
	text, err := crypto.NewDataKey(old, id, epoch).Sealer().Record(1).Open(nil, 1, crypto.Body, [32]byte(heading[:sha256.Size]), body)
	if err != nil || string(text) != "Set aside.\n" {
		t.Errorf("the side file holds %q: %v", text, err)
	}
}

func TestFrozenRSAKeyPaperCodesAndAnchor(t *testing.T) {
	k := thawed(t, frozenExtras)
	key, err := x509.ParsePKCS8PrivateKey(k.read("ssh-rsa.der"))
	frozenMust(t, err)
	k.agent.Run("ssh-add", "-D")
	k.load(key)
	k.run(`
has old coffer get plan
has anchor coffer audit verify --against anchor
export SSH_AUTH_SOCK= COFFER_PASSPHRASE_FILE=phrase COFFER_NEW_PASSPHRASE_FILE=phrase
echo new >phrase
code=$(coffer recover start --passphrase --kdf dev --name new --reason test --out request | sed 's/.*: //')
for member in lark wren; do COFFER_PAPER_CODE_FILE=$member.code coffer recover approve request --paper --code "$code" --out $member; done
coffer recover finish request lark wren
has old coffer get plan`)
}
