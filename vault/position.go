package vault

import (
	"coffer/audit"
	"coffer/vault/internal/store"
)

// Position is where the log stood as a transaction began.
type Position struct {
	// LastEntry is the hash of the newest entry on disk.
	LastEntry [32]byte
	// LogKey is renewed whenever a key leaves the vault, so a kept key made
	// under another may have been copied.
	LogKey audit.Key
}

// Position gives public facts, so it is not logged.
func (tx *Tx) Position() (Position, error) {
	last, err := audit.NewReader(store.LogRows{DB: tx.at.db}).Entry(tx.at.log.Size() - 1)
	return Position{last.Hash(), tx.at.link.AuditKey()}, err
}
