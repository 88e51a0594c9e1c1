package tui

import (
	"context"
	"os"
	"slices"

	"coffer/internal/keytext"
	"coffer/recovery"
	"coffer/signer"
	"coffer/signer/passphrase"
	"coffer/tui/internal/ceremony"
	"coffer/tui/internal/counciltab"
	"coffer/tui/internal/kit"
	"coffer/vault"
	"coffer/vault/council"
)

func init() {
	registerTab(5, "Council", func(s *session) kit.Tab {
		if s.demoDir == "" {
			return counciltab.New(s.ui, s.vault, nil)
		}
		return counciltab.New(s.ui, s.vault, func() {
			if s.lock(); s.vault == nil {
				s.ui.Push(ceremony.NewWelcome(s.ui, s.file, s.unlocked))
			}
		})
	})
	registerBanner(councilBanner)
	registerLockedAction(func(ui *kit.UI, f vault.File, unlocked func(*vault.Vault)) kit.Binding {
		return kit.Bind("r", "recover", "Recover the vault when every key is lost", func() { ui.Push(ceremony.NewWelcome(ui, f, unlocked)) })
	})
	registerDemo(seedCouncil)
}

func councilBanner(ctx context.Context, s *session) (string, error) {
	status, err := council.PublicStatus(ctx, s.file)
	if err != nil {
		return "", err
	}
	switch only := keytext.NoSpare(status.Keys); {
	case status.Council == nil && only != "":
		return keytext.Sentence(only+" and no council: if it is lost, so is the vault") + " Press 4 or 5.", nil
	case slices.ContainsFunc(status.Unfinished, func(r *recovery.Request) bool { return !r.IsDrill() }):
		return "Someone has asked the council to give this vault to a new key. Press 5.", nil
	}
	return "", nil
}

// Recover leads a council through the recovery of the vault in file, and then
// shows the vault as Run does. It needs no key.
func Recover(ctx context.Context, file vault.File) error {
	if _, err := council.Inspect(ctx, file); err != nil {
		return err
	}
	s, err := newSession(ctx, file, os.Getenv)
	if err != nil {
		return err
	}
	s.ui.SetBase(ceremony.NewWelcome(s.ui, file, s.unlocked))
	return s.run()
}

func seedCouncil(ctx context.Context, v *vault.Vault, _ string) error {
	var cards []signer.Identity
	for _, name := range []string{"heron", "ibis", "jay", "kite", "lark"} {
		member, err := signer.EnrolPortable(ctx, passphrase.New(passphrase.Is([]byte(name)), ceremony.DemoCost), name)
		if err != nil {
			return err
		}
		member.Principal.Destroy()
		cards = append(cards, member.Identity)
	}
	_, err := v.SetCouncil(ctx, 3, cards, vault.RotateOptions{})
	return err
}
