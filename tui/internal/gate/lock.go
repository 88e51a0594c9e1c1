package gate

import (
	"context"
	"errors"
	"slices"
	"strings"

	"coffer/internal/keytext"
	"coffer/internal/text"
	"coffer/signer"
	"coffer/signer/piv"
	"coffer/tui/internal/keyflow"
	"coffer/tui/internal/kit"
	"coffer/vault"
)

// Lock lists the vault's keys and unlocks with the one chosen.
type Lock struct {
	// More are further actions, such as recovery.
	More []func() kit.Binding
	// DemoKey, if set, unlocks in place of any key.
	DemoKey func(context.Context) (*vault.Vault, error)

	ui       *kit.UI
	file     vault.File
	reason   string
	unlocked func(*vault.Vault)
	keys     []slot
	problem  error
	list     kit.List
	loader   kit.Loader
}

type slot struct {
	signer.Identity
	missing string
}

// NewLock makes the screen. Reason is styled text that says why the vault locked.
func NewLock(ui *kit.UI, file vault.File, reason string, unlocked func(*vault.Vault)) *Lock {
	return &Lock{ui: ui, file: file, reason: reason, unlocked: unlocked}
}

// Open looks for the keys and selects the handiest. With tryAtOnce it goes on
// to unlock with that one.
func (l *Lock) Open(tryAtOnce bool) {
	if l.DemoKey != nil {
		return
	}
	kit.Run(l.ui, "Looking for keys", l.find, func(keys []slot, err error) {
		l.keys, l.problem = keys, err
		l.list.SetLen(len(keys))
		best := slices.IndexFunc(keys, func(s slot) bool { return s.missing == "" && !s.Key.HasPassphrase() })
		if best < 0 {
			best = slices.IndexFunc(keys, func(s slot) bool { return s.missing == "" })
		}
		// A card's own dialog waits for it to be plugged in.
		onlyACard := len(keys) == 1 && keys[0].Key.Kind == piv.Kind
		if l.list.Select(best); tryAtOnce && (best >= 0 || onlyACard) {
			l.unlock()
		}
	})
}

func (l *Lock) find(ctx context.Context, _ *kit.Progress) (keys []slot, err error) {
	info, err := l.file.Inspect(ctx)
	for _, key := range info.Keys {
		keys = append(keys, slot{key.Identity, keyflow.Missing(ctx, l.ui, key.Key)})
	}
	return keys, err
}

// recheck follows a failed unlock, during which a card may have come or gone.
// The screen does not poll, as opening a card disturbs the programs that use it.
func (l *Lock) recheck() {
	kit.Load(l.ui, &l.loader, func(ctx context.Context) ([]slot, error) { return l.find(ctx, nil) }, func(keys []slot, err error) {
		if err == nil {
			l.keys = keys
			l.list.SetLen(len(keys))
		}
	})
}

func (l *Lock) unlock() {
	var v *vault.Vault
	done := func() { l.unlocked(v) }
	switch {
	case l.DemoKey != nil:
		kit.Run(l.ui, "Unlock", func(ctx context.Context, _ *kit.Progress) (*vault.Vault, error) { return l.DemoKey(ctx) },
			func(v *vault.Vault, err error) {
				if err == nil {
					l.unlocked(v)
					return
				}
				l.DemoKey = nil // the user has replaced it
				l.Open(false)
			})
	case len(l.keys) == 0:
		l.Open(true)
	default:
		keyflow.Use(l.ui, "Unlock", l.keys[l.list.Index()].Identity, func(ctx context.Context, signers ...signer.Signer) (err error) {
			if v, err = l.file.Unlock(ctx, signers...); err != nil {
				l.ui.Post(l.recheck)
			}
			return err
		}, done)
	}
}

// ConfirmVault gives a vault.File's Confirm, which asks in a dialog.
func ConfirmVault(ui *kit.UI) func(context.Context, vault.ID) (bool, error) {
	return func(ctx context.Context, id vault.ID) (bool, error) {
		return kit.Ask(ctx, ui, func(answer func(bool)) kit.Screen {
			return ui.Confirm("Is this the right vault?", "Your key was added from a card, and has not opened this vault before. Its id is\n\n"+
				kit.Bold.Render(id.String())+"\n\n"+`Ask whoever added you to read you the id that "coffer status" shows them.`,
				"it matches", func() { answer(true) })
		})
	}
}

// Bindings implements kit.Screen.
func (l *Lock) Bindings() []kit.Binding {
	bindings := []kit.Binding{kit.Bind("enter", "unlock", "Unlock with the selected key", l.unlock)}
	for _, more := range l.More {
		bindings = append(bindings, more())
	}
	bindings = append(bindings, kit.Bind("ctrl+r", "look again", "Look for keys again", func() { l.Open(false) }).
		Unless(l.DemoKey != nil, "the demo needs no key"))
	return append(bindings, l.list.Bindings()...)
}

// View implements kit.Screen.
func (l *Lock) View(width, height int) string {
	if len(l.ui.Stack()) > 0 {
		return "" // it is as wide as a dialog, and the two borders would tangle
	}
	room := kit.DialogWidth(width)
	title := "The vault is locked"
	if errors.Is(l.problem, vault.ErrDamaged) {
		title = "The vault cannot be opened"
	}
	var lines []string
	if l.reason != "" {
		lines = append(kit.Wrap(l.reason, room), "")
	}
	switch {
	case l.DemoKey != nil:
		lines = append(lines, "The demo needs no key. Press "+kit.Key("enter")+" to unlock.")
	case l.problem != nil:
		lines = append(lines, kit.Wrap(kit.Explain(l.problem), room)...)
	case len(l.keys) > 0:
		lines = append(lines, strings.Split(l.list.View(room, max(height-12, 1), true, l.row), "\n")...)
		key := l.keys[l.list.Index()]
		about := "Press " + kit.Key("enter") + " to unlock with this key."
		if key.missing != "" {
			about = kit.Warn.Render(text.Escape(key.missing))
		}
		if key.Key.Fingerprint != "" {
			about = kit.Dim.Render(text.Escape(key.Key.Fingerprint)) + "\n" + about
		}
		lines = append(append(lines, ""), kit.Wrap(about, room)...)
	}
	box := strings.Split(kit.Dialog(width, height, title, lines), "\n")
	indent := strings.Repeat(" ", max(width-room-4, 0)/2)
	return strings.Repeat("\n", max(height-len(box), 0)/2) + indent + strings.Join(box, "\n"+indent)
}

func (l *Lock) row(i, width int) string {
	key := l.keys[i]
	state := ""
	if key.missing != "" {
		state = kit.Warn.Render("not here")
	}
	return kit.Spread(kit.Fit(text.Escape(key.Name), width/3)+" "+kit.Dim.Render(keytext.Kind(key.Key)), state, width)
}
