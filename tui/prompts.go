package tui

import (
	"coffer/tui/internal/kit"
	"coffer/tui/internal/prompts"
)

func init() {
	registerTab(1, "Prompts", func(s *session) kit.Tab { return prompts.New(s.ui, s.vault, s.evict, &s.lastPrompt) })
}
