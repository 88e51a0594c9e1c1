package logbook

import (
	"errors"
	"fmt"
	"strings"
	"time"

	"coffer/audit"
	"coffer/internal/fail"
	"coffer/internal/text"
	"coffer/tui/internal/kit"
	"coffer/vault"
	"coffer/vault/trail"
)

// View implements kit.Screen.
func (t *Tab) View(width, height int) string {
	t.drawn = true
	top := t.viewTop(width, height)
	height -= strings.Count(top, "\n") + 1
	left := width - min(max(width*36/100, 32), 64)
	if kit.Narrow(width) || t.list.Len() == 0 {
		left = width
	}
	list := kit.Pane{Title: t.words.Title("Entries", max(left-9-len(t.count()), 6)), Note: t.count(), Foot: t.scope(), Focused: !t.reading, Body: t.viewList}
	if t.list.Len() == 0 {
		return top + "\n" + list.View(width, height)
	}
	detail := kit.Pane{Title: fmt.Sprint("Entry ", t.indexAt(t.list.Index())), Focused: t.reading, Where: t.detail.Position,
		Body: func(width, height int) string { return t.detail.View(width, height, t.details(width)) }}
	return top + "\n" + kit.Split(width, height, left, list, detail)
}

// viewTop is the verdict, on the chart if there is room for one.
func (t *Tab) viewTop(width, height int) string {
	if height < 16 || width < 30 {
		return kit.Fit(" "+t.status(), width)
	}
	pane := kit.Pane{Title: t.status(), Body: func(int, int) string { return "" }}
	if t.loaded && (t.surveyed || t.survey.Filter() != t.filter) {
		t.chart.update(t.survey, width-4, time.Now())
		pane.Foot, pane.End = kit.Dim.Render(t.chart.since()), t.chart.scale()
		pane.Body = func(_, height int) string { return t.chart.view(height) }
	}
	return pane.View(width, min(height/5+1, 9))
}

func (t *Tab) status() string {
	if broken := t.broken(); broken != nil {
		return kit.Bad.Render(fmt.Sprintf("✗ broken at entry %d: %s", broken.Index, text.Escape(broken.Reason)))
	}
	switch {
	case !t.verified:
		return kit.Dim.Render("verifying…")
	case t.verdict != nil:
		cause := fail.FirstLine(t.verdict)
		if !errors.Is(t.verdict, vault.ErrDamaged) {
			return kit.Warn.Render("! not verified: " + text.Escape(cause))
		}
		return kit.Bad.Render("✗ " + text.Escape(cause))
	}
	sound, anchored := "✓ verified", kit.Dim.Render("not anchored")
	if t.report.Entries < t.survey.Seen() && t.survey.Seen() > smallLog {
		sound += fmt.Sprint(" to entry ", t.report.Entries-1)
	}
	if size := t.report.Anchored(); size > 0 {
		anchored = fmt.Sprint("anchored to entry ", size-1)
		// The entry that keeps the receipt always follows.
		if since := t.survey.Seen() - size - 1; since > 0 {
			anchored += kit.Dim.Render(", " + text.Number(since+1) + " since")
		}
	}
	return kit.Dots(kit.Good.Render(sound), anchored)
}

func (t *Tab) count() string {
	switch {
	case !t.loaded:
		return ""
	case t.survey.Filter() != t.filter:
		return "looking…"
	case t.filter != trail.Filter{}:
		return text.Number(t.survey.Len()) + " of " + text.Number(t.survey.Seen())
	}
	return text.Count(t.survey.Seen(), "entry")
}

func (t *Tab) scope() string {
	var parts []string
	f := t.filter
	for _, part := range [...][2]string{{"trail of ", f.Record}, {"by ", f.Actor}, {"", f.Action}, {"", f.Outcome}, {"since ", f.Since}, {"until ", f.Until}} {
		if part[1] != "" {
			parts = append(parts, part[0]+kit.Accent.Render(text.Escape(part[1])))
		}
	}
	if f.Record != "" {
		parts = append(parts, kit.Dim.Render("exports left out"))
	}
	return kit.Dots(parts...)
}

func (t *Tab) viewList(width, height int) string {
	switch {
	case t.problem != nil:
		return kit.Centre(width, height, kit.Explain(t.problem))
	case !t.loaded:
		return kit.Centre(width, height, kit.Dim.Render("Reading the log…"))
	case t.list.Len() > 0:
		return t.list.View(width, height, !t.reading, t.line)
	case t.filter.Kind != "":
		return kit.Centre(width, height, "Nothing has read or changed this record by itself.", "An import or an export is one entry for all its records.", "", kit.Key("esc")+" lists every entry.")
	case t.filter == trail.Filter{Outcome: trail.Flagged}:
		return kit.Centre(width, height, "Nothing was denied, failed or left without a result.", "", kit.Key("esc")+" lists every entry.")
	}
	return kit.Centre(width, height, "No entry matches.", "", kit.Key("f")+" changes the filter, and "+kit.Key("esc")+" clears it.")
}

func (t *Tab) isFirstBad(row trail.Row) bool {
	return t.broken() != nil && t.broken().Index == row.Index
}

func (t *Tab) line(i, width int) string {
	row, ok := t.row(i)
	if !ok {
		return kit.Dim.Render("…")
	}
	at := row.Time.Local()
	when := at.Format("2006-01-02 15:04:05")
	if width < 70 {
		when = fmt.Sprintf("%4s", text.Age(time.Since(at)))
	}
	if row.Unreadable {
		when = strings.Repeat(" ", len(when))
	}
	said, mark := text.Escape(row.Sentence()), row.Mark()
	if remark := row.Remark(); remark != "" && width >= 70 {
		said += kit.Dim.Render("  " + text.Escape(remark))
	}
	if t.isFirstBad(row) {
		mark = "first bad"
	}
	style, sign := kit.Warn, "?"
	if row.Flagged() || t.isFirstBad(row) {
		style, sign = kit.Bad, "!"
	}
	switch {
	case mark == "" && row.Revision != 0 && width >= 70:
		mark = kit.Dim.Render(fmt.Sprint("rev ", row.Revision))
	case mark == "":
	case width < 70 && !row.Unanswered && !t.isFirstBad(row):
		// The sentence tells of a denial or a failure, and needs the room.
		said, mark = style.Render(said), style.Render(sign)
	default:
		said, mark = style.Render(said), style.Render(mark)
	}
	return kit.Spread(kit.Dim.Render(when)+" "+said, mark, width)
}

func (t *Tab) details(width int) string {
	row, ok := t.row(t.list.Index())
	if !ok {
		return ""
	}
	lines := []string{kit.Bold.Render(text.Escape(row.Sentence()))}
	if warning := t.warning(row); warning != "" {
		lines = append(lines, "", warning)
	}
	if row.Unreadable {
		return strings.Join(lines, "\n")
	}
	lines = append(lines, "")
	const labelWidth = 8
	field := func(label, value string) {
		for _, part := range kit.Wrap(text.Escape(value), max(width-labelWidth, 1)) {
			if value != "" {
				lines, label = append(lines, kit.Dim.Render(fmt.Sprintf("%-*s", labelWidth, label))+part), ""
			}
		}
	}
	field("Time", row.Time.Local().Format(time.DateTime))
	field("Actor", row.Who())
	field("Action", string(row.Action)+", "+string(row.Outcome))
	if row.Record != 0 {
		field("Record", strings.TrimSuffix(fmt.Sprintf("#%d, rev %d", row.Record, row.Revision), ", rev 0"))
	}
	field("Note", row.Remark())
	if row.Answers != 0 {
		field("Begun", fmt.Sprint("in entry ", row.Answers))
	}
	field("Proof", t.standing(row))
	hash := func(label, digits string) {
		if half := len(digits) / 2; width-labelWidth >= half {
			field(label, digits[:half])
			field("", digits[half:])
			return
		}
		field(label, kit.Clip(digits, width-labelWidth))
	}
	hash("Hash", fmt.Sprintf("%x", row.Hash()))
	hash("Follows", fmt.Sprintf("%x", row.Prev))
	return strings.Join(lines, "\n")
}

func (t *Tab) warning(row trail.Row) string {
	switch broken := t.broken(); {
	case t.isFirstBad(row):
		return kit.Explain(t.verdict)
	case broken != nil && row.Index > broken.Index:
		return kit.Warn.Render(fmt.Sprintf("The log is broken at entry %d, so this one is not verified.", broken.Index))
	case row.Unanswered:
		return kit.Warn.Render("No result follows: it was interrupted, or is still running.")
	case row.Unauthenticated:
		return kit.Warn.Render("Written without a key: anyone who can write the file could have made it.")
	case row.Record != 0 && row.Names.Name == "" && row.Action != audit.Erase && t.verdict == nil:
		return kit.Dim.Render("The record has been erased, and its name with it.")
	}
	return ""
}

func (t *Tab) standing(row trail.Row) string {
	switch {
	case !t.verified || t.verdict != nil || row.Index >= t.report.Entries:
		return "not verified"
	case row.Unauthenticated && row.Index < t.report.Head.Size:
		return "signed over later"
	case row.Index < t.report.Anchored():
		return "signed and anchored"
	case row.Index < t.report.Head.Size:
		return "signed"
	}
	return "not yet signed"
}
