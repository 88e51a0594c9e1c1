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
	var d Delivery
	err := g.vault.View(ctx, func(tx *vault.Tx) (err error) {
		d, err = g.Prepare(tx, record)
		return err
	})
	if err != nil {
		return err
	}
	return d.Admit(ctx, filled)
}

// Delivery is a record that waits for the gate's decision.
type Delivery struct {
	gate     *Gate
	record   vault.Record
	standing standing
}

// Prepare reads all that Admit needs of the vault, so that a caller who is in a
// transaction anyway is spared a second one.
func (g *Gate) Prepare(tx *vault.Tx, record vault.Record) (Delivery, error) {
	s, err := standingOf(tx, record)
	return Delivery{g, record, s}, err
}

// Admit is Gate.Admit for a prepared record. Call it after the transaction.
func (d Delivery) Admit(ctx context.Context, filled []byte) error {
	reason, err := d.gate.objection(ctx, d.record, d.standing, filled)
	if err != nil || reason == "" {
		return err
	}
	// Hanging up must not keep a refusal out of the log.
	event := vault.Event{Action: deliverAction, Outcome: audit.Denied, Record: d.record.Heading, Note: reason}
	if err := d.gate.vault.Log(context.WithoutCancel(ctx), event); err != nil {
		return err
	}
	return fail.New(vault.ErrRefused, "%q may not reach a model: %s", d.record.Name, text.Escape(reason))
}

func (g *Gate) objection(ctx context.Context, record vault.Record, s standing, filled []byte) (string, error) {
	result := Scan(filled)
	if reason := result.beyondAcceptance(); reason != "" {
		return reason, nil
	}
	if s.withdrawn != "" {
		return s.withdrawn, nil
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
