// Package tui is Coffer's full-screen interface: set-up, the lock screen, and
// the tabs of an unlocked vault.
package tui

import (
	"context"
	"errors"
	"os"
	"time"

	"coffer/internal/fail"
	"coffer/tui/internal/gate"
	"coffer/tui/internal/kit"
	"coffer/vault"
)

const defaultIdleLimit = 10 * time.Minute

// Run shows the vault in file until the user quits, and leads them through
// set-up if there is none. It locks after COFFER_IDLE_LOCK without a key press:
// ten minutes, unless set. Unlocked may be that vault already open, or nil; Run
// locks it.
func Run(ctx context.Context, file vault.File, unlocked *vault.Vault) error {
	s, err := newSession(ctx, file, os.Getenv)
	if err != nil {
		return err
	}
	if unlocked != nil {
		s.unlocked(unlocked)
		return s.run()
	}
	switch _, err := file.Inspect(ctx); {
	case errors.Is(err, vault.ErrNoVault):
		s.ui.SetBase(gate.NewSetup(s.ui, s.file, s.unlocked))
	case err != nil:
		return err
	default:
		s.showLockScreen("", true)
	}
	return s.run()
}

func idleLimit(getenv func(string) string) (time.Duration, error) {
	setting := getenv("COFFER_IDLE_LOCK")
	if setting == "" {
		return defaultIdleLimit, nil
	}
	limit, err := time.ParseDuration(setting)
	if err != nil || limit < time.Second {
		return 0, fail.New(fail.ErrUsage, "COFFER_IDLE_LOCK is %q, which is not a time of a second or more", setting).
			Hint("write it as 90s, 10m or 2h")
	}
	return limit, nil
}

func newSession(ctx context.Context, file vault.File, getenv func(string) string) (*session, error) {
	limit, err := idleLimit(getenv)
	if err != nil {
		return nil, err
	}
	s := &session{ui: kit.New(ctx, getenv), file: file, idleLimit: limit}
	s.file.Confirm = gate.ConfirmVault(s.ui)
	s.ui.Frame = kit.Frame{Header: s.header, Global: s.global, Elsewhere: s.elsewhere, Jump: s.jump, AfterTask: s.check, Quit: s.quit}
	return s, nil
}

// sealDrafts has each screen that holds unsaved work seal it in the vault. It
// takes no context, because it must finish even when the program is told to stop.
func sealDrafts(ui *kit.UI, more ...kit.Screen) (err error) {
	ui.StopWork()
	for _, screen := range append(ui.Stack(), more...) {
		if drafter, ok := screen.(kit.Drafter); ok {
			err = errors.Join(err, drafter.SaveDraft(context.Background()))
		}
	}
	return err
}
