package personal

import (
	"context"
	"time"

	"coffer/audit"
	"coffer/vault"
	"coffer/vault/internal/provenance"
)

const (
	sessionKind vault.Kind = "vcp-session"
	sweepKind   vault.Kind = "vcp-sweep"
	sweepName              = "sessions"
	sweepEvery             = time.Minute
)

type vaultShelf struct{ vault *vault.Vault }

// The expiry is a date, since no monotonic clock outlasts a process.
type expiring struct {
	stored
	Expires time.Time `json:"expires"`
}

func (s vaultShelf) get(ctx context.Context, session string) (held stored, err error) {
	err = s.vault.View(ctx, func(tx *vault.Tx) error {
		held, err = s.current(tx, session)
		if held.Context != "" {
			h, _ := tx.Stat(sessionKind, session) // it has just been read
			tx.Log(vault.Event{Action: audit.Read, Record: h})
		}
		return err
	})
	return held, err
}

func (s vaultShelf) current(tx *vault.Tx, session string) (stored, error) {
	held, _, err := provenance.Load[expiring](tx, sessionKind, session)
	if !s.vault.File().Now().Before(held.Expires) {
		return stored{}, err
	}
	return held.stored, err
}

func (s vaultShelf) swap(ctx context.Context, session string, ttl time.Duration, change func(stored) (stored, error)) error {
	return s.vault.Update(ctx, func(tx *vault.Tx) error {
		old, err := s.current(tx, session)
		if err != nil {
			return err
		}
		next, err := change(old)
		switch {
		case err != nil:
		case next.Context == "":
			err = tx.Erase(sessionKind, session)
		default:
			err = provenance.Save(tx, sessionKind, session, expiring{next, s.vault.File().Now().Add(ttl)})
		}
		if err != nil {
			return err
		}
		return s.sweep(tx)
	})
}

// sweep erases the expired sessions. It opens every one, so it runs at most
// once a minute.
func (s vaultShelf) sweep(tx *vault.Tx) error {
	now := s.vault.File().Now()
	last, _, err := provenance.Load[time.Time](tx, sweepKind, sweepName)
	if err != nil || now.Sub(last).Abs() < sweepEvery {
		return err
	}
	sessions, err := tx.List(sessionKind)
	if err != nil {
		return err
	}
	for _, h := range sessions {
		// A damaged session is left for "coffer verify" to report.
		if held, err := s.current(tx, h.Name); err == nil && held.Context == "" && !h.Corrupted {
			if err := tx.Erase(sessionKind, h.Name); err != nil {
				return err
			}
		}
	}
	return provenance.Save(tx, sweepKind, sweepName, now)
}
