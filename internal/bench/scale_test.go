//go:build linux

package bench

import (
	"bufio"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"coffer/internal/rig/vaultrig"
)

func (m *machine) jsonLines(prompts int) string {
	file, err := os.Create(filepath.Join(m.dir, fmt.Sprint(prompts, ".jsonl")))
	m.check(err)
	out := bufio.NewWriter(file)
	for i := range prompts {
		fmt.Fprintf(out, `{"name":%q,"text":%q}`+"\n", vaultrig.Name(i), vaultrig.Text(i))
	}
	m.check(errors.Join(out.Flush(), file.Sync(), file.Close()))
	return file.Name()
}

// BenchmarkScale imports, searches and rotates 100,000 and 1,000,000 prompts in
// turn, and reports the median run's time and memory.
func BenchmarkScale(b *testing.B) {
	m, rounds := newMachine(b), map[string][]outcome{}
	sizes := []struct{ name, input string }{{"100k", m.jsonLines(100_000)}, {"1M", m.jsonLines(1_000_000)}}
	for b.Loop() {
		for _, size := range sizes {
			ours := m.vault(0)
			file := ours[len(ours)-1]
			for _, j := range []job{
				{"import", with(ours, "import", size.input), nil, "Imported"},
				{"search", with(ours, "search", "needle-777."), nil, vaultrig.Name(777)},
				{"rotate", with(ours, "rotate", "data", "--yes"), nil, "poch"},
				// The floor of a rotation: the same bytes, written a page at a time as bbolt does, and synced.
				{"copy", []string{"dd", "if=" + file, "of=copy", "bs=4k", "conv=fsync"}, nil, "records out"},
			} {
				name := j.name + "-" + size.name
				rounds[name] = append(rounds[name], m.run(j))
			}
			m.check(os.Remove(file))
			m.sh("rm copy; sync")
		}
	}
	b.ReportMetric(0, "ns/op")
	for name, outcomes := range rounds {
		b.ReportMetric(median(outcomes).took.Seconds(), name+"-s")
		b.ReportMetric(median(outcomes).peakMB, name+"-MB")
	}
}
