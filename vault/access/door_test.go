package access

import (
	"encoding/base64"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"coffer/audit"
	"coffer/internal/fail"
	"coffer/internal/rig/vaultrig"
	"coffer/vault"
	"coffer/vault/access/internal/token"
	"coffer/vault/behaviour"
	"coffer/vault/trail"
)

func TestOnlyTheIssuedTokenWorks(t *testing.T) {
	w := newWorld(t)
	w.put("a", "text")
	issued := must(Add(t.Context(), w.vault, "bot", Terms{Role: Reader}, time.Hour))
	parts := strings.Split(issued.Token, ".")
	claims := token.Claims{Name: "bot", GrantID: issued.ID, Issued: issued.Created, Ends: issued.Expires}
	seed := must(w.vault.Read(t.Context(), vault.KeptKey, keyName, 0)).Body
	for name, bad := range map[string]string{
		"none": "", "junk": "junk", "cut": issued.Token[:len(issued.Token)-2],
		"unsigned":            base64.RawURLEncoding.EncodeToString([]byte(`{"alg":"none"}`)) + "." + parts[1] + ".",
		"another vault's":     must(token.Sign(make([]byte, 32), claims)),
		"from the copied key": must(token.Sign(seed, claims)),
	} {
		if got := w.get(bad, "a"); got.status != http.StatusUnauthorized || got.header.Get("WWW-Authenticate") == "" {
			t.Errorf("%s: %d %s", name, got.status, got.body)
		}
	}
	w.served(w.get(issued.Token, "a"), "text")
	w.check(Remove(t.Context(), w.vault, "bot"))
	w.grant("bot", Terms{Role: Reader})
	w.refused(w.get(issued.Token, "a"), 401, "revoked")
	w.refused(w.ask(issued.Token, "ping", `{}`), 401, "revoked")
}

func TestSixtySecondsOfSkew(t *testing.T) {
	w := newWorld(t)
	w.put("a", "text")
	signed := w.grant("bot", Terms{Role: Reader})
	w.wait(-61 * time.Second)
	w.refused(w.get(signed, "a"), 401, "future")
	w.wait(time.Second)
	w.served(w.get(signed, "a"))
	w.wait(24*time.Hour + 2*time.Minute)
	w.served(w.get(signed, "a"))
	w.wait(time.Second)
	w.refused(w.get(signed, "a"), 401, "expired")
}

func TestBardosRates(t *testing.T) {
	w := newWorld(t)
	w.put("a", "text")
	signed, other := w.grant("bot", Terms{Role: Writer, Limits: DefaultLimits()}), w.grant("other", Terms{Role: Writer, Limits: DefaultLimits()})
	for _, c := range []struct {
		tool, arguments  string
		burst, perMinute int
		retry            string
	}{{"get_prompt", `{"name":"a"}`, 20, 120, "1"}, {"search_prompts", `{}`, 15, 60, "1"}, {"remember", `{"content":"x"}`, 5, 20, "3"}} {
		for range c.burst {
			w.served(w.call(signed, c.tool, c.arguments))
		}
		got := w.call(signed, c.tool, c.arguments)
		if w.refused(got, 429, "rate limit"); got.header.Get("Retry-After") != c.retry {
			t.Errorf("%s: Retry-After is %q", c.tool, got.header.Get("Retry-After"))
		}
		w.served(w.call(other, c.tool, c.arguments))
		w.wait(time.Minute/time.Duration(c.perMinute) + time.Millisecond)
		w.served(w.call(signed, c.tool, c.arguments))
		w.refused(w.call(signed, c.tool, c.arguments), 429, "")
	}
	if logged := len(w.entriesOf("bot", audit.Denied)); logged != 6 {
		t.Errorf("%d refusals are logged", logged)
	}
	must(SetLimits(t.Context(), w.vault, "bot", func(l *Limits) error {
		l.Writes = Rate{}
		return nil
	}))
	for range 7 {
		w.served(w.call(signed, "remember", `{"content":"x"}`))
	}
}

func TestAFloodCannotFillTheLog(t *testing.T) {
	w := newWorld(t)
	revoked := w.grant("gone", Terms{Role: Reader})
	w.check(Remove(t.Context(), w.vault, "gone"))
	for i := range 1024 {
		w.refused(w.get(strings.Repeat("x", i%2), "a"), 401, "")
	}
	for range 300 {
		w.refused(w.get(revoked, "a"), 401, "revoked")
	}
	strangers := w.entries(func(r trail.Row) bool { return r.Actor == audit.Actor{} })
	if len(strangers) != freeStrangers+6 || !strings.Contains(strangers[0].Names.Note, "1024 such calls") {
		t.Errorf("%d entries, the last %q", len(strangers), strangers[0].Names.Note)
	}
	if logged := len(w.entriesOf("gone", audit.Denied)); logged != freeShutOut+1 {
		t.Errorf("%d entries for the revoked grant", logged)
	}
}

func TestOriginAndSize(t *testing.T) {
	w := newWorld(t)
	w.put("a", "text {{x}}")
	signed := w.grant("bot", Terms{Role: Reader})
	for origin, status := range map[string]int{"https://other.example": 403, "null": 403, "http://127.0.0.1:1": 403, "http://127.0.0.1:7437": 200, "https://app.example": 200} {
		r := post(testURL, signed, toolRequest("get_prompt", `{"name":"a"}`))
		if r.Header.Set("Origin", origin); w.send(r).status != status {
			t.Errorf("Origin %s does not give %d", origin, status)
		}
	}
	sized := func(n int) reply {
		return w.call(signed, "get_prompt", fmt.Sprintf(`{"name":"a","arguments":{"x":%q}}`, strings.Repeat("word ", n/5)))
	}
	w.served(sized(maxRequest - 200))
	w.refused(sized(maxRequest), 413, "256 KiB")
	if len(w.entriesOf("bot", audit.Denied)) != 1 {
		t.Error("the large request is not in the log")
	}
}

func TestAListedOriginWorksInABrowser(t *testing.T) {
	w := newWorld(t)
	l := must(Listen(HTTP{Address: ":0", Origins: []string{"https://App.example/"}}))
	defer func() { _ = l.Close() }()
	w.handler = w.server.handler(l)
	signed := w.grant("bot", Terms{Role: Reader})
	for _, c := range []struct {
		method, origin, token string
		status                int
		allowed               string
	}{
		{"OPTIONS", "https://app.example", "", 204, "https://app.example"},
		{"POST", "https://app.example", signed, 200, "https://app.example"},
		{"POST", "https://app.example", "", 401, "https://app.example"},
		{"OPTIONS", "https://other.example", "", 403, ""},
		{"OPTIONS", "", "", 401, ""},
	} {
		r := post(testURL, c.token, request("tools/list", `{}`))
		r.Method, r.Header["Origin"] = c.method, []string{c.origin}
		if got := w.send(r); got.status != c.status || got.header.Get("Access-Control-Allow-Origin") != c.allowed {
			t.Errorf("%s from %q: %d %v", c.method, c.origin, got.status, got.header)
		}
	}
	for _, origin := range []string{"", "*", "null", "app.example", "https://*.example", "https://app.example/page"} {
		if _, err := Listen(HTTP{Address: ":0", Origins: []string{origin}}); !errors.Is(err, fail.ErrUsage) {
			t.Errorf("%q: %v", origin, err)
		}
	}
}

func TestCallsSentAtOnceGetNoExtraTries(t *testing.T) {
	w := newWorld(t)
	signed := w.grant("bot", Terms{Role: Reader})
	var running sync.WaitGroup
	var tries atomic.Int64
	for i := range 64 {
		running.Go(func() {
			if strings.Contains(w.get(signed, fmt.Sprint(i)).text, "there is no prompt") {
				tries.Add(1)
			}
		})
	}
	if running.Wait(); tries.Load() != 10 || w.suspension("bot") == "" {
		t.Errorf("it had %d tries, and the suspension is %q", tries.Load(), w.suspension("bot"))
	}
	if evictions := w.entries(func(r trail.Row) bool { return r.Action == actionEvict }); len(evictions) > 0 {
		t.Error("the log tells of an eviction, and the server has kept its keys")
	}
}

func TestListenNeedsTLSOffLoopback(t *testing.T) {
	for _, address := range []string{"0.0.0.0:0", "[::]:0"} {
		if _, err := Listen(HTTP{Address: address}); !errors.Is(err, vault.ErrRefused) {
			t.Errorf("%s: %v", address, err)
		}
	}
	l := must(Listen(HTTP{Address: ":0"}))
	defer func() { _ = l.Close() }()
	if !strings.HasPrefix(l.URL(), "http://127.0.0.1:") {
		t.Errorf("it listens at %s", l.URL())
	}
}

func TestASweepSuspendsUntilResumed(t *testing.T) {
	w := newWorld(t)
	for i := range 8 {
		w.put(fmt.Sprint(i), "text")
	}
	signed, other := w.grant("bot", Terms{Role: Reader, Limits: Limits{Sweep: 3}}), w.grant("other", Terms{Role: Reader})
	for name := range strings.FieldsSeq("0 1 2 0 1 2 0") {
		w.served(w.get(signed, name))
	}
	w.wait(sweepWindow)
	for name := range strings.FieldsSeq("3 4 5") {
		w.served(w.get(signed, name))
	}
	w.refused(w.get(signed, "6"), 200, "suspended")
	w.refused(w.get(signed, "3"), 403, "suspended")
	w.served(w.get(other, "6"))
	if got := w.suspension("bot"); !strings.Contains(got, "sweep through more than 3 prompts") {
		t.Errorf("the suspension is %q", got)
	}
	must(Resume(t.Context(), w.vault, "bot"))
	w.served(w.get(signed, "6"))
}

func TestASweepOfMemoriesGivesNothing(t *testing.T) {
	w := newWorld(t)
	for i := range 11 {
		w.node(fmt.Sprint("n", i), "fact")
	}
	got := w.call(w.grant("bot", Terms{Role: Reader, Limits: Limits{Sweep: 1}}), "recall", `{"query":"fact","limit":20}`)
	w.refused(got, 200, "suspended")
	w.lacks(got, "fact")
}

func TestIgnoringTheRateSuspends(t *testing.T) {
	watch, now := newWatch(Limits{}), time.Now()
	for range 599 {
		watch.strike(strikeFlood, now)
	}
	for range 599 {
		watch.strike(strikeFlood, now.Add(time.Minute))
	}
	if watch.tripped != "" {
		t.Fatalf("tripped early: %s", watch.tripped)
	}
	if watch.strike(strikeFlood, now.Add(time.Minute)); watch.tripped == "" {
		t.Error("it did not trip")
	}
}

func TestABoundPromptNeedsItsPrefix(t *testing.T) {
	w := newWorld(t)
	w.put("vip", "hidden {{who}}")
	var prefix string
	err := behaviour.Bind(t.Context(), w.vault, "vip", func(p string) error {
		prefix = p
		return nil
	})
	w.check(err)
	signed, other := w.grant("bot", Terms{Role: Reader}), w.grant("other", Terms{Role: Reader})
	right := fmt.Sprintf(`{"name":"vip","prefix":%q,"arguments":{"who":"Ann"}}`, prefix)
	w.served(w.ask(signed, "prompts/list", `{}`), prefixArgument)
	w.lacks(w.call(signed, "search_prompts", `{"query":"hidden"}`), "vip")
	w.refused(w.get(signed, "vip"), 200, "needs its prefix")
	w.served(w.call(signed, "get_prompt", right), "hidden Ann")
	w.served(w.ask(signed, "prompts/get", fmt.Sprintf(`{"name":"vip","arguments":{"_prefix":%q}}`, prefix)), "hidden {{who}}")
	for range 3 {
		w.refused(w.call(signed, "get_prompt", `{"name":"vip","prefix":"bk1-guess"}`), 200, "prefix is wrong")
	}
	w.refused(w.call(signed, "get_prompt", right), 403, "suspended")
	w.served(w.call(other, "get_prompt", right), "hidden Ann")
	if leaked := w.entries(func(r trail.Row) bool { return strings.Contains(r.Names.Note, "bk1-") }); len(leaked) > 0 {
		t.Errorf("a prefix is in the log: %+v", leaked[0].Names)
	}
}

func TestAnExposedKeyIsReplaced(t *testing.T) {
	w := newWorld(t)
	w.put("a", "text")
	signed := w.grant("bot", Terms{Role: Reader})
	w.check(w.vault.AddKey(t.Context(), vaultrig.Enrol(t, "leaver", "another phrase")))
	if must(KeyExposed(t.Context(), w.vault)) {
		t.Error("exposed before anyone left")
	}
	must(w.vault.RemoveKey(t.Context(), "leaver", vault.RotateOptions{}))
	if w.served(w.get(signed, "a")); !must(KeyExposed(t.Context(), w.vault)) {
		t.Error("not exposed after a key left")
	}
	if grants := must(RotateKey(t.Context(), w.vault)); grants[0].State(grants[0].Created) != Tokenless || must(KeyExposed(t.Context(), w.vault)) {
		t.Errorf("after the rotation: %+v", grants)
	}
	w.refused(w.get(signed, "a"), 401, "")
	w.served(w.get(must(Renew(t.Context(), w.vault, "bot", time.Hour)).Token, "a"))
}

func TestHours(t *testing.T) {
	for given, open := range map[string]string{
		"9-17 UTC": "09:00 16:59", "22:00 - 06:30 UTC": "22:00 23:59 00:00 06:29", "0-24 UTC": "00:00 06:29 06:30 08:59 09:00 16:59 17:00 22:00 23:59", "11–19 +02:00": "09:00 16:59",
	} {
		h := must(readHours(must(ParseHours(given))))
		for clock := range strings.FieldsSeq("00:00 06:29 06:30 08:59 09:00 16:59 17:00 22:00 23:59") {
			if got := h.open(must(time.Parse("15:04", clock))); got != strings.Contains(open, clock) {
				t.Errorf("%s at %s: open is %v", given, clock, got)
			}
		}
	}
	for _, bad := range []string{"9", "9-9", "25-3", "9:60-10", "nine-five", "9-17 Nowhere/City", "9-17 Local", "24-0"} {
		if got, err := ParseHours(bad); err == nil {
			t.Errorf("%q was read as %q", bad, got)
		}
	}
}
