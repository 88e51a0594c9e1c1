// Package behaviour binds a prompt's text to a secret prefix, ElderState's
// behavioural key. The text is sealed under the prefix inside its record, and
// the prefix is stored nowhere. So the vault's keys, its KEKs and the council
// can rotate, back up and recover the record, and none of them can read it.
// Its name, tags and size stay readable to them.
package behaviour

import (
	"context"
	"errors"

	"coffer/audit"
	"coffer/crypto/epa"
	"coffer/internal/fail"
	"coffer/vault"
)

// Warning is what a person confirms before Bind.
const Warning = "Without its prefix nothing will open this text: not your key, a KEK or the council. " +
	"Its earlier revisions and drafts are purged. Backups, exports and artifacts made before still hold it."

// ErrDenied reports a wrong or missing prefix. The denial has been logged, and
// the vault is locked.
var ErrDenied = errors.New("denied")

const (
	actionPrefix audit.Action = "check-prefix"
	actionEvict  audit.Action = "evict-keys"
	actionBind   audit.Action = "bind"
	actionUnbind audit.Action = "unbind"
	actionRotate audit.Action = "rotate-prefix"
)

// Open gives a prompt's text; revision 0 is the current one. A revision that is
// not bound opens whatever the prefix.
func Open(ctx context.Context, v *vault.Vault, name string, revision int, prefix string) ([]byte, error) {
	var record vault.Record
	err := v.View(ctx, func(tx *vault.Tx) (err error) {
		if record, err = tx.ReadBound(vault.Prompt, name, revision); err == nil && record.Bound {
			record.Body, err = parse(prefix).Open(record.Body)
		}
		return err
	})
	if err != nil {
		return nil, Enforce(ctx, v, record.Heading, err)
	}
	return record.Body, nil
}

// Save saves a new text of a bound prompt, under the prefix that opens it now.
func Save(ctx context.Context, v *vault.Vault, change vault.Change, prefix string) (vault.Heading, error) {
	var current, saved vault.Heading
	err := v.Update(ctx, func(tx *vault.Tx) error {
		record, text, err := openCurrent(tx, change.Name, parse(prefix))
		if current = record.Heading; err != nil {
			return err
		}
		defer clear(text)
		if string(text) == string(change.Body) {
			change.Body = record.Body // sealing afresh would make a revision of no change
		} else if change.Body, err = parse(prefix).Seal(change.Body); err != nil {
			return err
		}
		change.Kind, change.Bound, change.Unbind = vault.Prompt, true, false
		saved, err = tx.Put(change)
		return err
	})
	return saved, Enforce(ctx, v, current, err)
}

// Enforce gives back err, unless it is an epa.ErrPrefix. Then it logs the
// denial against record, which may be zero, and evicts the keys by locking v.
// It must not be called inside a transaction.
func Enforce(ctx context.Context, v *vault.Vault, record vault.Heading, err error) error {
	if !errors.Is(err, epa.ErrPrefix) {
		return err
	}
	defer v.Lock()
	// Hanging up must not keep a guess out of the log.
	logErr := v.View(context.WithoutCancel(ctx), func(tx *vault.Tx) error {
		tx.Log(vault.Event{Action: actionPrefix, Outcome: audit.Denied, Record: record})
		tx.Log(vault.Event{Action: actionEvict})
		return nil
	})
	if logErr != nil {
		return fail.New(ErrDenied, "%w", err).Hint("the vault has been locked, but this could not be logged: %v", logErr)
	}
	return fail.New(ErrDenied, "%w", err).Hint("this was logged, and the vault has been locked")
}

func parse(prefix string) epa.Prefix { return epa.ParsePrefix([]byte(prefix)) }

func openCurrent(tx *vault.Tx, name string, prefix epa.Prefix) (vault.Record, []byte, error) {
	record, err := tx.ReadBound(vault.Prompt, name, 0)
	if err != nil {
		return record, nil, err
	}
	if !record.Bound {
		return record, nil, fail.New(nil, "the prompt %q is not bound to a prefix", name).Hint(`bind it with "coffer bound add"`)
	}
	text, err := prefix.Open(record.Body)
	return record, text, err
}
