package tui

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"coffer/internal/fail"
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

	demoKey    func(context.Context) (*vault.Vault, error)
	idleLimit  time.Duration
	keyName    string
	tabs       []*tab
	current    int
	lastPrompt vault.RecordID // where the cursor was; an id says nothing while locked
	spared     bool           // the user chose a draft over a lock that could not seal it
	version    *[32]byte      // as last seen; nil before the first look
	checker    kit.Loader
	warnings   []string
	warned     bool // the warnings are those of version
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
	s.vault, s.version, s.warned, s.spared = v, nil, false, false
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
		case errors.Is(err, fail.ErrUnlock) && !s.spared:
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
