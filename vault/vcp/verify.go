package vcp

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"coffer/audit"
	"coffer/internal/fail"
	"coffer/internal/text"
	"coffer/vault"
	"coffer/vault/guard"
	"coffer/vault/internal/bundle"
	"coffer/vault/internal/provenance"
	"coffer/vault/internal/revocation"
	"coffer/vault/internal/signedjson"
)

const verifyAction audit.Action = "bundle-verify"

// Policy says how a bundle is judged. The zero value is the strictest.
type Policy struct {
	// At is the time to judge at, if not now.
	At time.Time
	// Threshold is the least severe finding that refuses a bundle.
	Threshold guard.Severity
	// RedisURL names a replay cache that is shared with other verifiers.
	RedisURL string
}

// The results of a check.
const (
	Passed  = "passed"
	Failed  = "failed"
	Skipped = "skipped"
)

// Check is one step of a verification.
type Check struct {
	Name   string `json:"name"`
	Result string `json:"result"`
	Detail string `json:"detail"` // safe to print
}

// Revocation is the specification's RevocationStatus.
type Revocation struct {
	Status string `json:"status"` // good, revoked or unknown
	Source string `json:"source"` // stapled, crl or fail_closed
	Detail string `json:"detail"`
}

// Report is the outcome of every check.
type Report struct {
	Valid      bool         `json:"valid"`
	Bundle     string       `json:"bundle"`
	Issuer     string       `json:"issuer"`
	JTI        string       `json:"jti"`
	Checks     []Check      `json:"checks"`
	Revocation *Revocation  `json:"revocation"` // nil if the signature does not hold
	Scan       guard.Result `json:"scan"`
	// Name and Revision are the prompt's, after an import.
	Name     string `json:"name,omitempty"`
	Revision int    `json:"revision,omitempty"`
}

// Verify runs every check on a bundle, and does not count as its use. If one
// fails, the report comes with vault.ErrDamaged for a signature or hash that
// does not match, and otherwise with vault.ErrRefused.
func Verify(ctx context.Context, v *vault.Vault, b Bundle, policy Policy) (Report, error) {
	c, err := verify(ctx, v, b, policy)
	if err != nil {
		return Report{}, err
	}
	return c.report, c.conclude(ctx, verifyAction)
}

// checking is a verification under way.
type checking struct {
	*bundle.Bundle
	vault   *vault.Vault
	now     time.Time
	replays replayCache
	report  Report
	refusal error // for the first check that failed
	origin  provenance.Origin
	content string // canonical
}

func verify(ctx context.Context, v *vault.Vault, b Bundle, policy Policy) (*checking, error) {
	replays, err := newReplayCache(v, policy.RedisURL)
	if err != nil {
		return nil, err
	}
	c := &checking{Bundle: b.parsed, vault: v, now: cmp.Or(policy.At, v.File().Now()), replays: replays}
	c.report = Report{Bundle: b.String(), Issuer: c.Issuer.ID, JTI: c.Timestamps.JTI}
	authentic, err := c.checkSigner(ctx)
	if err != nil {
		return nil, err
	}
	c.checkContent()
	c.note("validity", "until "+c.Expires.Format(time.RFC3339), c.CheckTimes(c.now), vault.ErrRefused, "ask its issuer for a current bundle")
	if authentic {
		if err := c.checkRevocation(ctx); err != nil {
			return nil, err
		}
		if err := c.checkReplay(ctx); err != nil {
			return nil, err
		}
	} else {
		// An address in a manifest that anyone could have written is not fetched.
		c.skip("revocation", "replay")
	}
	c.checkScan(policy.Threshold)
	c.report.Valid = c.refusal == nil
	return c, nil
}

// note records a check, which passed with detail unless there is a problem.
func (c *checking) note(name, detail string, problem, class error, hint string) {
	check := Check{name, Passed, text.Escape(detail)}
	if problem != nil {
		check = Check{name, Failed, text.Escape(problem.Error())}
		if c.refusal == nil {
			c.refusal = fail.New(class, "the bundle fails the %s check", name).Hint("%s", check.Detail).Hint("%s", hint)
		}
	}
	c.report.Checks = append(c.report.Checks, check)
}

func (c *checking) skip(names ...string) {
	for _, name := range names {
		c.report.Checks = append(c.report.Checks, Check{name, Skipped, ""})
	}
}

// conclude logs the verdict and gives the refusal, if there is one.
func (c *checking) conclude(ctx context.Context, action audit.Action) error {
	event := vault.Event{Action: action, Note: c.report.Bundle}
	for _, check := range c.report.Checks {
		if check.Result == Failed {
			event.Outcome, event.Note = audit.Denied, event.Note+"; "+check.Name+" failed"
		}
	}
	return cmp.Or(c.vault.Log(ctx, event), c.refusal)
}

func (c *checking) checkSigner(ctx context.Context) (authentic bool, err error) {
	var issuer provenance.Issuer
	err = c.vault.View(ctx, func(tx *vault.Tx) (err error) {
		issuer, err = provenance.Trusted(tx, c.Issuer.ID)
		return err
	})
	if err != nil {
		return false, err
	}
	key, trusted := signingKeyOf(c.Bundle, issuer)
	var problem error
	if len(issuer.Keys) == 0 {
		problem = fmt.Errorf("%s is not in the trust list", issuer.ID)
	} else if !trusted {
		problem = fmt.Errorf("the key %s of %s is not in the trust list", c.Issuer.KeyID, issuer.ID)
	}
	c.note("issuer", issuer.ID+", key "+key.ID, problem, vault.ErrRefused,
		fmt.Sprintf("get the key from the issuer, not from the bundle, then run\n  coffer trust add %s KEY --key-id %s", issuer.ID, c.Issuer.KeyID))
	if !trusted {
		c.skip("signature")
		return false, nil
	}
	problem = c.CheckSignature(key)
	c.note("signature", signedjson.Ed25519, problem, vault.ErrDamaged, "do not use it; ask its issuer for the file again")
	c.origin = provenance.OriginOf(c.Bundle, key)
	return problem == nil, nil
}

// signingKeyOf gives the trusted key that signed a bundle, whatever id the
// operator filed it under; failing that, the one that the manifest names.
func signingKeyOf(b *bundle.Bundle, issuer provenance.Issuer) (signedjson.Key, bool) {
	for _, key := range issuer.Keys {
		if b.CheckSignature(key) == nil {
			return key, true
		}
	}
	return issuer.Key(b.Issuer.KeyID)
}

func (c *checking) checkContent() {
	var problem error
	class := vault.ErrDamaged
	if c.content, problem = bundle.Canonical(c.Content); problem != nil {
		class = vault.ErrRefused
	} else {
		_, problem = c.CheckContent()
	}
	c.note("hash", fmt.Sprintf("%.23s…", c.Bundle.Bundle.ContentHash), problem, class, "do not use it; ask its issuer for the file again")
}

func (c *checking) checkRevocation(ctx context.Context) error {
	var status revocation.Status
	err := c.vault.View(ctx, func(tx *vault.Tx) error {
		entry, listed, err := provenance.Known(tx, c.origin)
		if listed {
			status = entry.Status()
		}
		return err
	})
	if err == nil && status.State != revocation.Revoked {
		status, err = provenance.NewChecker(c.vault, func() time.Time { return c.now }).Check(ctx, c.origin)
	}
	if err != nil {
		return err
	}
	c.report.Revocation = &Revocation{string(status.State), status.Source, status.Detail}
	detail := cmp.Or(status.Detail, "by its stapled proof")
	var problem error
	hint := "ask its issuer for a current bundle"
	switch status.State {
	case revocation.Good:
	case revocation.Revoked:
		problem = fmt.Errorf("revoked (%s)", detail)
	default:
		problem = fmt.Errorf("unknown: %s", detail)
		hint = "it counts as revoked for now; try again, or ask for a stapled bundle"
	}
	c.note("revocation", "good: "+detail, problem, vault.ErrRefused, hint)
	return nil
}

func (c *checking) checkReplay(ctx context.Context) error {
	seen, remark, err := c.replays.seen(ctx, c.origin)
	var problem error
	if seen {
		problem = errReplayed
	}
	c.note("replay", "not imported before"+remark, problem, vault.ErrRefused, replayHint)
	return err
}

func (c *checking) checkScan(threshold guard.Severity) {
	// The canonical form is what is stored, and either form can match where the
	// other does not.
	c.report.Scan = guard.Scan([]byte(c.content))
	if given := guard.Scan([]byte(c.Content)); given.Worst() > c.report.Scan.Worst() {
		c.report.Scan = given
	}
	detail, hint := describe(c.report.Scan)
	var problem error
	if c.report.Scan.Reaches(threshold) {
		problem = errors.New(detail)
	}
	c.note("scan", detail, problem, vault.ErrRefused, hint)
}

// describe words a scan's result, and what to do if it is refused.
func describe(r guard.Result) (detail, hint string) {
	worst := r.Worst()
	if worst == guard.None {
		return "clean", ""
	}
	hint = "if you have read the findings and accept them, add --threshold critical"
	if worst == guard.Critical {
		hint = "a critical finding cannot be accepted; the text must be reworded"
	}
	return fmt.Sprintf("%s, the worst %s", text.Count(len(r.All()), "finding"), worst), hint
}
