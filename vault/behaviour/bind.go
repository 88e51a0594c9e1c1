package behaviour

import (
	"context"

	"coffer/audit"
	"coffer/crypto/epa"
	"coffer/internal/fail"
	"coffer/vault"
)

// Bind binds a prompt to a new prefix and purges its earlier revisions and its
// drafts, in a fresh file. keep gets the prefix first and must store or show
// it; if keep fails, nothing changes.
func Bind(ctx context.Context, v *vault.Vault, name string, keep func(prefix string) error) error {
	var record vault.Record
	err := v.View(ctx, func(tx *vault.Tx) (err error) {
		record, err = tx.ReadBound(vault.Prompt, name, 0)
		return err
	})
	if err != nil {
		return err
	}
	defer clear(record.Body)
	if record.Bound {
		return fail.New(vault.ErrBound, "the prompt %q is bound already", name).Hint(`give it a new prefix with "coffer rotate prefix"`)
	}
	text, prefix := epa.NewPrefix()
	sealed, err := prefix.Seal(record.Body)
	if err != nil {
		return err
	}
	if err := keep(text); err != nil {
		return err
	}
	return v.Rewrite(ctx, actionBind, func(tx *vault.Tx) error {
		if err := tx.EraseDrafts(name); err != nil {
			return err
		}
		_, err := tx.Put(vault.Change{Kind: vault.Prompt, Name: name, Base: record.Revision, Body: sealed, Bound: true, Forget: true})
		return err
	})
}

// Rotate gives a bound prompt a new prefix, which keep gets as in Bind. Its
// history is saved again under that, so the old prefix opens nothing in the file.
func Rotate(ctx context.Context, v *vault.Vault, name, prefix string, keep func(prefix string) error) error {
	if err := check(ctx, v, name, parse(prefix)); err != nil {
		return err
	}
	text, next := epa.NewPrefix()
	if err := keep(text); err != nil {
		return err
	}
	return reseal(ctx, v, actionRotate, name, parse(prefix), next)
}

// Unbind makes a bound prompt, with its history, an ordinary one again.
func Unbind(ctx context.Context, v *vault.Vault, name, prefix string) error {
	if err := check(ctx, v, name, parse(prefix)); err != nil {
		return err
	}
	return reseal(ctx, v, actionUnbind, name, parse(prefix), epa.Prefix{})
}

func check(ctx context.Context, v *vault.Vault, name string, prefix epa.Prefix) error {
	var current vault.Heading
	err := v.View(ctx, func(tx *vault.Tx) error {
		record, text, err := openCurrent(tx, name, prefix)
		clear(text)
		current = record.Heading
		return err
	})
	return Enforce(ctx, v, current, err)
}

func reseal(ctx context.Context, v *vault.Vault, action audit.Action, name string, old, next epa.Prefix) error {
	err := v.Rewrite(ctx, action, func(tx *vault.Tx) error {
		_, text, err := openCurrent(tx, name, old) // another process may have rotated it since the check
		if clear(text); err != nil {
			return err
		}
		changes, err := resealed(tx, name, old, next)
		for i, change := range changes {
			if change.Forget = i == 0; err == nil {
				_, err = tx.Put(change)
			}
		}
		return err
	})
	return Enforce(ctx, v, vault.Heading{}, err)
}

// resealed gives each revision that has a text as a change, oldest first.
func resealed(tx *vault.Tx, name string, old, next epa.Prefix) (changes []vault.Change, err error) {
	history, err := tx.History(vault.Prompt, name)
	if err != nil {
		return nil, err
	}
	for _, h := range history {
		if h.Removed {
			continue
		}
		record, err := tx.ReadBound(vault.Prompt, name, h.Revision)
		if err != nil {
			return nil, err
		}
		change := vault.Change{
			Kind: vault.Prompt, Name: name, Base: vault.AnyRevision, Body: record.Body, Bound: record.Bound, Unbind: true,
			Tags: append([]string{}, record.Tags...), Meta: append([]byte{}, record.Meta...),
		}
		// A revision from before a removal may be under some other prefix, and stays so.
		if text, err := old.Open(record.Body); record.Bound && err == nil {
			change.Body, change.Bound = text, false
		}
		if !change.Bound && !next.IsZero() {
			text := change.Body
			change.Body, err = next.Seal(text)
			if clear(text); err != nil {
				return nil, err
			}
			change.Bound = true
		}
		changes = append(changes, change)
	}
	return changes, nil
}
