package provenance

import (
	"bytes"
	"errors"
	"slices"

	"coffer/internal/fail"
	"coffer/vault"
	"coffer/vault/internal/revocation"
	"coffer/vault/internal/signedjson"
)

const trustKind vault.Kind = "vcp-trust"

// Issuer is an entry of the trust list.
type Issuer revocation.Issuer

// Key gives the issuer's key with that id.
func (i Issuer) Key(id string) (signedjson.Key, bool) {
	at := slices.IndexFunc(i.Keys, func(key signedjson.Key) bool { return key.ID == id })
	if at < 0 {
		return signedjson.Key{}, false
	}
	return i.Keys[at], true
}

// A shared secret is a kept key, so that it is listed as exposed when an
// operator leaves.
func secretName(issuer, keyID string) string { return "vcp/hmac/" + issuer + "/" + keyID }

// Trusted gives an issuer's entry, which has no keys if it is not trusted.
func Trusted(tx *vault.Tx, id string) (Issuer, error) {
	issuer, _, err := Load[Issuer](tx, trustKind, id)
	issuer.ID = id
	for i, key := range issuer.Keys {
		if key.Algorithm == signedjson.HMAC && err == nil {
			issuer.Keys[i].Material, _, err = Load[[]byte](tx, vault.KeptKey, secretName(id, key.ID))
		}
	}
	return issuer, err
}

// TrustList gives every issuer, without shared secrets.
func TrustList(tx *vault.Tx) (list []Issuer, err error) {
	err = each(tx, trustKind, func(_ string, issuer Issuer) error {
		list = append(list, issuer)
		return nil
	})
	return list, err
}

// Trust adds keys and hosts to an issuer's entry. It never replaces a key.
func Trust(tx *vault.Tx, added Issuer) error {
	issuer, err := Trusted(tx, added.ID)
	if err != nil {
		return err
	}
	for _, key := range added.Keys {
		held, ok := issuer.Key(key.ID)
		if !ok {
			issuer.Keys = append(issuer.Keys, key)
		} else if held.Algorithm != key.Algorithm || !bytes.Equal(held.Material, key.Material) {
			return fail.New(vault.ErrExists, "%s already has another key with the id %s", issuer.ID, key.ID).
				Hint(`give the new one its own --key-id, or first run "coffer trust rm %s --key-id %s"`, issuer.ID, key.ID)
		}
	}
	if len(issuer.Keys) == 0 {
		return fail.New(fail.ErrUsage, "%s is not trusted yet, so its key is needed", issuer.ID)
	}
	issuer.Hosts = slices.Compact(slices.Sorted(slices.Values(append(issuer.Hosts, added.Hosts...))))
	return issuer.save(tx)
}

func (i Issuer) save(tx *vault.Tx) error {
	for at, key := range i.Keys {
		if key.Algorithm == signedjson.HMAC {
			if err := Save(tx, vault.KeptKey, secretName(i.ID, key.ID), key.Material); err != nil {
				return err
			}
			i.Keys[at].Material = nil
		}
	}
	return Save(tx, trustKind, i.ID, i)
}

// Distrust removes an issuer's key, its host, or with neither named all of it.
// An issuer goes with its last key; what it has revoked stays known.
func Distrust(tx *vault.Tx, id, keyID, host string) error {
	issuer, err := Trusted(tx, id)
	if err != nil {
		return err
	}
	_, hasKey := issuer.Key(keyID)
	if len(issuer.Keys) == 0 || keyID != "" && !hasKey || host != "" && !slices.Contains(issuer.Hosts, host) {
		return fail.New(vault.ErrNotFound, "the trust list has no such entry for %q", id).Hint(`see "coffer trust ls"`)
	}
	issuer.Hosts = slices.DeleteFunc(issuer.Hosts, func(held string) bool { return held == host })
	issuer.Keys = slices.DeleteFunc(issuer.Keys, func(key signedjson.Key) bool {
		goes := key.ID == keyID || keyID+host == ""
		if goes && key.Algorithm == signedjson.HMAC {
			err = errors.Join(err, tx.Erase(vault.KeptKey, secretName(id, key.ID)))
		}
		return goes
	})
	switch {
	case err != nil:
		return err
	case len(issuer.Keys) == 0:
		return tx.Erase(trustKind, id)
	}
	return issuer.save(tx)
}
