// Package counciltab is the Council tab: who can recover the vault, how ready
// they are, and the page that changes them.
package counciltab

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"coffer/internal/text"
	"coffer/recovery"
	"coffer/tui/internal/ceremony"
	"coffer/tui/internal/kit"
	"coffer/vault"
	"coffer/vault/council"
)

// Tab lists the members beside the council's state.
type Tab struct {
	ui    *kit.UI
	vault *vault.Vault
	play  func()

	loader  kit.Loader
	loaded  bool
	status  council.Status
	problem error
	list    kit.List
	advice  ceremony.Guide
}

// New makes the tab. Play, which only the demo gives, starts a recovery.
func New(ui *kit.UI, v *vault.Vault, play func()) *Tab { return &Tab{ui: ui, vault: v, play: play} }

// Refresh implements kit.Tab. It always reads, because a request that is begun
// changes no record.
func (t *Tab) Refresh(bool) {
	kit.Load(t.ui, &t.loader, func(ctx context.Context) (council.Status, error) { return council.ReadStatus(ctx, t.vault) },
		func(status council.Status, err error) {
			t.status, t.problem, t.loaded = status, err, true
			t.list.SetLen(len(status.Members))
		})
}

// Bindings implements kit.Screen.
func (t *Tab) Bindings() []kit.Binding {
	none := t.status.Council == nil
	edit := kit.Bind("e n", "change", "Set up or change the council", func() { openDraft(t.ui, t.vault, t.status, t.play != nil) }).
		Unless(!t.loaded || t.problem != nil, "the council has not been read")
	drill := kit.Bind("t", "drill", "Test the members with a drill", t.drill).Unless(none, "there is no council yet")
	if none {
		edit.Keys, edit.Short, drill.Short = "n e", "set up", ""
	}
	bindings := []kit.Binding{edit, drill}
	if t.play != nil {
		bindings = append(bindings, kit.Bind("r", "play a recovery", "Play a whole recovery", t.play).Unless(none, "there is no council"))
	}
	return slices.Concat(t.advice.Turn(), bindings, t.list.Bindings(), t.advice.Scroll())
}

// Sections implements kit.Documented.
func (t *Tab) Sections() []kit.Section {
	return append([]kit.Section{{Title: "members", Bindings: (&draft{}).Bindings()}}, ceremony.Sections()...)
}

func (t *Tab) drill() {
	open := func(request *recovery.Request) func() {
		return func() { ceremony.Drill(t.ui, t.vault, request, func() { t.Refresh(false) }) }
	}
	i := slices.IndexFunc(t.status.Unfinished, (*recovery.Request).IsDrill)
	if i < 0 {
		open(nil)()
		return
	}
	begun := t.status.Unfinished[i]
	t.ui.Menu("Drill", "",
		kit.Item{Label: "Go on with the drill of " + council.When(begun.Created, t.vault.File().Now()), Run: open(begun)},
		kit.Item{Label: "Begin a new drill", Detail: "Everyone answers again. Earlier passes keep their dates.", Run: open(nil)})
}

// View implements kit.Screen.
func (t *Tab) View(width, height int) string {
	c := t.status.Council
	if c == nil || t.problem != nil {
		return kit.Pane{Title: "Council", Focused: true, Body: t.empty}.View(width, height)
	}
	members := kit.Pane{Title: "Members", Note: "last drill", Focused: true, Foot: fmt.Sprintf("%d needed", c.Threshold),
		End:  fmt.Sprintf("%d can be lost", t.status.CanLose()),
		Body: func(width, height int) string { return t.list.View(width, height, true, t.row) }}
	detail := t.advice.Pane(width, fmt.Sprintf("%d of %d", c.Threshold, len(c.Members)), t.detail)
	detail.Note = fmt.Sprint("generation ", c.Generation)
	return kit.Panes(width, height, members, detail)
}

func (t *Tab) empty(width, height int) string {
	switch {
	case t.problem != nil:
		return kit.Centre(width, height, kit.Explain(t.problem))
	case !t.loaded:
		return ""
	}
	risk := "If all its keys are lost, nobody can open this vault."
	if len(t.status.Keys) == 1 {
		risk = "If its one key is lost, nobody can open this vault."
	}
	return kit.Centre(width, height, kit.Bold.Render("No council"), kit.Warn.Render(risk), "",
		"A council is a few people you trust. Enough of them together, such as three of five, can give the vault to a new key. Fewer can read nothing.", "",
		"Press "+kit.Key("n")+" to set one up.")
}

func (t *Tab) row(i, width int) string {
	member := t.status.Members[i]
	drill := kit.Warn.Render("never")
	if !member.LastDrill.IsZero() {
		drill = kit.Good.Render("✓ ") + text.Age(t.vault.File().Now().Sub(member.LastDrill))
	}
	names := 0
	for _, other := range t.status.Members {
		names = max(names, kit.Width(other.Name))
	}
	return kit.Spread(kit.Fit(member.Name, min(names, width*2/3))+"  "+kit.Dim.Render(ceremony.Holds(member.Key)), drill, width)
}

func (t *Tab) detail(width int) string {
	now, member := t.vault.File().Now(), t.status.Members[t.list.Index()]
	parts := []string{council.Margin(t.status.Council.Threshold, len(t.status.Members))}
	for _, request := range t.status.Unfinished {
		if !request.IsDrill() {
			parts = append(parts, kit.Warn.Render(fmt.Sprintf("A recovery for the key %s was begun %s. If you did not expect it, change the council: new shares void it.",
				request.Successor.Name, council.When(request.Created, now))))
		}
	}
	for _, warning := range council.Warnings(t.status.Keys, t.status.Council.Cards()) {
		parts = append(parts, kit.Warn.Render(warning))
	}
	drill := kit.Warn.Render("never passed one")
	if !member.LastDrill.IsZero() {
		drill = council.When(member.LastDrill, now)
	}
	parts = append(parts, describe(width, member.Identity, ceremony.Fact{Label: "Drill", Value: drill}),
		"A drill shows that each member can still open their share. Press "+kit.Key("t")+" to hold one.")
	if t.play != nil {
		parts = append(parts, kit.Accent.Render("Press ")+kit.Key("r")+kit.Accent.Render(" to lose the demo's key and play a whole recovery."))
	}
	return strings.Join(parts, "\n\n")
}
