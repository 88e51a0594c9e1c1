package crypto

import (
	"bytes"
	"crypto/aes"
	"crypto/cipher"
	"crypto/hkdf"
	"crypto/sha3"
	"slices"
	"testing"

	"github.com/cloudflare/circl/kem/xwing"
)

func TestPrincipalWrapsAndSignsOnlyInContext(t *testing.T) {
	p := NewPrincipal([]byte("material"), []byte("salt"), "slot")
	other := NewPrincipal([]byte("material"), []byte("salt"), "card")
	public := p.Public()
	if !p.Owns(public) || other.Owns(public) {
		t.Fatal("the purpose does not separate principals")
	}
	if _, want := xwing.DeriveKeyPairPacked(p.seed(0)); !bytes.HasPrefix(public.Bytes(), want) {
		t.Error("the KEM key is not X-Wing's")
	}
	wrap := must(public.Wrap("a", []byte("key")))
	if got, err := p.Unwrap("a", wrap); err != nil || string(got) != "key" {
		t.Errorf("Unwrap = %q, %v", got, err)
	}
	if _, err := p.Unwrap("b", wrap); err == nil {
		t.Error("opened in another context")
	}
	signature := must(p.Sign("a", []byte("m")))
	if !public.Verify("a", []byte("m"), signature) || public.Verify("b", []byte("m"), signature) ||
		other.Public().Verify("a", []byte("m"), signature) {
		t.Error("the signature is not bound to its key and context")
	}

	borrowed := must(Borrow(p.Lend(nil)))
	if _, err := borrowed.Unwrap("a", wrap); err != nil {
		t.Error(err)
	}
	if _, err := borrowed.Sign("a", nil); err == nil {
		t.Error("a borrowed principal signed")
	}
}

func TestSealFollowsTheDocumentedDerivation(t *testing.T) {
	key, vault, digest := bytes.Repeat([]byte{7}, 32), [32]byte{1}, [32]byte{2}
	sealer := NewDataKey(key, vault, 3).Sealer()
	sealer.Record(4) // the HMAC is reused
	sealed := sealer.Record(5).Seal(nil, 6, Body, digest, []byte("text"))

	recordKey := must(hkdf.Key(sha3.New256, key, vault[:], "coffer record v1\x00\x00\x00\x00\x00\x00\x00\x05\x00\x00\x00\x03", 32))
	binding := slices.Concat(vault[:], []byte{0, 0, 0, 0, 0, 0, 0, 5, 0, 0, 0, 6, 'b', 0, 0, 0, 3}, digest[:])
	got, err := must(cipher.NewGCM(must(aes.NewCipher(recordKey)))).Open(nil, sealed[:12], sealed[12:], binding)
	if err != nil || string(got) != "text" {
		t.Fatalf("got %q, %v", got, err)
	}
}
