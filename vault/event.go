package vault

import (
	"context"
	"crypto/sha256"

	"coffer/audit"
)

// Actor is who the log says did something. A principal's name is in the
// keyring; any other's is sealed with each of its entries.
type Actor struct {
	ID   audit.Actor
	Name string
}

// ActorOf gives the log's id for the principal with that public key's id.
func ActorOf(principal [32]byte) audit.Actor { return audit.Actor(principal[:]) }

// Event is something to log that the vault cannot see for itself.
type Event struct {
	Action  audit.Action
	Outcome audit.Outcome // OK if empty
	// Record is the revision that it concerns, if any.
	Record Heading
	// Note is a name, a reason or a count. It is sealed, but outlives a purge.
	Note string
	// Answers is the index of the intent that this is the result of.
	Answers int64
}

// entry is an entry that waits for its commit.
type entry struct {
	audit.Entry
	note []byte
	// stands is set if it is logged even when the changes around it are rolled back.
	stands bool
}

func (at *visit) nextIndex() int64 { return at.log.Size() + int64(len(at.entries)) }

func (at *visit) note(by Actor, event Event) int64 {
	e := entry{Entry: audit.Entry{
		Index: at.nextIndex(), Time: at.file.Now(), Action: event.Action, Outcome: event.Outcome, Actor: by.ID,
		Record: uint64(event.Record.ID), Revision: uint32(event.Record.Revision), Digest: event.Record.digest,
		Answers: event.Answers,
	}}
	if e.Outcome == "" {
		e.Outcome = audit.OK
	}
	switch e.Action {
	case audit.Unlock, audit.Read, audit.List, audit.Search:
		e.stands = true
	default:
		e.stands = e.Outcome != audit.OK
	}
	if by.Name != "" || event.Note != "" {
		e.note = marshalNote(by.Name, event.Note)
		e.Note = sha256.Sum256(e.note)
	}
	at.entries = append(at.entries, e)
	return e.Index
}

// Log adds an entry to the transaction's commit, and gives its index. If an
// Update fails, only its reads and the events that are not OK are logged.
func (tx *Tx) Log(event Event) int64 { return tx.at.note(tx.actor, event) }

// Log writes one entry.
func (v *Vault) Log(ctx context.Context, event Event) error {
	return v.View(ctx, func(tx *Tx) error {
		tx.Log(event)
		return nil
	})
}
