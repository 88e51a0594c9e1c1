package vcp

import (
	"cmp"
	"context"
	"errors"
	"strings"
	"time"

	"coffer/audit"
	"coffer/internal/fail"
	"coffer/internal/text"
	"coffer/vault"
	"coffer/vault/internal/bundle"
	"coffer/vault/internal/provenance"
	"coffer/vault/internal/revocation"
	"coffer/vault/internal/signedjson"
)

const (
	revokeAction   audit.Action = "bundle-revoke"
	defaultCRLLife              = 24 * time.Hour
	// ownList stands for the address of the vault's own CRL in its ledger.
	ownList = ""
)

// Withdrawal says what to revoke. With nothing named, the CRL is only renewed.
type Withdrawal struct {
	Identity
	// Bundles are revoked with every other copy of their version.
	Bundles []Bundle
	// IDs are bundle ids, each with "@VERSION" or for every version.
	IDs []string
	// JTIs are single copies.
	JTIs []string
	// Reason is key_compromise, content_unsafe, superseded, or issuer_request if empty.
	Reason string
	// Life is the time until the next CRL is due, and 24 hours if zero.
	Life time.Duration
}

// Revoke adds to an issuer's revocations for good, and gives its whole CRL,
// signed, with the number of entries.
func Revoke(ctx context.Context, v *vault.Vault, w Withdrawal) (crl []byte, entries int, err error) {
	now := v.File().Now().Truncate(time.Microsecond)
	added, err := w.entries(now)
	if err != nil {
		return nil, 0, usage(err)
	}
	if len(w.Bundles) > 0 {
		w.Issuer = cmp.Or(w.Issuer, w.Bundles[0].parsed.Issuer.ID)
	}
	err = v.Update(ctx, func(tx *vault.Tx) error {
		key, err := w.key(tx, false)
		if err != nil {
			return err
		}
		defer clear(key.private)
		for _, b := range w.Bundles {
			if b.parsed.Issuer.ID != key.Issuer {
				return fail.New(fail.ErrUsage, "%s is from %s, not %s", b, b.parsed.Issuer.ID, key.Issuer).Hint("a CRL has one issuer")
			}
		}
		ledger, err := provenance.LedgerOf(tx, key.Issuer)
		if err != nil {
			return err
		}
		// Verifiers refuse a list older than the last, so ours must rise even if
		// the clock was set back.
		published := now
		if last := ledger.Newest[ownList]; !published.After(last) {
			published = last.Add(time.Microsecond)
		}
		ledger.Newest[ownList] = published
		if err := ledger.Add(tx, key.Issuer, added); err != nil {
			return err
		}
		entries = len(ledger.Entries)
		tx.Log(vault.Event{Action: revokeAction, Note: key.Issuer + ": " + text.Count(entries, "entry")})
		crl, err = revocation.SignCRL(key.Issuer, ledger.Entries, published, published.Add(cmp.Or(w.Life, defaultCRLLife)), key.private)
		return err
	})
	return crl, entries, err
}

func (w Withdrawal) entries(now time.Time) (entries []revocation.Entry, err error) {
	reason := cmp.Or(w.Reason, revocation.DefaultReason)
	err = revocation.CheckReason(reason)
	if w.Life < 0 {
		err = errors.New("the next CRL cannot be due in the past")
	}
	add := func(id, jti string, problem error) {
		entries = append(entries, revocation.Entry{BundleID: id, JTI: jti, RevokedAt: signedjson.FormatTime(now), Reason: reason})
		err = cmp.Or(err, problem)
	}
	for _, b := range w.Bundles {
		add(b.String(), b.parsed.Timestamps.JTI, nil)
	}
	for _, id := range w.IDs {
		bare, version, versioned := strings.Cut(id, "@")
		problem := bundle.CheckID(bare)
		if versioned {
			problem = cmp.Or(problem, bundle.CheckVersion(version))
		}
		add(id, "", problem)
	}
	for _, jti := range w.JTIs {
		add("", jti, bundle.CheckJTI(jti))
	}
	return entries, err
}
