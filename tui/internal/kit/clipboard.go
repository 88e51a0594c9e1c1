package kit

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"time"

	tea "charm.land/bubbletea/v2"
	"github.com/charmbracelet/x/ansi"

	system "coffer/internal/clipboard"
)

const clipboardLife = 45 * time.Second

// clipboard remembers the last copy, so that it can be taken back.
type clipboard struct {
	held   bool
	tool   *system.Tool // nil if the terminal was asked
	digest [32]byte
	serial int
}

// Copy puts content on the system clipboard, or failing that asks the terminal
// to (OSC 52). It is cleared after 45 seconds, or when the program ends. What
// names it in the notice.
func (ui *UI) Copy(what string, content []byte) {
	content = bytes.Clone(content)
	c := &ui.clipboard
	c.serial++
	c.held, c.digest, c.tool = true, sha256.Sum256(content), system.Find(ui.getenv)
	way := ""
	if c.tool == nil || c.tool.Set(content) != nil {
		c.tool, way = nil, " through the terminal"
		ui.send(ansi.SetSystemClipboard(string(content)))
	}
	ui.Say(fmt.Sprintf("Copied %s%s; clears in %.0f s", what, way, clipboardLife.Seconds()))
	serial := c.serial
	// Not After: this must outlive a lock.
	time.AfterFunc(clipboardLife, func() { ui.Post(func() { ui.expireCopy(serial) }) })
}

func (ui *UI) expireCopy(serial int) {
	if serial == ui.clipboard.serial {
		ui.clipboard.clear(ui.send)
	}
}

func (ui *UI) send(sequence string) { ui.commands = append(ui.commands, tea.Raw(sequence)) }

func (c *clipboard) clear(send func(string)) {
	switch {
	case !c.held:
	case c.tool == nil:
		send(ansi.ResetSystemClipboard)
	case !c.tool.Replaced(c.digest):
		_ = c.tool.Set(nil) // nobody is left to tell, and nothing else would work
	}
	c.held = false
}
