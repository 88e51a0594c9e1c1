package access

import (
	"bufio"
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"coffer/internal/rig/vaultrig"
)

// BenchmarkAuditedReads has 16 clients call get_prompt on the built binary over
// HTTP, each waiting for its answer, with 1,000 prompts of 1 KB in the vault.
// With -benchtime 1000000x it shows whether memory stays flat.
func BenchmarkAuditedReads(b *testing.B) {
	const clients, prompts = 16, 1000
	o, dir := newOperator(b), b.TempDir()
	for i := range prompts {
		if err := os.WriteFile(filepath.Join(dir, fmt.Sprint(i, ".md")), vaultrig.Text(i), 0o600); err != nil {
			b.Fatal(err)
		}
	}
	o.run("", "import", dir)
	var names []struct{ Name string }
	var issued struct{ Token string }
	if json.Unmarshal([]byte(o.run("", "ls", "--json")), &names) != nil ||
		json.Unmarshal([]byte(o.run("", "grant", "add", "bench", "--role", "reader", "--no-limits", "--json")), &issued) != nil {
		b.Fatal("the commands gave no JSON")
	}
	url, pid := o.serve()
	// The clients share the server's cores, so their requests are written out beforehand.
	requests := make([][]byte, len(names))
	for i, prompt := range names {
		var raw bytes.Buffer
		if err := post(url, issued.Token, toolRequest("get_prompt", fmt.Sprintf(`{"name":%q}`, prompt.Name))).Write(&raw); err != nil {
			b.Fatal(err)
		}
		requests[i] = raw.Bytes()
	}

	latencies := make([]time.Duration, b.N)
	var memory [10]atomic.Int64 // the most in each tenth of the run
	var next atomic.Int64
	var running sync.WaitGroup
	cpuBefore := cpuTime(pid)
	b.ResetTimer()
	for range clients {
		running.Go(func() {
			conn := must(net.Dial("tcp", strings.Split(url, "/")[2]))
			defer func() { _ = conn.Close() }()
			responses := bufio.NewReader(conn)
			for i := int(next.Add(1)) - 1; i < b.N; i = int(next.Add(1)) - 1 {
				start := time.Now()
				must(conn.Write(requests[i%len(requests)]))
				if body := must(io.ReadAll(must(http.ReadResponse(responses, nil)).Body)); !bytes.Contains(body, []byte("needle-")) {
					b.Errorf("got %s", body)
					return
				}
				if latencies[i] = time.Since(start); i%100 == 0 {
					most := &memory[i*len(memory)/b.N]
					most.Store(max(most.Load(), residentBytes(pid)))
				}
			}
		})
	}
	running.Wait()
	b.StopTimer()
	slices.Sort(latencies)
	b.ReportMetric(float64(b.N)/b.Elapsed().Seconds(), "reads/s")
	b.ReportMetric(latencies[b.N*99/100].Seconds()*1e3, "p99-ms")
	b.ReportMetric((cpuTime(pid)-cpuBefore).Seconds()*1e6/float64(b.N), "server-cpu-µs/op")
	b.ReportMetric(float64(memory[1].Load())/1e6, "early-MB")
	b.ReportMetric(float64(memory[9].Load())/1e6, "late-MB")
}

// stat gives a field of /proc/PID/stat, numbered as in proc(5).
func stat(pid, field int) int64 {
	_, after, _ := strings.Cut(string(must(os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid)))), ") ")
	return must(strconv.ParseInt(strings.Fields(after)[field-3], 10, 64))
}

func cpuTime(pid int) time.Duration {
	return time.Duration(stat(pid, 14)+stat(pid, 15)) * 10 * time.Millisecond
}

func residentBytes(pid int) int64 { return stat(pid, 24) * int64(os.Getpagesize()) }
