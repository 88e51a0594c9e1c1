package torture

import (
	"fmt"
	"testing"
	"time"
)

// TestKills kills commands at random moments, one after another on the same
// vault, so that each meets what the ones before it left.
func TestKills(t *testing.T) {
	kills := sized(24, 500)
	for _, half := range []string{"first", "second"} {
		t.Run(half, func(t *testing.T) {
			t.Parallel()
			w := newWorld(t, t.TempDir()).furnish(30)
			start, saved := w.view(), w.read(w.home)
			now, counts, limits := start, tally{}, map[string]time.Duration{}
			mix := []operation{put, put, smallImport, largeImport, rotateData, rotatePrincipal, recovery, put}
			for round, killed := 0, 0; killed < kills; round++ {
				if round%24 == 23 { // or the vault would grow without end
					w.restore(saved)
					now = start
				}
				op := mix[round%len(mix)]
				p := w.plan(op, now)
				r, began := w.command(p.args...), time.Now()
				w.check(r.Start())
				delay := patience
				if limits[op.name] > 0 {
					delay = time.Duration(w.random.Int64N(int64(limits[op.name])))
				}
				timer := time.AfterFunc(delay, func() { _ = r.Process.Kill() })
				w.wait(r)
				timer.Stop()
				switch r.code {
				case 0:
					limits[op.name] = time.Since(began)
				case -1:
					// The limit creeps up until a run finishes, so that the last moments are hit too.
					limits[op.name], killed = limits[op.name]*11/10, killed+1
				default:
					t.Fatal(r)
				}
				var outcome string
				now, outcome = w.judge(p, r, fmt.Sprint("killed after ", delay))
				counts[op.name+" "+outcome]++
			}
			t.Logf("%d kills; %v", kills, counts)
		})
	}
}
