// Package artifact seals a vault's prompts as Encrypted Prompt Artifacts, and
// keeps the versioned KEKs that open them.
package artifact

import (
	"context"
	"errors"

	"coffer/audit"
	"coffer/crypto/epa"
	"coffer/internal/fail"
	"coffer/vault"
	"coffer/vault/behaviour"
)

const (
	actionSeal   audit.Action = "seal-epa"
	actionOpen   audit.Action = "open-epa"
	actionRotate audit.Action = "rotate-kek"
)

// Options say what to seal, and how.
type Options struct {
	Revision  int    // 0 for the current one
	Password  []byte // if not empty, opens the artifact anywhere
	Cost      epa.Cost
	Obfuscate bool
	// Prefix opens the prompt if that is bound. The artifact is then bound to it too.
	Prefix string
	// Bind, if set, binds the artifact to a new prefix, which it must store or
	// show. If it fails, nothing is sealed.
	Bind func(prefix string) error
}

// Seal makes an artifact of a prompt. It renews the KEK first if that is due
// or exposed, so whoever has left the vault cannot open what is sealed later.
func Seal(ctx context.Context, v *vault.Vault, name string, o Options) (*epa.Artifact, error) {
	options := epa.Options{Password: o.Password, Cost: o.Cost, Obfuscate: o.Obfuscate}
	// The read commits apart, so that the sealing's entry directly follows the one that the artifact names.
	var record vault.Record
	err := v.View(ctx, func(tx *vault.Tx) (err error) {
		if record, err = tx.ReadBound(vault.Prompt, name, o.Revision); err == nil && record.Bound {
			options.Prefix = epa.ParsePrefix([]byte(o.Prefix))
			record.Body, err = options.Prefix.Open(record.Body)
		}
		return err
	})
	if err != nil {
		return nil, behaviour.Enforce(ctx, v, record.Heading, err)
	}
	defer clear(record.Body)
	if o.Bind != nil {
		var text string
		text, options.Prefix = epa.NewPrefix()
		if err := o.Bind(text); err != nil {
			return nil, err
		}
	}
	var sealed *epa.Artifact
	options.Created = v.File().Now()
	err = v.Update(ctx, func(tx *vault.Tx) (err error) {
		sealed, err = seal(tx, record, options)
		return err
	})
	if err != nil {
		return nil, err
	}
	return sealed, nil
}

func seal(tx *vault.Tx, record vault.Record, options epa.Options) (*epa.Artifact, error) {
	position, err := tx.Position()
	if err != nil {
		return nil, err
	}
	options.PrevAuditHash = position.LastEntry
	kek, isNew, err := sealingKEK(tx, options.Created)
	if err != nil {
		return nil, err
	}
	defer clear(kek.Key)
	sealed, err := epa.Seal(record.Body, kek, options)
	if err != nil {
		return nil, err
	}
	tx.Log(vault.Event{Action: actionSeal, Record: record.Heading, Note: sealed.ID()})
	if isNew {
		if err := putKEK(tx, kek); err != nil {
			return nil, err
		}
	}
	return sealed, putIssued(tx, record.ID, sealed)
}

// Keys are what a person brings to open an artifact.
type Keys struct {
	Password []byte // tried if the vault's KEK does not fit
	Prefix   string
}

// Open opens an artifact with the vault's KEK or the password, and logs that.
// A wrong prefix is a behaviour.ErrDenied, and locks the vault.
func Open(ctx context.Context, v *vault.Vault, a *epa.Artifact, keys Keys) (text []byte, err error) {
	err = v.View(ctx, func(tx *vault.Tx) error {
		text, err = OpenIn(tx, a, keys)
		return err
	})
	if err != nil {
		return nil, behaviour.Enforce(ctx, v, vault.Heading{}, err)
	}
	return text, nil
}

// OpenIn is Open inside a transaction. Once that has ended, give its error to
// behaviour.Enforce.
func OpenIn(tx *vault.Tx, a *epa.Artifact, keys Keys) (text []byte, err error) {
	prefix := epa.ParsePrefix([]byte(keys.Prefix))
	kek, err := getKEK(tx, a.KEKVersion())
	if err == nil {
		defer clear(kek.Key)
		text, err = a.Open(kek, prefix)
	}
	switch {
	case !errors.Is(err, epa.ErrKEK):
	case !a.HasPassword():
		err = fail.New(nil, "%w", err).Hint("it has no password, so only the vault that sealed it opens it")
	case len(keys.Password) == 0:
		err = fail.New(nil, "%w", err).Hint("give its password with --password or --password-file")
	default:
		text, err = a.OpenWithPassword(keys.Password, prefix)
	}
	event := vault.Event{Action: actionOpen, Note: a.ID()}
	if err != nil {
		event.Outcome = audit.Denied
	}
	tx.Log(event)
	return text, err
}
