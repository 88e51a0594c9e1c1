// Package agents is the Agents tab: the grants, what agents are doing with
// them, and the memories that they have staged.
package agents

import (
	"context"
	"encoding/hex"
	"slices"
	"time"

	"coffer/tui/internal/kit"
	"coffer/vault"
	"coffer/vault/access"
	"coffer/vault/trail"
)

const (
	pollInterval = time.Second
	maxActivity  = 500
)

type pane int

const (
	listPane pane = iota
	detailPane
	activityPane
)

// row is a grant or a staged memory.
type row struct {
	grant  *access.Grant
	memory *access.StagedMemory
}

func (r row) id() string {
	switch {
	case r.grant != nil:
		return "grant " + r.grant.ID
	case r.memory != nil:
		return "node " + r.memory.ID
	}
	return ""
}

// Tab is the screen.
type Tab struct {
	ui    *kit.UI
	vault *vault.Vault

	holdings
	rows    []row
	loaded  bool
	problem error
	loader  kit.Loader
	wanted  string // the row to select once it is loaded

	activity   []trail.Row // newest first
	next       int64
	logProblem error
	poller     kit.Loader
	polling    bool
	drawn      bool // since the last poll
	alertsOnly bool
	only       *access.Grant // whose activity is shown, or nil for all

	focus  pane
	list   kit.List
	detail kit.Pager
	feed   kit.List
}

type holdings struct {
	grants  []access.Grant
	staged  []access.StagedMemory
	exposed bool
}

// New makes the tab.
func New(ui *kit.UI, v *vault.Vault) *Tab {
	t := &Tab{ui: ui, vault: v}
	t.list.Moved = t.detail.Rewind
	return t
}

func (t *Tab) now() time.Time { return t.vault.File().Now() }

// Refresh implements kit.Tab.
func (t *Tab) Refresh(changed bool) {
	if t.drawn = true; !t.polling {
		t.polling = true
		t.poll()
	}
	if v := t.vault; changed || t.problem != nil {
		kit.Load(t.ui, &t.loader, func(ctx context.Context) (h holdings, err error) {
			if h.grants, err = access.List(ctx, v); err != nil {
				return h, err
			}
			if h.exposed, err = access.KeyExposed(ctx, v); err != nil {
				return h, err
			}
			h.staged, err = access.Staged(ctx, v)
			return h, err
		}, t.show)
	}
}

func (t *Tab) show(h holdings, err error) {
	if t.problem = err; err != nil {
		return
	}
	if t.wanted == "" {
		t.wanted = t.selected().id()
	}
	t.holdings, t.loaded, t.rows = h, true, nil
	for i := range h.grants {
		t.rows = append(t.rows, row{grant: &h.grants[i]})
	}
	for i := range h.staged {
		t.rows = append(t.rows, row{memory: &h.staged[i]})
	}
	t.list.SetLen(len(t.rows))
	if i := slices.IndexFunc(t.rows, func(r row) bool { return r.id() == t.wanted }); i >= 0 {
		t.list.Select(i)
	}
	t.wanted = ""
}

// poll follows the log while the tab is in view. A read changes no record, so
// the shell never reports one.
func (t *Tab) poll() {
	if t.polling = t.drawn; !t.polling {
		return
	}
	t.drawn = false
	t.ui.After(pollInterval, t.poll)
	if t.poller.Loading() {
		return
	}
	type news struct {
		rows []trail.Row
		next int64
	}
	v, from := t.vault, t.next
	kit.Load(t.ui, &t.poller, func(ctx context.Context) (n news, err error) {
		n.rows, n.next, err = access.Activity(ctx, v, from, maxActivity)
		return n, err
	}, func(n news, err error) {
		if t.logProblem = err; err != nil {
			return
		}
		at, before := t.feed.Index(), len(t.shown())
		t.activity, t.next = append(n.rows, t.activity...), n.next
		added := len(t.shown()) - before
		t.activity = t.activity[:min(len(t.activity), maxActivity)]
		// Someone who has scrolled down stays on the entry that they are reading.
		if t.feed.SetLen(len(t.shown())); at > 0 {
			t.feed.Select(at + added)
		}
	})
}

func (t *Tab) shown() []trail.Row {
	if !t.alertsOnly && t.only == nil {
		return t.activity
	}
	return slices.DeleteFunc(slices.Clone(t.activity), func(r trail.Row) bool {
		return t.alertsOnly && !isAlert(r) || t.only != nil && hex.EncodeToString(r.Actor[:]) != t.only.ID
	})
}

func (t *Tab) rewindFeed() {
	t.feed.SetLen(len(t.shown()))
	t.feed.Select(0)
}

// follow narrows the activity to a grant's calls, or widens it if it shows those already.
func (t *Tab) follow(g *access.Grant) {
	if g != nil && t.only != nil && g.ID == t.only.ID {
		g = nil
	}
	t.only = g
	t.rewindFeed()
}

func isAlert(r trail.Row) bool { return r.Flagged() || r.Action == "grant-suspend" }

func (t *Tab) selected() row { return kit.Selection(&t.list, t.rows) }

// Bindings implements kit.Screen.
func (t *Tab) Bindings() []kit.Binding {
	r := t.selected()
	const noGrant = "no grant is selected"
	pause := kit.Bind("s", "suspend", "Suspend the grant, or resume it", func() { t.suspend(*r.grant) })
	if r.grant != nil && r.grant.Suspended != nil {
		pause.Short, pause.Run = "resume", func() { t.resume(*r.grant) }
	}
	remove := kit.Bind("d", "revoke", "Revoke the grant, or reject the staged memory", func() { t.revoke(*r.grant) })
	if r.memory != nil {
		remove.Short, remove.Run = "reject", func() { t.reject(*r.memory) }
	}
	bindings := []kit.Binding{
		kit.Bind("n", "new", "New grant", t.add),
		kit.Bind("a", "adopt", "Adopt the staged memory", func() { t.adopt(*r.memory) }).Unless(r.memory == nil, "no staged memory is selected"),
		pause.Unless(r.grant == nil, noGrant),
		remove.Unless(r == row{}, noGrant),
		kit.Bind("r", "renew", "Give the grant a new token", func() { t.renew(*r.grant) }).Unless(r.grant == nil, noGrant),
		kit.Bind("e", "limits", "Change the grant's limits", func() { t.limit(*r.grant) }).Unless(r.grant == nil, noGrant),
		kit.Bind("f", "alerts", "Show only alerts in the activity, or all of it", func() {
			t.alertsOnly = !t.alertsOnly
			t.rewindFeed()
		}),
		kit.Bind("t", "its calls", "Show only this grant's calls in the activity, or everyone's", func() { t.follow(r.grant) }).
			Unless(r.grant == nil && t.only == nil, noGrant),
		kit.Bind("R", "", "Replace the key that signs tokens", t.rotate).Unless(len(t.grants) == 0, "there are no grants"),
		kit.Bind("tab", "pane", "Go to the next pane", func() { t.focus = (t.focus + 1) % (activityPane + 1) }),
	}
	back := kit.Bind("esc", "back", "Go back to the list", func() { t.focus = listPane })
	open := kit.Bind("enter", "open", "Show the whole entry of the activity", t.openEntry).Unless(t.feed.Len() == 0, "there is no entry")
	if t.focus != activityPane {
		bindings = append(bindings, kit.Guests([]kit.Binding{open}, "enter", func(run func()) {
			t.focus = activityPane
			run()
		})...)
	}
	switch t.focus {
	case detailPane:
		return slices.Concat(bindings, []kit.Binding{back}, t.detail.Bindings())
	case activityPane:
		return slices.Concat([]kit.Binding{open, back}, bindings, t.feed.Bindings())
	}
	details := kit.Bind("enter", "", "Go to the details", func() { t.focus = detailPane })
	return slices.Concat(bindings, []kit.Binding{details}, t.list.Bindings(), t.detail.SideBindings())
}
