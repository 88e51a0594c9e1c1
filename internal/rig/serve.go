package rig

import (
	"bufio"
	"io"
	"os/exec"
	"strings"
	"testing"
	"time"
)

// serve starts a server that ends with the test. It waits for a line of output
// that starts with ready, and gives the rest of that line.
func serve(t testing.TB, cmd *exec.Cmd, ready string) string {
	t.Helper()
	output, err := cmd.StdoutPipe()
	if err == nil {
		err = cmd.Start()
	}
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		_ = cmd.Process.Kill()
		_ = cmd.Wait()
	})
	defer time.AfterFunc(time.Minute, func() { _ = cmd.Process.Kill() }).Stop()
	for lines := bufio.NewScanner(output); lines.Scan(); {
		if rest, ok := strings.CutPrefix(lines.Text(), ready); ok {
			go func() { _, _ = io.Copy(io.Discard, output) }()
			return rest
		}
	}
	t.Fatalf("%s ended before it listened", cmd.Path)
	return ""
}
