package trail

import (
	"io/fs"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"coffer/audit"
)

// Packages name their own actions, so only the source lists them all.
func TestEveryActionHasPlainWords(t *testing.T) {
	declared, source, found := regexp.MustCompile(`\bAction(?: += |: +)"([a-z-]+)"`), os.DirFS("../.."), 0
	for _, top := range []string{"audit", "cmd", "tui", "vault"} {
		must(0, fs.WalkDir(source, top, func(path string, _ fs.DirEntry, err error) error {
			if err != nil || !strings.HasSuffix(path, ".go") || strings.HasSuffix(path, "_test.go") {
				return err
			}
			for _, match := range declared.FindAllSubmatch(must(fs.ReadFile(source, path)), -1) {
				found++
				if !slices.ContainsFunc(verbs[:], func(v verb) bool { return v.action == audit.Action(match[1]) }) {
					t.Errorf("%s logs %q, which words.go has no words for", path, match[1])
				}
			}
			return nil
		}))
	}
	if found < len(verbs)/2 {
		t.Errorf("only %d actions were found", found)
	}
}

func TestARemarkDoesNotRepeatTheSentence(t *testing.T) {
	for _, c := range []struct {
		action     audit.Action
		outcome    audit.Outcome
		note, want string
	}{
		{"recall", audit.OK, "node", ""},
		{"recall", audit.Denied, "rate limit reached", "rate limit reached"},
		{"remember", audit.Denied, "denied: the role reader may not", "the role reader may not"},
	} {
		row := Row{Entry: audit.Entry{Action: c.action, Outcome: c.outcome}}
		if row.Names.Note = c.note; row.Remark() != c.want {
			t.Errorf("%s with the note %q has the remark %q", c.action, c.note, row.Remark())
		}
	}
}

func TestAServersSuspensionIsNotTheOperators(t *testing.T) {
	for note, want := range map[string]string{"bot": "laptop suspended", "bot: 20 denials": "laptop's server suspended"} {
		row := Row{Entry: audit.Entry{Action: "grant-suspend", Outcome: audit.OK}}
		if row.Names.Actor, row.Names.Note = "laptop", note; row.Sentence() != want+" the grant "+note {
			t.Errorf("got %q", row.Sentence())
		}
	}
}
