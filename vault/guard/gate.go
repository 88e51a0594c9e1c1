package guard

import (
	"context"
	"strings"

	"coffer/audit"
	"coffer/internal/fail"
	"coffer/internal/text"
	"coffer/vault"
	"coffer/vault/internal/provenance"
	"coffer/vault/internal/revocation"
)

const deliverAction audit.Action = "deliver"

// Gate decides what reaches a model. It is safe for concurrent use. Keep one
// for as long as the vault is unlocked, since it caches issuers' CRLs.
type Gate struct {
	vault   *vault.Vault
	checker *provenance.Checker
}

// NewGate gives a gate for a vault's records.
func NewGate(v *vault.Vault) *Gate {
	return &Gate{v, provenance.NewChecker(v, v.File().Now)}
}

// As gives the same gate, logging its refusals under another actor.
func (g *Gate) As(actor vault.Actor) *Gate { return &Gate{g.vault.As(actor), g.checker} }

// Admit reports whether filled, the text of record with its arguments filled
// in, may be delivered to a model. It may not if
//   - it has a critical finding;
//   - it has any other finding that was not accepted for this revision, as
//     when an argument brought it in;
//   - it came from a bundle that is revoked, whose key is no longer trusted,
//     or whose CRL cannot be had.
//
// A refusal is logged and is vault.ErrRefused; it quotes none of the text.
// Admit uses the vault and may wait 5 s for a CRL, so do not call it in a
// transaction.
func (g *Gate) Admit(ctx context.Context, record vault.Record, filled []byte) error {
	reason, err := g.objection(ctx, record, filled)
	if err != nil || reason == "" {
		return err
	}
	err = g.vault.Log(ctx, vault.Event{Action: deliverAction, Outcome: audit.Denied, Record: record.Heading, Note: reason})
	if err != nil {
		return err
	}
	return fail.New(vault.ErrRefused, "%q may not reach a model: %s", record.Name, text.Escape(reason))
}

func (g *Gate) objection(ctx context.Context, record vault.Record, filled []byte) (string, error) {
	result := Scan(filled)
	if reason := result.beyondAcceptance(); reason != "" {
		return reason, nil
	}
	var s standing
	err := g.vault.View(ctx, func(tx *vault.Tx) (err error) {
		s, err = standingOf(tx, record)
		return err
	})
	if err != nil || s.withdrawn != "" {
		return s.withdrawn, err
	}
	if open := unaccepted(result.All(), record.Body, s.accepted); len(open) > 0 {
		return "it has a finding that no operator has accepted (" + ids(open) + ")", nil
	}
	for _, origin := range s.origins {
		switch status, err := g.checker.Check(ctx, origin); {
		case err != nil:
			return "", err
		case status.State == revocation.Revoked:
			return "its bundle was revoked (" + status.Detail + ")", nil
		case status.State != revocation.Good:
			return "its bundle may have been revoked: " + status.Detail, nil
		}
	}
	return "", nil
}

// unaccepted gives the findings beyond those of the stored text that the
// operator saw. Arguments shift positions, so they are paired by rule and text.
func unaccepted(findings []Finding, stored []byte, accepted acceptance) (open []Finding) {
	if len(findings) == 0 || accepted.Findings == 0 {
		return findings
	}
	seen := Scan(stored).All()
	if len(seen) != accepted.Findings {
		return findings
	}
	pair := func(f Finding) [3]string {
		matched := strings.TrimRightFunc(f.Match, isSpace)
		return [3]string{f.ID, f.Description, matched}
	}
	allowed := map[[3]string]int{}
	for _, f := range seen {
		allowed[pair(f)]++
	}
	for _, f := range findings {
		if allowed[pair(f)]--; allowed[pair(f)] < 0 {
			open = append(open, f)
		}
	}
	return open
}
