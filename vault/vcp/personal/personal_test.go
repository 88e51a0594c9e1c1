package personal

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/gomodule/redigo/redis"

	"coffer/internal/rig"
	"coffer/internal/rig/vaultrig"
	"coffer/vault"
	"coffer/vault/vcp/internal/redisrig"
	"coffer/vault/vcp/modelsafe"
)

var _ modelsafe.Viewer = (*Store)(nil)

// inPain is the example of SS3.4.2.
const inPain = `{"categorical": "medical|🎩💼", "personal": {
	"body_signals": {"category": "pain", "intensity": 4, "source": "declared"},
	"cognitive_state": {"category": "foggy", "intensity": 3}}}`

var painView = modelsafe.Context{Protection: modelsafe.High, Formality: modelsafe.Professional, Domain: modelsafe.Medical, Active: true}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func config(v *vault.Vault, redisURL string, env ...string) Config {
	return Config{
		RedisURL: redisURL,
		Getenv: func(name string) string {
			for _, setting := range env {
				if value, ok := strings.CutPrefix(setting, name+"="); ok {
					return value
				}
			}
			return ""
		},
		Vault: func() (*vault.Vault, error) {
			if v == nil {
				return nil, vault.ErrNoVault
			}
			return v, nil
		},
	}
}

func inRedis(server *redisrig.Server, keyList string) *Store {
	return must(Open(config(nil, server.URL, keyVariable+"="+keyList)))
}

func put(s *Store, session, user string) error {
	_, err := s.Put(context.Background(), session, user, strings.NewReader(inPain))
	return err
}

func mustPut(t *testing.T, s *Store, session, user string) {
	t.Helper()
	if err := put(s, session, user); err != nil {
		t.Fatal(err)
	}
}

func expect(t *testing.T, s *Store, session, user string, want modelsafe.Context) {
	t.Helper()
	if got, err := s.View(t.Context(), session, user); got != want || err != nil {
		t.Errorf("session %s: %+v, %v", session, got, err)
	}
}

func inBothStores(t *testing.T, test func(*testing.T, *Store)) {
	t.Run("vault", func(t *testing.T) { test(t, must(Open(config(vaultrig.New(t), "")))) })
	t.Run("redis", func(t *testing.T) { test(t, inRedis(redisrig.Start(t), NewKey())) })
}

func TestHistoryIsCappedAndGoesWithTheSession(t *testing.T) {
	inBothStores(t, func(t *testing.T, s *Store) {
		for range maxHistory {
			mustPut(t, s, "s", "ann")
		}
		must(s.Put(t.Context(), "s", "ann", strings.NewReader(`{"personal":{}}`)))
		history := must(s.History(t.Context(), "s", "ann"))
		if len(history) != maxHistory || history[0].Context != painView || history[maxHistory-1].Protection != modelsafe.Standard {
			t.Errorf("%d snapshots", len(history))
		}
		if err := s.Remove(t.Context(), "s", "ann"); err != nil {
			t.Fatal(err)
		}
		expect(t, s, "s", "ann", modelsafe.Context{})
		mustPut(t, s, "s", "bob")
		if history := must(s.History(t.Context(), "s", "bob")); len(history) != 1 {
			t.Errorf("%d snapshots", len(history))
		}
	})
}

func TestOneOfSeveralUsersGetsANewSession(t *testing.T) {
	inBothStores(t, func(t *testing.T, s *Store) {
		for session := range 10 {
			var owners atomic.Int32
			var group sync.WaitGroup
			for user := range 4 {
				group.Go(func() {
					if put(s, fmt.Sprint(session), fmt.Sprint(user)) == nil {
						owners.Add(1)
					}
				})
			}
			if group.Wait(); owners.Load() != 1 {
				t.Errorf("%d owners", owners.Load())
			}
		}
	})
}

func TestSessionsExpireFromTheVault(t *testing.T) {
	file, now := vaultrig.File(t), time.Now()
	file.Now = func() time.Time { return now }
	v := must(file.Create(t.Context(), vaultrig.Enrol(t, "operator", vaultrig.Passphrase)))
	defer v.Lock()
	s := must(Open(config(v, "")))
	mustPut(t, s, "old", "ann")
	now = now.Add(899 * time.Second)
	expect(t, s, "old", "ann", painView)
	now = now.Add(time.Second)
	expect(t, s, "old", "bob", modelsafe.Context{})
	mustPut(t, s, "new", "ann")
	if left := must(v.List(t.Context(), sessionKind)); len(left) != 1 || left[0].Name != "new" {
		t.Errorf("left: %+v", left)
	}
}

func TestRedisKeysTTLAndOutage(t *testing.T) {
	server := redisrig.Start(t)
	s, conn := must(Open(config(nil, server.URL, keyVariable+"="+NewKey(), ttlVariable+"=5000"))), server.Conn()
	mustPut(t, s, "s", "ann")
	for _, key := range []string{"vcp:session:s:context", "vcp:session:s:history"} {
		if ttl := must(redis.Int(conn.Do("TTL", key))); ttl > 5000 || ttl < 4000 {
			t.Errorf("%s: TTL %d", key, ttl)
		}
	}
	must(conn.Do("PERSIST", "vcp:session:s:context"))
	expect(t, s, "s", "ann", painView)
	s.now = func() time.Time { return time.Now().Add(5001 * time.Second) }
	expect(t, s, "s", "ann", modelsafe.Context{})

	// An outage must not read as "no session", which is the lowest protection.
	server.Stop()
	_, err := s.View(t.Context(), "s", "ann")
	for _, err := range []error{err, put(s, "s", "ann")} {
		if err == nil || !strings.Contains(err.Error(), "cannot use Redis at 127.0.0.1") {
			t.Error(err)
		}
	}
}

func TestRotatingTheKeptKey(t *testing.T) {
	v := vaultrig.New(t)
	s := must(Open(config(v, "")))
	mustPut(t, s, "s", "ann")
	for _, want := range []modelsafe.Context{painView, {}} {
		if err := RotateKey(t.Context(), v); err != nil {
			t.Fatal(err)
		}
		expect(t, s, "s", "ann", want)
	}
}

type vector struct {
	Desc, Token, Secret, Src string
	Now                      time.Time
	TTL                      time.Duration `json:"ttl_sec"`
}

func TestFernetVectors(t *testing.T) {
	vectors := []vector{{
		Token:  "gAAAAAAdwJ6wAAECAwQFBgcICQoLDA0ODy021cpGVWKZ_eEwCGM4BLLF_5CV9dOPmrhuVUPgJobwOz7JcbmrR64jVmpU4IwqDA==",
		Secret: "cw_0x689RpI-jtRR7oE8h_eQsKImvJapLeSbXpwF4e4=", Src: "hello",
	}}
	for _, name := range []string{"verify.json", "invalid.json"} {
		var more []vector
		if data, err := os.ReadFile(filepath.Join(rig.Root(), "..", "shared", "data", "fernet", name)); err == nil {
			if err := json.Unmarshal(data, &more); err != nil {
				t.Fatal(err)
			}
		}
		vectors = append(vectors, more...)
	}
	for _, v := range vectors {
		if got, _ := must(parseKeys(v.Secret)).open(sealedMark+v.Token, v.Now, v.TTL*time.Second); string(got) != v.Src {
			t.Errorf("%s: %q", v.Desc, got)
		}
	}
}

func FuzzOpen(f *testing.F) {
	k := must(parseKeys("cw_0x689RpI-jtRR7oE8h_eQsKImvJapLeSbXpwF4e4="))
	f.Add(must(k.seal([]byte("hello"), time.Now())))
	f.Fuzz(func(t *testing.T, stored string) {
		if got, _ := k.open(stored, time.Now(), 0); got != nil && string(got) != "hello" {
			t.Fatalf("%q opens as %q", stored, got)
		}
	})
}
