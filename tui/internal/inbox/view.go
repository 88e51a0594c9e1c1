package inbox

import (
	"cmp"
	"fmt"
	"strings"

	"coffer/internal/text"
	"coffer/tui/internal/kit"
	"coffer/vault/exchange"
)

var stages = [...]exchange.Stage{exchange.Quarantine, exchange.Consensus, exchange.Sandbox, exchange.Adoption}

// mark differs in shape as well as colour.
func mark(outcome exchange.Status) string {
	switch outcome {
	case exchange.Passed, exchange.Adopted:
		return kit.Good.Render("✓")
	case exchange.Waived:
		return kit.Warn.Render("!")
	case exchange.Held, exchange.Staged:
		return kit.Warn.Render("?")
	case exchange.Rejected:
		return kit.Bad.Render("✗")
	}
	return kit.Dim.Render("·")
}

// outcome is how a stage ended as a whole, or nothing if it was not reached.
func outcome(item exchange.Item, stage exchange.Stage) (whole exchange.Status) {
	for _, step := range item.Steps {
		if step.Stage == stage && (whole == "" || step.Outcome == item.Status || whole == exchange.Passed) {
			whole = step.Outcome
		}
	}
	return whole
}

func status(item exchange.Item) string {
	switch {
	case item.Suppressed:
		return kit.Bad.Render("suppressed")
	case item.Status == exchange.Adopted:
		return kit.Good.Render("adopted")
	case item.Status == exchange.Rejected:
		return kit.Bad.Render("rejected")
	}
	return kit.Warn.Render(string(item.Status))
}

func votes(item exchange.Item) string {
	return fmt.Sprintf("%d for, %d against", item.Validations, item.Contradictions)
}

func (t *Tab) signer(item exchange.Item) string {
	peer := t.peers[item.Signer]
	switch {
	case !item.Signed:
		return "nobody proved"
	case peer.Sanction() != "":
		return fmt.Sprintf("%s (%s)", cmp.Or(peer.Name, item.Signer), peer.Sanction())
	}
	return cmp.Or(peer.Name, item.Signer)
}

// View implements kit.Screen.
func (t *Tab) View(width, height int) string {
	switch {
	case t.problem != nil:
		return kit.Empty(width, height, "Inbox", kit.Explain(t.problem))
	case len(t.items) == 0 && t.loader.Loading():
		return kit.Empty(width, height, "Inbox")
	case len(t.items) == 0:
		return kit.Empty(width, height, "Inbox", kit.Bold.Render("No entry has come from another agent yet"), "",
			"Press "+kit.Key("i")+" to take in a file that "+kit.Bold.Render("coffer share")+" wrote.")
	}
	item := t.selected()
	list := kit.Pane{Title: t.Title("Inbox", 20), Note: t.list.Position(), Foot: kit.Accent.Render(string(t.only)), Focused: !t.reading, Body: func(width, height int) string {
		if len(t.shown) == 0 {
			return kit.Centre(width, height, "None here. "+kit.Key("t")+" shows others.")
		}
		return t.list.View(width, height, !t.reading, t.drawRow)
	}}
	detail := kit.Pane{Title: item.ShortID(), Focused: t.reading, Where: t.detail.Position, Body: func(width, height int) string {
		if item.ID == "" {
			return ""
		}
		return t.detail.View(width, height, t.describe(item, width))
	}}
	if item.ID != "" {
		detail.Note, detail.Foot = status(item), kit.Dim.Render(kit.Dots(string(item.From), item.Category, item.DecayClass))
	}
	return kit.Panes(width, height, list, detail)
}

func (t *Tab) drawRow(i, width int) string {
	item := *t.shown[i]
	var way string
	for _, stage := range stages {
		way += mark(outcome(item, stage))
	}
	title := text.Escape(item.Title())
	if item.Suppressed || item.Status == exchange.Rejected {
		title = kit.Dim.Render(title)
	}
	return kit.Spread(title, way, width)
}

func (t *Tab) describe(item exchange.Item, width int) string {
	var lines []string
	for n, stage := range stages {
		title := fmt.Sprintf("%d %s", n+1, strings.ToUpper(string(stage[:1]))+string(stage[1:]))
		if outcome(item, stage) == "" {
			lines = append(lines, kit.Dim.Render(title+" · not reached"))
			continue
		}
		lines = append(lines, kit.Bold.Render(title))
		for _, step := range item.Steps {
			if step.Stage != stage {
				continue
			}
			reason, lead := text.Escape(step.Reason), "  "+mark(step.Outcome)+" "
			if step.Outcome == exchange.Waived {
				reason = "waived: " + reason
			}
			for _, line := range kit.Wrap(reason, max(10, width-4)) {
				lines, lead = append(lines, lead+line), "    "
			}
		}
	}
	lines = append(lines, "", kit.Dim.Render("Signer ")+text.Escape(t.signer(item)))
	if item.Status == exchange.Adopted || item.Status == exchange.Staged {
		lines = append(lines, kit.Dim.Render("Votes  ")+kit.Dots(votes(item), fmt.Sprintf("confidence %.2f", item.Confidence)))
	}
	// The text comes last and is set off, so that it cannot pose as a verdict.
	lines = append(lines, "")
	for _, line := range kit.Wrap(text.EscapeLines(cmp.Or(item.Content, item.Title())), max(10, width-2)) {
		lines = append(lines, kit.Dim.Render("│ ")+line)
	}
	return strings.Join(lines, "\n")
}
