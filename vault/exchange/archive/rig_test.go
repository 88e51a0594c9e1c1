package archive

import (
	"bytes"
	"context"
	"errors"
	"maps"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/johannesboyne/gofakes3"
	"github.com/johannesboyne/gofakes3/backend/s3mem"

	"coffer/internal/rig/vaultrig"
	"coffer/vault"
	"coffer/vault/exchange/archive/internal/layout"
	"coffer/vault/exchange/archive/internal/remote"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantError(t testing.TB, err, class error, words string) {
	t.Helper()
	if err == nil || class != nil && !errors.Is(err, class) || !strings.Contains(err.Error(), words) {
		t.Fatalf("got %v, want %v with %q", err, class, words)
	}
}

func inFolder(t testing.TB) *Archive {
	return must(Open(filepath.Join(t.TempDir(), "archive"), func(string) string { return "" }))
}

// inS3 starts gofakes3 on loopback. before, if not nil, sees each request first.
func inS3(t testing.TB, before func(*http.Request)) *Archive {
	backend := s3mem.New()
	check(t, backend.CreateBucket("backups"))
	s3 := gofakes3.New(backend).Server()
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if before != nil {
			before(r)
		}
		s3.ServeHTTP(w, r)
	}))
	t.Cleanup(server.Close)
	env := map[string]string{"AWS_ENDPOINT_URL": server.URL, "AWS_ACCESS_KEY_ID": "id", "AWS_SECRET_ACCESS_KEY": "secret"}
	return must(Open("s3://backups/team vault", func(name string) string { return env[name] }))
}

func inBoth(t *testing.T, test func(*testing.T, *Archive)) {
	t.Parallel()
	t.Run("folder", func(t *testing.T) { test(t, inFolder(t)) })
	t.Run("s3", func(t *testing.T) { test(t, inS3(t, nil)) })
}

// machine is a path and a state folder, and the vault there once it is unlocked.
type machine struct {
	testing.TB
	file  vault.File
	vault *vault.Vault
}

func firstMachine(t testing.TB, prompts int) *machine {
	v := vaultrig.New(t)
	vaultrig.Fill(t, v, prompts)
	return &machine{t, v.File(), v}
}

func emptyMachine(t testing.TB) *machine { return &machine{TB: t, file: vaultrig.File(t)} }

func (m *machine) open() *vault.Vault {
	if m.vault == nil {
		m.vault = must(m.file.Unlock(m.Context(), vaultrig.Signer(vaultrig.Passphrase)))
		m.Cleanup(m.vault.Lock)
	}
	return m.vault
}

func (m *machine) put(name, body string) vault.Heading { return vaultrig.Put(m, m.open(), name, body) }

func (m *machine) expect(name, body string) {
	m.Helper()
	if got, err := m.open().Get(m.Context(), name); err != nil || string(got.Body) != body {
		m.Fatalf("%s is %q, %v; want %q", name, got.Body, err, body)
	}
}

func (m *machine) push(a *Archive) Pushed {
	m.Helper()
	done, err := a.Push(m.Context(), m.open(), PushOptions{})
	check(m, errors.Join(err, done.Uncleaned))
	return done
}

func (m *machine) pull(a *Archive, want Outcome) Pulled {
	m.Helper()
	done, err := a.Pull(m.Context(), m.file, PullOptions{})
	if err != nil || done.Outcome != want {
		m.Fatalf("the pull gave %q, %v; want %q", done.Outcome, err, want)
	}
	return done
}

func (m *machine) checkpoint() (signed []byte) {
	check(m, m.file.ReadLog(m.Context(), func(l *vault.Log) error {
		signed = l.Signed
		return nil
	}))
	return signed
}

// objects is all that the store holds.
func objects(t testing.TB, a *Archive) map[string][]byte {
	names := must(a.store.List(t.Context(), layout.Objects))
	maps.Copy(names, must(a.store.List(t.Context(), layout.Heads)))
	all := map[string][]byte{}
	for name := range names {
		all[name] = must(a.store.Get(t.Context(), name, layout.MaxObject))
	}
	return all
}

func putBack(t testing.TB, a *Archive, earlier map[string][]byte) {
	for name := range objects(t, a) {
		check(t, a.store.Delete(t.Context(), name))
	}
	for name, data := range earlier {
		check(t, a.store.Put(t.Context(), name, data))
	}
}

func stores(all map[string][]byte, part []byte) bool {
	for _, data := range all {
		if bytes.Contains(data, part) {
			return true
		}
	}
	return false
}

// hooked calls hook, one call at a time, before each request. An error from it fails the request.
type hooked struct {
	remote.Store
	mu   sync.Mutex
	hook func(verb, name string) error
}

func withHook(a *Archive, hook func(verb, name string) error) *Archive {
	return &Archive{&hooked{Store: a.store, hook: hook}}
}

func (h *hooked) call(verb, name string) error {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.hook(verb, name)
}

func (h *hooked) Get(ctx context.Context, name string, limit int) ([]byte, error) {
	if err := h.call("get", name); err != nil {
		return nil, err
	}
	return h.Store.Get(ctx, name, limit)
}

func (h *hooked) Put(ctx context.Context, name string, data []byte) error {
	if err := h.call("put", name); err != nil {
		return err
	}
	return h.Store.Put(context.WithoutCancel(ctx), name, data)
}

func (h *hooked) Create(ctx context.Context, name string, data []byte) error {
	if err := h.call("create", name); err != nil {
		return err
	}
	return h.Store.Create(ctx, name, data)
}

func (h *hooked) Delete(ctx context.Context, name string) error {
	if err := h.call("delete", name); err != nil {
		return err
	}
	return h.Store.Delete(ctx, name)
}

// atRequest runs do before the n-th request of a kind.
func atRequest(a *Archive, kind string, n int, do func()) *Archive {
	return withHook(a, func(verb, _ string) error {
		if verb == kind {
			if n--; n == 0 {
				do()
			}
		}
		return nil
	})
}

var errBreak = errors.New("the line broke")

// breaking lets n requests of a kind through, and fails the rest.
func breaking(a *Archive, kind string, n int) *Archive {
	return withHook(a, func(verb, _ string) error {
		if verb == kind {
			if n--; n < 0 {
				return errBreak
			}
		}
		return nil
	})
}
