package tui

import (
	"context"
	"errors"
	"fmt"
	"time"

	"coffer/tui/internal/agents"
	"coffer/tui/internal/kit"
	"coffer/vault"
	"coffer/vault/access"
)

func init() {
	registerTab(6, "Agents", func(s *session) kit.Tab { return agents.New(s.ui, s.vault) })
	registerBanner(anomalies)
	registerDemo(func(ctx context.Context, v *vault.Vault, _ string) error {
		terms := access.Terms{Role: access.Reader, Prefixes: []string{"support/"}, Limits: access.DefaultLimits()}
		_, err := access.Add(ctx, v, "helpdesk", terms, 7*24*time.Hour)
		return err
	})
}

// anomalies warns for as long as a grant that a server suspended stays so.
func anomalies(ctx context.Context, s *session) (string, error) {
	grants, err := access.List(ctx, s.vault)
	if errors.Is(err, vault.ErrDamaged) {
		return "A grant is damaged, and is refused: see 6 Agents", nil
	}
	for _, g := range grants {
		if g.Suspended != nil && g.Suspended.Anomaly {
			return fmt.Sprintf("%s was suspended after %s: see 6 Agents", g.Name, g.Suspended.Reason), nil
		}
	}
	return "", err
}
