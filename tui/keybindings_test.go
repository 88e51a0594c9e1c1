package tui

import (
	"flag"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	"coffer/internal/rig/vaultrig"
	"coffer/tui/internal/kit"
)

var updateKeyPage = flag.Bool("update-keys", false, "rewrite docs/keybindings.md")

const keyPage = "../docs/keybindings.md"

func allSections(t *testing.T) []kit.Section {
	v := vaultrig.New(t)
	s, err := newSession(t.Context(), v.File(), func(string) string { return "" })
	if err != nil {
		t.Fatal(err)
	}
	defer s.ui.Reset()
	s.unlocked(v)
	s.ui.Settle()
	sections := []kit.Section{{Title: "Everywhere", Bindings: s.ui.Global()}}
	for i, tab := range s.tabs {
		s.show(i)
		s.ui.Settle()
		sections = append(sections, kit.Section{Title: tab.name, Bindings: tab.Bindings()})
		if documented, ok := tab.Tab.(kit.Documented); ok {
			for _, section := range documented.Sections() {
				sections = append(sections, kit.Section{Title: tab.name + ": " + section.Title, Bindings: section.Bindings})
			}
		}
	}
	return sections
}

func TestTheKeyPageIsCurrent(t *testing.T) {
	var page strings.Builder
	page.WriteString("# Key bindings\n\nWritten from the screens' own tables by `go test ./tui -run KeyPage -update-keys`. " +
		"In Coffer, `?` shows the keys of the screen in view, and `:` runs any action by name.\n")
	for _, section := range allSections(t) {
		fmt.Fprintf(&page, "\n## %s\n\n| Keys | Action |\n|---|---|\n", section.Title)
		var rows []string
		for _, b := range section.Bindings {
			keys := "`" + strings.Join(b.Labels(), "` `") + "`"
			if b.Keys == "" {
				keys = "from `:`"
			}
			if row := fmt.Sprintf("| %s | %s |\n", keys, b.Help); !slices.Contains(rows, row) {
				rows = append(rows, row)
			}
		}
		page.WriteString(strings.Join(rows, ""))
	}
	if *updateKeyPage {
		if err := os.WriteFile(keyPage, []byte(page.String()), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	if have, err := os.ReadFile(keyPage); err != nil || string(have) != page.String() {
		t.Errorf("%s is out of date (%v); run go test ./tui -run KeyPage -update-keys", keyPage, err)
	}
}

func TestNoTabTakesAKeyOfTheShell(t *testing.T) {
	sections := allSections(t)
	for _, global := range sections[0].Bindings {
		for _, section := range sections[1:] {
			for _, b := range section.Bindings {
				taken := slices.ContainsFunc(b.Labels(), func(key string) bool { return slices.Contains(global.Labels(), key) })
				if taken && !strings.Contains(section.Title, ":") {
					t.Errorf("%s: %q hides %q", section.Title, b.Help, global.Help)
				}
			}
		}
	}
}
