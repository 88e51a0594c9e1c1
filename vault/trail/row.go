// Package trail is the audit log as people read it: filtered, in plain words,
// as a table, and with its anchors checked. It reads in short visits, so a
// slow reader keeps nobody from the vault.
package trail

import (
	"context"
	"encoding/hex"
	"fmt"

	"coffer/audit"
	"coffer/vault"
)

// Source is a vault.File, or a *vault.Vault to have records named and notes opened.
type Source interface {
	ReadLog(ctx context.Context, do func(*vault.Log) error) error
}

// Row is an entry with its names. It is as stored; Verify shows it to be true.
type Row struct {
	audit.Entry
	Names vault.Description
	// Unanswered marks an intent that has no result. A Survey knows which.
	Unanswered bool
	// Unreadable marks an entry that is missing or damaged. It has only its index.
	Unreadable bool

	unlocked bool
}

func newRow(log *vault.Log, e audit.Entry) Row {
	return Row{Entry: e, Names: log.Describe(e), unlocked: log.Unlocked()}
}

// Read gives the rows at indexes.
func Read(log *vault.Log, indexes []int64) []Row {
	rows := make([]Row, len(indexes))
	for i, index := range indexes {
		if entry, err := log.Entry(index); err == nil {
			rows[i] = newRow(log, entry)
		} else {
			rows[i] = Row{Entry: audit.Entry{Index: index}, Unreadable: true}
		}
	}
	return rows
}

// Flagged reports a denial, a failure, an intent with no result or an unreadable entry.
func (r Row) Flagged() bool {
	return r.Outcome == audit.Denied || r.Outcome == audit.Failed || r.Unanswered || r.Unreadable
}

// Who is the actor's name, or else its id in hex. It is empty if nobody is known.
func (r Row) Who() string {
	if r.Names.Actor != "" || r.Actor == (audit.Actor{}) {
		return r.Names.Actor
	}
	return hex.EncodeToString(r.Actor[:])
}

// Resource is the record's name, or else # and its id. It is empty if there is no record.
func (r Row) Resource() string {
	if r.Names.Name != "" || r.Record == 0 {
		return r.Names.Name
	}
	return fmt.Sprintf("#%d", r.Record)
}
