package vcp

import (
	"cmp"
	"crypto/ed25519"
	"crypto/rand"
	"slices"
	"strings"

	"coffer/internal/fail"
	"coffer/vault"
	"coffer/vault/internal/bundle"
	"coffer/vault/internal/provenance"
	"coffer/vault/internal/signedjson"
)

const signingPrefix = "vcp/sign/"

// Identity names one of the vault's own signing keys. An empty Issuer means
// the only one that it signs as, and an empty KeyID that issuer's newest key.
type Identity struct{ Issuer, KeyID string }

type signingKey struct {
	Identity
	private ed25519.PrivateKey
}

func (k signingKey) public() signedjson.Key {
	return signedjson.Key{ID: k.KeyID, Algorithm: signedjson.Ed25519, Material: slices.Clone(k.private[ed25519.SeedSize:])}
}

// resolve fills in what the identity leaves empty.
func (id Identity) resolve(tx *vault.Tx) (Identity, error) {
	kept, err := tx.List(vault.KeptKey)
	if err != nil {
		return id, err
	}
	slices.SortFunc(kept, func(a, b vault.Heading) int { return cmp.Compare(a.ID, b.ID) })
	newest := Identity{id.Issuer, firstKeyID}
	for _, h := range kept {
		name, signs := strings.CutPrefix(h.Name, signingPrefix)
		issuer, keyID, _ := strings.Cut(name, "/")
		if !signs || id.Issuer != "" && issuer != id.Issuer {
			continue
		}
		if newest.Issuer != "" && newest.Issuer != issuer {
			return id, fail.New(fail.ErrUsage, "this vault signs as both %s and %s", newest.Issuer, issuer).Hint("choose with --issuer")
		}
		newest = Identity{issuer, keyID}
	}
	if newest.Issuer == "" {
		return id, fail.New(fail.ErrUsage, "this vault has signed no bundle yet").
			Hint(`name yourself once, as in "coffer bundle sign NAME --issuer example.org"`)
	}
	id = Identity{newest.Issuer, cmp.Or(id.KeyID, newest.KeyID)}
	if err := cmp.Or(bundle.CheckIssuer(id.Issuer), bundle.CheckKeyID(id.KeyID)); err != nil {
		return id, usage(err)
	}
	return id, nil
}

// key loads the identity's key, or with create makes it if there is none. The
// caller clears it.
func (id Identity) key(tx *vault.Tx, create bool) (signingKey, error) {
	id, err := id.resolve(tx)
	if err != nil {
		return signingKey{}, err
	}
	name := signingPrefix + id.Issuer + "/" + id.KeyID
	seed, found, err := provenance.Load[[ed25519.SeedSize]byte](tx, vault.KeptKey, name)
	defer clear(seed[:])
	switch {
	case err != nil || found:
	case create:
		rand.Read(seed[:])
		err = provenance.Save(tx, vault.KeptKey, name, seed)
	default:
		err = fail.New(vault.ErrNotFound, "this vault does not hold the key %s of %s", id.KeyID, id.Issuer).
			Hint("only the vault that signed a bundle can revoke or staple it")
	}
	if err != nil {
		return signingKey{}, err
	}
	return signingKey{id, ed25519.NewKeyFromSeed(seed[:])}, nil
}
