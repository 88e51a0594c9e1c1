package torture

import (
	"fmt"
	"os/exec"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"coffer/internal/rig/ptyrig"
)

// TestWriters has 8 processes save prompts of their own and one that they
// share, while another rotates without a pause and the TUI is open.
func TestWriters(t *testing.T) {
	t.Parallel()
	const writers = 8
	w, each := newWorld(t, t.TempDir()), sized(10, 125)
	w.ok("put", "shared", w.write("body", []byte("at first")))
	tui := exec.Command(w.binary)
	tui.Env = w.env
	term := ptyrig.StartSized(t, tui, 160, 48).See("at first")

	var group sync.WaitGroup
	var longest [writers]time.Duration
	text := func(writer, i int) string { return fmt.Sprintf("text %d of writer %d", i, writer) }
	for writer := range writers {
		group.Go(func() {
			for i := range each {
				for _, name := range []string{fmt.Sprintf("w%d/%d", writer, i), "shared"} {
					r, began := w.command("put", name), time.Now()
					r.Stdin = strings.NewReader(text(writer, i))
					if err := r.Start(); err != nil || w.wait(r).code != 0 {
						t.Error(r, err)
						return
					}
					longest[writer] = max(longest[writer], time.Since(began))
				}
			}
		})
	}
	written, rotations := make(chan struct{}), 0
	go func() {
		group.Wait()
		close(written)
	}()
	for busy := true; busy; rotations++ {
		if r := w.run("rotate", "data", "--yes"); r.code != 0 {
			t.Error(r)
		}
		select {
		case <-written:
			busy = false
		default:
		}
	}

	w.ok("put", "last", w.write("body", []byte("seen by the open screen")))
	term.Press("/").Type("last").See("seen by the open screen").Press("enter", "q")
	if code := term.Exit(); code != 0 {
		t.Errorf("the TUI exited %d", code)
	}
	w.ok("verify")
	got := w.view()
	for writer := range writers {
		for i := range each {
			want := digest([]byte(text(writer, i)))
			if !slices.Equal(got.Prompts[fmt.Sprintf("w%d/%d", writer, i)], []string{want}) || !slices.Contains(got.Prompts["shared"], want) {
				t.Errorf("%s was lost", text(writer, i))
			}
		}
	}
	if int(got.Epoch) != 1+rotations || len(got.Prompts["shared"]) != 1+writers*each {
		t.Errorf("epoch %d after %d rotations, and %d shared revisions", got.Epoch, rotations, len(got.Prompts["shared"]))
	}
	t.Logf("%d saves and %d rotations; the longest save took %v", 2*writers*each, rotations, slices.Max(longest[:]))
}
