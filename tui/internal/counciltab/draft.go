package counciltab

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"coffer/internal/text"
	"coffer/recovery"
	"coffer/signer"
	"coffer/tui/internal/ceremony"
	"coffer/tui/internal/keyflow"
	"coffer/tui/internal/kit"
	"coffer/tui/internal/reseal"
	"coffer/vault"
	"coffer/vault/council"
)

// draft is the page on which cards are gathered, before anything is dealt.
type draft struct {
	ui    *kit.UI
	vault *vault.Vault
	keys  []vault.Key
	demo  bool

	cards   []signer.Identity
	chosen  int // the threshold; 0 follows the default
	changed bool
	list    kit.List
	advice  ceremony.Guide
}

func openDraft(ui *kit.UI, v *vault.Vault, status council.Status, demo bool) {
	d := &draft{ui: ui, vault: v, keys: status.Keys, demo: demo}
	if c := status.Council; c != nil {
		d.cards, d.chosen = c.Cards(), c.Threshold
	}
	d.list.SetLen(len(d.cards))
	ui.Push(d)
}

func (d *draft) threshold() int {
	if d.chosen == 0 {
		return recovery.DefaultThreshold(len(d.cards))
	}
	return max(min(d.chosen, len(d.cards)), 2)
}

// Bindings implements kit.Screen.
func (d *draft) Bindings() []kit.Binding {
	step := func(by int) func() { return func() { d.chosen, d.changed = d.threshold()+by, true } }
	return slices.Concat(d.advice.Turn(), []kit.Binding{
		kit.Bind("a n", "add", "Add a member", d.chooseSource),
		kit.Bind("d", "remove", "Remove the selected member", d.remove).Unless(len(d.cards) == 0, "there are no members"),
		kit.Bind("+ =", "need more", "Need one more approval", step(1)).Unless(d.threshold() >= len(d.cards), "every member is needed already"),
		kit.Bind("-", "fewer", "Need one approval fewer", step(-1)).Unless(d.threshold() <= 2, "no member may take the vault alone"),
		kit.Bind("ctrl+s", "save", "Deal the shares", d.confirmDeal).Unless(len(d.cards) < 2, "a council needs at least 2 members"),
		kit.Bind("esc", "back", "Go back", d.leave),
	}, d.list.Bindings(), d.advice.Scroll())
}

func (d *draft) add(cards ...signer.Identity) {
	all := slices.Concat(d.cards, cards)
	if err := recovery.CheckCards(all); err != nil {
		d.ui.Fail(err)
		return
	}
	d.cards, d.changed = all, true
	d.list.SetLen(len(all))
	d.list.Select(len(all) - 1)
	d.ui.Say("Added " + recovery.Names(cards))
}

func (d *draft) remove() {
	i := d.list.Index()
	d.cards, d.changed = slices.Delete(d.cards, i, i+1), true
	d.list.SetLen(len(d.cards))
}

func (d *draft) leave() {
	if !d.changed {
		d.ui.Close(d)
		return
	}
	d.ui.Confirm("Discard these changes?", "No shares have been dealt, so the council stays as it was.", "discard", func() { d.ui.Close(d) })
}

func (d *draft) confirmDeal() {
	threshold, cards := d.threshold(), slices.Clone(d.cards)
	body := council.Margin(threshold, len(cards)) + "\n\nMembers: " + recovery.Names(cards) + "\n\n" +
		"Every record is sealed again under a new data key, so earlier shares open nothing from now on. The members need do nothing."
	d.ui.Confirm(fmt.Sprintf("Set a council of %d of %d?", threshold, len(cards)), body, "deal the shares", func() {
		keyflow.Afresh(d.ui, d.vault, d.demo, "set the council", func() { d.deal(threshold, cards, false) })
	})
}

func (d *draft) deal(threshold int, cards []signer.Identity, setAside bool) {
	kit.Run(d.ui, "Setting the council", func(ctx context.Context, progress *kit.Progress) (vault.Rotation, error) {
		progress.Step("Sealing every record under a new key…")
		return d.vault.SetCouncil(ctx, threshold, cards, vault.RotateOptions{SetAside: setAside, Progress: func(done, total int) {
			progress.Set(int64(done), int64(total))
		}})
	}, func(done vault.Rotation, err error) {
		const next = "The shares are in the vault's file, so make a new backup: press 4, then b"
		faults, damaged := errors.AsType[*vault.FaultsError](err)
		switch caveats := reseal.Caveats(done); {
		case damaged && !setAside:
			body := reseal.Damage(faults, "You can restore a backup, or move the damaged parts to a side file and go on.")
			d.ui.Confirm("Some records are damaged", body, "set aside", func() { d.deal(threshold, cards, true) })
		case errors.Is(err, context.Canceled):
			d.ui.Warn("Stopped; nothing was changed")
		case err != nil:
			d.ui.Fail(err)
		case caveats != "":
			d.ui.Close(d)
			d.ui.Tell("The council is set", next+".\n\n"+caveats)
		default:
			d.ui.Close(d)
			d.ui.Say("The council is set. " + next)
		}
	})
}

// View implements kit.Screen.
func (d *draft) View(width, height int) string {
	members := kit.Pane{Title: "Members", Focused: true, Body: func(width, height int) string {
		if len(d.cards) == 0 {
			return kit.Centre(width, height, "Press "+kit.Key("a")+" to add one.")
		}
		return d.list.View(width, height, true, func(i, width int) string {
			return kit.Spread(d.cards[i].Name, kit.Dim.Render(ceremony.Holds(d.cards[i].Key)), width)
		})
	}}
	if len(d.cards) >= 2 {
		members.Foot = fmt.Sprintf("%d of %d needed", d.threshold(), len(d.cards))
	}
	guide := d.advice.Pane(width, "Set the council", d.guide)
	if d.changed {
		guide.Note = kit.Warn.Render("not saved")
	}
	return kit.Panes(width, height, members, guide)
}

func (d *draft) guide(width int) string {
	parts := []string{"Choose people who would not lose their keys together, nor conspire. Five is usual.",
		"Each makes a card on their own machine, and sends it to you:\n" + kit.Accent.Render("coffer council card NAME --ssh --out F")}
	if len(d.cards) >= 2 {
		parts = []string{council.Margin(d.threshold(), len(d.cards)) + " Press " + kit.Key("+") + " or " + kit.Key("-") +
			" to change that, and " + kit.Key("ctrl+s") + " to save."}
	}
	if len(d.cards) > 0 {
		card := d.cards[d.list.Index()]
		parts = append(parts, describe(width, card), "If this card came by mail, have them read you its id. Anyone can put a name on a card.")
	}
	for _, warning := range council.Warnings(d.keys, d.cards) {
		parts = append(parts, kit.Warn.Render(warning))
	}
	return strings.Join(parts, "\n\n")
}

func describe(width int, card signer.Identity, more ...ceremony.Fact) string {
	holds := ceremony.Holds(card.Key)
	if card.Key.Fingerprint != "" {
		holds += "\n" + kit.Dim.Render(text.Escape(card.Key.Fingerprint))
	}
	facts := []ceremony.Fact{{Label: "Key", Value: holds}, {Label: "Card id", Value: recovery.ShortID(card.Public.ID())}}
	return kit.Bold.Render(card.Name) + "\n" + ceremony.Facts(width, append(facts, more...)...)
}
