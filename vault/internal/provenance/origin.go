package provenance

import (
	"bytes"
	"encoding/json"
	"fmt"
	"slices"
	"strconv"

	"coffer/vault"
	"coffer/vault/internal/bundle"
	"coffer/vault/internal/revocation"
	"coffer/vault/internal/signedjson"
)

// originKind records are named by a prompt's id, which survives a rename.
const originKind vault.Kind = "vcp-origin"

// Origin is the bundle that a revision of a prompt was imported from.
type Origin struct {
	revocation.Subject
	Revision  int             `json:"revision"`
	Issuer    string          `json:"issuer"`
	PublicKey []byte          `json:"public_key"`
	Hash      string          `json:"content_hash"`
	CRLURI    string          `json:"crl_uri,omitempty"`
	Proof     json.RawMessage `json:"stapled_proof,omitempty"`
	// Revoked is the reason, once a revocation is known.
	Revoked string `json:"revoked,omitempty"`
}

// OriginOf describes a bundle that key has verified.
func OriginOf(b *bundle.Bundle, key signedjson.Key) Origin {
	return Origin{
		Subject: revocation.Subject{ID: b.Bundle.ID, Version: b.Bundle.Version, JTI: b.Timestamps.JTI},
		Issuer:  b.Issuer.ID, PublicKey: key.Material, Hash: b.Bundle.ContentHash,
		CRLURI: b.Revocation.CRLURI, Proof: b.Revocation.Proof,
	}
}

func originName(id vault.RecordID) string { return strconv.FormatUint(uint64(id), 10) }

// Origins gives the imports into a prompt, oldest first.
func Origins(tx *vault.Tx, id vault.RecordID) ([]Origin, error) {
	origins, _, err := Load[[]Origin](tx, originKind, originName(id))
	return origins, err
}

// Record notes that a revision was imported.
func Record(tx *vault.Tx, h vault.Heading, origin Origin) error {
	origins, err := Origins(tx, h.ID)
	if err != nil {
		return err
	}
	origin.Revision = h.Revision
	return Save(tx, originKind, originName(h.ID), append(origins, origin))
}

// Governing gives the bundles that a revision answers to: the last imported at
// or before it, since an edit does not make a bundle's text one's own, and the
// last that had this very text, which a restore may have brought back.
func Governing(tx *vault.Tx, record vault.Record) (governing []Origin, err error) {
	origins, err := Origins(tx, record.ID)
	if len(origins) == 0 {
		return nil, err
	}
	hash := bundle.Hash(string(record.Body))
	for _, origin := range slices.Backward(origins) {
		if origin.Revision > record.Revision {
			continue
		}
		if len(governing) == 0 || origin.Hash == hash {
			governing = append(governing, origin)
		}
		if origin.Hash == hash {
			break
		}
	}
	return governing, nil
}

// Withdrawn says why the vault already knows that a bundle may not reach a
// model, or gives "".
func (o Origin) Withdrawn(tx *vault.Tx) (string, error) {
	if o.Revoked != "" {
		return fmt.Sprintf("its bundle was revoked (%s)", o.Revoked), nil
	}
	issuer, err := Trusted(tx, o.Issuer)
	if !slices.ContainsFunc(issuer.Keys, func(key signedjson.Key) bool { return bytes.Equal(key.Material, o.PublicKey) }) {
		return fmt.Sprintf("the key of %s that signed its bundle is no longer trusted", o.Issuer), err
	}
	return "", err
}
