package piv

import (
	"encoding/hex"
	"testing"

	"coffer/signer"
)

// A change to these points would lock every ECDH key out of its vault. The
// values were worked out apart from this code, with Python's integers.
func TestPointsNeverChange(t *testing.T) {
	challenge := signer.Challenge([32]byte{3})
	if got := hex.EncodeToString(pointP256(challenge).Bytes()); got != "04b8c74adef70069a36a2e753274a72e654ffd66107e467c628597e51d73ac101ea55ae6ed7c457bb64a5127d27db9b4c552334c71afd79a9b1308b86e573e0626" {
		t.Errorf("P-256: %s", got)
	}
	if got := hex.EncodeToString(pointX25519(challenge).Bytes()); got != "b0e0977aa176372204944e6a2a4971303dffd1771a0ce644dd3e2aa6b64e6838" {
		t.Errorf("X25519: %s", got)
	}
}

func FuzzPlace(f *testing.F) {
	f.Add([]byte("serial=1234567 slot=82 origin=attested"))
	f.Add([]byte("serial=1 slot=9b origin=imported"))
	f.Fuzz(func(t *testing.T, params []byte) {
		if place, ok := Locate(signer.Key{Kind: Kind, Params: params}); ok && (string(place.params()) != string(params) || place.Slot == 0x9b) {
			t.Errorf("%q was read as %+v", params, place)
		}
	})
}

func TestNamesAreReadAsPeopleWriteThem(t *testing.T) {
	for name, want := range map[string]Slot{"9a": 0x9a, "9C": 0x9c, "0x82": 0x82, "95": 0x95, "9b": 0, "f9": 0, "96": 0, "": 0} {
		if got, err := ParseSlot(name); got != want || (err == nil) != (want != 0) {
			t.Errorf("slot %q: %v, %v", name, got, err)
		}
	}
	for name, want := range map[string]Algorithm{"ECCP256": P256, "P-256": P256, "Ed25519": Ed25519, "RSA-2048": RSA2048, "rsa1024": ""} {
		if got, err := ParseAlgorithm(name); got != want || (err == nil) != (want != "") {
			t.Errorf("algorithm %q: %v, %v", name, got, err)
		}
	}
	if key, err := ParseManagementKey([]byte("00:01:02:03 04050607 08090A0B0C0D0e0f\r\n")); err != nil || key[15] != 15 {
		t.Errorf("management key: %x, %v", key, err)
	}
}
