//go:build linux

package tui

import (
	"fmt"
	"strings"
	"testing"

	"coffer/internal/rig/ptyrig"
)

func BenchmarkEngramTabAt100000(b *testing.B) {
	const nodes, edges = 100_000, 300_000
	var graph strings.Builder
	graph.WriteString(`{"nodes":[`)
	for i := range nodes {
		fmt.Fprintf(&graph, `%s{"id":"01JTQ8ZK4M0%015d","label":"Memory %06[2]d","content":"%s","node_type":"Memory","tier":"Semantic","tags":"sample","salience":0.5}`,
			","[:min(i, 1)], i, strings.Repeat("Fifty bytes of a memory, and then fifty bytes more", 10))
	}
	graph.WriteString(`],"edges":[`)
	for i := range edges {
		fmt.Fprintf(&graph, `%s{"id":"01JTQ8ZK4ME%015d","from_id":"01JTQ8ZK4M0%015d","to_id":"01JTQ8ZK4M0%015d","relation":"causes","weight":0.5}`,
			","[:min(i, 1)], i, i%nodes, (i*7919+i/nodes)%nodes)
	}
	o := operatorWith(b)
	o.run(graph.String()+"]}", "engram", "import")
	cmd := o.command()
	term := ptyrig.StartSized(b, cmd, 160, 48).See("2 Engram")
	var opening latencies
	opening.time(func() { term.Press("2").See("▸ Memory 000000") })
	opening.time(func() { term.See("causes") })
	keystrokes(b, func(i int) { term.Press("j").See(fmt.Sprintf("▸ Memory %06d", i+1)) })
	b.ReportMetric(opening[0].Seconds(), "nodes-s")
	b.ReportMetric(opening[1].Seconds(), "then-edges-s")
	b.ReportMetric(peakMB(b, cmd), "peak-MB")
}
