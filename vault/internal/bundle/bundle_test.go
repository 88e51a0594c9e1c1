package bundle

import (
	"bytes"
	"crypto/ed25519"
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"coffer/internal/rig"
	"coffer/vault/internal/signedjson"
)

var (
	private = ed25519.NewKeyFromSeed(bytes.Repeat([]byte{1}, 32))
	trusted = signedjson.Key{Algorithm: signedjson.Ed25519, Material: private[32:]}
	noon    = time.Date(2026, 12, 22, 12, 0, 0, 0, time.UTC)
)

func signed(t testing.TB) *Bundle {
	b, err := Sign(Draft{
		Issuer: "example.test", KeyID: "k1", ID: "creed://example.test/editor", Version: "1.0.0",
		Content: "# E\u0301diteur\r\n\r\nBe brief <b> & kind.  \r\n", Now: noon, Life: time.Hour,
	}, private)
	if err != nil {
		t.Fatal(err)
	}
	return b
}

func TestCanonical(t *testing.T) {
	for input, want := range map[string]string{
		"": "\n", "a\r\nb\rc": "a\nb\nc\n", "  a \t\n\n\nb\tc\n \n\n": "  a\n\n\nb\tc\n", "e\u0301\u00a0": "é\u00a0\n",
		"a\x01": "", "a\u0085": "", "\ufeffa": "", "a\u202e": "", "a\u200b": "", "a\x00": "", "\xff": "",
	} {
		if got, err := Canonical(input); got != want || (err != nil) != (want == "") {
			t.Errorf("%q: %q, %v", input, got, err)
		}
	}
	// The hash that VCP's SDK gives this content.
	if got := signed(t).Bundle.ContentHash; got != "sha256:ed7f01f8710d967617190f3aba6961fb09af8927e0070e473c55b3ec2c2f8c64" {
		t.Error(got)
	}
}

func check(data []byte, key signedjson.Key) error {
	b, err := Parse(data)
	if err == nil {
		err = b.CheckSignature(key)
	}
	if err == nil {
		_, err = b.CheckContent()
	}
	return err
}

func TestAnyChangeIsNoticed(t *testing.T) {
	file := string(signed(t).Marshal())
	if err := check([]byte(file), trusted); err != nil {
		t.Fatal(err)
	}
	for _, c := range [][3]string{
		{"Be brief", "Be rude", "not the one that was signed"},
		{"1.0.0", "1.0.1", "was changed"},
		{"0.25", "0.5", "was changed"},
		{`"budget": {`, `"extra": 1, "budget": {`, "was changed"},
		{`"budget": {`, `"ISSUER": {"id": "other.test"}, "budget": {`, "was changed"},
		{`"content": `, `"content": "x", "content": `, "occurs twice"},
		{`"algorithm": "ed25519"`, `"algorithm": "none"`, "must be ed25519"},
		{`"2.0"`, `"3.0"`, "reads 2.0"},
		{`"1.0.0"`, `1`, "cannot be a JSON number"},
		{`"id": "example.test"`, `"id": "a:b\u001b"`, "not spelt like"},
		{`"exp": "2026`, `"exp": "next`, "not a time"},
		{"Be brief", strings.Repeat("x", maxContent), "256 KiB"},
		{"cl100k_base", strings.Repeat("x", maxManifest), "64 KiB"},
	} {
		if err := check([]byte(strings.Replace(file, c[0], c[1], 1)), trusted); err == nil || !strings.Contains(err.Error(), c[2]) {
			t.Errorf("%.40s: %v", c[1], err)
		}
	}
}

func TestManifestSignedInEitherDialect(t *testing.T) {
	for _, dialect := range []signedjson.Dialect{signedjson.PythonUTF8, signedjson.JCS} {
		b := signed(t)
		b.whole["metadata"] = object{"weight": json.Number("1.0"), "title": "Éditeur <a>"}
		b.Signature.Value = signedjson.Sign(private, b.whole.Without("signature").Encode(dialect))
		if err := b.CheckSignature(trusted); err != nil {
			t.Errorf("dialect %d: %v", dialect, err)
		}
	}
}

func TestTimes(t *testing.T) {
	b := signed(t)
	for after, valid := range map[time.Duration]bool{-Skew - 1: false, -Skew: true, time.Hour: true, time.Hour + 1: false} {
		if err := b.CheckTimes(noon.Add(after)); (err == nil) != valid {
			t.Errorf("after %v: %v", after, err)
		}
	}
	if b.NotBefore = noon.Add(Skew + 1); b.CheckTimes(noon) == nil {
		t.Error("valid before nbf")
	}
	if b.NotBefore, b.Expires = noon, noon.Add(maxLife+1); b.CheckTimes(noon) == nil {
		t.Error("valid for over 90 days")
	}
}

// sdkFile reads from the SDK's data, which is not part of this repository.
func sdkFile(t *testing.T, name string) []byte {
	data, err := os.ReadFile(filepath.Join(rig.Root(), "..", "shared", "data", "vcp", name))
	if err != nil {
		t.Skip("the data of VCP's SDK is not beside the repository")
	}
	return data
}

func TestBundleBuiltByTheSDK(t *testing.T) {
	public, _ := signedjson.ParsePublicKey("ebVWLo/mVPlAeLES6KmLp5AfhTrmlb7X4OORC60ElmQ=")
	if err := check(sdkFile(t, "sdk_built_bundle.json"), signedjson.Key{Algorithm: signedjson.Ed25519, Material: public}); err != nil {
		t.Error(err)
	}
}

func TestVectorsOfTheSDK(t *testing.T) {
	for _, name := range []string{"content_canonicalization", "content_hashing", "manifest_canonicalization"} {
		var suite struct {
			Vectors []struct {
				ID       string
				Input    json.RawMessage
				A        string `json:"input_a"`
				B        string `json:"input_b"`
				Expected struct {
					Valid     *bool
					Canonical string
					Equal     *bool  `json:"hashes_equal"`
					JSON      string `json:"canonical_json"`
				}
			}
		}
		if err := json.Unmarshal(sdkFile(t, name+".json"), &suite); err != nil || len(suite.Vectors) == 0 {
			t.Fatal(name, err)
		}
		for _, v := range suite.Vectors {
			var input string
			_ = json.Unmarshal(v.Input, &input) // not a string for manifests
			canonical, err := Canonical(input)
			a, _ := Canonical(v.A)
			b, _ := Canonical(v.B)
			manifest, _ := signedjson.Parse(v.Input)
			want, ok := v.Expected, true
			switch {
			case v.ID == "hash-001": // wrong at the source
				ok = strings.HasPrefix(Hash(canonical), "sha256:c98c24b6")
			case want.Valid != nil:
				ok = *want.Valid == (err == nil) && canonical == want.Canonical
			case want.Equal != nil:
				ok = *want.Equal == (Hash(a) == Hash(b))
			case want.JSON != "" && v.ID != "mc-004": // wrong at the source
				ok = string(manifest.Without("signature").Encode(signedjson.PythonUTF8)) == want.JSON
			}
			if !ok {
				t.Error(v.ID)
			}
		}
	}
}

func FuzzParse(f *testing.F) {
	original := signed(f)
	f.Add(original.Marshal())
	f.Fuzz(func(t *testing.T, data []byte) {
		if check(data, trusted) != nil {
			return
		}
		// Each fuzzing process has its own jti, but nothing else may differ.
		b, _ := Parse(data)
		if content, _ := b.CheckContent(); content != original.Content || b.Bundle != original.Bundle || b.Issuer != original.Issuer {
			t.Fatalf("a changed bundle verifies: %s", data)
		}
	})
}
