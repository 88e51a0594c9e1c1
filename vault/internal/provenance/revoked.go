package provenance

import (
	"context"
	"errors"
	"slices"
	"time"

	"coffer/audit"
	"coffer/vault"
	"coffer/vault/internal/bundle"
	"coffer/vault/internal/revocation"
	"coffer/vault/internal/signedjson"
)

const (
	ledgerKind    vault.Kind   = "vcp-revoked"
	revokedAction audit.Action = "bundle-revoked"
)

// Ledger is all that an issuer is known to have revoked. It only grows, so
// neither a later list nor a stapled proof, which names no bundle, undoes it.
type Ledger struct {
	Entries []revocation.Entry `json:"entries"`
	// Newest is when the latest CRL seen at each address was published.
	Newest map[string]time.Time `json:"newest"`
}

// LedgerOf gives an issuer's ledger.
func LedgerOf(tx *vault.Tx, issuer string) (Ledger, error) {
	ledger, _, err := Load[Ledger](tx, ledgerKind, issuer)
	if ledger.Newest == nil {
		ledger.Newest = map[string]time.Time{}
	}
	return ledger, err
}

// Add saves the ledger with more entries, and marks the imported prompts that
// they revoke.
func (l *Ledger) Add(tx *vault.Tx, issuer string, entries []revocation.Entry) error {
	held, before := map[[2]string]bool{}, len(l.Entries)
	for i, entry := range slices.Concat(l.Entries, entries) {
		what := [2]string{entry.BundleID, entry.JTI}
		if i >= before && !held[what] {
			l.Entries = append(l.Entries, entry)
		}
		held[what] = true
	}
	if err := Save(tx, ledgerKind, issuer, l); err != nil || len(l.Entries) == before {
		return err
	}
	added := revocation.NewIndex(l.Entries[before:])
	return each(tx, originKind, func(name string, origins []Origin) error {
		for i, origin := range origins {
			if entry, listed := added.Find(origin.Subject); listed && origin.Issuer == issuer && origin.Revoked == "" {
				origins[i].Revoked = entry.Reason
				tx.Log(vault.Event{Action: revokedAction, Note: origin.ID + "@" + origin.Version + ": " + entry.Reason})
			}
		}
		return Save(tx, originKind, name, origins)
	})
}

// Known gives the revocation of a bundle that the vault knows already.
func Known(tx *vault.Tx, o Origin) (revocation.Entry, bool, error) {
	ledger, err := LedgerOf(tx, o.Issuer)
	entry, listed := revocation.NewIndex(ledger.Entries).Find(o.Subject)
	return entry, listed, err
}

// Checker asks issuers about bundles, and keeps in the vault what it learns.
type Checker struct {
	vault   *vault.Vault
	now     func() time.Time
	fetcher *revocation.Fetcher
}

// NewChecker gives a checker with an empty cache of CRLs, which judges them at now.
func NewChecker(v *vault.Vault, now func() time.Time) *Checker {
	c := &Checker{vault: v, now: now}
	c.fetcher = revocation.NewFetcher(c.learn)
	return c
}

func (c *Checker) learn(ctx context.Context, uri string, crl *revocation.CRL) error {
	// One list dated next year would make every honest one look older.
	early := crl.Published.After(c.vault.File().Now().Add(bundle.Skew))
	if early && crl.Published.After(c.now().Add(bundle.Skew)) {
		return errors.New("the CRL is dated in the future")
	}
	return c.vault.Update(ctx, func(tx *vault.Tx) error {
		ledger, err := LedgerOf(tx, crl.Issuer)
		if err != nil {
			return err
		}
		if crl.Published.Before(ledger.Newest[uri]) {
			return revocation.ErrOlder
		}
		if !early {
			ledger.Newest[uri] = crl.Published
		}
		return ledger.Add(tx, crl.Issuer, crl.Entries)
	})
}

// Check asks the stapled proof and the CRL about a bundle whose signature
// holds. The caller puts what the vault knows above the answer.
func (c *Checker) Check(ctx context.Context, o Origin) (revocation.Status, error) {
	issuer, err := c.trusted(ctx, o.Issuer)
	if err != nil {
		return revocation.Status{}, err
	}
	status := c.fetcher.Check(ctx, revocation.Query{
		Subject: o.Subject, Issuer: revocation.Issuer(issuer), CRLURI: o.CRLURI, Proof: o.Proof, Now: c.now(),
		KeysOf: func(id string) ([]signedjson.Key, error) {
			responder, err := c.trusted(ctx, id)
			return responder.Keys, err
		},
	})
	if status.State != revocation.Revoked || status.Source != revocation.FromProof {
		return status, ctx.Err()
	}
	entry := revocation.Entry{JTI: o.JTI, RevokedAt: signedjson.FormatTime(c.now()), Reason: revocation.DefaultReason}
	return status, c.vault.Update(ctx, func(tx *vault.Tx) error {
		ledger, err := LedgerOf(tx, o.Issuer)
		if err != nil {
			return err
		}
		return ledger.Add(tx, o.Issuer, []revocation.Entry{entry})
	})
}

func (c *Checker) trusted(ctx context.Context, id string) (issuer Issuer, err error) {
	err = c.vault.View(ctx, func(tx *vault.Tx) error {
		issuer, err = Trusted(tx, id)
		return err
	})
	return issuer, err
}
