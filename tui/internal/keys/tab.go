// Package keys is the Keys tab: the keys that open the vault, the keys inside
// it, their ages, and the chain of handovers.
package keys

import (
	"context"
	"slices"
	"time"

	"coffer/tui/internal/kit"
	"coffer/vault"
	"coffer/vault/artifact"
)

type pane int

const (
	listPane pane = iota
	detailPane
	chainPane
)

// Tab is the screen.
type Tab struct {
	// Demo spares the user a passphrase that they never chose.
	Demo bool

	ui    *kit.UI
	vault *vault.Vault
	lock  func()

	keyring
	rows    []row
	problem error
	loader  kit.Loader
	focus   pane
	list    kit.List
	detail  kit.Pager
	chain   kit.Pager
}

// keyring is what the tab shows, as last read.
type keyring struct {
	info   vault.Info
	inUse  string
	keks   []artifact.KEK
	issued []artifact.Issued
	// kekProblem must not hide the keys: a rotation is how damage is set aside.
	kekProblem error
}

// New makes the tab. It calls lock when the key that unlocked v has been removed.
func New(ui *kit.UI, v *vault.Vault, lock func()) *Tab {
	t := &Tab{ui: ui, vault: v, lock: lock}
	t.list.Moved = t.detail.Rewind
	return t
}

func (t *Tab) now() time.Time { return t.vault.File().Now() }

// Refresh implements kit.Tab. It always reads, since a card's first unlock
// changes neither a record nor the keyring.
func (t *Tab) Refresh(bool) {
	v := t.vault
	kit.Load(t.ui, &t.loader, func(ctx context.Context) (k keyring, err error) {
		if k.info, err = v.File().Inspect(ctx); err != nil {
			return k, err
		}
		if k.keks, k.kekProblem = artifact.KEKs(ctx, v); len(k.keks) > 0 {
			k.issued, k.kekProblem = artifact.Sealed(ctx, v)
		}
		k.inUse = v.Identity().Name
		return k, nil
	}, func(k keyring, err error) {
		if t.problem = err; err != nil {
			return
		}
		before := t.selected().name
		t.keyring = k
		t.rows = t.makeRows()
		t.list.SetLen(len(t.rows))
		if i := slices.IndexFunc(t.rows, func(r row) bool { return r.name == before }); i >= 0 {
			t.list.Select(i)
		}
	})
}

func (t *Tab) selected() row { return kit.Selection(&t.list, t.rows) }

// Bindings implements kit.Screen.
func (t *Tab) Bindings() []kit.Binding {
	r := t.selected()
	const unread = "the keys have not been read"
	bindings := []kit.Binding{
		kit.Bind("n", "add", "Add a key", t.add),
		kit.Bind("i", "from card", "Add an operator from their public card", t.addCard),
		kit.Bind("r", "rotate", "Rotate the selected key", r.rotate).Unless(r.rotate == nil, unread),
		kit.Bind("R", "", "Rotate the data key", t.rotateData),
		kit.Bind("d", "remove", "Remove the selected key", func() { t.remove(*r.key) }).
			Unless(len(t.rows) == 0, unread).
			Unless(r.key == nil, "only a key that opens the vault can be removed").
			Unless(len(t.info.Keys) == 1, "the last key cannot be removed; add another first, or replace it with r"),
		kit.Bind("b", "back up", "Write a backup of the vault", t.backUp),
		kit.Bind("y", "", "Copy the key's fingerprint", func() { t.ui.Copy("the fingerprint", []byte(r.key.Key.Fingerprint)) }).
			Unless(r.key == nil || r.key.Key.Fingerprint == "", "this key has no fingerprint"),
		kit.Bind("tab enter", "pane", "Go to the next pane", func() { t.focus = (t.focus + 1) % (chainPane + 1) }),
	}
	if t.focus == listPane {
		return slices.Concat(bindings, t.list.Bindings(), t.detail.SideBindings())
	}
	bindings = append(bindings, kit.Bind("esc", "back", "Go back to the list", func() { t.focus = listPane }))
	if t.focus == detailPane {
		return append(bindings, t.detail.Bindings()...)
	}
	return append(bindings, t.chain.Bindings()...)
}
