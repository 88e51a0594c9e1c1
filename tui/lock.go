package tui

import (
	"context"
	"runtime/debug"
	"time"

	"coffer/internal/holder"
	"coffer/tui/internal/gate"
	"coffer/tui/internal/kit"
)

func (s *session) sealDrafts() error {
	screens := make([]kit.Screen, len(s.tabs))
	for i, t := range s.tabs {
		screens[i] = t.Tab
	}
	return sealDrafts(s.ui, screens...)
}

// lock seals the drafts, forgets the keys and shows the lock screen.
func (s *session) lock() { s.evict("") }

// evict also ends "coffer unlock --for", or starting again would undo the lock.
func (s *session) evict(reason string) {
	ctx, cancel := context.WithTimeout(context.Background(), 3*time.Second)
	defer cancel()
	_, err := holder.For(s.file.Path, s.ui.Getenv).Stop(ctx)
	if s.lockBecause(reason); err != nil {
		s.ui.Warn(`"coffer unlock" may still hold the vault open: ` + err.Error())
	}
}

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
	s.spared = true
	resume := func() {
		s.tabs[s.current].stale = true
		s.show(s.current)
		s.watch()
	}
	body := kit.Explain(err) + "\n\nGo back to copy your text out (alt+c in the editor), or " + verb + " and lose it."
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
