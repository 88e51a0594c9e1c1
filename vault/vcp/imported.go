package vcp

import (
	"context"

	"coffer/internal/text"
	"coffer/vault"
	"coffer/vault/internal/provenance"
	"coffer/vault/internal/revocation"
)

// Imported is a prompt that came from a bundle.
type Imported struct {
	Name     string `json:"name"`
	Revision int    `json:"revision"` // the one that was imported
	Bundle   string `json:"bundle"`
	Issuer   string `json:"issuer"`
	JTI      string `json:"jti"`
	// Status is good, revoked, untrusted, or unknown if a refresh got no CRL.
	Status string `json:"status"`
	Detail string `json:"detail"` // safe to print

	origin provenance.Origin
}

// List gives the imported prompts by name, with what the vault knows of their
// last bundle. It asks no server.
func List(ctx context.Context, v *vault.Vault) ([]Imported, error) {
	list := []Imported{}
	err := v.View(ctx, func(tx *vault.Tx) error {
		prompts, err := tx.List(vault.Prompt)
		if err != nil {
			return err
		}
		for _, h := range prompts {
			origins, err := provenance.Origins(tx, h.ID)
			if err != nil {
				return err
			}
			if len(origins) == 0 {
				continue
			}
			o := origins[len(origins)-1]
			item := Imported{h.Name, o.Revision, o.ID + "@" + o.Version, o.Issuer, o.JTI, string(revocation.Good), "", o}
			switch withdrawn, err := o.Withdrawn(tx); {
			case err != nil:
				return err
			case o.Revoked != "":
				item.Status, item.Detail = string(revocation.Revoked), o.Revoked
			case withdrawn != "":
				item.Status, item.Detail = "untrusted", withdrawn
			}
			list = append(list, item)
		}
		return nil
	})
	return list, err
}

// Refresh is List after fetching the CRL of each bundle that is still good,
// even one with a stapled proof. Those that are revoked are marked.
func Refresh(ctx context.Context, v *vault.Vault) ([]Imported, error) {
	list, err := List(ctx, v)
	if err != nil {
		return nil, err
	}
	checker := provenance.NewChecker(v, v.File().Now)
	failures := map[[2]string]revocation.Status{} // a silent server costs its 5 s once
	for i, item := range list {
		if item.Status != string(revocation.Good) {
			continue
		}
		source := [2]string{item.Issuer, item.origin.CRLURI}
		status, failed := failures[source]
		if !failed {
			item.origin.Proof = nil
			if status, err = checker.Check(ctx, item.origin); err != nil {
				return nil, err
			}
		}
		if status.State == revocation.Unknown {
			failures[source] = status
		}
		list[i].Status, list[i].Detail = string(status.State), text.Escape(status.Detail)
	}
	return list, nil
}
