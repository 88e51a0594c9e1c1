// Package vaultrig makes vaults for tests.
package vaultrig

import (
	"path/filepath"
	"testing"

	"coffer/signer"
	"coffer/signer/passphrase"
	"coffer/vault"
)

// Passphrase opens the vaults of New.
const Passphrase = "correct horse"

// Signer is a passphrase at a cost that takes no time.
func Signer(phrase string) signer.Signer {
	return passphrase.New(passphrase.Is([]byte(phrase)), signer.KDF{MemoryKiB: 8, Passes: 1, Lanes: 1})
}

// Enrol makes a key that Signer(phrase) holds.
func Enrol(t testing.TB, name, phrase string) *signer.Enrolment {
	t.Helper()
	enrolled, err := signer.Enrol(t.Context(), Signer(phrase), name)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(enrolled.Principal.Destroy)
	return enrolled
}

// File gives a free place for a vault, with a state folder of its own.
func File(t testing.TB) vault.File {
	dir := t.TempDir()
	f := vault.At(filepath.Join(dir, "vault", "test.coffer"))
	f.StateDir = filepath.Join(dir, "state", "coffer")
	return f
}

// New makes an empty, unlocked vault whose one key is named "operator".
func New(t testing.TB) *vault.Vault {
	t.Helper()
	v, err := File(t).Create(t.Context(), Enrol(t, "operator", Passphrase))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(v.Lock)
	return v
}

// Put saves a prompt over whatever is there.
func Put(t testing.TB, v *vault.Vault, name, body string) vault.Heading {
	t.Helper()
	h, err := v.Put(t.Context(), vault.Change{Kind: vault.Prompt, Name: name, Base: vault.AnyRevision, Body: []byte(body)})
	if err != nil {
		t.Fatal(err)
	}
	return h
}
