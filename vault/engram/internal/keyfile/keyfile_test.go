package keyfile

import (
	"bytes"
	"crypto/aes"
	"crypto/cipher"
	"crypto/hkdf"
	"crypto/sha3"
	"encoding/base64"
	"errors"
	"fmt"
	"math/bits"
	"slices"
	"strings"
	"testing"

	"github.com/cloudflare/circl/kem"
	"github.com/cloudflare/circl/kem/kyber/kyber768"
	"github.com/cloudflare/circl/kem/mlkem/mlkem768"

	"coffer/internal/fail"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func holder(name string) (Holder, Secret) {
	secretKey, publicKey, err := Generate()
	return Holder{name, must(ParsePublic(Hex(must(publicKey, err))))}, must(ParseSecret(Hex(secretKey)))
}

func TestKEKOpensOnlyIntactAndForItsReceiver(t *testing.T) {
	receiver, secret := holder("receiver")
	_, stranger := holder("stranger")
	key := Random(KeySize)
	file := must(WrapKEK(receiver.Key, key))
	if got := must(UnwrapKEK(secret, file)); !bytes.Equal(got, key) {
		t.Fatal("another key came back")
	}
	if _, err := UnwrapKEK(stranger, file); !errors.Is(err, ErrOtherKey) {
		t.Errorf("a stranger's key: %v", err)
	}
	for i := range file {
		altered := slices.Clone(file)
		altered[i] ^= 1
		if _, err := UnwrapKEK(secret, altered); err == nil {
			t.Errorf("opens with byte %d altered", i)
		}
		if _, err := UnwrapKEK(secret, file[:i]); err == nil {
			t.Errorf("opens when cut to %d bytes", i)
		}
	}
}

// The file is built here from spec §3.4, without this package.
func TestKEKOfEitherSchemeWithEachFormOfKey(t *testing.T) {
	for _, scheme := range []kem.Scheme{mlkem768.Scheme(), kyber768.Scheme()} {
		seed, key, nonce := Random(64), Random(KeySize), Random(12)
		public, private := scheme.DeriveKeyPair(seed)
		ciphertext, shared, err := scheme.Encapsulate(public)
		wrapKey := must(hkdf.Key(sha3.New256, must(shared, err), []byte("engram-kek-v1"), "dek-wrap", 32))
		sealed := must(cipher.NewGCM(must(aes.NewCipher(wrapKey)))).Seal(nil, nonce, key, []byte("engram-kek-v1"))
		id := sha3.Sum256(must(public.MarshalBinary()))
		file := slices.Concat([]byte("ENGRAMKEK\x01"), id[:], ciphertext, nonce, sealed)
		for _, raw := range [][]byte{seed, must(private.MarshalBinary())} {
			for _, saved := range [][]byte{raw, Hex(raw), []byte("\ufeff" + base64.StdEncoding.EncodeToString(raw) + "\r\n")} {
				if got, err := UnwrapKEK(must(ParseSecret(saved)), file); !bytes.Equal(got, key) {
					t.Errorf("%s, a key of %d bytes saved in %d: %v", scheme.Name(), len(raw), len(saved), err)
				}
			}
		}
	}
}

func TestWrongKindOfKeyIsNamed(t *testing.T) {
	secretKey, publicKey, _ := Generate()
	if _, err := ParsePublic(Hex(secretKey)); err == nil || !strings.Contains(err.Error(), "size of a secret key") {
		t.Error(err)
	}
	if _, err := ParseSecret(Hex(publicKey)); err == nil || !strings.Contains(err.Error(), "size of a public key") {
		t.Error(err)
	}
	if _, err := ParseSecret(bytes.TrimSpace(Hex(Random(KeySize)))); err == nil || !strings.Contains(err.Error(), "size of a data key") {
		t.Error(err)
	}
}

func TestDataKeys(t *testing.T) {
	a, b := Random(KeySize), Random(KeySize)
	keys := must(ParseDataKeys(fmt.Appendf(nil, "\ufeff# epoch 1\r\n %X \r\n\r\n0x%x # epoch 2", a, b)))
	if !slices.EqualFunc(keys, [][]byte{a, b}, bytes.Equal) {
		t.Error("other keys came back")
	}
	for _, bad := range []string{"", "abcd", strings.Repeat("Z", 64), strings.Repeat("a", 66), "\x00\xff\x01"} {
		if _, err := ParseDataKeys([]byte(bad)); err == nil || strings.Contains(err.Error(), "Z") {
			t.Errorf("%q: %v", bad, err)
		}
	}
}

func council(threshold, total int) (key []byte, files Recovery, shares []Share) {
	holders, secrets := make([]Holder, total), make([]Secret, total)
	for i := range holders {
		holders[i], secrets[i] = holder(fmt.Sprint("cgi://council/", i))
	}
	key = Random(KeySize)
	files = must(Split(key, threshold, holders))
	for _, secret := range secrets {
		share, _, err := must(ParseWrapped(files.Shares)).Unwrap(secret)
		shares = append(shares, must(ParseShare(must(share, err).Marshal())))
	}
	return key, files, shares
}

func TestEverySetOfShares(t *testing.T) {
	key, files, shares := council(3, 5)
	for set := uint(1); set < 1<<5; set++ {
		var chosen []Share
		for i, share := range shares {
			if set>>i&1 == 1 {
				chosen = append(chosen, share, share) // a repeat counts once
			}
		}
		got, err := Recover(files.Envelope, chosen)
		if enough := bits.OnesCount(set) >= 3; enough != bytes.Equal(got, key) || enough == errors.Is(err, fail.ErrUnlock) {
			t.Errorf("set %05b: %v", set, err)
		}
	}
	if want := "[recovery]\nthreshold = 3\ntotal = 5\nshareholders = [\n  \"cgi://council/0\",\n"; !bytes.HasPrefix(files.TOML, []byte(want)) {
		t.Errorf("the TOML is %s", files.TOML)
	}
}

func TestBadShares(t *testing.T) {
	key, files, shares := council(2, 3)
	shares[0].Y[5] ^= 1
	if _, err := Recover(files.Envelope, shares[:2]); !errors.Is(err, fail.ErrUnlock) {
		t.Errorf("an altered share: %v", err)
	}
	if got, err := Recover(files.Envelope, shares); !bytes.Equal(got, key) {
		t.Errorf("an altered share and a spare one: %v", err)
	}
	_, _, foreign := council(2, 2)
	if _, err := Recover(files.Envelope, []Share{shares[1], foreign[0]}); err == nil || !strings.Contains(err.Error(), "share 2 belongs to another export") {
		t.Errorf("a foreign share: %v", err)
	}
}

func TestBadCouncils(t *testing.T) {
	a, _ := holder("a")
	b, _ := holder("b")
	for name, c := range map[string]struct {
		threshold int
		holders   []Holder
	}{
		"one share is enough": {1, []Holder{a, b}},
		"out of reach":        {3, []Holder{a, b}},
		"one key twice":       {2, []Holder{a, {"b", a.Key}}},
		"a control in a name": {2, []Holder{a, {"b\a", b.Key}}},
	} {
		if _, err := Split(Random(KeySize), c.threshold, c.holders); !errors.Is(err, fail.ErrUsage) {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func FuzzParse(f *testing.F) {
	_, files, shares := council(2, 2)
	_, secret := holder("stranger")
	f.Add(files.Shares)
	f.Add(shares[0].Marshal())
	f.Add([]byte("ENGRAMKEK\x01"))
	f.Fuzz(func(t *testing.T, file []byte) {
		_, _ = ParseDataKeys(file)
		_, _ = ParsePublic(file)
		_, _ = ParseSecret(file)
		if _, err := UnwrapKEK(secret, file); err == nil {
			t.Error("a stranger unwrapped a data key")
		}
		if wrapped, err := ParseWrapped(file); err == nil {
			if _, _, err := wrapped.Unwrap(secret); err == nil {
				t.Error("a stranger unwrapped a share")
			}
		}
		if share, err := ParseShare(file); err == nil {
			if _, err := Recover(files.Envelope, []Share{share}); err == nil {
				t.Error("one share opened the envelope")
			}
		}
	})
}
