package signedjson

import (
	"crypto/ed25519"
	"crypto/hmac"
	"crypto/sha256"
	"crypto/x509"
	"encoding/base64"
	"encoding/pem"
	"errors"
	"fmt"
	"strings"
)

// The algorithms that a key may be declared for.
const (
	Ed25519 = "ed25519"
	HMAC    = "hmac-sha256"
)

const minSecret = 16

// Key checks signatures by its one declared algorithm. The specification's
// fallback from Ed25519 to HMAC would take a public key as a shared secret,
// with which anyone could sign.
type Key struct {
	ID        string `json:"id"`
	Algorithm string `json:"algorithm"`
	Material  []byte `json:"material,omitempty"`
}

// ParsePublicKey reads an Ed25519 key as PEM, or as base64 with or without the
// "ed25519:" that manifests put before it.
func ParsePublicKey(text string) (ed25519.PublicKey, error) {
	text = strings.TrimSpace(text)
	var der []byte
	if strings.Contains(text, "-----") {
		block, _ := pem.Decode([]byte(strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(text)))
		if block == nil {
			return nil, errors.New("the PEM block is incomplete")
		}
		if strings.Contains(block.Type, "PRIVATE") {
			return nil, errors.New("this is a private key, and only the public one is needed")
		}
		der = block.Bytes
	} else {
		var ok bool
		if der, ok = decodeBase64(strings.TrimPrefix(text, "ed25519:")); !ok {
			return nil, errors.New("the key is neither PEM nor base64")
		}
		if len(der) == ed25519.PublicKeySize {
			return der, nil
		}
	}
	parsed, err := x509.ParsePKIXPublicKey(der)
	if err != nil {
		return nil, fmt.Errorf("an Ed25519 key has 32 bytes, and this has %d", len(der))
	}
	public, ok := parsed.(ed25519.PublicKey)
	if !ok {
		return nil, errors.New("the key is not an Ed25519 key")
	}
	return public, nil
}

// ParseSecret reads a shared secret: the text itself, without the white space
// around it.
func ParseSecret(text string) ([]byte, error) {
	text = strings.TrimSpace(text)
	if strings.HasPrefix(text, "-----") || strings.HasPrefix(text, "ed25519:") {
		return nil, errors.New("this is a public key, and anyone could sign with it as the secret")
	}
	if len(text) < minSecret {
		return nil, fmt.Errorf("a shared secret needs at least %d bytes", minSecret)
	}
	return []byte(text), nil
}

// FormatPublicKey spells a key as manifests do.
func FormatPublicKey(public []byte) string {
	return "ed25519:" + base64.StdEncoding.EncodeToString(public)
}

// Sign gives a signature in base64.
func Sign(key ed25519.PrivateKey, payload []byte) string {
	return base64.StdEncoding.EncodeToString(ed25519.Sign(key, payload))
}

// Verify checks a signature in base64, which may begin with "base64:".
func (k Key) Verify(payload []byte, signature string) bool {
	raw, ok := decodeBase64(strings.TrimPrefix(signature, "base64:"))
	switch {
	case ok && k.Algorithm == Ed25519 && len(k.Material) == ed25519.PublicKeySize:
		return ed25519.Verify(k.Material, payload, raw)
	case ok && k.Algorithm == HMAC && len(k.Material) >= minSecret:
		mac := hmac.New(sha256.New, k.Material)
		mac.Write(payload)
		return hmac.Equal(mac.Sum(nil), raw)
	}
	return false
}

func decodeBase64(text string) ([]byte, bool) {
	standard := strings.NewReplacer("-", "+", "_", "/").Replace(strings.TrimRight(text, "="))
	raw, err := base64.RawStdEncoding.DecodeString(standard)
	return raw, err == nil
}
