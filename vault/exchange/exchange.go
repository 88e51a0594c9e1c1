// Package exchange takes memories from other people's agents through Bardo's
// four stages, ranks what was adopted, and shares the vault's own.
//
// An adopted entry is an Engram node with the id of its inbox item. The item,
// which no import or agent can write, is the authority on its source and votes.
package exchange

import (
	"encoding/json"
	"errors"

	"coffer/audit"
	"coffer/internal/fail"
	"coffer/vault"
)

const (
	// ItemKind is the kind of the inbox's records.
	ItemKind   vault.Kind = "inbox"
	peerKind   vault.Kind = "peer"
	immuneKind vault.Kind = "immune"
	vectorKind vault.Kind = "embedding"
	agentKind  vault.Kind = "fleet-agent"
	sentKind   vault.Kind = "fleet-entry"
)

const (
	actionIntake     audit.Action = "intake"
	actionHold       audit.Action = "intake-hold"
	actionStage      audit.Action = "intake-stage"
	actionReject     audit.Action = "intake-reject"
	actionValidate   audit.Action = "validate"
	actionContradict audit.Action = "contradict"
	actionSanction   audit.Action = "sanction"
	actionShare      audit.Action = "share"
	actionHand       audit.Action = "hand-over"
	actionReceive    audit.Action = "receive"
	actionRotateSEK  audit.Action = "rotate-sek"
)

// format is the first byte of what this package stores. JSON follows.
const format = 1

func marshal[T any](value T) ([]byte, error) {
	encoded, err := json.Marshal(value)
	return append([]byte{format}, encoded...), err
}

func unmarshal[T any](h vault.Heading, stored []byte) (value T, err error) {
	switch {
	case len(stored) > 0 && stored[0] > format:
		err = fail.New(nil, "the %s %q was written by a newer coffer", h.Kind, h.Name).Hint("upgrade to use it")
	case len(stored) == 0 || json.Unmarshal(stored[1:], &value) != nil:
		err = fail.New(fail.ErrDamaged, "the %s %q cannot be read", h.Kind, h.Name).Hint(`see "coffer verify"`)
	}
	return value, err
}

// load gives a record's value, or the zero value if there is none.
func load[T any](tx *vault.Tx, kind vault.Kind, name string) (value T, err error) {
	record, err := tx.Peek(kind, name)
	if errors.Is(err, vault.ErrNotFound) {
		return value, nil
	} else if err != nil {
		return value, err
	}
	defer clear(record.Body)
	return unmarshal[T](record.Heading, record.Body)
}

func loadAll[T any](tx *vault.Tx, kind vault.Kind) (values []T, err error) {
	if tx.Count(kind) == 0 {
		return nil, nil
	}
	err = tx.Scan(kind, func(record vault.Record) error {
		value, err := unmarshal[T](record.Heading, record.Body)
		values = append(values, value)
		return err
	})
	return values, err
}

// keep saves a value in place of its earlier revisions.
func keep[T any](tx *vault.Tx, kind vault.Kind, name string, value T) error {
	body, err := marshal(value)
	if err == nil {
		_, err = tx.Put(vault.Change{Kind: kind, Name: name, Base: vault.AnyRevision, Body: body, Forget: true})
	}
	return err
}
