// Package inbox is the Inbox tab: the entries that came from other agents, and
// each one's way through the four stages.
package inbox

import (
	"context"
	"slices"

	"coffer/internal/text"
	"coffer/tui/internal/kit"
	"coffer/vault"
	"coffer/vault/engram"
	"coffer/vault/exchange"
)

// Tab is the screen.
type Tab struct {
	kit.Filter

	ui    *kit.UI
	vault *vault.Vault

	contents
	shown   []*exchange.Item
	only    exchange.Status
	wanted  string // the id to put the cursor on once it is read
	problem error
	loader  kit.Loader
	reading bool // the detail has the focus
	list    kit.List
	detail  kit.Pager
}

type contents struct {
	items []exchange.Item // newest first
	peers map[string]exchange.Peer
}

// New makes the tab.
func New(ui *kit.UI, v *vault.Vault) *Tab {
	t := &Tab{ui: ui, vault: v}
	t.list.Moved, t.Changed = t.detail.Rewind, t.sift
	return t
}

// Refresh implements kit.Tab.
func (t *Tab) Refresh(changed bool) {
	if !changed && t.problem == nil {
		return
	}
	v := t.vault
	kit.Load(t.ui, &t.loader, func(ctx context.Context) (c contents, err error) {
		if c.items, err = exchange.Inbox(ctx, v); err != nil {
			return c, err
		}
		slices.Reverse(c.items)
		peers, err := exchange.Peers(ctx, v)
		c.peers = map[string]exchange.Peer{}
		for _, peer := range peers {
			c.peers[peer.Address] = peer
		}
		return c, err
	}, func(c contents, err error) {
		if t.problem = err; err == nil {
			t.contents = c
			t.sift()
		}
	})
}

// sift keeps the cursor on its entry, so that a key never acts on one that slid under it.
func (t *Tab) sift() {
	if t.wanted == "" {
		t.wanted = t.selected().ID
	}
	query := text.NewQuery(t.Query())
	t.shown = nil
	for i := range t.items {
		item := &t.items[i]
		if (t.only == "" || item.Status == t.only) &&
			(t.Query() == "" || query.Match([]byte(item.Content+"\n"+item.ID+" "+string(item.From)+" "+t.signer(*item)))) {
			t.shown = append(t.shown, item)
		}
	}
	t.list.SetLen(len(t.shown))
	if i := slices.IndexFunc(t.shown, func(item *exchange.Item) bool { return item.ID == t.wanted }); i >= 0 {
		t.list.Select(i)
	}
	t.wanted = ""
}

func (t *Tab) selected() exchange.Item {
	if len(t.shown) == 0 {
		return exchange.Item{}
	}
	return *t.shown[t.list.Index()]
}

// Holds implements kit.Finder.
func (t *Tab) Holds(kind string) bool { return kind == string(exchange.ItemKind) }

// Find implements kit.Finder.
func (t *Tab) Find(target kit.Target) {
	t.ui.WhenLoaded(func() {
		t.Reset()
		t.only, t.wanted = "", target.Name
		t.sift()
	})
}

func (t *Tab) nextStatus() {
	order := []exchange.Status{"", exchange.Held, exchange.Staged, exchange.Adopted, exchange.Rejected}
	t.only = order[(slices.Index(order, t.only)+1)%len(order)]
	t.sift()
}

// Bindings implements kit.Screen.
func (t *Tab) Bindings() []kit.Binding {
	if t.Typing() {
		return append(t.FilterBindings(), t.list.Bindings()...)
	}
	item := t.selected()
	held, staged, adopted := item.Status == exchange.Held, item.Status == exchange.Staged, item.Status == exchange.Adopted
	const none, noVotes = "there is no entry", "only an adopted entry or a staged dream takes votes"
	// The footer shows what can be done with this entry.
	word := func(short string, shown bool) string {
		if shown {
			return short
		}
		return ""
	}
	bindings := []kit.Binding{
		kit.Bind("a", word("adopt", held), "Adopt the entry on your own judgement", func() { t.adopt(item) }).
			Unless(staged, "a dream is promoted only by validations, at 0.7").Unless(!held, "only a held entry can be adopted"),
		kit.Bind("d", word("reject", held || staged), "Reject the entry", func() { t.reject(item) }).
			Unless(!held && !staged, "only a held or staged entry can be rejected"),
		kit.Bind("v", word("validate", adopted || staged), "Vote that the entry proved true", func() { t.vote(item, true) }).Unless(!adopted && !staged, noVotes),
		kit.Bind("c", word("contradict", adopted || staged), "Vote that the entry proved false", func() { t.vote(item, false) }).Unless(!adopted && !staged, noVotes),
		kit.Bind("p", word("trust", held && !t.peers[item.Signer].Trusted), "Trust the entry's signer as a peer", func() { t.trust(item) }).
			Unless(item.ID == "", none).Unless(!item.Signed, "its signer is not proved").Unless(t.peers[item.Signer].Trusted, "its signer is trusted already"),
		kit.Bind("i", "intake", "Take in a file of entries", t.intake),
		kit.Bind("r", "", "Check all held entries again", t.retry),
		kit.Bind("t", "status", "Show the entries of the next status", t.nextStatus),
		kit.Bind("o", "", "Open the entry's node", func() { t.ui.Jump(kit.Target{Kind: string(engram.NodeKind), Name: item.ID}) }).
			Unless(!adopted || item.Content == "", "the entry has no node"),
		kit.Bind("y", "", "Copy the entry's id", func() { t.ui.Copy("the id", []byte(item.ID)) }).Unless(item.ID == "", none),
		kit.Bind("enter tab", "", "Go to the other pane", func() { t.reading = !t.reading }).Unless(item.ID == "", none),
	}
	if t.reading {
		return slices.Concat(bindings, []kit.Binding{kit.Bind("esc", "back", "Go back to the list", func() { t.reading = false })}, t.detail.Bindings())
	}
	return slices.Concat(bindings, t.FilterBindings(), t.list.Bindings(), t.detail.SideBindings())
}
