//go:build linux

package tui

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"coffer/internal/rig/ptyrig"
	"coffer/signer/sshagent"
	"coffer/vault"
)

// The benchmarks run the real binary on a pty of 160 by 48, and time each step
// until its result is on the emulated screen.

func crowded(b *testing.B, records int) *operator {
	o := operatorWith(b)
	file := vault.At(o.path("work.coffer"))
	file.StateDir = o.path("state/coffer")
	v, err := file.Unlock(b.Context(), sshagent.New(o.agent.Socket, ""))
	if err != nil {
		b.Fatal(err)
	}
	defer v.Lock()
	filler := bytes.Repeat([]byte("Answer in plain words and say what is unknown. "), 21)
	if err := v.Import(b.Context(), vault.Bulk{}, func(tx *vault.Tx) error {
		for i := range records {
			change := vault.Change{Kind: vault.Prompt, Name: fmt.Sprintf("team%03d/prompt-%06d", i%500, i), Body: fmt.Appendf(nil, "body %06d %s", i, filler)}
			if _, err := tx.Put(change); err != nil {
				return err
			}
		}
		return nil
	}); err != nil {
		b.Fatal(err)
	}
	return o
}

// latencies reports the median and the 95th percentile of its steps.
type latencies []time.Duration

func (l *latencies) time(step func()) {
	began := time.Now()
	step()
	*l = append(*l, time.Since(began))
}

func (l latencies) report(b *testing.B) {
	slices.Sort(l)
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(l[len(l)/2].Seconds()*1000, "median-ms")
	b.ReportMetric(l[len(l)*95/100].Seconds()*1000, "p95-ms")
}

// Keys come at a fast typist's pace, which does not keep step with the frames.
func keystrokes(b *testing.B, key func(i int)) {
	var l latencies
	for i := range 100 {
		time.Sleep(time.Duration(30+i%9) * time.Millisecond)
		l.time(func() { key(i) })
	}
	l.report(b)
}

func peakMB(b *testing.B, cmd *exec.Cmd) float64 {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", cmd.Process.Pid))
	_, peak, found := strings.Cut(string(status), "VmHWM:")
	if !found {
		b.Fatal("no peak in the process's status:", err)
	}
	kib, _ := strconv.ParseFloat(strings.Fields(peak)[0], 64)
	return kib * 1024 / 1e6
}

func BenchmarkScreensAt100000(b *testing.B) {
	o := crowded(b, 100_000)
	start := func(b *testing.B) (*ptyrig.Terminal, *exec.Cmd) {
		cmd := o.command()
		return ptyrig.StartSized(b, cmd, 160, 48).See("100,000 prompts", "body 000000"), cmd
	}
	b.Run("FirstScreen", func(b *testing.B) {
		var l latencies
		for range 5 {
			var term *ptyrig.Terminal
			l.time(func() { term, _ = start(b) })
			o.quit(term)
		}
		l.report(b)
	})
	b.Run("Move", func(b *testing.B) {
		term, _ := start(b)
		keystrokes(b, func(i int) { term.Press("j").See(fmt.Sprintf("▸ team000/prompt-%06d", 500*(i+1))) })
	})
	b.Run("FilterKey", func(b *testing.B) {
		term, _ := start(b)
		term.Type("/t")
		keystrokes(b, func(i int) {
			if i%2 == 0 {
				term.Press("4").See("/ t4")
			} else {
				term.Press("backspace").Gone("/ t4")
			}
		})
	})
	b.Run("Memory", func(b *testing.B) {
		term, cmd := start(b)
		term.Type("/p-099999").See("1 of 100,000").Press("esc")
		for _, sought := range []string{"body 05000", "unknown"} {
			term.Type("s" + sought + "\r").See("holding " + sought).Press("esc").See("100,000 prompts")
		}
		for range 3 {
			term.Press("e").See("Edit team").Type("x").Press("ctrl+s").See("Saved").Press("esc").Gone("Edit team")
		}
		b.ReportMetric(0, "ns/op")
		b.ReportMetric(peakMB(b, cmd), "peak-MB")
	})
}

// The prompt has the shape of the largest real one: 231 KB, 220 KB of it one line.
func BenchmarkEditingALongLine(b *testing.B) {
	long := strings.Repeat("a transcript goes on, and it’s never broken ", 220_000/46)
	o := operatorWith(b, "long", "# Title\n"+long+"\n"+strings.Repeat("a short line of text\n", 11_000/21))
	term := ptyrig.StartSized(b, o.command(), 160, 48).See("# Title").Press("e").See("Edit long").Press("down").See("line 2,")
	keystrokes(b, func(i int) { term.Press("x").See(fmt.Sprintf("column %d ", i+2)) })
}
