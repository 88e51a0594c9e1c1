package access

import (
	"bytes"
	"fmt"
	"testing"

	"coffer/audit"
	"coffer/internal/embedding"
	"coffer/internal/eth"
	"coffer/internal/grimoire"
	"coffer/vault/engram"
	"coffer/vault/exchange"
)

func (w *world) takeIn(from exchange.Origin, content string) string {
	key := eth.RandomKey()
	w.check(exchange.Trust(w.Context(), w.vault, "peer", key.Address().String(), false))
	e := grimoire.Entry{ID: "e", Category: "insight", Content: content, Confidence: 1, DecayClass: "structural",
		Tags: []string{"ops"}, Model: embedding.LexicalModel, Embedding: embedding.Lexical(content)}
	e.Sign(key)
	return must(exchange.Intake(w.Context(), w.vault, bytes.NewReader(e.Line()), from, exchange.Config{})).Results[0].ID
}

func (w *world) vote(token, id, verdict string) reply {
	return w.call(token, "vote", fmt.Sprintf(`{"id":%q,"verdict":%q}`, id, verdict))
}

func TestAgentsVoteOnceAndRecallNothingSuppressed(t *testing.T) {
	w := newWorld(t)
	id := w.takeIn(exchange.Clade, "Deploys fail on Fridays")
	w.node("own", "Deploy checklist")
	must(engram.PutEdge(t.Context(), w.vault, engram.NewEdge("own", id)))
	one, two := w.grant("one", Terms{Role: Writer}), w.grant("two", Terms{Role: Writer})
	w.served(w.call(one, "recall", `{"query":"deploying"}`), "Fridays", "clade")
	w.vote(one, id, "validate")
	w.served(w.vote(one, id, "validate"), `"validated_count":1`)
	w.refused(w.vote(one, "own", "contradict"), 200, "another agent")

	// The sender's tag does not put the entry in the owner's namespace of that name.
	narrow := w.grant("narrow", Terms{Role: Writer, Tags: []string{"ops"}})
	w.refused(w.vote(narrow, id, "contradict"), 200, "no memory")
	for _, row := range w.entriesOf("narrow", audit.OK) {
		if row.Action == audit.Read {
			t.Errorf("a refused vote is logged as a read: %+v", row)
		}
	}

	w.served(w.vote(two, id, "contradict"), `"suppressed":false`)
	w.served(w.vote(one, id, "contradict"), `"suppressed":true`)
	got := w.call(two, "recall", `{"query":"deploy"}`)
	w.served(got, "checklist")
	w.lacks(got, "Fridays")
}

func TestTwoAgentsPromoteADream(t *testing.T) {
	w := newWorld(t)
	id := w.takeIn(exchange.Dream, "Refunds peak after a release")
	one, two := w.grant("one", Terms{Role: Writer}), w.grant("two", Terms{Role: Writer})
	w.served(w.vote(one, id, "validate"), "staged")
	w.lacks(w.call(one, "recall", `{"query":"refunds"}`), "release")
	w.served(w.vote(two, id, "validate"), "adopted")
	w.served(w.call(one, "recall", `{"query":"refunds"}`), "release")
}
