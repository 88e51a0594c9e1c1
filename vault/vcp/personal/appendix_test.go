package personal

import (
	"bytes"
	"encoding/json"
	"errors"
	"os/exec"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/gomodule/redigo/redis"

	"coffer/internal/rig"
	"coffer/internal/rig/vaultrig"
	"coffer/vault"
	"coffer/vault/vcp/internal/redisrig"
	"coffer/vault/vcp/modelsafe"
)

const contextKey = "vcp:session:s:context"

func pythonWithCryptography(t *testing.T) string {
	for _, python := range []string{"/usr/bin/python3", "python3"} {
		if exec.Command(python, "-c", "import cryptography.fernet").Run() == nil {
			return python
		}
	}
	rig.Missing(t, `Python's cryptography is missing: "apt-get install python3-cryptography"`)
	return ""
}

func TestAppendixAFernetAsPythonHasIt(t *testing.T) {
	server, key := redisrig.Start(t), NewKey()
	s, conn := inRedis(server, key), server.Conn()
	mustPut(t, s, "s", "ann")
	python := exec.Command(pythonWithCryptography(t), "-c", `
import json, sys
from cryptography.fernet import Fernet
key, stored = sys.stdin.read().split()
assert stored.startswith("enc:")
context = json.loads(Fernet(key).decrypt(stored[4:].encode(), ttl=900))
assert context["user_id"] == "ann" and context["personal"]["body_signals"]["source"] == "declared"
context["personal"] = {"emotional_tone": {"category": "tense", "intensity": 3}, "energy_level": None}
print("enc:" + Fernet(key).encrypt(json.dumps(context).encode()).decode(), end="")`)
	python.Stdin = strings.NewReader(key + " " + must(redis.String(conn.Do("GET", contextKey))))
	theirs, err := python.CombinedOutput()
	if err != nil {
		t.Fatalf("%v: %s", err, theirs)
	}
	must(conn.Do("SET", contextKey, theirs))
	want := painView
	want.Protection = modelsafe.Elevated
	expect(t, s, "s", "ann", want)
}

func TestAppendixAKeyFromTheEnvironment(t *testing.T) {
	server, old, current := redisrig.Start(t), NewKey(), NewKey()
	mustPut(t, inRedis(server, old), "s", "ann")
	expect(t, inRedis(server, current), "s", "ann", modelsafe.Context{})
	both := inRedis(server, current+", "+old+"\n")
	expect(t, both, "s", "ann", painView)
	mustPut(t, both, "s", "ann")
	expect(t, inRedis(server, current), "s", "ann", painView)
	expect(t, inRedis(server, old), "s", "ann", modelsafe.Context{})
}

func TestAppendixANoEncryptionIsAnError(t *testing.T) {
	server, v := redisrig.Start(t), vaultrig.New(t)
	for _, environment := range []string{"ENVIRONMENT=production", "ENVIRONMENT=development"} {
		if _, err := Open(config(nil, server.URL, environment)); err == nil {
			t.Errorf("%s: opened without any key", environment)
		}
		if _, err := Open(config(v, "", environment, keyVariable+"=hunter2")); err == nil || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%s: a bad key: %v", environment, err)
		}
	}
	mustPut(t, must(Open(config(v, server.URL))), "s", "ann")
	stored := must(redis.String(server.Conn().Do("GET", contextKey)))
	if kept := must(v.List(t.Context(), vault.KeptKey)); len(kept) != 1 || !strings.HasPrefix(stored, "enc:gAAAA") {
		t.Errorf("%d kept keys, stored %.20q", len(kept), stored)
	}
}

func TestAppendixAWhatDoesNotDecryptIsAbsent(t *testing.T) {
	server := redisrig.Start(t)
	s, conn := inRedis(server, NewKey()), server.Conn()
	mustPut(t, s, "other", "ann")
	mustPut(t, s, "s", "ann")
	good := must(redis.String(conn.Do("GET", contextKey)))
	for _, bad := range []string{
		good[:len(good)-8], good + "%", good[:60] + strings.ToLower(good[60:]), good[4:], "enc:", "",
		`{"session_id":"s","user_id":"ann","personal":{}}`,
		must(redis.String(conn.Do("GET", "vcp:session:other:context"))),
	} {
		must(conn.Do("SET", contextKey, bad))
		expect(t, s, "s", "ann", modelsafe.Context{})
		if history := must(s.History(t.Context(), "s", "ann")); len(history) > 0 {
			t.Errorf("%.20q has a history", bad)
		}
	}
}

func TestAppendixAOnlyFourFields(t *testing.T) {
	for view, want := range map[modelsafe.Context]string{
		painView: `{"protection_level":"high","formality_level":"professional","domain":"medical","session_active":true}`,
		{}:       `{"protection_level":"standard","formality_level":null,"domain":null,"session_active":false}`,
	} {
		if got := must(json.Marshal(view)); string(got) != want {
			t.Errorf("%s", got)
		}
	}
}

func TestAppendixARawSignalsCannotReachAModel(t *testing.T) {
	imports := must(exec.Command("go", "list", "-deps", "coffer/vault/vcp/modelsafe").Output())
	if n := bytes.Count(imports, []byte("coffer/")); n != 1 {
		t.Errorf("modelsafe depends on %d packages of ours", n-1)
	}
	view := reflect.TypeFor[modelsafe.Context]()
	for field := range view.Fields() {
		if field.Type.Size() > 1 {
			t.Errorf("%s has room for more than a level", field.Name)
		}
	}
	if size := view.Size(); size != 4 || reflect.TypeFor[Snapshot]().NumField() != 2 {
		t.Errorf("the view has grown to %d bytes, or a snapshot has", size)
	}
	allowed := []reflect.Type{view, reflect.TypeFor[[]Snapshot](), reflect.TypeFor[Receipt](), reflect.TypeFor[error]()}
	for method := range reflect.TypeFor[*Store]().Methods() {
		for result := range method.Type.Outs() {
			if !slices.Contains(allowed, result) {
				t.Errorf("%s gives a %v", method.Name, result)
			}
		}
	}
}

func TestAppendixASessionOwnership(t *testing.T) {
	inBothStores(t, func(t *testing.T, s *Store) {
		mustPut(t, s, "s", "ann")
		view, errView := s.View(t.Context(), "s", "bob")
		history, errHistory := s.History(t.Context(), "s", "bob")
		for _, err := range []error{errView, errHistory, put(s, "s", "bob"), s.Remove(t.Context(), "s", "bob")} {
			if !errors.Is(err, vault.ErrRefused) || view.Active || len(history) > 0 {
				t.Error(err)
			}
		}
		expect(t, s, "s", "ann", painView)
	})
}
