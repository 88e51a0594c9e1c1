// Package provenance keeps, in the vault, whom it trusts, what they have
// revoked, and which bundle each imported prompt came from. Importing a bundle
// and delivering a prompt to a model both decide by it.
package provenance

import (
	"encoding/json"
	"errors"

	"coffer/internal/fail"
	"coffer/vault"
)

const format = 1

type envelope[T any] struct {
	Format int `json:"format"`
	Data   T   `json:"data"`
}

// Load reads a bookkeeping record, or gives the zero value if there is none.
func Load[T any](tx *vault.Tx, kind vault.Kind, name string) (value T, found bool, err error) {
	record, err := tx.Peek(kind, name)
	if errors.Is(err, vault.ErrNotFound) {
		return value, false, nil
	}
	if err != nil {
		return value, false, err
	}
	var stored envelope[T]
	if err := json.Unmarshal(record.Body, &stored); err != nil || stored.Format != format {
		return value, false, fail.New(nil, "the %s record %q is in a format that this Coffer does not know", kind, name).
			Hint("nothing was changed; use a newer Coffer")
	}
	return stored.Data, true, nil
}

// Save writes a bookkeeping record in place of its earlier revisions.
func Save[T any](tx *vault.Tx, kind vault.Kind, name string, value T) error {
	body, err := json.Marshal(envelope[T]{format, value})
	if err == nil {
		_, err = tx.Put(vault.Change{Kind: kind, Name: name, Base: vault.AnyRevision, Body: body, Forget: true})
	}
	return err
}

// each calls do with every record of a kind, by name. do may save it again.
func each[T any](tx *vault.Tx, kind vault.Kind, do func(name string, value T) error) error {
	if tx.Count(kind) == 0 {
		return nil
	}
	headings, err := tx.List(kind)
	if err != nil {
		return err
	}
	for _, h := range headings {
		value, found, err := Load[T](tx, kind, h.Name)
		if err == nil && !found {
			err = fail.New(vault.ErrDamaged, "a %s record is corrupted", kind).Hint(`run "coffer verify"`)
		}
		if err == nil {
			err = do(h.Name, value)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
