package main

import (
	"flag"
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/spf13/cobra"
	"github.com/spf13/cobra/doc"
)

var (
	updateReference = flag.Bool("update-reference", false, "rewrite docs/commands.md")
	manDir          = flag.String("man", "", "write man pages into this folder")
)

func eachCommand(cmd *cobra.Command, do func(*cobra.Command)) {
	for _, sub := range cmd.Commands() {
		if !sub.Hidden {
			do(sub)
			eachCommand(sub, do)
		}
	}
}

func TestEveryCommandHasAnExampleThatParses(t *testing.T) {
	eachCommand(newApp().root(""), func(cmd *cobra.Command) {
		if !strings.Contains(cmd.Example, cmd.CommandPath()) {
			t.Errorf("%s has no example of itself", cmd.CommandPath())
		}
		for line := range strings.Lines(cmd.Example) {
			_, rest, found := strings.Cut(line, cmd.CommandPath()+" ")
			if !found || cmd.HasSubCommands() {
				continue
			}
			for word := range strings.FieldsSeq(rest) {
				if word == "|" || word == "--" || word == "&&" || word == "#" {
					break
				}
				if name, isFlag := strings.CutPrefix(word, "--"); isFlag && cmd.Flag(strings.Split(name, "=")[0]) == nil {
					t.Errorf("%s has no flag %s", cmd.CommandPath(), word)
				}
			}
		}
	})
}

func TestCommandReferenceIsCurrent(t *testing.T) {
	const page = "../../docs/commands.md"
	root := newApp().root("")
	var out strings.Builder
	fmt.Fprintf(&out, "# Commands\n\n<!-- Written by \"make docs\" from the help texts. -->\n\n%s\n\nEvery command takes:\n\n```\n%s```\n",
		root.Long, root.PersistentFlags().FlagUsages())
	group := ""
	eachCommand(root, func(cmd *cobra.Command) {
		if cmd.GroupID != "" && cmd.GroupID != group {
			group = cmd.GroupID
			fmt.Fprintf(&out, "\n## %s\n", strings.TrimSuffix(group, ":"))
		}
		about := cmd.Long
		if about == "" {
			about = cmd.Short + "."
		}
		fmt.Fprintf(&out, "\n### `%s`\n\n```\n%s\n\n%s\n", strings.TrimSuffix(cmd.UseLine(), " [flags]"), about, cmd.Example)
		if flags := cmd.LocalFlags().FlagUsages(); flags != "" {
			fmt.Fprintf(&out, "\n%s", flags)
		}
		out.WriteString("```\n")
	})
	if *updateReference {
		if err := os.WriteFile(page, []byte(out.String()), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	if stored, _ := os.ReadFile(page); string(stored) != out.String() {
		t.Error(`docs/commands.md is out of date: run "make docs"`)
	}
}

func TestManPages(t *testing.T) {
	dir := *manDir
	if dir == "" {
		dir = t.TempDir()
	}
	root := newApp().root("")
	root.DisableAutoGenTag = true
	if err := doc.GenManTree(root, &doc.GenManHeader{Section: "1", Source: "Coffer", Manual: "Coffer"}, dir); err != nil {
		t.Fatal(err)
	}
	if page, _ := os.ReadFile(dir + "/coffer-recover-start.1"); !strings.Contains(string(page), "--out") {
		t.Errorf("the page of recover start lacks its flags:\n%s", page)
	}
}
