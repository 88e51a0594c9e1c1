package exchange

import (
	"bytes"
	"strings"
	"testing"
	"time"

	"coffer/internal/embedding"
	"coffer/internal/eth"
	"coffer/internal/grimoire"
	"coffer/internal/rig/vaultrig"
	"coffer/vault"
	"coffer/vault/engram"
)

// world is a vault with a clock, and one trusted peer.
type world struct {
	testing.TB
	vault  *vault.Vault
	peer   eth.Key
	now    time.Time
	config Config
}

func must[T any](value T, err error) T {
	check(err)
	return value
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}

func newWorld(t testing.TB) *world {
	w := &world{TB: t, peer: eth.RandomKey(), now: time.Date(2030, 3, 4, 12, 0, 0, 0, time.UTC)}
	f := vaultrig.File(t)
	f.Now = func() time.Time { return w.now }
	w.vault = must(f.Create(t.Context(), vaultrig.Enrol(t, "operator", vaultrig.Passphrase)))
	t.Cleanup(w.vault.Lock)
	check(Trust(t.Context(), w.vault, "scout", w.peer.Address().String(), false))
	return w
}

type edit = func(*grimoire.Entry)

func (w *world) signedBy(key eth.Key, content string, edits ...edit) []byte {
	e := grimoire.Entry{ID: "e", Category: "insight", Content: content, Confidence: 0.9, DecayClass: "structural",
		CreatedAt: uint64(w.now.Unix()), Model: embedding.LexicalModel, Embedding: embedding.Lexical(content)}
	for _, edit := range edits {
		edit(&e)
	}
	e.Sign(key)
	return e.Line()
}

func (w *world) entry(content string, edits ...edit) []byte {
	return w.signedBy(w.peer, content, edits...)
}

func (w *world) take(from Origin, lines ...[]byte) Report {
	return must(Intake(w.Context(), w.vault, bytes.NewReader(bytes.Join(lines, nil)), from, w.config))
}

// expect takes one entry in, and gives its id.
func (w *world) expect(line []byte, outcome Status, stage Stage, reason string) string {
	w.Helper()
	report := w.take(Clade, line)
	if len(report.Results) != 1 {
		w.Fatalf("want one result, got %s", report)
	}
	r := report.Results[0]
	if r.Outcome != outcome || r.Stage != stage || !strings.Contains(r.Reason, reason) {
		w.Errorf("want %s at %s for %q, got %+v", outcome, stage, reason, r.Step)
	}
	return r.ID
}

func (w *world) adopted(content string, edits ...edit) string {
	w.Helper()
	return w.expect(w.entry(content, edits...), Adopted, Adoption, "")
}

func (w *world) nodes() []engram.Node {
	return must(engram.Nodes(w.Context(), w.vault, engram.Filter{}))
}

func (w *world) own(content string) engram.Node {
	node := engram.NewNode()
	node.Content, node.Confidence, node.Tags = content, 0.87, []string{"private-tag"}
	return must(engram.PutNode(w.Context(), w.vault, node))
}

func (w *world) vote(voter, id string, valid bool) Item {
	return must(VoteAs(w.Context(), w.vault, voter, id, valid))
}

func (w *world) found(query string) (ids []string) {
	for _, m := range must(Search(w.Context(), w.vault, Query{Text: query}, w.config)) {
		ids = append(ids, m.ID)
	}
	return ids
}

func (w *world) identity() Identity { return must(Whoami(w.Context(), w.vault, false)) }

func (w *world) trusts(address string) { check(Trust(w.Context(), w.vault, "friend", address, false)) }

func (w *world) share(to Audience, nodes ...engram.Node) (*Parcel, []byte) {
	parcel := must(Prepare(w.Context(), w.vault, nodes, to, w.config))
	return parcel, must(parcel.Seal(w.Context(), w.vault))
}

func actionable(e *grimoire.Entry) { e.Category = "heuristic" }
func misaligned(e *grimoire.Entry) { e.Embedding = embedding.Lexical("quite another topic") }
