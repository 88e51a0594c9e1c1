// Package vcp verifies, imports and publishes the signed bundles of the
// Value-Context Protocol, against a trust list kept in the vault.
package vcp

import (
	"cmp"
	"context"

	"coffer/internal/fail"
	"coffer/vault"
	"coffer/vault/internal/bundle"
	"coffer/vault/internal/provenance"
	"coffer/vault/internal/revocation"
	"coffer/vault/internal/signedjson"
)

const firstKeyID = "k1"

// Trust is an addition to the trust list.
type Trust struct {
	Issuer string
	// Key is an Ed25519 public key as PEM or base64, or with HMAC the shared
	// secret. It may be empty to add hosts to an issuer that is trusted already.
	Key string
	// KeyID tells an issuer's keys apart; "k1" if empty.
	KeyID string
	// HMAC declares a shared secret, which can sign CRLs and proofs but no bundle.
	HMAC bool
	// CRLHosts are the only hosts that the issuer's CRLs are fetched from.
	CRLHosts []string
}

// AddTrust adds a key and hosts to an issuer. It never replaces a key.
func AddTrust(ctx context.Context, v *vault.Vault, t Trust) error {
	key := signedjson.Key{ID: cmp.Or(t.KeyID, firstKeyID), Algorithm: signedjson.Ed25519}
	issuer := provenance.Issuer{ID: t.Issuer}
	err := cmp.Or(bundle.CheckIssuer(t.Issuer), bundle.CheckKeyID(key.ID))
	for _, given := range t.CRLHosts {
		host, hostErr := revocation.ParseHost(given)
		issuer.Hosts, err = append(issuer.Hosts, host), cmp.Or(err, hostErr)
	}
	if err != nil {
		return usage(err)
	}
	if t.HMAC {
		key.Algorithm = signedjson.HMAC
		key.Material, err = signedjson.ParseSecret(t.Key)
	} else if t.Key != "" {
		key.Material, err = signedjson.ParsePublicKey(t.Key)
	}
	if err != nil {
		return fail.New(nil, "%w", err).Hint("the trust list is unchanged; ask %s for the key again", t.Issuer)
	}
	if key.Material != nil {
		issuer.Keys = []signedjson.Key{key}
	}
	return v.Update(ctx, func(tx *vault.Tx) error { return provenance.Trust(tx, issuer) })
}

// RemoveTrust removes one of an issuer's keys or hosts, or with neither named
// the issuer. Prompts that a removed key signed stay, but no longer reach a model.
func RemoveTrust(ctx context.Context, v *vault.Vault, issuer, keyID, crlHost string) (err error) {
	if crlHost != "" {
		if crlHost, err = revocation.ParseHost(crlHost); err != nil {
			return usage(err)
		}
	}
	return v.Update(ctx, func(tx *vault.Tx) error { return provenance.Distrust(tx, issuer, keyID, crlHost) })
}

// TrustedKey is one key of the trust list.
type TrustedKey struct {
	Issuer    string   `json:"issuer"`
	KeyID     string   `json:"key_id"`
	Algorithm string   `json:"algorithm"`
	PublicKey string   `json:"public_key"` // empty for a shared secret
	CRLHosts  []string `json:"crl_hosts"`
}

// TrustList gives the trusted keys by issuer.
func TrustList(ctx context.Context, v *vault.Vault) ([]TrustedKey, error) {
	keys := []TrustedKey{}
	err := v.View(ctx, func(tx *vault.Tx) error {
		issuers, err := provenance.TrustList(tx)
		for _, issuer := range issuers {
			for _, key := range issuer.Keys {
				listed := TrustedKey{issuer.ID, key.ID, key.Algorithm, "", append([]string{}, issuer.Hosts...)}
				if key.Algorithm == signedjson.Ed25519 {
					listed.PublicKey = signedjson.FormatPublicKey(key.Material)
				}
				keys = append(keys, listed)
			}
		}
		return err
	})
	return keys, err
}

func usage(err error) error { return fail.New(fail.ErrUsage, "%w", err) }
