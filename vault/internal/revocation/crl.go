// Package revocation is section SS4 of the VCP security specification: signed
// revocation lists, stapled proofs, and the order in which they are asked.
package revocation

import (
	"bytes"
	"cmp"
	"crypto/ed25519"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"coffer/vault/internal/signedjson"
)

// maxCRL is the size in bytes above which a CRL is refused.
const maxCRL = 1 << 20

// DefaultReason stands in for a reason that is missing or unknown.
const DefaultReason = "issuer_request"

var errTooLarge = errors.New("the CRL is over the limit of 1 MB")

// CheckReason reports whether reason is one of the four of SS4.2.1.
func CheckReason(reason string) error {
	switch reason {
	case "key_compromise", "content_unsafe", "superseded", DefaultReason:
		return nil
	}
	return fmt.Errorf("%q is not a reason: use key_compromise, content_unsafe, superseded or issuer_request", reason)
}

// Entry revokes one copy of a bundle by its jti, and every copy by its id.
type Entry struct {
	BundleID  string `json:"bundle_id"`
	JTI       string `json:"jti"`
	RevokedAt string `json:"revoked_at"`
	Reason    string `json:"reason"`
}

// Subject is the bundle that is asked about.
type Subject struct {
	ID      string `json:"id"`
	Version string `json:"version"`
	JTI     string `json:"jti"`
}

// Index finds entries in constant time.
type Index struct{ byJTI, byID map[string]Entry }

// NewIndex indexes entries.
func NewIndex(entries []Entry) Index {
	index := Index{map[string]Entry{}, map[string]Entry{}}
	for _, entry := range entries {
		index.byJTI[strings.ToLower(entry.JTI)], index.byID[entry.BundleID] = entry, entry
	}
	delete(index.byJTI, "")
	return index
}

// Find gives the entry that revokes a bundle. An entry's id may end in a whole
// version or its first numbers: "@2.1" covers 2.1.0 and 2.1.7, but not 2.10.0.
func (x Index) Find(s Subject) (Entry, bool) {
	if entry, ok := x.byJTI[strings.ToLower(s.JTI)]; ok {
		return entry, true
	}
	for name := s.ID + "@" + s.Version; ; {
		if entry, ok := x.byID[name]; ok {
			return entry, true
		}
		cut := strings.LastIndexAny(name, "@.+")
		if cut < len(s.ID) {
			return Entry{}, false
		}
		name = name[:cut]
	}
}

// crlFields keeps times as they were spelt, since the spelling is signed.
type crlFields struct {
	IssuerID    string  `json:"issuer_id"`
	PublishedAt string  `json:"published_at"`
	NextUpdate  string  `json:"next_update"`
	Entries     []Entry `json:"entries"`
	Signature   string  `json:"signature,omitempty"`
}

// CRL is a revocation list whose signature has been verified.
type CRL struct {
	Index
	Issuer                string
	Published, NextUpdate time.Time
	Entries               []Entry
}

// openCRL reads a list and verifies that issuer signed it.
func openCRL(data []byte, issuer Issuer) (*CRL, error) {
	if len(data) > maxCRL {
		return nil, errTooLarge
	}
	var fields crlFields
	if err := unmarshal(data, &fields); err != nil {
		return nil, fmt.Errorf("the CRL is malformed: %w", err)
	}
	if fields.IssuerID != issuer.ID {
		return nil, fmt.Errorf("the CRL is from %.60q, not from %s", fields.IssuerID, issuer.ID)
	}
	if err := verify(fields, fields.Signature, issuer.Keys); err != nil {
		return nil, fmt.Errorf("the CRL %w", err)
	}
	published, err := signedjson.ParseTime("the CRL's published_at", fields.PublishedAt)
	next, errNext := signedjson.ParseTime("the CRL's next_update", fields.NextUpdate)
	if err = cmp.Or(err, errNext); err != nil {
		return nil, err
	}
	// Refusing the list for one odd reason would lose its revocations.
	for i, entry := range fields.Entries {
		if CheckReason(entry.Reason) != nil {
			fields.Entries[i].Reason = DefaultReason
		}
	}
	return &CRL{NewIndex(fields.Entries), issuer.ID, published, next, fields.Entries}, nil
}

// SignCRL gives the file of a list.
func SignCRL(issuer string, entries []Entry, published, next time.Time, key ed25519.PrivateKey) ([]byte, error) {
	signed, err := sign(crlFields{
		IssuerID:    issuer,
		PublishedAt: signedjson.FormatTime(published),
		NextUpdate:  signedjson.FormatTime(next),
		Entries:     append([]Entry{}, entries...), // [] when empty, never null
	}, key)
	if err != nil {
		return nil, err
	}
	file := signed.Indented()
	if len(file) > maxCRL {
		return nil, errTooLarge
	}
	return file, nil
}

func unmarshal[T crlFields | proofFields](data []byte, fields *T) error {
	object, err := signedjson.Parse(bytes.TrimPrefix(data, []byte("\ufeff")))
	if err != nil {
		return err
	}
	return signedjson.Into(object, fields)
}

func sign[T crlFields | proofFields](fields T, key ed25519.PrivateKey) (signedjson.Object, error) {
	object, err := signedjson.From(fields)
	if err == nil {
		object["signature"] = signedjson.Sign(key, object.Encode(signedjson.PythonASCII))
	}
	return object, err
}

// verify builds the payload from the very fields that will be believed.
func verify[T crlFields | proofFields](fields T, signature string, keys []signedjson.Key) error {
	if signature == "" {
		return errors.New("is not signed")
	}
	object, err := signedjson.From(fields)
	if err != nil {
		return err
	}
	payload := object.Without("signature").Encode(signedjson.PythonASCII)
	if !slices.ContainsFunc(keys, func(key signedjson.Key) bool { return key.Verify(payload, signature) }) {
		return errors.New("is not signed by a trusted key")
	}
	return nil
}
