package layout

import (
	"io/fs"
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/unicode/norm"
	"pgregory.net/rapid"
)

func TestPaths(t *testing.T) {
	for _, c := range []struct {
		names, want []string
		windows     bool
	}{
		{[]string{"a/system.md", "what?.md"}, []string{"a/system.md", "what?.md"}, false},
		{[]string{"../x", "/etc/x", "a//b/", ".git/config", "e\x1b"}, []string{"__/x", "_/etc/x", "a/_/b/_", "_git/config", "e_"}, false},
		{[]string{"a.md", "A.md", "a (2).md"}, []string{"a.md", "A (3).md", "a (2).md"}, false},
		{[]string{"UX", "ux/UI", "é", "e\u0301"}, []string{"UX (2)", "ux/UI", "é", "e\u0301 (2)"}, false},
		{[]string{"..", "__"}, []string{"__ (2)", "__"}, false},
		{[]string{`..\x`, "C:y", "nul.txt", "end.", "COM1"}, []string{".._x", "C_y", "_nul.txt", "end_", "_COM1"}, true},
	} {
		if got := Paths(c.names, c.windows); !slices.Equal(got, c.want) {
			t.Errorf("%q: got %q, want %q", c.names, got, c.want)
		}
	}
}

func TestPathsStayInsideAndApart(t *testing.T) {
	piece := rapid.SampledFrom([]string{"a", "A", "/", ".", "..", "_", " (2)", "é", "e\u0301", ".md", "\n", strings.Repeat("é", 127)})
	name := rapid.Map(rapid.SliceOfN(piece, 1, 5), func(p []string) string { return strings.Join(p, "") })
	rapid.Check(t, func(t *rapid.T) {
		paths := Paths(rapid.SliceOfDistinct(name, rapid.ID).Draw(t, "names"), rapid.Bool().Draw(t, "windows"))
		for i, p := range paths {
			if !fs.ValidPath(p) || p == "." || slices.ContainsFunc(strings.Split(p, "/"), func(s string) bool { return len(s) > maxPart }) {
				t.Fatalf("bad path %q", p)
			}
			for j, q := range paths {
				if i != j && strings.HasPrefix(norm.NFD.String(strings.ToLower(q))+"/", norm.NFD.String(strings.ToLower(p))+"/") {
					t.Fatalf("%q meets %q", p, q)
				}
			}
		}
	})
}
