package agents

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"coffer/internal/text"
	"coffer/tui/internal/kit"
	"coffer/vault/access"
	"coffer/vault/trail"
)

// View implements kit.Screen.
func (t *Tab) View(width, height int) string {
	t.drawn = true
	switch {
	case t.problem != nil:
		return kit.Empty(width, height, "Grants", kit.Explain(t.problem))
	case t.loaded && len(t.rows) == 0 && len(t.activity) == 0:
		return kit.Empty(width, height, "Grants", kit.Bold.Render("No agent has access"), "",
			"A grant lets one agent use part of the vault over MCP, and every call that it makes shows here.", "",
			"Press "+kit.Key("n")+" to make one.")
	}
	list := kit.Pane{Title: "Grants", Focused: t.focus == listPane, Body: func(width, height int) string {
		if t.loaded && len(t.rows) == 0 {
			return kit.Centre(width, height, "Press "+kit.Key("n")+" to make one.")
		}
		return t.list.View(width, height, t.focus == listPane, t.drawRow)
	}}
	if len(t.staged) > 0 {
		list.Note = fmt.Sprintf("%d staged", len(t.staged))
	}
	title, lines := t.describe(t.selected())
	detail := kit.Pane{Title: title, Focused: t.focus == detailPane, Where: t.detail.Position, Body: func(width, height int) string {
		return t.detail.View(width, height, strings.Join(lines, "\n"))
	}}
	feedHeight := max(height*2/5, height-max(14, len(t.rows)+2))
	switch {
	case feedHeight >= 3:
		return kit.Panes(width, height-feedHeight, list, detail) + "\n" + t.activityPane().View(width, feedHeight)
	case t.focus == activityPane:
		return t.activityPane().View(width, height)
	}
	return kit.Panes(width, height, list, detail)
}

func (t *Tab) drawRow(i, width int) string {
	r := t.rows[i]
	if r.memory != nil {
		return kit.Spread(kit.Accent.Render("+ ")+text.Escape(r.memory.Title()), kit.Dim.Render("staged"), width)
	}
	state, dot, note := r.grant.State(t.now()), kit.Good.Render("● "), kit.Dim.Render(string(r.grant.Role))
	if state != access.Active {
		dot, note = stateStyle(*r.grant, state).Render("○ "), stateStyle(*r.grant, state).Render(string(state))
	}
	return kit.Spread(dot+text.Escape(r.grant.Name), note, width)
}

func stateStyle(g access.Grant, state access.State) kit.Style {
	switch {
	case g.Suspended != nil && g.Suspended.Anomaly:
		return kit.Bad
	case state == access.Expired:
		return kit.Dim
	}
	return kit.Warn
}

func fact(label, value string) string { return kit.Dim.Render(kit.Fit(label, 9)) + text.Escape(value) }

func date(t time.Time) string { return t.Local().Format("2006-01-02 15:04") }

func (t *Tab) describe(r row) (title string, lines []string) {
	switch {
	case r.grant != nil:
		return text.Escape(r.grant.Name), t.describeGrant(*r.grant)
	case r.memory != nil:
		m := r.memory
		lines = []string{fact("From", m.Grant+", "+date(m.Updated))}
		if m.Label != "" {
			lines = append(lines, fact("Label", m.Label))
		}
		return "Staged memory", append(lines, "", text.EscapeLines(m.Content))
	}
	return "", nil
}

func (t *Tab) describeGrant(g access.Grant) (lines []string) {
	state := g.State(t.now())
	switch style := stateStyle(g, state); state {
	case access.Suspended:
		lines = []string{style.Render("Suspended after " + text.Escape(g.Suspended.Reason) + "."), fact("Since", date(g.Suspended.Time)+"; s resumes it")}
	case access.Expired:
		lines = []string{kit.Warn.Render("Expired.") + " Press " + kit.Key("r") + " for a new token."}
	case access.Tokenless:
		lines = []string{style.Render("The signing key was replaced.") + " Press " + kit.Key("r") + " for a new token."}
	}
	lines = append(lines, fact("Role", string(g.Role)), fact("Covers", g.Namespace()), fact("Until", date(g.Expires)))
	if g.Hours != "" {
		lines = append(lines, fact("Hours", g.Hours))
	}
	if g.User != "" {
		lines = append(lines, fact("User", g.User))
	}
	sweep := "no limit"
	if g.Limits.Sweep > 0 {
		sweep = text.Count(g.Limits.Sweep, "prompt") + " in ten minutes"
	}
	lines = append(lines, fact("Reads", rate(g.Limits.Reads)), fact("Queries", rate(g.Limits.Queries)))
	if g.Role == access.Writer {
		lines = append(lines, fact("Writes", rate(g.Limits.Writes)))
	}
	lines = append(lines, fact("Sweep", sweep), fact("Id", fmt.Sprintf("%.8s", g.ID)))
	if t.exposed {
		lines = append(lines, "", kit.Warn.Render("A key has left the vault.")+" Its holder may have kept tokens; R ends them all.")
	}
	return lines
}

func rate(r access.Rate) string {
	if r == (access.Rate{}) {
		return "no limit"
	}
	return fmt.Sprintf("%s a minute, %s at once", text.Number(r.PerMinute), text.Number(r.Burst))
}

func (t *Tab) activityPane() kit.Pane {
	rows := t.shown()
	pane := kit.Pane{Title: "Activity", Note: "live, newest first", Focused: t.focus == activityPane}
	if t.alertsOnly {
		pane.Title = "Alerts"
	}
	if t.only != nil {
		pane.Title += " of " + text.Escape(t.only.Name)
	}
	if alerts := len(slices.DeleteFunc(slices.Clone(rows), func(r trail.Row) bool { return !isAlert(r) })); alerts > 0 {
		pane.Foot = kit.Warn.Render(text.Count(alerts, "alert"))
	}
	pane.Body = func(width, height int) string {
		switch {
		case t.logProblem != nil:
			return kit.Centre(width, height, kit.Explain(t.logProblem))
		case len(rows) == 0:
			return kit.Centre(width, height, kit.Dim.Render("Nothing lately."))
		}
		return t.feed.View(width, height, t.focus == activityPane, func(i, width int) string { return t.drawEntry(rows[i], width) })
	}
	return pane
}

func (t *Tab) drawEntry(r trail.Row, width int) string {
	stamp := r.Time.Local().Format("15:04:05")
	if t.now().Sub(r.Time) > 20*time.Hour {
		stamp = r.Time.Local().Format("Jan _2  ")
	}
	sentence := text.Escape(r.Sentence())
	if isAlert(r) {
		sentence = kit.Warn.Render(sentence)
	}
	if remark := r.Remark(); remark != "" {
		sentence += kit.Dim.Render(": " + text.Escape(remark))
	}
	return kit.Clip(kit.Dim.Render(stamp)+"  "+sentence, width)
}

func (t *Tab) openEntry() {
	r := t.shown()[t.feed.Index()]
	t.ui.Tell(fmt.Sprintf("Entry %d", r.Index), strings.Join([]string{
		text.Escape(r.Sentence()), "", fact("Time", r.Time.Local().Format(time.DateTime)),
		fact("Outcome", string(r.Outcome)), fact("Note", cmp.Or(r.Names.Note, "none")),
	}, "\n"))
}
