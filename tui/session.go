package tui

import (
	"context"
	"errors"
	"fmt"
	"runtime/debug"
	"slices"
	"time"

	"coffer/internal/fail"
	"coffer/tui/internal/gate"
	"coffer/tui/internal/kit"
	"coffer/vault"
)

const pollInterval = time.Second

// session is one run of the program, through any number of locks and unlocks.
type session struct {
	ui      *kit.UI
	file    vault.File
	vault   *vault.Vault // nil while locked
	demoDir string       // empty unless this is the demo

	demoKey   func(context.Context) (*vault.Vault, error)
	idleLimit time.Duration
	keyName   string
	tabs      []*tab
	current   int
	version   *[32]byte // as last seen; nil before the first look
	checker   kit.Loader
	warnings  []string
	warned    bool // the warnings are those of version
}

type tab struct {
	kit.Tab
	tabKind
	stale bool
}

func (s *session) run() error {
	err := s.ui.Run()
	if s.vault == nil {
		s.ui.Reset()
		return err
	}
	// A signal or a closed terminal gets here with drafts still open.
	if unsealed := s.sealDrafts(); unsealed != nil {
		err = errors.Join(err, fmt.Errorf("an unsaved draft could not be kept: %w", unsealed))
	}
	s.ui.Reset()
	s.vault.Lock()
	return err
}

func (s *session) unlocked(v *vault.Vault) {
	s.ui.Reset()
	v.LogReadsOnce()
	s.keyName = v.Identity().Name
	s.vault, s.version, s.warned = v, nil, false
	for _, kind := range tabKinds {
		s.tabs = append(s.tabs, &tab{Tab: kind.open(s), tabKind: kind, stale: true})
	}
	// The version is read before any tab reads, so that no change falls between.
	if version, err := v.Version(context.Background()); err == nil {
		s.version = &version
	}
	s.show(s.current)
	s.watch()
}

func (s *session) show(index int) {
	s.current = index
	t := s.tabs[index]
	s.ui.SetBase(t.Tab)
	changed := t.stale
	t.stale = false
	t.Refresh(changed)
}

// watch starts looking for changes by other processes, and for idleness.
func (s *session) watch() {
	s.check()
	var tick func()
	tick = func() {
		s.ui.After(pollInterval, tick)
		switch {
		case s.ui.Busy():
		case s.ui.Idle() >= s.idleLimit:
			s.lockBecause("Locked after " + idleWords(s.idleLimit) + " without a key press.")
		case !s.checker.Loading():
			s.check()
		}
	}
	s.ui.After(pollInterval, tick)
}

func idleWords(d time.Duration) string {
	if d%time.Minute == 0 {
		return fmt.Sprintf("%d min", d/time.Minute)
	}
	return d.String()
}

// check refreshes the tab in view and the banners if the vault has changed.
func (s *session) check() {
	if s.vault == nil {
		return
	}
	type sight struct {
		version  [32]byte
		keyName  string
		warnings []string
	}
	v, seen, warned, old := s.vault, s.version, s.warned, s.warnings
	kit.Load(s.ui, &s.checker, func(ctx context.Context) (now sight, err error) {
		if now.version, err = v.Version(ctx); err != nil {
			return now, err
		}
		if now.keyName = v.Identity().Name; warned && seen != nil && *seen == now.version {
			now.warnings = old
			return now, nil
		}
		for _, banner := range banners {
			warning, err := banner(ctx, s)
			if err != nil {
				return now, err
			}
			now.warnings = append(now.warnings, warning)
		}
		return now, nil
	}, func(now sight, err error) {
		switch {
		case errors.Is(err, fail.ErrUnlock):
			s.lockBecause(kit.Explain(err))
			return
		case err != nil:
			s.warnings, s.version = []string{err.Error()}, nil
			return
		}
		s.keyName = now.keyName
		s.warnings, s.warned = slices.DeleteFunc(slices.Clone(now.warnings), func(w string) bool { return w == "" }), true
		if s.version == nil || *s.version != now.version {
			s.version = &now.version
			for _, t := range s.tabs {
				t.stale = true
			}
			s.show(s.current)
		}
	})
}

func (s *session) sealDrafts() error {
	screens := make([]kit.Screen, len(s.tabs))
	for i, t := range s.tabs {
		screens[i] = t.Tab
	}
	return sealDrafts(s.ui, screens...)
}

// lock seals the drafts, forgets the keys and shows the lock screen.
func (s *session) lock() { s.lockBecause("") }

func (s *session) lockBecause(reason string) {
	if s.vault == nil {
		return
	}
	if err := s.sealDrafts(); err != nil {
		s.offerToLose(err, "lock", func() { s.forget(reason) })
		return
	}
	s.forget(reason)
}

func (s *session) quit() {
	if s.vault != nil {
		if err := s.sealDrafts(); err != nil {
			s.offerToLose(err, "quit", func() {
				s.forget("")
				s.ui.Exit()
			})
			return
		}
	}
	s.ui.Exit()
}

// offerToLose keeps the vault open rather than drop the only copy of a text.
// It stops watching meanwhile, or the idle lock would ask again each second.
func (s *session) offerToLose(err error, verb string, proceed func()) {
	resume := func() {
		s.tabs[s.current].stale = true
		s.show(s.current)
		s.watch()
	}
	body := kit.Explain(err) + "\n\nGo back to copy your text out, or " + verb + " and lose it."
	s.ui.OnClose(s.ui.Confirm("Your draft could not be sealed", body, verb+" anyway", proceed), resume)
}

func (s *session) forget(reason string) {
	s.ui.Reset()
	s.vault.Lock()
	s.vault, s.tabs, s.warnings = nil, nil, nil
	s.showLockScreen(reason, false)
	// Go cannot wipe the strings that were on screen, but it can hand their pages back.
	go debug.FreeOSMemory()
}

func (s *session) showLockScreen(reason string, tryAtOnce bool) {
	screen := gate.NewLock(s.ui, s.file, reason, s.unlocked)
	screen.DemoKey = s.demoKey
	for _, action := range lockedActions {
		screen.More = append(screen.More, func() kit.Binding { return action(s.ui, s.file, s.unlocked) })
	}
	s.ui.SetBase(screen)
	screen.Open(tryAtOnce)
}
