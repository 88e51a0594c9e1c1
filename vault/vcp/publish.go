package vcp

import (
	"cmp"
	"context"
	"fmt"
	"strings"
	"time"

	"coffer/audit"
	"coffer/internal/fail"
	"coffer/vault"
	"coffer/vault/guard"
	"coffer/vault/internal/bundle"
	"coffer/vault/internal/provenance"
	"coffer/vault/internal/revocation"
	"coffer/vault/internal/signedjson"
)

const (
	signAction   audit.Action = "bundle-sign"
	stapleAction audit.Action = "bundle-staple"
	defaultLife               = 7 * 24 * time.Hour
)

// Publication says how a prompt is published. Only the first needs an Issuer.
type Publication struct {
	Identity
	// ID is creed://ISSUER/ and the prompt's name if empty.
	ID string
	// Version is N.0.0 for revision N if empty.
	Version string
	// CRLURI is where the issuer's CRL will be served. Without it, those who
	// import the bundle never learn of a revocation.
	CRLURI string
	// Life is at most 90 days, and 7 days if zero.
	Life time.Duration
	// Threshold is the least severe finding that stops the signing.
	Threshold guard.Severity
}

// Sign publishes a prompt's current revision, and gives the key that others
// must trust. A key is made at its first use, and joins the vault's own trust list.
func Sign(ctx context.Context, v *vault.Vault, name string, p Publication) (signed Bundle, public TrustedKey, err error) {
	var hosts []string
	if p.CRLURI != "" {
		uri, err := revocation.ParseURI(p.CRLURI)
		if err != nil {
			return signed, public, usage(err)
		}
		hosts = []string{strings.ToLower(uri.Host)}
	}
	err = v.Update(ctx, func(tx *vault.Tx) error {
		prompt, err := tx.Get(vault.Prompt, name)
		if err != nil {
			return err
		}
		key, err := p.key(tx, true)
		if err != nil {
			return err
		}
		defer clear(key.private)
		if signed.parsed, err = p.sign(prompt, key, v.File().Now()); err != nil {
			return err
		}
		if _, revoked, err := provenance.Known(tx, provenance.OriginOf(signed.parsed, key.public())); revoked || err != nil {
			return cmp.Or[error](err, fail.New(vault.ErrRefused, "%s has been revoked", signed).Hint("sign it with another --version or --id"))
		}
		tx.Log(vault.Event{Action: signAction, Record: prompt.Heading, Note: signed.String() + " " + signed.parsed.Timestamps.JTI})
		public = TrustedKey{key.Issuer, key.KeyID, signedjson.Ed25519, signed.parsed.Issuer.PublicKey, hosts}
		return provenance.Trust(tx, provenance.Issuer{ID: key.Issuer, Keys: []signedjson.Key{key.public()}, Hosts: hosts})
	})
	return signed, public, err
}

func (p Publication) sign(prompt vault.Record, key signingKey, now time.Time) (*bundle.Bundle, error) {
	id := cmp.Or(p.ID, "creed://"+key.Issuer+"/"+strings.ReplaceAll(prompt.Name, " ", "-"))
	if err := bundle.CheckID(id); err != nil {
		return nil, fail.New(fail.ErrUsage, "%w", err).Hint("give one of ASCII letters, digits and . _ - / with --id")
	}
	content, err := bundle.Canonical(string(prompt.Body))
	if err != nil {
		return nil, fail.New(vault.ErrRefused, "cannot sign %q: %w", prompt.Name, err).Hint("edit it out, then sign again")
	}
	if result := guard.Scan([]byte(content)); result.Reaches(p.Threshold) {
		detail, hint := describe(result)
		return nil, fail.New(vault.ErrRefused, "cannot sign %q: it has %s", prompt.Name, detail).
			Hint(`see them with "coffer scan --vault-records"`).Hint("%s", hint)
	}
	signed, err := bundle.Sign(bundle.Draft{
		Issuer: key.Issuer, KeyID: key.KeyID, ID: id, Version: cmp.Or(p.Version, fmt.Sprintf("%d.0.0", prompt.Revision)),
		Content: content, CRLURI: p.CRLURI, Now: now, Life: cmp.Or(p.Life, defaultLife),
	}, key.private)
	if err != nil {
		return nil, fmt.Errorf("cannot sign %q: %w", prompt.Name, err)
	}
	return signed, nil
}

// ownKey gives the key with which this vault signed a bundle, and makes sure
// that it did.
func ownKey(tx *vault.Tx, b Bundle) (signingKey, error) {
	key, err := Identity{b.parsed.Issuer.ID, b.parsed.Issuer.KeyID}.key(tx, false)
	if err != nil {
		return key, err
	}
	_, changed := b.parsed.CheckContent()
	if err := cmp.Or(b.parsed.CheckSignature(key.public()), changed); err != nil {
		clear(key.private)
		return key, fail.New(vault.ErrDamaged, "this is not the bundle that this vault signed: %w", err)
	}
	return key, nil
}

// Staple gives one of the vault's own bundles with a proof, good for 24 hours,
// of whether it is revoked, so that it verifies without a network.
func Staple(ctx context.Context, v *vault.Vault, b Bundle) (stapled Bundle, revoked bool, err error) {
	err = v.View(ctx, func(tx *vault.Tx) error {
		key, err := ownKey(tx, b)
		if err != nil {
			return err
		}
		defer clear(key.private)
		if _, revoked, err = provenance.Known(tx, provenance.OriginOf(b.parsed, key.public())); err != nil {
			return err
		}
		state := revocation.Good
		if revoked {
			state = revocation.Revoked
		}
		proof, err := revocation.SignProof(key.Issuer, state, v.File().Now(), key.private)
		if err != nil {
			return err
		}
		tx.Log(vault.Event{Action: stapleAction, Note: b.String() + ": " + string(state)})
		stapled.parsed, err = b.parsed.Staple(proof, key.private)
		return err
	})
	return stapled, revoked, err
}
