package pwenc

import (
	"bytes"
	"crypto/ed25519"
	"encoding/base64"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"testing"

	"golang.org/x/crypto/ssh"
	"pgregory.net/rapid"

	"coffer/internal/fail"
)

// "hello world" as the reference implementation (ShipFail/promptware) sealed it, with throwaway keys.
const (
	referenceSeed  = "0102030405060708090a0b0c0d0e0f101112131415161718191a1b1c1d1e1f20"
	referenceToken = "pwenc:v1:eyJ2IjoxLCJraWQiOiJzc2gtZnA6U0hBMjU2OmVWa0NLSG5jNVJqYW5CZHVVMnZtT2VjYkZsM005d09nSGRrMjRJTkp5dFkiLCJhbGciOiJBMjU2R0NNIiwibm9uY2UiOiJYVmlhVi1rMUxBcVkwZjNMIiwiY3QiOiIxWFJCZE1XSjZXMzAzQ3ZZT0d1VVhfd3V3elF1cDdoT0NkaEgiLCJ0cyI6MTc5Nzg2NTM4MX0"
	urlSafeSeed    = "0303030303030303030303030303030303030303030303030303030303030303"
	urlSafeToken   = "pwenc:v1:eyJ2IjoxLCJraWQiOiJzc2gtZnA6U0hBMjU2Onpidl9uVTdpWmRPMGZCMERhbE1JNzBkUDZfeUZEOHNjdFh2dlc0LU9va1kiLCJhbGciOiJBMjU2R0NNIiwibm9uY2UiOiJSclNQaVY1WmJIbTJqNFhwIiwiY3QiOiJFaHl3VXJZUC1Eamlqb3JNeTNSU3VZR3NITjdLdXllVlBGdjMiLCJ0cyI6MTc5Nzg2NTQ0MH0"
)

func keyOf(t testing.TB, seedHex string) (*Key, string) {
	seed, _ := hex.DecodeString(seedHex)
	private := ed25519.NewKeyFromSeed(seed)
	public, _ := ssh.NewPublicKey(private.Public())
	key, err := NewKey(public.Marshal(), ed25519.Sign(private, []byte(Challenge)))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(key.Destroy)
	return key, ssh.FingerprintSHA256(public)
}

func open(key *Key, token string) (plaintext string, err error) {
	s, err := Parse(token)
	if err != nil {
		return "", err
	}
	err = s.Use(key, func(b []byte) error { plaintext = string(b); return nil })
	return plaintext, err
}

func payload(token string) string {
	b, _ := base64.RawURLEncoding.DecodeString(strings.TrimPrefix(token, Prefix))
	return string(b)
}

func edited(token, old, replacement string) string {
	return Prefix + base64.URLEncoding.EncodeToString([]byte(strings.Replace(payload(token), old, replacement, 1)))
}

func TestReferenceTokens(t *testing.T) {
	for seed, token := range map[string]string{referenceSeed: referenceToken, urlSafeSeed: urlSafeToken} {
		key, fingerprint := keyOf(t, seed)
		for _, token := range []string{token, edited(token, "{", `{"new":[1],`), edited(token, key.kid, "ssh-fp:"+fingerprint)} {
			s, _ := Parse(token)
			if got, err := open(key, token); got != "hello world" || s.Fingerprint() != fingerprint {
				t.Errorf("%s: got %q, %v, from %s", payload(token), got, err, s.Fingerprint())
			}
		}
		ours, _ := key.Seal([]byte("hello world"))
		head, _, _ := strings.Cut(payload(token), `"nonce"`)
		if got := payload(ours.String()); !strings.HasPrefix(got, head) || len(got) != len(payload(token)) {
			t.Errorf("we write %s, the reference %s", got, payload(token))
		}
	}
}

func TestMalformedTokensNameTheField(t *testing.T) {
	key, _ := keyOf(t, referenceSeed)
	edit := func(old, replacement string) string { return edited(referenceToken, old, replacement) }
	withAAD, _ := key.SealWithAAD([]byte("hunter2"))
	for token, want := range map[string]string{
		"hunter2":                                "does not start",
		Prefix + "hunter2!":                      "base64url",
		Prefix + encode([]byte("hunter2")):       "JSON",
		edit("}", "} hunter2"):                   "JSON",
		edit("A256", "\xff"):                     "UTF-8",
		edit(`"v":1`, `"v":2`):                   `"v"`,
		edit(`"v":1`, `"v":"1"`):                 `"v"`,
		edit(`"v":1`, `"V":1`):                   `"v" is missing`,
		edit(`"v":1`, `"v":2,"v":1`):             `"v" is given twice`,
		edit("A256GCM", "hunter2"):               `"alg"`,
		edit(`"kid"`, `"x"`):                     `"kid"`,
		edit(`"nonce":"`, `"nonce":"AAAA`):       `"nonce" must be 12`,
		edit(`"ct":`, `"ct":"AAAA","x":`):        `"ct" is shorter`,
		edit(`"ct":"1`, `"ct":"2`):               "does not open",
		edit(`"ts":`, `"aad":"*","ts":`):         `"aad" is not`,
		edit(`"ts":`, `"ts":"now","x":`):         `"ts"`,
		edited(withAAD.String(), `"aad"`, `"x"`): "does not open",
	} {
		_, err := open(key, token)
		if !errors.Is(err, fail.ErrDamaged) || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%q: got %v, want %s", payload(token), err, want)
		}
	}
}

func TestSecretShowsCiphertextAndWipesWhatItLends(t *testing.T) {
	key, _ := keyOf(t, referenceSeed)
	s, _ := key.Seal([]byte("hunter2"))
	for _, verb := range []string{"%v", "%+v", "%#v", "%s", "%x", "%d"} {
		if got := fmt.Sprintf(verb, s); got != s.String() {
			t.Errorf("%s gives %s", verb, got)
		}
	}
	var back struct{ Key Secret }
	data, _ := json.Marshal(struct{ Key Secret }{s})
	if err := json.Unmarshal(data, &back); err != nil || string(data) != `{"Key":"`+s.String()+`"}` {
		t.Fatalf("%s: %v", data, err)
	}
	var lent []byte
	if err := back.Key.Use(key, func(b []byte) error { lent = b; return nil }); err != nil || !bytes.Equal(lent, make([]byte, 7)) {
		t.Errorf("after Use: %q, %v", lent, err)
	}
	key.Destroy()
	if _, err := key.Seal(nil); err == nil {
		t.Error("a wiped key sealed")
	}
}

func TestAnyBytesComeBack(t *testing.T) {
	key, _ := keyOf(t, referenceSeed)
	rapid.Check(t, func(t *rapid.T) {
		want := rapid.SliceOf(rapid.Byte()).Draw(t, "plaintext")
		for _, seal := range []func([]byte) (Secret, error){key.Seal, key.SealWithAAD} {
			s, _ := seal(want)
			if got, err := open(key, s.String()); err != nil || got != string(want) {
				t.Fatalf("got %q, %v", got, err)
			}
		}
	})
}

func FuzzParse(f *testing.F) {
	key, _ := keyOf(f, referenceSeed)
	f.Add([]byte(payload(referenceToken)))
	f.Fuzz(func(t *testing.T, data []byte) {
		if got, err := open(key, Prefix+encode(data)); err == nil && got != "hello world" {
			t.Fatalf("%q opened as %q", data, got)
		}
	})
}
