package access

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"coffer/audit"
	"coffer/vault/engram"
)

// TestAllThatIsNotAllowedIsDenied crosses every role, attribute and operation.
// Each record's text and name holds its key, so a leak by any route shows.
func TestAllThatIsNotAllowedIsDenied(t *testing.T) {
	w := newWorld(t)
	type record struct{ key, name, tag string }
	records := []record{{"alpha", "support/alpha", "public"}, {"bravo", "support/bravo", "staff"}, {"carol", "legal/carol", "public"}, {"delta", "legal/delta", "staff"}}
	for i, r := range records {
		w.put(r.name, "common text-"+r.key, r.tag)
		w.node(r.name, "common text-"+r.key, r.tag)
		if i > 0 {
			must(engram.PutEdge(t.Context(), w.vault, engram.NewEdge(records[0].name, r.name)))
		}
	}
	must(must(openContext(w.vault)).Put(t.Context(), "s1", "ann", strings.NewReader(`{"personal":{},"categorical":"medical"}`)))

	const all = "alpha bravo carol delta"
	attributes := []struct {
		name  string
		terms Terms
		sees  string // nothing at all works if it is empty
		then  func(name string)
	}{
		{name: "whole", sees: all},
		{name: "prefix", terms: Terms{Prefixes: []string{"support/"}}, sees: "alpha bravo"},
		{name: "prefixes", terms: Terms{Prefixes: []string{"support/b", "legal/c"}}, sees: "bravo carol"},
		{name: "tag", terms: Terms{Tags: []string{"public"}}, sees: "alpha carol"},
		{name: "both", terms: Terms{Prefixes: []string{"support/"}, Tags: []string{"public"}}, sees: "alpha"},
		{name: "in-hours", terms: Terms{Hours: "09:00-17:00 UTC"}, sees: all},
		{name: "out-of-hours", terms: Terms{Hours: "09:00-17:00 +09:00"}},
		{name: "suspended", then: func(name string) { must(Suspend(t.Context(), w.vault, name)) }},
		{name: "revoked", then: func(name string) { w.check(Remove(t.Context(), w.vault, name)) }},
		{name: "renewed", then: func(name string) { must(Renew(t.Context(), w.vault, name, time.Hour)) }},
		{name: "expired", then: func(string) { w.wait(48 * time.Hour) }},
	}
	readers := []Role{Reader, Writer}
	type attempt struct {
		name, body string
		roles      []Role
		about      string // the key of the one record that it asks for
		lists      bool   // it shows every record of the namespace
	}
	attempts := []attempt{
		{"search_prompts", toolRequest("search_prompts", `{"query":"common"}`), readers, "", true},
		{"prompts/list", request("prompts/list", `{}`), readers, "", true},
		{"recall", toolRequest("recall", `{"query":"common"}`), readers, "", true},
		{"remember", toolRequest("remember", `{"content":"a note"}`), []Role{Writer}, "", false},
		{"get_context", toolRequest("get_context", `{"session":"s1"}`), readers, "", false},
		{"read_audit", toolRequest("read_audit", `{"limit":1000}`), []Role{Auditor}, "", true},
		{"delete_prompt", toolRequest("delete_prompt", `{}`), nil, "", false},
	}
	for _, r := range records {
		name := fmt.Sprintf(`{"name":%q}`, r.name)
		attempts = append(attempts, attempt{"get_prompt", toolRequest("get_prompt", name), readers, r.key, false},
			attempt{"prompts/get", request("prompts/get", name), readers, r.key, false})
	}
	// Another feature's tool is tried too: it may never work for an auditor or a grant that is shut out.
	for _, extra := range w.server.tools {
		if !slices.ContainsFunc(attempts, func(a attempt) bool { return a.name == extra.name }) {
			attempts = append(attempts, attempt{name: extra.name, body: toolRequest(extra.name, `{}`)})
		}
	}

	for _, role := range anyRole {
		for _, attribute := range attributes {
			name, terms := string(role)+"-"+attribute.name, attribute.terms
			terms.Role, terms.User = role, "ann"
			token := w.grant(name, terms)
			if attribute.then != nil {
				attribute.then(name)
			}
			refusals := 0
			for _, a := range attempts {
				w.wait(10 * time.Second) // too slow to be a run of denials
				got := w.send(post(testURL, token, a.body))
				allowed := attribute.sees != "" && slices.Contains(a.roles, role) && strings.Contains(attribute.sees, a.about)
				if !allowed {
					refusals++
				}
				if emptied := strings.Contains(got.body, `"prompts":[]`) && a.name == "prompts/list"; (got.refused || emptied) == allowed {
					t.Errorf("%s, %s %s: allowed is %v, got %d %s", name, a.name, a.about, allowed, got.status, got.body)
				}
				for _, r := range records {
					shown := strings.Contains(got.body, r.key) && r.key != a.about || strings.Contains(got.body, "text-"+r.key)
					if want := allowed && strings.Contains(attribute.sees, r.key) && (a.lists || a.about == r.key); shown != want {
						t.Errorf("%s, %s %s: %s shown is %v: %.300s", name, a.name, a.about, r.key, shown, got.body)
					}
				}
				if role == Auditor {
					w.lacks(got, "text-")
				}
			}
			if logged := len(w.entriesOf(name, audit.Denied)) + len(w.entriesOf(name, audit.Failed)); logged != refusals {
				t.Errorf("%s was refused %d times, and the log has %d", name, refusals, logged)
			}
			w.clock.Store(time.Date(2030, 3, 4, 12, 0, 0, 0, time.UTC).UnixNano())
		}
	}
}

func TestAForbiddenNameAnswersLikeAMissingOne(t *testing.T) {
	w := newWorld(t)
	for _, exists := range []bool{false, true} {
		if exists {
			w.put("legal/secret", "text")
		}
		name := fmt.Sprint("probe-", exists)
		token := w.grant(name, Terms{Role: Reader, Prefixes: []string{"support/"}})
		for range 10 {
			if got := w.get(token, "legal/secret"); got.status != 200 || got.text != `there is no prompt "legal/secret"` {
				t.Fatalf("got %d %s", got.status, got.body)
			}
		}
		if got := w.suspension(name); got != "10 denials in a minute" {
			t.Errorf("with the prompt there %v, the suspension is %q", exists, got)
		}
	}
	if entry := w.entriesOf("probe-true", audit.Denied)[0]; entry.Names.Name != "legal/secret" || !strings.Contains(entry.Names.Note, "outside") {
		t.Errorf("the operator is not told the truth: %+v", entry.Names)
	}
}

func TestAnAuditorCannotCountTheEntriesOutside(t *testing.T) {
	w := newWorld(t)
	w.put("support/a", "text")
	w.served(w.call(w.grant("whole", Terms{Role: Auditor}), "read_audit", `{}`), `{"index":0,`)
	got := w.call(w.grant("part", Terms{Role: Auditor, Prefixes: []string{"support/"}}), "read_audit", `{}`)
	w.served(got, "support/a")
	w.lacks(got, "index")
	if rows := w.entriesOf("part", audit.OK); len(rows) == 0 || rows[0].Action != actionAudit {
		t.Errorf("its entries are %+v", rows)
	}
}

func TestTheRequestCannotChooseANamespace(t *testing.T) {
	w := newWorld(t)
	token := w.grant("notes", Terms{Role: Writer, Prefixes: []string{"team/"}, Tags: []string{"blue"}})
	w.refused(w.call(token, "remember", `{"content":"x","tags":["red"]}`), 200, `unknown field "tags"`)
	w.refused(w.call(token, "search_prompts", `{"namespace":"legal/"}`), 200, `unknown field "namespace"`)
	w.refused(w.call(token, "get_context", `{"session":"s1","user":"ann"}`), 200, `unknown field "user"`)
	w.served(w.call(token, "remember", `{"content":"x"}`), `"id":"team/`)
	if node := must(Staged(t.Context(), w.vault))[0]; !slices.Equal(node.Tags, []string{"blue"}) {
		t.Errorf("its tags are %q", node.Tags)
	}
}

func TestEachRoleIsOfferedOnlyItsTools(t *testing.T) {
	w := newWorld(t)
	for role, want := range map[Role]string{
		Reader: "search_prompts get_prompt recall get_context", Writer: "search_prompts get_prompt recall remember get_context", Auditor: "read_audit",
	} {
		got := w.ask(w.grant(string(role), Terms{Role: role}), "tools/list", `{}`)
		for name := range strings.FieldsSeq("search_prompts get_prompt recall remember get_context read_audit") {
			if offered := strings.Contains(got.body, `"name":"`+name+`"`); offered != strings.Contains(want, name) {
				t.Errorf("%s is offered %s: %v", role, name, offered)
			}
		}
	}
}

func TestAnotherUsersSessionLooksLikeNone(t *testing.T) {
	w := newWorld(t)
	state := `{"personal":{"emotional_tone":{"category":"distressed","intensity":5}},"categorical":"medical"}`
	must(must(openContext(w.vault)).Put(t.Context(), "s1", "ann", strings.NewReader(state)))
	own := w.call(w.grant("ann", Terms{Role: Reader}), "get_context", `{"session":"s1"}`)
	w.served(own, `"session_active":true`, `"domain":"medical"`)
	w.lacks(own, "distressed")
	bob := w.grant("bob", Terms{Role: Reader})
	if theirs, none := w.call(bob, "get_context", `{"session":"s1"}`), w.call(bob, "get_context", `{"session":"s2"}`); theirs.body != none.body {
		t.Errorf("%s differs from %s", theirs.body, none.body)
	}
}
