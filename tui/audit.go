package tui

import (
	"context"

	"coffer/audit/anchor"
	"coffer/tui/internal/kit"
	"coffer/tui/internal/logbook"
	"coffer/vault"
)

func init() {
	registerTab(3, "Audit", func(s *session) kit.Tab { return logbook.New(s.ui, s.vault) })
	registerDemo(func(ctx context.Context, v *vault.Vault, dir string) error {
		_, err := v.Anchor(ctx, anchor.File(dir))
		return err
	})
}
