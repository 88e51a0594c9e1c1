// Package clipboard reaches the system's clipboard through its own tools.
package clipboard

import (
	"bytes"
	"context"
	"crypto/sha256"
	"os/exec"
	"runtime"
	"strings"
	"time"
)

// Tool is a pair of programs that write and read the clipboard.
type Tool struct{ write, read string }

// Find gives nil if there is no tool, or the clipboard of this machine is not the user's.
func Find(getenv func(string) string) *Tool {
	var tools []Tool
	if getenv("WAYLAND_DISPLAY") != "" {
		tools = append(tools, Tool{"wl-copy", "wl-paste --no-newline"})
	}
	if getenv("DISPLAY") != "" {
		tools = append(tools,
			Tool{"xclip -selection clipboard", "xclip -selection clipboard -o"},
			Tool{"xsel --clipboard --input", "xsel --clipboard --output"})
	}
	if runtime.GOOS == "darwin" && getenv("SSH_CONNECTION") == "" {
		tools = append(tools, Tool{"pbcopy", "pbpaste"})
	}
	for _, tool := range tools {
		if _, err := exec.LookPath(tool.String()); err == nil {
			return &tool
		}
	}
	return nil
}

// String is the name of the program that writes.
func (t *Tool) String() string { return strings.Fields(t.write)[0] }

func run(line string, prepare func(*exec.Cmd)) error {
	ctx, cancel := context.WithTimeout(context.Background(), 3*time.Second)
	defer cancel()
	words := strings.Fields(line)
	cmd := exec.CommandContext(ctx, words[0], words[1:]...)
	cmd.WaitDelay = time.Second
	prepare(cmd)
	return cmd.Run()
}

// Set puts content on the clipboard.
func (t *Tool) Set(content []byte) error {
	return run(t.write, func(cmd *exec.Cmd) { cmd.Stdin = bytes.NewReader(content) })
}

// Replaced reports whether the user has copied something else than the content with that SHA-256.
func (t *Tool) Replaced(digest [32]byte) bool {
	hash := sha256.New()
	err := run(t.read, func(cmd *exec.Cmd) { cmd.Stdout = hash })
	return err == nil && !bytes.Equal(hash.Sum(nil), digest[:])
}
