package layout

import (
	"flag"
	"maps"
	"os"
	"slices"
	"strings"
	"testing"
)

var updateSurface = flag.Bool("update-surface", false, "add what is new to testdata/surface.txt")

// surface is what callers rely on. Each owner, such as a Go type or a command, has parts.
type surface map[string][]string

func (s surface) add(owner string, parts ...string) { s[owner] = append(s[owner], parts...) }

// TestTheReleasedSurfaceStays fails when something in testdata/surface.txt is
// gone or has changed. What is new never fails it, and -update-surface only adds.
func TestTheReleasedSurfaceStays(t *testing.T) {
	const list = "testdata/surface.txt"
	now := surface{}
	now.addPackages(t)
	now.addCommands(t, "coffer")
	now.addTools(t)

	for line := range strings.Lines(read(t, list)) {
		owner, parts, _ := strings.Cut(strings.TrimSuffix(line, "\n"), ": ")
		for part := range strings.SplitSeq(parts, " | ") {
			if !slices.Contains(now[owner], part) {
				t.Errorf("%s was released with %s, and now has %q", owner, part, now[owner])
			}
		}
	}
	if *updateSurface && !t.Failed() {
		var out strings.Builder
		for _, owner := range slices.Sorted(maps.Keys(now)) {
			out.WriteString(owner + ": " + strings.Join(now[owner], " | ") + "\n")
		}
		if err := os.WriteFile(list, []byte(out.String()), 0o644); err != nil {
			t.Fatal(err)
		}
	}
}
