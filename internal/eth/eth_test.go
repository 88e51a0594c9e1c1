package eth

import (
	"bytes"
	"encoding/hex"
	"strings"
	"testing"

	"github.com/decred/dcrd/dcrec/secp256k1/v4"
)

func address(t *testing.T, s string) Address {
	t.Helper()
	a, err := ParseAddress(s)
	if err != nil || a.String() != s {
		t.Fatalf("%s reads as %s: %v", s, a, err)
	}
	return a
}

func TestTheExampleOfEIP712(t *testing.T) {
	const person = "Person(string name,address wallet)"
	cow := address(t, "0xCD2a3d9F938E13CD947Ec05AbC7FE734Df8DD826")
	digest := TypedHash(
		Struct("EIP712Domain(string name,string version,uint256 chainId,address verifyingContract)",
			Text("Ether Mail"), Text("1"), Uint(1), address(t, "0xCcCCccccCCCCcCCCCCCcCcCccCcCCCcCcccccccC").Word()),
		Struct("Mail(Person from,Person to,string contents)"+person,
			Struct(person, Text("Cow"), cow.Word()),
			Struct(person, Text("Bob"), address(t, "0xbBbBBBBbbBBBbbbBbbBbbbbBBbBbbbbBbBbbBBbB").Word()), Text("Hello, Bob!")))
	secret := Text("cow")
	key, _ := NewKey(secret[:])
	signature := key.Sign(digest)
	if got := hex.EncodeToString(signature); got != "4355c47d63924e8a72e509b65029052eb6c299d53a04e167c5775fd466751c9d"+
		"07299936d304c153f6443dfa05f40ff007d72911b6f72307f996231605b91562"+"1c" {
		t.Fatalf("signature %s", got)
	}
	if got, err := Verify(cow, digest, append(signature[:64:64], 1)); err != nil || !bytes.Equal(got, signature) {
		t.Errorf("with v as 1: %x, %v", got, err)
	}
	for i := range signature {
		altered := bytes.Clone(signature)
		altered[i] ^= 4
		if _, err := Verify(cow, digest, altered); err == nil {
			t.Errorf("byte %d can be altered", i)
		}
	}
	var s secp256k1.ModNScalar
	s.SetByteSlice(signature[32:64])
	high := s.Negate().Bytes()
	if _, err := Verify(cow, digest, append(append(signature[:32:32], high[:]...), 27)); err == nil {
		t.Error("the twin with a high s verifies")
	}
}

func TestPersonalHash(t *testing.T) {
	if got := PersonalHash([]byte("Hello Joe")); hex.EncodeToString(got[:]) != "a080337ae51c4e064c189e113edd0ba391df9206e2f49db658bb32cf2911730b" {
		t.Errorf("%x", got)
	}
}

func TestAMistypedAddressIsRefused(t *testing.T) {
	if _, err := ParseAddress("0xCD2a3d9F938E13CD947Ec05AbC7FE734Df8DD827"); err == nil || !strings.Contains(err.Error(), "checksum") {
		t.Error(err)
	}
}

func TestECIES(t *testing.T) {
	key := RandomKey()
	sealed, err := Seal(key.Public(), "test", []byte("secret"))
	if got, failed := key.Open("test", sealed); err != nil || failed != nil || string(got) != "secret" {
		t.Fatal(got, err, failed)
	}
	if _, err := RandomKey().Open("test", sealed); err == nil {
		t.Error("another key opens it")
	}
	if _, err := key.Open("other", sealed); err == nil {
		t.Error("it opens for another purpose")
	}
	for size := range sealed {
		if _, err := key.Open("test", sealed[:size]); err == nil {
			t.Errorf("its first %d bytes open", size)
		}
	}
}
