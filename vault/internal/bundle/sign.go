package bundle

import (
	"crypto/ed25519"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"time"
	"unicode/utf8"

	"coffer/vault/internal/signedjson"
)

// Draft is a bundle to be signed.
type Draft struct {
	Issuer, KeyID, ID, Version string
	Content, CRLURI            string
	Now                        time.Time
	Life                       time.Duration
}

type object = signedjson.Object

// Sign makes a bundle with a new jti. The caller has scanned the content,
// which is what the issuer attests as its own auditor.
func Sign(d Draft, key ed25519.PrivateKey) (*Bundle, error) {
	if d.Life <= 0 || d.Life > maxLife {
		return nil, errors.New("a bundle's life must be above zero and at most 90 days")
	}
	content, err := Canonical(d.Content)
	if err != nil {
		return nil, err
	}
	hash, issued := Hash(content), d.Now.Truncate(time.Second)
	now := signedjson.FormatTime(issued)

	// The SDK signs this with json.dumps' default spaces. Every value is ASCII
	// with nothing to escape, or assemble refuses it.
	attested := fmt.Appendf(nil, `{"attestation_type": "injection-safe", "auditor": %q, "auditor_key_id": %q, "content_hash": %q, "reviewed_at": %q}`,
		d.Issuer, d.KeyID, hash, now)

	// The schema wants a count, and four characters a token is the SDK's estimate.
	tokens := json.Number(strconv.Itoa(max(1, utf8.RuneCountInString(content)/4)))

	manifest := object{
		"vcp_version": "2.0",
		"bundle": object{
			"id": d.ID, "version": d.Version, "content_hash": hash,
			"content_encoding": "utf-8", "content_format": "text/markdown",
		},
		"issuer":     object{"id": d.Issuer, "key_id": d.KeyID, "public_key": signedjson.FormatPublicKey(key[ed25519.SeedSize:])},
		"timestamps": object{"iat": now, "nbf": now, "exp": signedjson.FormatTime(issued.Add(d.Life)), "jti": newUUID()},
		"budget":     object{"token_count": tokens, "tokenizer": "cl100k_base", "max_context_share": json.Number("0.25")},
		"safety_attestation": object{
			"auditor": d.Issuer, "auditor_key_id": d.KeyID, "reviewed_at": now,
			"attestation_type": "injection-safe", "signature": "base64:" + signedjson.Sign(key, attested),
		},
	}
	if d.CRLURI != "" {
		manifest["revocation"] = object{"crl_uri": d.CRLURI}
	}
	return seal(manifest, content, key)
}

// Staple gives the bundle with a proof in its manifest. That is under the
// signature, so the manifest is signed again; the jti stays.
func (b *Bundle) Staple(proof signedjson.Object, key ed25519.PrivateKey) (*Bundle, error) {
	manifest := b.whole.Without("signature")
	old, _ := manifest["revocation"].(object)
	revocation := old.Without("stapled_proof")
	revocation["stapled_proof"] = proof
	manifest["revocation"] = revocation
	return seal(manifest, b.Content, key)
}

func seal(manifest object, content string, key ed25519.PrivateKey) (*Bundle, error) {
	var fields []signedjson.Value
	for _, field := range slices.Sorted(maps.Keys(manifest)) {
		fields = append(fields, field)
	}
	value := signedjson.Sign(key, manifest.Encode(signedjson.PythonUTF8))
	manifest["signature"] = object{"algorithm": signedjson.Ed25519, "value": "base64:" + value, "signed_fields": fields}
	return assemble(manifest, content)
}

// Marshal gives the bundle's file.
func (b *Bundle) Marshal() []byte {
	return object{"manifest": b.whole, "content": b.Content}.Indented()
}

// newUUID gives a version 4 UUID (RFC 9562).
func newUUID() string {
	var u [16]byte
	rand.Read(u[:])
	u[6], u[8] = u[6]&0x0F|0x40, u[8]&0x3F|0x80
	return fmt.Sprintf("%x-%x-%x-%x-%x", u[:4], u[4:6], u[6:8], u[8:10], u[10:])
}
