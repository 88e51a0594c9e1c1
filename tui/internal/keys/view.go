package keys

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"coffer/internal/keytext"
	"coffer/internal/text"
	"coffer/signer/piv"
	"coffer/tui/internal/kit"
	"coffer/vault"
	"coffer/vault/artifact"
)

// row is anything with an age that can be rotated.
type row struct {
	name, kind string // escaped
	since, due time.Time
	key        *vault.Key // nil for a key inside the vault
	describe   func() []string
	rotate     func()
}

func (t *Tab) makeRows() (rows []row) {
	for _, key := range t.info.Keys {
		rows = append(rows, row{
			name: text.Escape(key.Name), kind: text.Escape(key.Key.Kind), since: key.Added, due: key.Due(), key: &key,
			describe: func() []string { return t.describeKey(key) }, rotate: func() { t.replace(key) },
		})
	}
	rows = append(rows, row{
		name: "Data key", kind: fmt.Sprintf("epoch %d", t.info.Epoch), since: t.info.EpochSince, due: t.info.DataKeyDue(),
		describe: t.describeDataKey, rotate: t.rotateData,
	})
	if len(t.keks) > 0 {
		kek := t.keks[len(t.keks)-1]
		r := row{name: "Artifact KEK", kind: text.Escape(kek.Version), since: kek.Created, due: kek.Due,
			describe: func() []string { return t.describeKEK(kek) }, rotate: t.rotateKEK}
		if kek.Exposed {
			r.due = kek.Created
		}
		rows = append(rows, r)
	}
	return rows
}

// View implements kit.Screen.
func (t *Tab) View(width, height int) string {
	if t.problem != nil {
		return kit.Empty(width, height, "Keys", kit.Explain(t.problem))
	}
	r := t.selected()
	list := kit.Pane{Title: "Keys", Focused: t.focus == listPane, Body: func(width, height int) string {
		return t.list.View(width, height, t.focus == listPane, t.drawRow)
	}}
	detail := kit.Pane{Title: r.name, Focused: t.focus == detailPane, Where: t.detail.Position, Body: func(width, height int) string {
		if r.describe == nil {
			return ""
		}
		return t.detail.View(width, height, strings.Join(r.describe(), "\n"))
	}}
	chain := kit.Pane{Title: "Handovers", Note: "newest first", Focused: t.focus == chainPane, Where: t.chain.Position,
		Body: func(width, height int) string { return t.chain.View(width, height, t.drawChain(width)) }}
	chainHeight := max(height/3, min(height-14, len(t.info.Chain)+2))
	switch {
	case chainHeight >= 3:
		return kit.Panes(width, height-chainHeight, list, detail) + "\n" + chain.View(width, chainHeight)
	case t.focus == chainPane:
		return chain.View(width, height)
	}
	return kit.Panes(width, height, list, detail)
}

func (t *Tab) drawRow(i, width int) string {
	r := t.rows[i]
	name, age := r.name, kit.Dim.Render(fmt.Sprintf("%4s", text.Age(t.now().Sub(r.since))))
	if r.key != nil && r.key.Name == t.inUse {
		name += kit.Good.Render(" ●")
	}
	kind := kit.Dim.Render(r.kind)
	if keytext.IsDue(r.due, t.now()) {
		kind = kit.Warn.Render("due")
	}
	return kit.Spread(name, kind+" "+age, width)
}

func (t *Tab) drawChain(width int) string {
	var lines []string
	for _, h := range slices.Backward(t.info.Chain) {
		about := fmt.Sprintf("epoch %d", h.Epoch)
		if !kit.Narrow(width + 4) {
			about = "signed by " + kit.Clip(text.Escape(h.By), 14) + " · " + about
		}
		lines = append(lines, kit.Spread(kit.Dim.Render(keytext.Date(h.Time))+"  "+keytext.Handover(h), kit.Dim.Render(about), min(width, 100)))
	}
	return strings.Join(lines, "\n")
}

func fact(label, value string) string { return kit.Dim.Render(kit.Fit(label, 9)) + value }

func (t *Tab) dueFact(due time.Time) string {
	if keytext.IsDue(due, t.now()) {
		return fact("Rotate", kit.Warn.Render("due since "+keytext.Date(due)+"; press r"))
	}
	return fact("Rotate", "by "+keytext.Date(due))
}

func (t *Tab) describeKey(key vault.Key) []string {
	lines := []string{fact("Kind", keytext.Kind(key.Key))}
	place, onCard := piv.Locate(key.Key)
	if onCard {
		lines = append(lines, fact("YubiKey", fmt.Sprintf("%d, slot %s", place.Serial, place.Slot)))
	}
	if cost := key.Key.KDF; key.Key.HasPassphrase() {
		lines = append(lines, fact("Argon2id", fmt.Sprintf("%d MiB, %d passes", cost.MemoryKiB>>10, cost.Passes)))
	}
	if key.Key.Portable {
		lines = append(lines, fact("Card", keytext.CardID(key.Identity)))
	}
	lines = append(lines, fact("Added", keytext.Date(key.Added)), t.dueFact(key.Due()))
	if key.Key.Fingerprint != "" {
		lines = append(lines, kit.Dim.Render(text.Escape(key.Key.Fingerprint)))
	}
	lines = append(lines, "")
	if key.Name == t.inUse {
		lines = append(lines, kit.Good.Render("●")+" You unlocked with this key.")
	}
	if !key.Confirmed {
		lines = append(lines, kit.Warn.Render("It has not opened the vault yet."), "Its holder will be asked to confirm this vault's id:", t.info.ID.String())
	}
	if onCard && !key.Key.Portable { // a card's word for its own origin proves nothing
		lines = append(lines, "At set-up: "+place.Origin.Explain()+".")
	}
	if keytext.NoSpare(t.info.Keys) != "" {
		risk := "It is the only key."
		if len(t.info.Keys) > 1 {
			risk = "Every key is on this YubiKey."
		}
		lines = append(lines, kit.Warn.Render(risk)+" Press "+kit.Key("n")+" to add a spare.")
	}
	return lines
}

func (t *Tab) describeDataKey() []string {
	lines := []string{
		fact("Epoch", fmt.Sprint(t.info.Epoch)), fact("Since", keytext.Date(t.info.EpochSince)), t.dueFact(t.info.DataKeyDue()), "",
		"It seals every record, and is wrapped to each key in the list. Rotating it needs none of the other keys.",
	}
	if t.kekProblem != nil {
		lines = append(lines, "", kit.Explain(t.kekProblem))
	}
	return lines
}

func (t *Tab) describeKEK(kek artifact.KEK) []string {
	lines := []string{fact("Version", text.Escape(kek.Version)), fact("Since", keytext.Date(kek.Created)), t.dueFact(kek.Due), ""}
	if kek.Exposed {
		lines[2] = fact("Rotate", kit.Warn.Render("now: a key has left since; press r"))
	}
	lines = append(lines, `It wraps the keys of what "coffer epa seal" makes. Older versions still open theirs.`, "")
	for _, issued := range t.issued {
		when := kit.Dim.Render("seal again by " + keytext.Date(issued.Due))
		if keytext.IsDue(issued.Due, t.now()) {
			when = kit.Warn.Render("due to be sealed again")
		}
		lines = append(lines, text.Escape(issued.Name)+"  "+when)
	}
	return lines
}
