package kit

import (
	"bytes"
	"context"
	"crypto/sha256"
	"fmt"
	"os/exec"
	"runtime"
	"strings"
	"time"

	tea "charm.land/bubbletea/v2"
	"github.com/charmbracelet/x/ansi"
)

const clipboardLife = 45 * time.Second

// clipboard remembers the last copy, so that it can be taken back.
type clipboard struct {
	held   bool
	tool   *clipboardTool // nil if the terminal was asked
	digest [32]byte
	serial int
}

type clipboardTool struct{ write, read string }

// findClipboardTool gives nil where the clipboard of this machine is not the user's.
func findClipboardTool(getenv func(string) string) *clipboardTool {
	var tools []clipboardTool
	if getenv("WAYLAND_DISPLAY") != "" {
		tools = append(tools, clipboardTool{"wl-copy", "wl-paste --no-newline"})
	}
	if getenv("DISPLAY") != "" {
		tools = append(tools,
			clipboardTool{"xclip -selection clipboard", "xclip -selection clipboard -o"},
			clipboardTool{"xsel --clipboard --input", "xsel --clipboard --output"})
	}
	if runtime.GOOS == "darwin" && getenv("SSH_CONNECTION") == "" {
		tools = append(tools, clipboardTool{"pbcopy", "pbpaste"})
	}
	for _, tool := range tools {
		if _, err := exec.LookPath(strings.Fields(tool.write)[0]); err == nil {
			return &tool
		}
	}
	return nil
}

func runClipboardTool(line string, prepare func(*exec.Cmd)) error {
	ctx, cancel := context.WithTimeout(context.Background(), 3*time.Second)
	defer cancel()
	words := strings.Fields(line)
	cmd := exec.CommandContext(ctx, words[0], words[1:]...)
	cmd.WaitDelay = time.Second
	prepare(cmd)
	return cmd.Run()
}

func (t *clipboardTool) set(content []byte) error {
	return runClipboardTool(t.write, func(cmd *exec.Cmd) { cmd.Stdin = bytes.NewReader(content) })
}

// replaced reports whether the user has copied something else since.
func (t *clipboardTool) replaced(digest [32]byte) bool {
	hash := sha256.New()
	err := runClipboardTool(t.read, func(cmd *exec.Cmd) { cmd.Stdout = hash })
	return err == nil && !bytes.Equal(hash.Sum(nil), digest[:])
}

// Copy puts content on the system clipboard, or failing that asks the terminal
// to (OSC 52). It is cleared after 45 seconds, or when the program ends. What
// names it in the notice.
func (ui *UI) Copy(what string, content []byte) {
	content = bytes.Clone(content)
	c := &ui.clipboard
	c.serial++
	c.held, c.digest, c.tool = true, sha256.Sum256(content), findClipboardTool(ui.getenv)
	way := ""
	if c.tool == nil || c.tool.set(content) != nil {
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
	case !c.tool.replaced(c.digest):
		_ = c.tool.set(nil) // nobody is left to tell, and nothing else would work
	}
	c.held = false
}
