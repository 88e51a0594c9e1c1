package layout

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"coffer/internal/rig"
)

func read(t *testing.T, file string) string {
	t.Helper()
	content, err := os.ReadFile(file)
	if err != nil {
		t.Fatal(err)
	}
	return string(content)
}

func TestEveryLinkLeadsSomewhereAndTheREADMELinksEveryPage(t *testing.T) {
	readme := filepath.Join(rig.Root(), "README.md")
	pages, _ := filepath.Glob(filepath.Join(rig.Root(), "docs", "*.md"))
	for _, page := range append(pages, readme) {
		if page != readme && !strings.Contains(read(t, readme), "(docs/"+filepath.Base(page)+")") {
			t.Errorf("the README does not link %s", page)
		}
		for _, link := range regexp.MustCompile(`\]\(([^)#:]+)(#[^)]*)?\)`).FindAllStringSubmatch(read(t, page), -1) {
			if _, err := os.Stat(filepath.Join(filepath.Dir(page), link[1])); err != nil {
				t.Errorf("%s: %v", page, err)
			}
		}
	}
}

// TestREADMECommandsRun runs, in order and in one shell, each block of the README that starts with a coffer command.
func TestREADMECommandsRun(t *testing.T) {
	script := "mkdir -p prompts/support; echo 'Sort each ticket by urgency.' > prompts/support/triage.md\n"
	blocks := regexp.MustCompile("(?s)```sh\n(coffer .*?)```").FindAllStringSubmatch(read(t, filepath.Join(rig.Root(), "README.md")), -1)
	for _, block := range blocks {
		script += block[1]
	}
	agent, dir := rig.Agent(t), t.TempDir()
	agent.AddKey("ed25519")
	if err := os.Symlink(rig.Binary(t), filepath.Join(dir, "coffer")); err != nil {
		t.Fatal(err)
	}
	phrase := filepath.Join(dir, "phrase")
	if err := os.WriteFile(phrase, []byte("typed at the prompt"), 0o600); err != nil {
		t.Fatal(err)
	}
	cmd := exec.Command("sh", "-exc", script)
	cmd.Dir = dir
	cmd.Env = append(rig.Home(t), "SSH_AUTH_SOCK="+agent.Socket, "PATH="+dir+":"+os.Getenv("PATH"), "COFFER_NEW_PASSPHRASE_FILE="+phrase)
	if output, err := cmd.CombinedOutput(); err != nil || len(blocks) < 2 || !strings.Contains(string(output), "Sort each ticket") {
		t.Fatalf("%d blocks: %v\n%s", len(blocks), err, output)
	}
}
