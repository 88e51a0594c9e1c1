package prompts

import (
	"errors"
	"fmt"
	"strings"
	"time"

	"coffer/internal/fail"
	"coffer/internal/text"
	"coffer/tui/internal/kit"
	"coffer/vault"
)

// View implements kit.Screen.
func (t *Tab) View(width, height int) string {
	t.narrowScreen = kit.Narrow(width)
	list := kit.Pane{Title: t.title(width), Note: t.count(), Foot: t.scope(), Focused: !t.reading, Body: t.viewList}
	if len(t.rows) == 0 {
		return list.View(width, height)
	}
	p := &t.preview
	detail := kit.Pane{Focused: t.reading, Body: t.viewPreview, Where: p.view.Position}
	if h := p.heading; h.Name != "" {
		detail.Title, detail.Note, detail.Foot = text.Escape(h.Name), fmt.Sprintf("rev %d", h.Revision), p.facts()
	}
	return kit.Panes(width, height, list, detail)
}

func (t *Tab) title(width int) string {
	title := "Prompts"
	if t.trash {
		title = "Trash"
	} else if t.search != "" {
		title = "Search"
	}
	if !kit.Narrow(width) {
		width = min(width*42/100, 60)
	}
	return t.filter.Title(title, max(width-9-len(t.count()), 6))
}

func (t *Tab) count() string {
	switch {
	case !t.loaded, t.problem != nil && len(t.rows) == 0:
		return ""
	case t.filter.Query() != "" || t.tag != "" || t.onlyFlagged:
		return text.Number(len(t.shown)) + " of " + text.Number(len(t.rows))
	case t.search != "":
		return text.Number(len(t.rows)) + " found"
	}
	return text.Count(len(t.rows), "prompt")
}

func (t *Tab) scope() string {
	var search, tag string
	if t.search != "" {
		search = "holding " + kit.Hit.Render(text.Escape(t.search))
	}
	if t.tag != "" {
		tag = "tagged " + kit.Accent.Render(text.Escape(t.tag))
	}
	if t.onlyFlagged {
		search = "flagged"
	}
	return kit.Dots(search, tag)
}

func nameless(h vault.Heading) bool { return h.Corrupted && h.Name == vault.CorruptedName }

func (t *Tab) viewList(width, height int) string {
	switch {
	case t.problem != nil && len(t.rows) == 0:
		return kit.Centre(width, height, kit.Explain(t.problem))
	case !t.loaded:
		return kit.Centre(width, height, kit.Dim.Render("Reading the list…"))
	case len(t.shown) > 0:
		query := kit.NewFuzzy(t.filter.Query())
		return t.list.View(width, height, !t.reading, func(i, width int) string { return t.row(&t.rows[t.shown[i]], query, width) })
	case len(t.rows) > 0:
		return kit.Centre(width, height, "No name matches.", "", kit.Key("esc")+" clears the filter, and", kit.Key("s")+" searches the texts.")
	case t.trash:
		return kit.Centre(width, height, "The trash is empty.", "", kit.Key("esc")+" goes back.")
	case t.search != "":
		return kit.Centre(width, height, "No prompt holds that text.", "", kit.Key("s")+" searches again, "+kit.Key("esc")+" goes back.")
	}
	return kit.Centre(width, height, kit.Bold.Render("No prompts yet"), "",
		kit.Key("n")+"  write one                           ", kit.Key("i")+"  import a folder, a CSV or JSON file ")
}

func (t *Tab) row(h *vault.Heading, query kit.Fuzzy, width int) string {
	name := kit.Highlight(h.Name, query.Hits(h.Name))
	if nameless(*h) {
		return kit.Bad.Render(vault.CorruptedName)
	} else if h.Corrupted {
		return kit.Spread(name, kit.Bad.Render(vault.CorruptedName), width)
	}
	right := kit.Dim.Render(text.Age(time.Since(h.Updated)))
	if h.Bound {
		right = kit.Accent.Render("bound ") + right
	}
	return kit.Spread(name, t.flags.badge(h)+right, width)
}

func (t *Tab) viewPreview(width, height int) string {
	p := &t.preview
	switch h := p.heading; {
	case h.Corrupted || errors.Is(p.problem, fail.ErrDamaged):
		return kit.Centre(width, height, kit.Bad.Render(vault.CorruptedName), "", "This record is damaged. The others are not affected.", "",
			kit.Key("h")+` shows its history, which may hold a sound revision. So may a backup. "coffer verify" lists all damage.`)
	case p.problem != nil:
		return kit.Centre(width, height, kit.Explain(p.problem))
	case h.Removed && len(p.body) == 0:
		return kit.Centre(width, height, "In the trash since", h.Updated.Local().Format("2006-01-02 15:04"), "", kit.Key("u")+" restores it with its history.")
	case h.Bound:
		return kit.Centre(width, height, kit.Bold.Render("Bound to a secret prefix"), "",
			"Without the prefix nothing opens this text: not the vault's key, and not the council.", "", kit.Key("o")+" opens it.")
	case h.Name != "" && len(p.body) == 0:
		return kit.Centre(width, height, kit.Dim.Render("This prompt is empty."))
	}
	return p.view.View(width, height)
}

func (p *preview) facts() string {
	h := p.heading
	size, tags := kit.Dim.Render(text.Size(h.Size)), kit.Dim.Render(text.Escape(strings.Join(h.Tags, ", ")))
	switch badge := p.found.Badge(); {
	case h.Corrupted || p.problem != nil:
		return ""
	case h.Removed:
		return kit.Warn.Render("In the trash since " + h.Updated.Local().Format("2006-01-02 15:04"))
	case h.Bound:
		return kit.Dots(size, tags)
	case p.standing.Withdrawn != "":
		return kit.Dots(kit.Bad.Render(text.Escape(p.standing.Withdrawn)), size, tags)
	case p.standing.Accepted:
		return kit.Dots(size, badge+kit.Good.Render(" accepted"), tags)
	default:
		return kit.Dots(size, badge, tags)
	}
}
