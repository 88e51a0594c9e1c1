package remote

import (
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/johannesboyne/gofakes3"
	"github.com/johannesboyne/gofakes3/backend/s3mem"
)

// environment has the example credentials of S3's manual, and then pairs of names and values.
func environment(pairs ...string) func(string) string {
	env := map[string]string{"AWS_ACCESS_KEY_ID": "AKIAIOSFODNN7EXAMPLE", "AWS_SECRET_ACCESS_KEY": "wJalrXUtnFEMI/K7MDENG/bPxRfiCYEXAMPLEKEY"}
	for i := 0; i < len(pairs); i += 2 {
		env[pairs[i]] = pairs[i+1]
	}
	return func(name string) string { return env[name] }
}

func TestAnOddFolderIsTakenIfItIsMeant(t *testing.T) {
	t.Chdir(t.TempDir())
	if err := errors.Join(os.Mkdir("nas:made", 0o700), os.Mkdir("made ", 0o700)); err != nil {
		t.Fatal(err)
	}
	for _, address := range []string{"nas:made", "made ", "./nas:new", "coffer-2026-03-31T14:00", "my backups"} {
		if store, err := Open(address, environment()); err != nil || filepath.Base(store.String()) != filepath.Base(address) {
			t.Errorf("%q gave %v, %v", address, store, err)
		}
	}
}

// Open makes no request, so these hosts are only text.
func TestAddresses(t *testing.T) {
	for _, c := range []struct {
		address, want string
		env           []string
	}{
		{"s3://b/p/", "https://b.s3.us-east-1.amazonaws.com/p", nil},
		{"S3://a.b", "https://s3.eu-west-1.amazonaws.com/a.b", []string{"AWS_REGION", "eu-west-1\r"}},
		{"s3://b/a+é", "https://store.example/b/a%2B%C3%A9", []string{"AWS_ENDPOINT_URL", "https://store.example/"}},
		{"http://[::1]:9000/b/p", "http://[::1]:9000/b/p", nil},
		{"http://store.example/b", "plain http", nil},
		{"http://localhost.example/b", "plain http", nil},
		{"s3://b", "plain http", []string{"AWS_ENDPOINT_URL", "http://store.example"}},
		{"s3://b", "AWS_ENDPOINT_URL is not", []string{"AWS_ENDPOINT_URL", "https://id:hunter2@store.example"}},
		{"s3://b", "AWS_REGION is not", []string{"AWS_REGION", "store.example/"}},
		{"s3://b", "no credentials", []string{"AWS_SECRET_ACCESS_KEY", ""}},
		{"s3://id:hunter2@b/p", "takes no user", nil},
		{"https://store.example/b?key=hunter2", "takes no user", nil},
		{"https://store.example", "no bucket", nil},
		{"s3://b/p/../q", "prefix has a part", nil},
		{"ftp://store.example/b", "that kind of URL", nil},
		{"file://backups/coffer", "three slashes", nil},
		{"", "is empty", nil},
		{"me@nas.example:backups", "HOST:PATH", nil},
		{"drive:", "HOST:PATH", nil},
		{"s3:/b/p", "HOST:PATH", nil},
		{"/mnt/usb/coffer\r", "invisible character", nil},
		{"\uFEFFbackups", "invisible character", nil},
		{"backups ", "space at one end", nil},
		{`"backups"`, "the shell left", nil},
		{"~/backups", "the shell left", nil},
		{"remote.go", "names a file", nil},
	} {
		store, err := Open(c.address, environment(c.env...))
		if err == nil && store.String() != c.want || err != nil && (!strings.Contains(err.Error(), c.want) || strings.Contains(err.Error(), "hunter2")) {
			t.Errorf("%q gave %v, %v; want %q", c.address, store, err, c.want)
		}
	}
}

// gofakes3 checks no signature. This is the listing example of S3's manual, signed and not sent.
func TestSignature(t *testing.T) {
	store, err := Open("s3://examplebucket", environment())
	if err != nil {
		t.Fatal(err)
	}
	signed, err := store.(*s3).sign(t.Context(), request{method: http.MethodGet, url: "https://examplebucket.s3.amazonaws.com/?max-keys=2&prefix=J"},
		time.Date(2013, 5, 24, 0, 0, 0, 0, time.UTC))
	if err != nil {
		t.Fatal(err)
	}
	if got := signed.Header.Get("Authorization"); !strings.HasSuffix(got, "=34b48302e7b5fa45bde8084f4b7868a86f0a534bc59db6670ed5711ef69dc6f7") {
		t.Error(got)
	}
}

func serve(t *testing.T, handler http.Handler) Store {
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	store, err := Open(server.URL+"/backups/a b", environment())
	if err != nil {
		t.Fatal(err)
	}
	store.(*s3).pause = 0
	return store
}

func TestListingsHavePagesAndFailuresPass(t *testing.T) {
	backend := s3mem.New()
	fake := gofakes3.New(backend).Server()
	var requests atomic.Int64
	store := serve(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if requests.Add(1)%3 == 0 {
			w.WriteHeader(http.StatusServiceUnavailable)
			return
		}
		fake.ServeHTTP(w, r)
	}))
	if _, err := store.List(t.Context(), "heads"); err == nil || !strings.Contains(err.Error(), "make the bucket") {
		t.Errorf("no bucket gave %v", err)
	}
	if err := backend.CreateBucket("backups"); err != nil {
		t.Fatal(err)
	}
	for i := range 1100 {
		if err := store.Create(t.Context(), fmt.Sprint("heads/", i), []byte("abc")); err != nil {
			t.Fatal(err)
		}
	}
	if sizes, err := store.List(t.Context(), "heads"); err != nil || len(sizes) != 1100 || sizes["heads/999"] != 3 {
		t.Errorf("listed %d: %v", len(sizes), err)
	}
}

func TestWrongAnswers(t *testing.T) {
	for want, handler := range map[string]http.HandlerFunc{
		"redirect is not followed": func(w http.ResponseWriter, r *http.Request) {
			http.Redirect(w, r, "/elsewhere", http.StatusTemporaryRedirect)
		},
		"403 InvalidToken": func(w http.ResponseWriter, _ *http.Request) {
			http.Error(w, "<Error><Code>InvalidToken</Code><Message>hunter2</Message></Error>", http.StatusForbidden)
		},
		"does not list": func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, "<html>Welcome</html>") },
		"as an S3 store does": func(w http.ResponseWriter, _ *http.Request) {
			fmt.Fprint(w, "<ListBucketResult><IsTruncated>true</IsTruncated></ListBucketResult>")
		},
	} {
		if _, err := serve(t, handler).List(t.Context(), "heads"); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestAnUnmountedDiskIsNotMade(t *testing.T) {
	disk := filepath.Join(t.TempDir(), "usb")
	err := folder(filepath.Join(disk, "coffer")).Put(t.Context(), "heads/1", nil)
	if _, gone := os.Stat(disk); err == nil || !errors.Is(gone, os.ErrNotExist) {
		t.Errorf("got %v, and the disk's folder %v", err, gone)
	}
}
