package agents

import (
	"strings"

	"coffer/internal/text"
	"coffer/tui/internal/kit"
	"coffer/vault/access"
)

// tokenPage hands over a new token. The screen shows only its ends, since a
// wrapped one cannot be selected whole, and others may be looking.
type tokenPage struct {
	tab      *Tab
	issued   access.Issued
	coverage string
	snippet  string
	copied   bool
	pager    kit.Pager
}

// Sections implements kit.Documented.
func (t *Tab) Sections() []kit.Section {
	return []kit.Section{{Title: "a new token", Bindings: (&tokenPage{tab: t}).Bindings()}}
}

func (p *tokenPage) View(width, height int) string {
	token := p.issued.Token
	shown := strings.Replace(p.snippet, token, token[:8]+"…"+token[len(token)-8:], 1)
	body := "Press " + kit.Key("y") + " to copy this for the client's configuration.\n" +
		kit.Warn.Render("The vault does not keep the token.") + "\n"
	if p.coverage != "" {
		body += p.coverage + "\n"
	}
	if names := access.LeftOut(p.tab.ui.Getenv); len(names) > 0 {
		body += kit.Warn.Render("Add "+strings.Join(names, ", ")+` to "env" yourself.`) + "\n"
	}
	body += text.EscapeLines(strings.TrimSpace(shown))
	return kit.Pane{Title: "Token for " + text.Escape(p.issued.Name), Note: "until " + date(p.issued.Expires), Focused: true, Where: p.pager.Position,
		Body: func(width, height int) string { return p.pager.View(width, height, body) }}.View(width, height)
}

func (p *tokenPage) Bindings() []kit.Binding {
	ui := p.tab.ui
	copying := func(what, content string) func() {
		return func() {
			p.copied = true
			ui.Copy(what, []byte(content))
		}
	}
	return append([]kit.Binding{
		kit.Bind("y", "copy snippet", "Copy the client's configuration", copying("the snippet", p.snippet)),
		kit.Bind("t", "copy token", "Copy the token alone, for a bearer header", copying("the token", p.issued.Token)),
		kit.Bind("esc enter", "done", "Leave; the token is not shown again", func() {
			if p.copied {
				ui.Close(p)
				return
			}
			ui.Confirm("Leave without the token?", "You have not copied it. You can make another with "+kit.Key("r")+".", "leave", func() { ui.Close(p) })
		}),
	}, p.pager.Bindings()...)
}
