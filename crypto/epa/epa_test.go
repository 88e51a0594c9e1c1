package epa

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"coffer/internal/fail"
)

var (
	testKEK = KEK{"1.0.0", bytes.Repeat([]byte{7}, 32)}
	cheap   = Cost{MemoryKiB: 8, Passes: 1, Lanes: 1}
)

func openFile(data []byte, prefix Prefix) ([]byte, error) {
	a, err := Parse(data)
	if err != nil {
		return nil, err
	}
	return a.Open(testKEK, prefix)
}

func TestEveryOptionComesBack(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		want := rapid.SliceOf(rapid.Byte()).Draw(t, "text")
		o := Options{Obfuscate: rapid.Bool().Draw(t, "obfuscate")}
		if rapid.Bool().Draw(t, "bound") {
			_, o.Prefix = NewPrefix()
		}
		a, err := Seal(want, testKEK, o)
		if err != nil {
			t.Fatal(err)
		}
		if got, err := openFile(a.Marshal(), o.Prefix); err != nil || !bytes.Equal(got, want) {
			t.Fatalf("got %q, %v", got, err)
		}
	})
}

func TestNeitherKEKNorPasswordBypassesThePrefix(t *testing.T) {
	text, prefix := NewPrefix()
	_, other := NewPrefix()
	a, _ := Seal([]byte("text"), testKEK, Options{Password: []byte("é"), Cost: cheap, Prefix: prefix})
	if got, err := a.OpenWithPassword([]byte("e\u0301"), ParsePrefix([]byte(text+"\r\n"))); string(got) != "text" {
		t.Errorf("with both: %q, %v", got, err)
	}
	for _, wrong := range []Prefix{{}, other} {
		_, byKEK := a.Open(testKEK, wrong)
		_, byPassword := a.OpenWithPassword([]byte("é"), wrong)
		if !errors.Is(byKEK, ErrPrefix) || !errors.Is(byPassword, ErrPrefix) {
			t.Errorf("got %v and %v", byKEK, byPassword)
		}
	}
	if _, err := a.OpenWithPassword([]byte("no"), prefix); !errors.Is(err, fail.ErrUnlock) || errors.Is(err, ErrPrefix) {
		t.Errorf("a wrong password: %v", err)
	}
	if _, err := a.Open(KEK{"1.0.0", make([]byte, 32)}, prefix); !errors.Is(err, ErrKEK) {
		t.Errorf("another vault's KEK: %v", err)
	}
	a.file.Hint = ""
	if _, err := a.Open(testKEK, Prefix{}); err == nil {
		t.Error("it opened once the hint was taken out")
	}
	if got := fmt.Sprintf("%v %x %#v", prefix, prefix, prefix); got != "[prefix] [prefix] [prefix]" {
		t.Errorf("a prefix prints as %s", got)
	}
}

func TestNoChangedByteGoesUnnoticed(t *testing.T) {
	_, prefix := NewPrefix()
	a, _ := Seal([]byte("the text"), testKEK, Options{Created: time.Now(), Password: []byte("p"), Cost: cheap, Prefix: prefix, Obfuscate: true})
	data := a.Marshal()
	for i := range data {
		altered := bytes.Clone(data)
		altered[i] ^= 1
		if got, err := openFile(altered, prefix); err == nil {
			t.Errorf("opened as %q with %q", got, altered[max(0, i-20):i+1])
		}
	}
}

func TestMalformedFilesNameTheField(t *testing.T) {
	a, _ := Seal([]byte("text"), testKEK, Options{Password: []byte("p"), Cost: cheap, Obfuscate: true})
	for _, c := range []struct{ field, value, want string }{
		{"version", `"2"`, "newer"}, {"epa_id", `"hunter2"`, "UUID"}, {"created_at", `"hunter2"`, "time"},
		{"ciphertext", `"hunter2!"`, "base64"}, {"nonce", `"00"`, "48 hex"}, {"tag", `7`, "string"}, {"aad", `""`, "elderstate:v1"},
		{"encrypted_dek", `""`, "40 bytes"}, {"kek_version", `"../x"`, "version"}, {"prev_audit_hash", `null`, "missing"},
		{"kdf", `[]`, "object"}, {"algorithm", `"scrypt"`, "argon2id"}, {"memory", `2097153`, "2 GiB"}, {"iterations", `0`, "1 to 64"},
		{"parallelism", `256`, "1 to 255"}, {"salt", `"zz"`, "hex"}, {"vigenere_key_ref", `"k"`, "does not know"},
	} {
		_, err := Parse(bytes.Replace(a.Marshal(), []byte(`"`+c.field+`":`), []byte(`"`+c.field+`":`+c.value+`,"was":`), 1))
		if !errors.Is(err, fail.ErrDamaged) || !strings.Contains(err.Error(), c.field+`"`) || !strings.Contains(err.Error(), c.want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%s = %s: %v", c.field, c.value, err)
		}
	}
}

// The files were written from docs/epa.md with libsodium, libargon2 and
// Python's cryptography. One has a random nonce and an opaque hint, as another
// tool's would; the other has every option of ours.
func TestArtifactsOfAnotherImplementation(t *testing.T) {
	prefix := ParsePrefix([]byte("bk1-00010203-04050607-08090a0b-0c0d0e0f-10111213"))
	for _, name := range []string{"foreign", "full"} {
		data, _ := os.ReadFile("testdata/" + name + ".epa")
		a, err := Parse(data)
		if err != nil {
			t.Fatal(err)
		}
		byKEK, err1 := a.Open(testKEK, prefix)
		byPassword, err2 := a.OpenWithPassword([]byte("correct horse"), prefix)
		if want := "You are a careful reviewer. Answer in French.\n"; string(byKEK) != want || string(byPassword) != want {
			t.Errorf("%s: %q, %v; %q, %v", name, byKEK, err1, byPassword, err2)
		}
		a.file.PrevAuditHash[0] ^= 1
		if _, err := a.Open(testKEK, prefix); (err != nil) != (name == "full") {
			t.Errorf("%s with another header: %v", name, err)
		}
	}
}

func TestBoundText(t *testing.T) {
	_, prefix := NewPrefix()
	_, other := NewPrefix()
	sealed, _ := prefix.Seal([]byte("text"))
	if got, err := prefix.Open(sealed); string(got) != "text" {
		t.Errorf("got %q, %v", got, err)
	}
	if _, err := other.Open(sealed); !errors.Is(err, ErrPrefix) {
		t.Errorf("another prefix: %v", err)
	}
	for size := range sealed {
		if _, err := prefix.Open(sealed[:size]); err == nil {
			t.Errorf("%d bytes of it opened", size)
		}
	}
	if _, err := (Prefix{}).Seal(nil); err == nil {
		t.Error("sealed under no prefix")
	}
}

func FuzzOpen(f *testing.F) {
	a, _ := Seal([]byte("text"), testKEK, Options{Password: []byte("p"), Cost: cheap, Obfuscate: true})
	f.Add(a.Marshal())
	f.Fuzz(func(t *testing.T, data []byte) {
		if got, err := openFile(data, Prefix{}); err == nil && string(got) != "text" {
			t.Fatalf("%q opened as %q", data, got)
		}
	})
}

func BenchmarkSeal4KB(b *testing.B) {
	text := bytes.Repeat([]byte("word "), 820)
	for b.Loop() {
		a, err := Seal(text, testKEK, Options{Created: time.Now()})
		if err != nil {
			b.Fatal(err)
		}
		a.Marshal()
	}
}

func BenchmarkOpen4KB(b *testing.B) {
	a, _ := Seal(bytes.Repeat([]byte("word "), 820), testKEK, Options{})
	data := a.Marshal()
	for b.Loop() {
		if _, err := openFile(data, Prefix{}); err != nil {
			b.Fatal(err)
		}
	}
}
