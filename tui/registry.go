package tui

import (
	"context"
	"slices"

	"coffer/tui/internal/kit"
	"coffer/vault"
)

// Each feature adds itself to these from the init function of its own file.
var (
	tabKinds      []tabKind
	banners       []func(context.Context, *session) (string, error)
	demoSeeds     []func(ctx context.Context, v *vault.Vault, dir string) error
	lockedActions []func(ui *kit.UI, f vault.File, unlocked func(*vault.Vault)) kit.Binding
)

type tabKind struct {
	number int
	name   string
	open   func(*session) kit.Tab
}

// registerTab adds a tab, which the key of its number brings into view.
func registerTab(number int, name string, open func(*session) kit.Tab) {
	tabKinds = append(tabKinds, tabKind{number, name, open})
	slices.SortFunc(tabKinds, func(a, b tabKind) int { return a.number - b.number })
}

// registerBanner adds a warning under the header. Check runs off the UI loop
// whenever the vault changes, and gives nothing if all is well.
func registerBanner(check func(context.Context, *session) (string, error)) {
	banners = append(banners, check)
}

// registerDemo adds to the demo vault. Dir is removed with it.
func registerDemo(seed func(ctx context.Context, v *vault.Vault, dir string) error) {
	demoSeeds = append(demoSeeds, seed)
}

// registerLockedAction adds a key to the lock screen.
func registerLockedAction(action func(ui *kit.UI, f vault.File, unlocked func(*vault.Vault)) kit.Binding) {
	lockedActions = append(lockedActions, action)
}
