// Package epa reads and writes ElderState's Encrypted Prompt Artifacts: one
// prompt under XChaCha20-Poly1305 in a JSON envelope. docs/epa.md fixes the
// bytes that the specification leaves open. It does no I/O.
package epa

import (
	"encoding/base64"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"time"

	"golang.org/x/crypto/chacha20poly1305"
	"golang.org/x/mod/semver"

	"coffer/internal/fail"
	"coffer/internal/jsonfield"
)

// MaxFile is the size of the largest artifact, in bytes: a 16 MiB prompt in base64, with room to spare.
const MaxFile = 24 << 20

const (
	version        = "1"
	associatedData = "elderstate:v1"
	keySize        = 32
	saltSize       = 16
)

// Artifact is a sealed prompt. Nothing it says of itself is proved until it opens.
type Artifact struct{ file file }

type file struct {
	Version       string       `json:"version"`
	ID            string       `json:"epa_id"`
	Created       string       `json:"created_at"`
	Ciphertext    []byte       `json:"ciphertext"`
	Nonce         hexBytes     `json:"nonce"`
	Tag           hexBytes     `json:"tag"`
	AAD           string       `json:"aad"`
	EncryptedDEK  []byte       `json:"encrypted_dek"`
	KEKVersion    string       `json:"kek_version"`
	KDF           *kdf         `json:"kdf,omitempty"`
	PrevAuditHash hexBytes     `json:"prev_audit_hash"`
	Hint          string       `json:"behavioral_hint"`
	Obfuscation   *obfuscation `json:"obfuscation,omitempty"`
}

type kdf struct {
	Algorithm   string   `json:"algorithm"`
	Memory      uint32   `json:"memory"`
	Iterations  uint32   `json:"iterations"`
	Parallelism uint32   `json:"parallelism"`
	Salt        hexBytes `json:"salt"`
}

type hexBytes []byte

func (h hexBytes) MarshalText() ([]byte, error) { return hex.AppendEncode(nil, h), nil }

// ID is the artifact's UUID.
func (a *Artifact) ID() string { return a.file.ID }

// KEKVersion names the KEK that opens it.
func (a *Artifact) KEKVersion() string { return a.file.KEKVersion }

// HasPassword reports whether a password opens it too.
func (a *Artifact) HasPassword() bool { return a.file.KDF != nil }

// Bound reports whether it needs a prefix.
func (a *Artifact) Bound() bool { return a.file.Hint != "" }

// Marshal gives the JSON file.
func (a *Artifact) Marshal() []byte {
	data, _ := json.MarshalIndent(a.file, "", "  ") // strings, bytes and numbers always marshal
	return append(data, '\n')
}

// Parse checks the form of every field.
func Parse(data []byte) (*Artifact, error) {
	if len(data) > MaxFile {
		return nil, fail.New(nil, "the artifact is over the limit of %d MiB", MaxFile>>20)
	}
	o := jsonfield.Parse(data)
	f := file{Version: o.String("version")}
	o.Check(f.Version == version, "version", `must be "1"; a newer artifact needs a newer coffer`)
	f.ID = o.String("epa_id")
	o.Check(isUUID(f.ID), "epa_id", "must be a UUID")
	f.Created = o.String("created_at")
	_, err := time.Parse(time.RFC3339Nano, f.Created)
	o.Check(err == nil, "created_at", "must be a time such as 2026-01-02T15:04:05.000000000Z")
	f.Ciphertext = o.Base64("ciphertext", base64.RawStdEncoding)
	f.Nonce = o.Hex("nonce", chacha20poly1305.NonceSizeX)
	f.Tag = o.Hex("tag", chacha20poly1305.Overhead)
	f.AAD = o.String("aad")
	o.Check(f.AAD == associatedData, "aad", "must be "+associatedData)
	f.EncryptedDEK = o.Base64("encrypted_dek", base64.RawStdEncoding)
	o.Check(len(f.EncryptedDEK) == keySize+8, "encrypted_dek", "must be 40 bytes")
	f.KEKVersion = o.String("kek_version")
	o.Check(isVersion(f.KEKVersion), "kek_version", "must be a version such as 1.0.0")
	f.PrevAuditHash = o.Hex("prev_audit_hash", 32)
	if o.Has("behavioral_hint") {
		f.Hint = o.String("behavioral_hint")
	}
	if o.Has("kdf") {
		f.KDF = parseKDF(o.Object("kdf"))
	}
	if o.Has("obfuscation") {
		layer := o.Object("obfuscation")
		f.Obfuscation = &obfuscation{layer.Hex("permutation_seed", 0), layer.String("vigenere_key_ref")}
		layer.Check(len(f.Obfuscation.Seed) <= 64, "permutation_seed", "must be at most 64 bytes")
		layer.Check(f.Obfuscation.KeyRef == vigenereRef, "vigenere_key_ref", "names a key that coffer does not know")
	}
	if o.Err() != nil {
		return nil, fail.New(fail.ErrDamaged, "not a valid artifact: %w", o.Err()).Hint("get a fresh copy of the file")
	}
	return &Artifact{f}, nil
}

// parseKDF bounds the cost, since a file must not be able to exhaust the machine.
func parseKDF(o jsonfield.Object) *kdf {
	k := &kdf{o.String("algorithm"), o.Uint32("memory"), o.Uint32("iterations"), o.Uint32("parallelism"), o.Hex("salt", saltSize)}
	o.Check(k.Algorithm == "argon2id", "algorithm", "must be argon2id")
	o.Check(k.Memory <= 2<<20, "memory", "is over the limit of 2 GiB")
	o.Check(k.Iterations >= 1 && k.Iterations <= 64, "iterations", "must be 1 to 64")
	o.Check(k.Parallelism >= 1 && k.Parallelism <= 255, "parallelism", "must be 1 to 255")
	o.Check(k.Memory >= 8*k.Parallelism, "memory", "must be at least 8 KiB for each lane")
	return k
}

func formatUUID(b []byte) string {
	return fmt.Sprintf("%x-%x-%x-%x-%x", b[:4], b[4:6], b[6:8], b[8:10], b[10:])
}

func isUUID(s string) bool {
	if len(s) != 36 || s[8] != '-' || s[13] != '-' || s[18] != '-' || s[23] != '-' {
		return false
	}
	_, err := hex.DecodeString(s[:8] + s[9:13] + s[14:18] + s[19:23] + s[24:])
	return err == nil
}

func isVersion(s string) bool { return len(s) <= 64 && semver.IsValid("v"+s) }
