// Package token signs and checks the Ed25519 JWT that stands for a grant.
package token

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"time"

	"github.com/golang-jwt/jwt/v5"
)

const (
	issuer    = "coffer"
	maxLength = 4096
)

// Claims is what a token says. What it allows is in the vault alone.
type Claims struct {
	Name, GrantID string
	Issued, Ends  time.Time
}

type payload struct {
	jwt.RegisteredClaims
	Grant string `json:"grant"`
}

// Sign makes a token. Its jti is random and is stored nowhere, so not even the
// key's holder can make the same token again.
func Sign(seed []byte, c Claims) (string, error) {
	key := ed25519.NewKeyFromSeed(seed)
	defer clear(key)
	return jwt.NewWithClaims(jwt.SigningMethodEdDSA, payload{jwt.RegisteredClaims{
		Issuer: issuer, Subject: c.Name, ID: rand.Text(),
		IssuedAt: jwt.NewNumericDate(c.Issued), ExpiresAt: jwt.NewNumericDate(c.Ends),
	}, c.GrantID}).SignedString(key)
}

var errInvalid = errors.New("not a token of this vault")

// Check verifies the signature and the form. The times are left to the caller,
// who may keep the claims for longer than they are true.
func Check(public ed25519.PublicKey, token string) (Claims, error) {
	if len(token) > maxLength {
		return Claims{}, errInvalid
	}
	var p payload
	_, err := jwt.ParseWithClaims(token, &p, func(*jwt.Token) (any, error) { return public, nil },
		jwt.WithValidMethods([]string{jwt.SigningMethodEdDSA.Alg()}), jwt.WithStrictDecoding(), jwt.WithoutClaimsValidation())
	if err != nil || p.Issuer != issuer || p.IssuedAt == nil || p.ExpiresAt == nil {
		return Claims{}, errInvalid
	}
	return Claims{p.Subject, p.Grant, p.IssuedAt.Time, p.ExpiresAt.Time}, nil
}

// Digest is what the vault keeps of a token.
func Digest(token string) string {
	sum := sha256.Sum256([]byte(token))
	return hex.EncodeToString(sum[:])
}
