//go:build linux

package engram

import (
	"bufio"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"coffer/internal/rig"
)

// writeGraph writes 100,000 nodes with 500 bytes of content each, and 300,000 edges.
func writeGraph(path string) error {
	const nodes, edges = 100_000, 300_000
	file, err := os.Create(path)
	if err != nil {
		return err
	}
	out, random := bufio.NewWriter(file), rand.New(rand.NewPCG(1, 2))
	content := strings.Repeat(`A remembered sentence that takes up fifty bytes. \n`, 10)
	_, _ = out.WriteString(`{"nodes":[`)
	for i := range nodes {
		_, _ = fmt.Fprintf(out, `%s{"id":"01JTQ8ZK4M0%015d","content":"%s","node_type":"Memory","label":"Memory %[2]d","tier":"Semantic",`+
			`"tags":"topic%[4]d,sample","metadata":"{}","salience":%.4f,"importance":0.5,"confidence":0.9,"activation_count":1,`+
			`"last_activated":1777500000001,"created_at":1777400000001,"updated_at":1777450000001}`+"\n", ","[:min(i, 1)], i, content, i%50, random.Float64())
	}
	_, _ = out.WriteString(`],"edges":[`)
	for i := range edges {
		_, _ = fmt.Fprintf(out, `%s{"id":"01JTQ8ZK4ME%015d","from_id":"01JTQ8ZK4M0%015d","to_id":"01JTQ8ZK4M0%015d","relation":"causes","metadata":"{}",`+
			`"weight":%.2f,"confidence":0.6,"created_at":1777400000100,"updated_at":1777400000100,"last_fired":0}`+"\n",
			","[:min(i, 1)], i, random.IntN(nodes), random.IntN(nodes), random.Float64())
	}
	_, _ = out.WriteString("]}")
	must(0, out.Flush())
	return file.Close()
}

// BenchmarkLargeGraph runs the whole command, and reports its peak resident
// memory and its processor time beside the time on the clock.
func BenchmarkLargeGraph(b *testing.B) {
	dir, binary, agent := b.TempDir(), rig.Binary(b), rig.Agent(b)
	agent.AddKey("ed25519")
	env := append(rig.Home(b), "SSH_AUTH_SOCK="+agent.Socket)
	coffer := func(b *testing.B, args ...string) *os.ProcessState {
		cmd := exec.Command(binary, args...)
		cmd.Dir, cmd.Env = dir, env
		if out, err := cmd.CombinedOutput(); err != nil {
			b.Fatalf("%v: %s", err, out)
		}
		return cmd.ProcessState
	}
	report := func(b *testing.B, state *os.ProcessState) {
		b.ReportMetric(float64(state.SysUsage().(*syscall.Rusage).Maxrss)*1024/1e6, "peak-MB")
		b.ReportMetric((state.UserTime() + state.SystemTime()).Round(time.Millisecond).Seconds(), "cpu-s")
	}
	must(0, writeGraph(filepath.Join(dir, "graph.json")))
	must(0, GenerateDataKey(filepath.Join(dir, "dek")))
	coffer(b, "init", "--ssh")
	coffer(b, "engram", "import", "graph.json")
	for _, mode := range []string{"off", "fields", "full"} {
		export := []string{"engram", "export", mode, "--mode", mode, "--dek-file", "dek", "--overwrite"}
		b.Run(mode+"/export", func(b *testing.B) {
			for b.Loop() {
				report(b, coffer(b, export...))
			}
		})
		b.Run(mode+"/import", func(b *testing.B) {
			if _, err := os.Stat(filepath.Join(dir, mode)); err != nil {
				coffer(b, export...)
			}
			for b.Loop() {
				b.StopTimer()
				empty := filepath.Join(b.TempDir(), "empty.coffer")
				coffer(b, "--vault", empty, "init", "--ssh")
				b.StartTimer()
				report(b, coffer(b, "--vault", empty, "engram", "import", mode, "--dek-file", "dek"))
			}
		})
	}
}
