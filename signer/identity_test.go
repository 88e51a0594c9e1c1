package signer_test

import (
	"bytes"
	"testing"

	"coffer/crypto"
	"coffer/internal/text"
	"coffer/signer"
)

// What parses has one encoding, since links and cards are known by their hashes.
func FuzzParseIdentity(f *testing.F) {
	principal := crypto.NewPrincipal([]byte("seed"), nil, "slot")
	defer principal.Destroy()
	for _, key := range []signer.Key{
		{Kind: "passphrase", KDF: signer.KDF{MemoryKiB: 64, Passes: 1, Lanes: 1}},
		{Kind: "piv", Fingerprint: "SHA256:\x1b[2J", Params: []byte("serial=7 slot=82"), Portable: true},
	} {
		stored := signer.Identity{Name: "laptop", Key: key, Public: principal.Public()}.Marshal()
		if _, err := signer.ParseIdentity(stored); err != nil {
			f.Fatal(err)
		}
		f.Add(stored)
		f.Add(append(stored, 0))
		f.Add(stored[:40])
	}
	f.Fuzz(func(t *testing.T, stored []byte) {
		id, err := signer.ParseIdentity(stored)
		if err != nil {
			return
		}
		if !bytes.Equal(id.Marshal(), stored) {
			t.Errorf("%x encodes as %x", stored, id.Marshal())
		}
		if shown := id.String(); text.Escape(shown) != shown {
			t.Errorf("%q is not safe to show", shown)
		}
	})
}
