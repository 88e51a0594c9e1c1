package signedjson

import (
	"bytes"
	"crypto/ed25519"
	"crypto/hmac"
	"crypto/sha256"
	"crypto/x509"
	"encoding/base64"
	"encoding/json"
	"encoding/pem"
	"os/exec"
	"reflect"
	"strconv"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"coffer/internal/rig"
)

func TestDialects(t *testing.T) {
	object, err := Parse([]byte(`{"z": [1.0, 1e-7, -0, 1e16, null], "\uff5e": true, "😀": "É<&>\u2028\u007f\u0001\n/", "a": {"b": 2, "a": 0.25}}`))
	if err != nil {
		t.Fatal(err)
	}
	const head, tail = `{"a":{"a":0.25,"b":2},"z":`, "\"😀\":\"É<&>\u2028\x7f\\u0001\\n/\""
	for dialect, want := range map[Dialect]string{
		PythonASCII: head + `[1.0,1e-07,0,1e+16,null],"\uff5e":true,"\ud83d\ude00":"\u00c9<&>\u2028\u007f\u0001\n/"}`,
		PythonUTF8:  head + `[1.0,1e-07,0,1e+16,null],"～":true,` + tail + `}`,
		JCS:         head + `[1,1e-7,0,10000000000000000,null],` + tail + `,"～":true}`,
	} {
		if got := string(object.Encode(dialect)); got != want {
			t.Errorf("dialect %d\n got %s\nwant %s", dialect, got, want)
		}
	}
}

func values(depth int) *rapid.Generator[Value] {
	return rapid.Custom(func(t *rapid.T) Value {
		switch kind := rapid.IntRange(0, 3+min(depth, 1)).Draw(t, "kind"); kind {
		case 0:
			return json.Number(strconv.FormatFloat(rapid.Float64().Draw(t, "float"), 'e', -1, 64))
		case 1:
			return json.Number(strconv.Itoa(rapid.Int().Draw(t, "int")))
		case 2, 3:
			return rapid.String().Draw(t, "string")
		}
		return []Value{Object(rapid.MapOfN(rapid.String(), values(depth-1), 0, 5).Draw(t, "object"))}
	})
}

func TestSameBytesAsPython(t *testing.T) {
	var input, want bytes.Buffer
	for seed := range 1000 {
		object := Object{"v": values(2).Example(seed)}
		if err := json.NewEncoder(&input).Encode(object); err != nil {
			t.Fatal(err)
		}
		want.WriteString(string(object.Encode(PythonASCII)) + "\n" + string(object.Encode(PythonUTF8)) + "\n")
	}
	python := exec.Command(rig.Need(t, "python3", "python3"), "-c", `
import json, sys
for line in sys.stdin.buffer:
    for escape in True, False:
        text = json.dumps(json.loads(line), sort_keys=True, separators=(",", ":"), ensure_ascii=escape)
        sys.stdout.buffer.write(text.encode() + b"\n")`)
	python.Stdin = &input
	output, err := python.Output()
	if err != nil {
		t.Fatal(err)
	}
	theirs := strings.Split(string(output), "\n")
	for i, ours := range strings.Split(want.String(), "\n") {
		if ours != theirs[i] {
			t.Fatalf("  ours %q\ntheirs %q", ours, theirs[i])
		}
	}
}

func TestParseRefuses(t *testing.T) {
	for input, want := range map[string]string{
		``: "cut short", `{"a":`: "cut short", `[]`: "not an object", `{} {}`: "more follows", `{"a":1e999}`: "out of range",
		"{\"a\":1,\n\"\\u0061\":2}":        `line 2: the key "a" occurs twice`,
		`{"a":` + strings.Repeat("[", 1e6): "limit of 100",
	} {
		if _, err := Parse([]byte(input)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.30q: %v", input, err)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add([]byte(`{"a":[1,2.5e3,"\ud83d\ude00é",null,{"b":true}]}`))
	f.Fuzz(func(t *testing.T, data []byte) {
		object, err := Parse(data)
		if err != nil {
			return
		}
		first, errFirst := Parse(object.Encode(PythonASCII))
		second, errSecond := Parse(object.Indented())
		if !json.Valid(data) || errFirst != nil || errSecond != nil || !reflect.DeepEqual(first, second) {
			t.Fatalf("%q does not survive: %v, %v", data, errFirst, errSecond)
		}
	})
}

func TestKeys(t *testing.T) {
	private := ed25519.NewKeyFromSeed(bytes.Repeat([]byte{1}, 32))
	public := private.Public().(ed25519.PublicKey)
	der, _ := x509.MarshalPKIXPublicKey(public)
	asPEM := string(pem.EncodeToMemory(&pem.Block{Type: "PUBLIC KEY", Bytes: der}))
	raw := base64.StdEncoding.EncodeToString(public)
	for _, form := range []string{raw, raw + "\r\n", FormatPublicKey(public), FormatPublicKey(der), asPEM,
		strings.ReplaceAll(asPEM, "\n", "\r\n"), strings.ReplaceAll(asPEM, "\n", "\r")} {
		if got, err := ParsePublicKey(form); err != nil || !public.Equal(got) {
			t.Errorf("%q: %v", form, err)
		}
	}
	for _, bad := range []string{"", raw[:24], "not base64!", asPEM[:40], strings.ReplaceAll(asPEM, "PUBLIC", "PRIVATE")} {
		if _, err := ParsePublicKey(bad); err == nil {
			t.Errorf("%q was read as a key", bad)
		}
	}
	for _, bad := range []string{"short", asPEM, FormatPublicKey(public)} {
		if _, err := ParseSecret(bad); err == nil {
			t.Errorf("%q was read as a secret", bad)
		}
	}

	payload := []byte("payload")
	mac := func(secret []byte) string {
		h := hmac.New(sha256.New, secret)
		h.Write(payload)
		return base64.StdEncoding.EncodeToString(h.Sum(nil))
	}
	key, shared := Key{Algorithm: Ed25519, Material: public}, Key{Algorithm: HMAC, Material: []byte("a secret that two share")}
	for i, c := range []struct {
		key       Key
		signature string
		want      bool
	}{
		{key, Sign(private, payload), true}, {key, "base64:" + Sign(private, payload), true},
		{key, Sign(private, []byte("other")), false}, {key, "not-valid-base64!!!", false}, {key, "", false},
		{key, mac(public), false}, {key, mac([]byte(raw)), false}, {key, mac([]byte(asPEM)), false},
		{Key{Algorithm: Ed25519, Material: public[:16]}, "AAAA", false},
		{shared, mac(shared.Material), true}, {shared, mac(public), false}, {Key{Algorithm: HMAC}, mac(nil), false},
	} {
		if got := c.key.Verify(payload, c.signature); got != c.want {
			t.Errorf("case %d: %v", i, got)
		}
	}
}

func TestParseTime(t *testing.T) {
	want := time.Date(2026, 2, 28, 10, 30, 0, 0, time.UTC)
	for _, form := range []string{"2026-02-28T10:30:00Z", "2026-02-28T10:30:00.000000+00:00Z", "2026-02-28T11:30:00+01:00"} {
		if got, err := ParseTime("t", form); err != nil || !got.Equal(want) {
			t.Errorf("%s: %v, %v", form, got, err)
		}
	}
	for _, bad := range []string{"", "2026-02-28T10:30:00", "2026-02-29T00:00:00Z"} {
		if _, err := ParseTime("t", bad); err == nil {
			t.Errorf("%q was read as a time", bad)
		}
	}
}
