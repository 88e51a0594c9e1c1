package torture

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"coffer/internal/rig"
)

// inNamespace runs the test again with mounts of its own. It reports whether this is that run.
func inNamespace(t *testing.T) bool {
	const marker = "COFFER_TORTURE_OUTSIDE"
	mounts, err := os.Readlink("/proc/self/ns/mnt")
	if outside := os.Getenv(marker); err == nil && outside != "" && outside != mounts {
		return true
	}
	t.Parallel()
	unshare := []string{rig.Need(t, "unshare", "util-linux"), "--map-root-user", "--mount"}
	if output, err := exec.Command(unshare[0], append(unshare[1:], "true")...).CombinedOutput(); err != nil {
		rig.Missing(t, "this needs user namespaces: "+string(output))
	}
	cmd := exec.CommandContext(t.Context(), unshare[0], append(unshare[1:], os.Args[0], "-test.v", "-test.run=^"+t.Name()+"$")...)
	cmd.Env = append(os.Environ(), marker+"="+mounts)
	output, err := cmd.CombinedOutput()
	if t.Logf("%s", output); err != nil || !strings.Contains(string(output), "--- PASS: "+t.Name()+" ") {
		t.Fatal(err)
	}
	return false
}

func smallDisk(t *testing.T) string {
	dir := t.TempDir()
	if err := unix.Mount("tmpfs", dir, "tmpfs", 0, "size=32m"); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = unix.Unmount(dir, unix.MNT_DETACH) })
	return dir
}

// fill leaves so many blocks free, and gives the function that frees the rest again.
func (w *world) fill(blocks int64) (free func()) {
	var disk unix.Statfs_t
	filler, err := os.Create(filepath.Join(w.home, "filler"))
	w.check(err)
	w.check(unix.Statfs(w.home, &disk))
	w.check(unix.Fallocate(int(filler.Fd()), 0, 0, (int64(disk.Bavail)-blocks)*int64(disk.Bsize))) //nolint:unconvert // narrower on some systems
	w.check(filler.Close())
	return func() { w.check(os.Remove(filler.Name())) }
}

// TestFullDisk gives each command more and more room, from none, until it succeeds.
func TestFullDisk(t *testing.T) {
	if !inNamespace(t) {
		return
	}
	for _, op := range operations {
		t.Run(op.name, func(t *testing.T) {
			w := newWorld(t, smallDisk(t)).furnish(10)
			p, counts := w.plan(op, w.view()), tally{}
			saved := w.read(w.home)
			for blocks := int64(0); counts["acknowledged"] == 0; blocks += 1 + blocks*int64(sized(40, 1))/10 {
				w.restore(saved)
				// The file's unused end takes no room, as after bbolt has grown it.
				size := int64(len(saved[w.file.Path]))
				w.check(os.Truncate(w.file.Path, usedSize(saved[w.file.Path])))
				w.check(os.Truncate(w.file.Path, size))
				free := w.fill(blocks)
				r := w.run(p.args...)
				free()
				if r.code != 0 && (r.code != 1 || !strings.Contains(r.stderr.String(), "no space left")) {
					t.Errorf("with %d blocks free: %v", blocks, r)
				}
				_, outcome := w.judge(p, r, fmt.Sprint(blocks, " blocks free"))
				counts[outcome]++
			}
			if len(counts) == 1 && op.name != "get" {
				t.Error("the disk was never too full")
			}
			t.Log(counts)
		})
	}
}

func TestSalvageFromAReadOnlyDisk(t *testing.T) {
	if !inNamespace(t) {
		return
	}
	w := newWorld(t, smallDisk(t)).furnish(10)
	want := w.view()
	w.check(unix.Mount("", w.home, "", unix.MS_REMOUNT|unix.MS_RDONLY, ""))
	if r := w.run("get", "p1"); r.code != 1 || r.stdout.Len() > 0 || !strings.Contains(r.stderr.String(), "coffer salvage") {
		t.Errorf("an unlogged read: %v", r)
	}
	w.ok("salvage", "--out", "saved")
	saved := w.at(filepath.Join(w.work, "saved"))
	saved.StateDir = t.TempDir()
	if got, err := w.look(saved); err != nil || fmt.Sprint(got.Prompts) != fmt.Sprint(want.Prompts) {
		t.Errorf("got %v, %v", got, err)
	}
}
