package vcp

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"

	"coffer/audit"
	"coffer/internal/fail"
	"coffer/vault"
	"coffer/vault/guard"
	"coffer/vault/internal/provenance"
)

const importAction audit.Action = "bundle-import"

// Import verifies a bundle as Verify does, and saves its canonical content as
// a prompt. The name, if empty, is the issuer and the path of the bundle's id.
// A prompt of that name gets a new revision only if it came from the same
// bundle. Findings below the policy's threshold are accepted for the revision.
func Import(ctx context.Context, v *vault.Vault, b Bundle, name string, policy Policy) (Report, error) {
	c, err := verify(ctx, v, b, policy)
	if err != nil {
		return Report{}, err
	}
	if c.refusal != nil {
		return c.report, c.conclude(ctx, importAction)
	}
	_, path, _ := strings.Cut(strings.TrimPrefix(c.origin.ID, "creed://"), "/")
	name = cmp.Or(name, c.origin.Issuer+"/"+path)

	var saved vault.Heading
	err = c.replays.use(ctx, c.origin, c.now, c.Expires, func(tx *vault.Tx) (err error) {
		saved, err = c.store(tx, name)
		return err
	})
	if errors.Is(err, errReplayed) {
		err = fail.New(vault.ErrRefused, "the bundle has just been imported by another process").Hint(replayHint)
	}
	if err != nil {
		return Report{}, err
	}
	c.report.Name, c.report.Revision = saved.Name, saved.Revision
	if guard.Scan([]byte(c.content)).Worst() > guard.None {
		err = guard.Accept(ctx, v, saved.Name, saved.Revision)
	}
	return c.report, err
}

func (c *checking) store(tx *vault.Tx, name string) (vault.Heading, error) {
	// Another process may have learnt of a revocation since the check.
	if _, revoked, err := provenance.Known(tx, c.origin); revoked || err != nil {
		return vault.Heading{}, cmp.Or[error](err, fail.New(vault.ErrRefused, "the bundle has just been revoked"))
	}
	held, err := tx.Stat(vault.Prompt, name)
	if err == nil {
		var origins []provenance.Origin
		origins, err = provenance.Origins(tx, held.ID)
		same := func(o provenance.Origin) bool { return o.Issuer == c.origin.Issuer && o.ID == c.origin.ID }
		if err == nil && !held.Removed && !slices.ContainsFunc(origins, same) {
			err = fail.New(vault.ErrExists, "there is a prompt %q already, which is not from this bundle", name).
				Hint("nothing was imported; choose another name with --name")
		}
	}
	if err != nil && !errors.Is(err, vault.ErrNotFound) {
		return vault.Heading{}, err
	}
	saved, err := tx.Put(vault.Change{Kind: vault.Prompt, Name: name, Base: held.Revision, Body: []byte(c.content)})
	if err != nil {
		return saved, err
	}
	tx.Log(vault.Event{Action: importAction, Record: saved, Note: c.report.Bundle})
	return saved, provenance.Record(tx, saved, c.origin)
}
