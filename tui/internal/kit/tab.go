package kit

import "context"

// Tab is one of the numbered screens of an unlocked vault. It is made at each
// unlock and dropped at each lock, and its constructor must not read the vault.
type Tab interface {
	Screen
	// Refresh is called when the tab comes into view, and when the vault changes
	// while it is in view: by another process, or by a task of any tab. Changed
	// is true the first time, and if records or keys changed since the last call.
	Refresh(changed bool)
}

// Target names a record to jump to.
type Target struct {
	Kind     string // a vault.Kind
	Name     string
	Revision int // 0 for the current one
}

// Finder is a tab that can show records. The shell brings it into view and
// refreshes it before Find, so its rows may still be loading.
type Finder interface {
	Holds(kind string) bool
	Find(Target)
}

// Documented is a tab with pages of its own, whose keys belong in the key
// reference too.
type Documented interface{ Sections() []Section }

// Drafter is a tab, page or dialog that may hold unsaved work. Before the vault
// locks or the program ends, SaveDraft is called to seal that work in it.
type Drafter interface {
	SaveDraft(ctx context.Context) error
}
