package tui

import (
	"context"
	"strings"

	"coffer/internal/keytext"
	"coffer/tui/internal/keyflow"
	"coffer/tui/internal/keys"
	"coffer/tui/internal/kit"
	"coffer/tui/internal/yubikey"
)

func init() {
	keyflow.Register(yubikey.Source())
	registerTab(4, "Keys", func(s *session) kit.Tab {
		tab := keys.New(s.ui, s.vault, s.lock)
		tab.Demo = s.demoDir != ""
		return tab
	})
	registerBanner(rotationDue)
}

func rotationDue(ctx context.Context, s *session) (string, error) {
	info, err := s.file.Inspect(ctx)
	if due := keytext.Overdue(info, s.file.Now()); err == nil && len(due) > 0 {
		return "Rotation is due for " + strings.Join(due, ", ") + ": see 4 Keys", nil
	}
	return "", err
}
