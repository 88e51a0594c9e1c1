//go:build amd64 || arm64

package torture

import (
	"fmt"
	"slices"
	"testing"

	"golang.org/x/sys/unix"
)

// TestEveryStep stops each command at each of its writes, syncs and renames in
// three ways: that step fails, that and all later ones fail, or it is killed there.
// The quick run takes one way for each step, and two of each run of page writes.
func TestEveryStep(t *testing.T) {
	for _, op := range operations {
		t.Run(op.name, func(t *testing.T) {
			t.Parallel()
			w := newWorld(t, t.TempDir()).furnish(10)
			p := w.plan(op, w.view())
			saved := w.read(w.home)
			var trace []string
			clean := w.intercept(w.command(p.args...), func(step string) unix.Errno {
				trace = append(trace, step)
				return 0
			})
			if _, outcome := w.judge(p, clean, "no fault"); outcome != "acknowledged" {
				t.Fatal(clean)
			}
			for i, step := range trace {
				if step == "rename" && !slices.Contains(trace[i:], "fsync") || !slices.Contains(trace, "fsync") && !slices.Contains(trace, "fdatasync") {
					t.Errorf("it ends before its work is durable: %q", trace)
				}
			}
			counts := tally{}
			for target := range trace {
				ways := []string{"fails once", "fails for good", "is killed"}
				if !full {
					if target > 0 && target+1 < len(trace) && trace[target-1] == trace[target] && trace[target+1] == trace[target] {
						continue
					}
					ways = ways[w.random.IntN(3):][:1]
				}
				for _, way := range ways {
					w.restore(saved)
					r, hit := w.stopAt(p, target, way)
					if hit == "" {
						counts["not reached"]++ // the number of pages varies a little from run to run
					}
					_, outcome := w.judge(p, r, fmt.Sprintf("step %d (%s) %s", target, hit, way))
					if r.code == 0 && (hit == "fsync" || hit == "fdatasync" || hit == "rename") && !p.damaged && op.name != "recover" {
						t.Errorf("step %d (%s) %s, and %v", target, hit, way, r)
					}
					counts[outcome]++
				}
			}
			if counts["old"]+counts["stopped"] == 0 {
				t.Errorf("no fault had an effect: %v", counts)
			}
			t.Logf("%d steps; %v", len(trace), counts)
		})
	}
}

func (w *world) stopAt(p plan, target int, way string) (r *run, hit string) {
	r, at := w.command(p.args...), -1
	w.intercept(r, func(step string) unix.Errno {
		if at++; at == target {
			hit = step
		}
		switch {
		case at == target && way == "is killed":
			w.check(r.Process.Kill())
			return unix.EINTR
		case at == target && way == "fails once":
			return unix.EIO
		case at >= target && way == "fails for good":
			return unix.ENOSPC
		}
		return 0
	})
	return r, hit
}
