package tui

import (
	"bytes"
	"context"

	"coffer/assets"
	"coffer/tui/internal/graph"
	"coffer/tui/internal/kit"
	"coffer/vault"
	"coffer/vault/engram"
)

func init() {
	registerTab(2, "Engram", func(s *session) kit.Tab { return graph.New(s.ui, s.vault) })
	registerDemo(func(ctx context.Context, v *vault.Vault, _ string) error {
		snapshot, err := assets.Demo.ReadFile("demo/graph.json")
		if err != nil {
			return err
		}
		_, err = engram.Import(ctx, v, bytes.NewReader(snapshot), engram.ImportOptions{})
		return err
	})
}
