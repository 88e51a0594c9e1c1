package vault

import (
	"context"
	"errors"

	"coffer/audit"
)

// Get gives a prompt's current revision.
func (v *Vault) Get(ctx context.Context, name string) (Record, error) {
	return v.Read(ctx, Prompt, name, 0)
}

// Read gives any revision of any record; 0 is the current one.
func (v *Vault) Read(ctx context.Context, kind Kind, name string, revision int) (Record, error) {
	return result(ctx, v.View, func(tx *Tx) (Record, error) { return tx.Read(kind, name, revision) })
}

// List is Tx.List on its own.
func (v *Vault) List(ctx context.Context, kind Kind) ([]Heading, error) {
	return result(ctx, v.View, func(tx *Tx) ([]Heading, error) { return tx.List(kind) })
}

// Trash is Tx.Trash on its own.
func (v *Vault) Trash(ctx context.Context, kind Kind) ([]Heading, error) {
	return result(ctx, v.View, func(tx *Tx) ([]Heading, error) { return tx.Trash(kind) })
}

// Search is Tx.Search on its own.
func (v *Vault) Search(ctx context.Context, kind Kind, phrase string) ([]Heading, error) {
	logged := func(ctx context.Context, do func(*Tx) error) error {
		return v.viewLogged(ctx, readEvent(audit.Search, Heading{Kind: kind}), do)
	}
	return result(ctx, logged, func(tx *Tx) ([]Heading, error) { return tx.Search(kind, phrase) })
}

// History is Tx.History on its own.
func (v *Vault) History(ctx context.Context, kind Kind, name string) ([]Heading, error) {
	return result(ctx, v.View, func(tx *Tx) ([]Heading, error) { return tx.History(kind, name) })
}

// Put is Tx.Put on its own.
func (v *Vault) Put(ctx context.Context, c Change) (Heading, error) {
	return result(ctx, v.Update, func(tx *Tx) (Heading, error) { return tx.Put(c) })
}

// Rename is Tx.Rename on its own.
func (v *Vault) Rename(ctx context.Context, kind Kind, from, to string) (Heading, error) {
	return result(ctx, v.Update, func(tx *Tx) (Heading, error) { return tx.Rename(kind, from, to) })
}

// Remove is Tx.Remove on its own.
func (v *Vault) Remove(ctx context.Context, kind Kind, name string) (Heading, error) {
	return result(ctx, v.Update, func(tx *Tx) (Heading, error) { return tx.Remove(kind, name) })
}

// Restore is Tx.Restore on its own.
func (v *Vault) Restore(ctx context.Context, kind Kind, name string, revision int) (Heading, error) {
	return result(ctx, v.Update, func(tx *Tx) (Heading, error) { return tx.Restore(kind, name, revision) })
}

// Export logs action on a kind once, and then runs do, whose reads make no
// entries of their own. So do may write out what it reads as it goes, and sees
// the whole vault at one instant.
func (v *Vault) Export(ctx context.Context, action audit.Action, kind Kind, do func(*Tx) error) error {
	return v.exclusive(ctx, func(at *visit) error {
		tx := v.newTx(ctx, at, false)
		tx.covered = true
		tx.Log(readEvent(action, Heading{Kind: kind}))
		if err := v.commit(at); err != nil {
			return err
		}
		return errors.Join(do(tx), v.commit(at))
	})
}

// Scan is Tx.Scan in an Export of its own.
func (v *Vault) Scan(ctx context.Context, kind Kind, action audit.Action, each func(Record) error) error {
	return v.Export(ctx, action, kind, func(tx *Tx) error { return tx.Scan(kind, each) })
}
