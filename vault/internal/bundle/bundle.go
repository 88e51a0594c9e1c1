// Package bundle reads, checks and writes VCP bundles: a signed manifest, and
// the content whose hash it holds.
package bundle

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"regexp"
	"sync"
	"time"

	"coffer/internal/text"
	"coffer/vault/internal/signedjson"
)

// The limits of VCP's SDK.
const (
	maxManifest = 64 << 10
	maxContent  = 256 << 10
	maxLife     = 90 * 24 * time.Hour
	Skew        = 5 * time.Minute

	// MaxFile leaves room for every byte to be written as \u0000.
	MaxFile = 6*(maxManifest+maxContent) + 128<<10
)

// Manifest holds the fields that Coffer acts on.
type Manifest struct {
	VCPVersion string `json:"vcp_version"`
	Bundle     struct {
		ID          string `json:"id"`
		Version     string `json:"version"`
		ContentHash string `json:"content_hash"`
	} `json:"bundle"`
	Issuer struct {
		ID        string `json:"id"`
		PublicKey string `json:"public_key"`
		KeyID     string `json:"key_id"`
	} `json:"issuer"`
	Timestamps struct {
		IssuedAt  string `json:"iat"`
		NotBefore string `json:"nbf"`
		Expires   string `json:"exp"`
		JTI       string `json:"jti"`
	} `json:"timestamps"`
	Revocation struct {
		CRLURI string          `json:"crl_uri"`
		Proof  json.RawMessage `json:"stapled_proof"`
	} `json:"revocation"`
	Signature struct {
		Algorithm string `json:"algorithm"`
		Value     string `json:"value"`
	} `json:"signature"`
}

// Bundle is well formed, and nothing more until it has been checked.
type Bundle struct {
	Manifest
	Content                      string
	IssuedAt, NotBefore, Expires time.Time

	whole signedjson.Object // the manifest with every field
}

// Parse reads a bundle from UTF-8.
func Parse(data []byte) (*Bundle, error) {
	if len(data) > MaxFile {
		return nil, fmt.Errorf("it is over the limit of %s for a bundle", text.Size(MaxFile))
	}
	file, err := signedjson.Parse(data)
	if err != nil {
		return nil, err
	}
	manifest, hasManifest := file["manifest"].(signedjson.Object)
	content, hasContent := file["content"].(string)
	if !hasManifest || !hasContent {
		return nil, errors.New(`it needs a "manifest" object and a "content" string`)
	}
	return assemble(manifest, content)
}

func assemble(manifest signedjson.Object, content string) (*Bundle, error) {
	if len(content) > maxContent {
		return nil, errors.New("the content is over the limit of 256 KiB")
	}
	if len(manifest.Encode(signedjson.PythonUTF8)) > maxManifest {
		return nil, errors.New("the manifest is over the limit of 64 KiB")
	}
	b := &Bundle{Content: content, whole: manifest}
	if err := signedjson.Into(manifest, &b.Manifest); err != nil {
		return nil, err
	}
	if b.VCPVersion != "2.0" {
		return nil, fmt.Errorf("vcp_version is %.20q, and Coffer reads 2.0", b.VCPVersion)
	}
	var errs [3]error
	b.IssuedAt, errs[0] = signedjson.ParseTime("iat", b.Timestamps.IssuedAt)
	b.NotBefore, errs[1] = signedjson.ParseTime("nbf", b.Timestamps.NotBefore)
	b.Expires, errs[2] = signedjson.ParseTime("exp", b.Timestamps.Expires)
	return b, cmp.Or(
		CheckIssuer(b.Issuer.ID), CheckKeyID(b.Issuer.KeyID), CheckID(b.Bundle.ID),
		CheckVersion(b.Bundle.Version), CheckJTI(b.Timestamps.JTI), errs[0], errs[1], errs[2])
}

// The spellings are those of the manifest's schema. They keep names safe in a
// terminal, a Redis key and a record's name.
var (
	// CheckIssuer reports whether name is spelt like an issuer.
	CheckIssuer = spelling("issuer", `[a-z0-9.-]+`, "example.org")
	// CheckKeyID reports whether name is spelt like a key's id.
	CheckKeyID = spelling("key id", `[a-z0-9-]+`, "key-2026")
	// CheckID reports whether name is spelt like a bundle's id.
	CheckID = spelling("bundle id", `creed://[a-z0-9.-]+/[a-zA-Z0-9._/-]+`, "creed://example.org/editor")
	// CheckJTI reports whether name is spelt like the id of one copy of a bundle.
	CheckJTI = spelling("jti", `[a-zA-Z0-9._-]+`, "550e8400-e29b-41d4-a716-446655440000")

	// CheckVersion reports whether name is a semantic version.
	CheckVersion = spelling("version", `(0|[1-9]\d*)(\.(0|[1-9]\d*)){2}(-[a-zA-Z0-9.-]+)?(\+[a-zA-Z0-9.-]+)?`, "1.2.0")
)

const maxName = 255

func spelling(what, pattern, example string) func(name string) error {
	compiled := sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile("^(" + pattern + ")$") })
	return func(name string) error {
		if len(name) > maxName {
			return fmt.Errorf("the %s is over the limit of %d bytes", what, maxName)
		}
		if !compiled().MatchString(name) {
			return fmt.Errorf("the %s %q is not spelt like %s", what, name, example)
		}
		return nil
	}
}

// CheckSignature verifies the manifest. The signature covers every field but
// itself, whatever its signed_fields claims.
func (b *Bundle) CheckSignature(key signedjson.Key) error {
	if b.Signature.Algorithm != signedjson.Ed25519 || key.Algorithm != signedjson.Ed25519 {
		return fmt.Errorf("the manifest names %.20q and the trusted key is %s; both must be ed25519", b.Signature.Algorithm, key.Algorithm)
	}
	signed := b.whole.Without("signature")
	for _, dialect := range []signedjson.Dialect{signedjson.PythonUTF8, signedjson.JCS} {
		if key.Verify(signed.Encode(dialect), b.Signature.Value) {
			return nil
		}
	}
	return errors.New("the manifest was changed, or signed with another key than the trusted one")
}

// CheckContent gives the canonical content if it has the manifest's hash.
func (b *Bundle) CheckContent() (string, error) {
	canonical, err := Canonical(b.Content)
	if err == nil && Hash(canonical) != b.Bundle.ContentHash {
		return "", errors.New("the content is not the one that was signed")
	}
	return canonical, err
}

// CheckTimes reports whether the bundle is valid at now. The issuer's clock
// may be five minutes ahead, but an expiry is never stretched.
func (b *Bundle) CheckTimes(now time.Time) error {
	switch early := now.Add(Skew); {
	case b.Expires.Sub(b.IssuedAt) > maxLife:
		return errors.New("it claims a life of over 90 days")
	case early.Before(b.IssuedAt):
		return fmt.Errorf("issued in the future, at %s", b.IssuedAt.Format(time.RFC3339))
	case early.Before(b.NotBefore):
		return fmt.Errorf("not valid before %s", b.NotBefore.Format(time.RFC3339))
	case now.After(b.Expires):
		return fmt.Errorf("expired at %s", b.Expires.Format(time.RFC3339))
	}
	return nil
}
