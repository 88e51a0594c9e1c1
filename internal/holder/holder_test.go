//go:build linux || darwin

package holder

import (
	"context"
	"errors"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"coffer/internal/fail"
	"coffer/internal/rig"
)

func TestMain(m *testing.M) {
	if len(os.Args) == 2 && os.Args[1] == "hold" {
		os.Exit(fail.ExitCode(Serve(context.Background(), os.Stdin, os.Stdout)))
	}
	m.Run()
}

func newHolder(t *testing.T) Holder {
	t.Parallel()
	dir := rig.ShortDir(t)
	return For("vault", func(string) string { return dir })
}

func start(t *testing.T, h Holder, ticket string, life time.Duration) *os.Process {
	t.Helper()
	self, _ := os.Executable()
	cmd := exec.Command(self, "hold")
	if err := h.Start(t.Context(), cmd, []byte(ticket), time.Now().Add(life)); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = cmd.Process.Kill() })
	return cmd.Process
}

func awaitEnd(t *testing.T, process *os.Process) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); process.Signal(syscall.Signal(0)) == nil; time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatal("the process is still running")
		}
	}
}

func holds(t *testing.T, h Holder, want string) {
	t.Helper()
	if got, err := h.Ticket(t.Context()); string(got) != want || errors.Is(err, errNone) != (want == "") {
		t.Fatalf("got %q, %v; want %q", got, err, want)
	}
}

func TestHoldsUntilReplacedOrStopped(t *testing.T) {
	h := newHolder(t)
	holds(t, h, "")
	first := start(t, h, "one", time.Hour)
	holds(t, h, "one")
	if info, err := os.Stat(h.socket); err != nil || info.Mode().Perm() != 0o600 {
		t.Errorf("the socket is %v, %v", info, err)
	}
	second := start(t, h, "two", time.Hour)
	awaitEnd(t, first)
	holds(t, h, "two")
	for _, want := range []bool{true, false} {
		if stopped, err := h.Stop(t.Context()); stopped != want || err != nil {
			t.Errorf("stopped: %v, %v", stopped, err)
		}
		holds(t, h, "")
	}
	awaitEnd(t, second)
}

func TestExpiresByItself(t *testing.T) {
	h := newHolder(t)
	awaitEnd(t, start(t, h, "brief", 200*time.Millisecond))
	if left, _ := os.ReadDir(filepath.Dir(h.socket)); len(left) > 0 {
		t.Errorf("left behind: %v", left)
	}
}

func TestEndsWhenLockCouldNoLongerReachIt(t *testing.T) {
	h := newHolder(t)
	process := start(t, h, "ticket", time.Hour)
	if err := os.Remove(h.socket); err != nil {
		t.Fatal(err)
	}
	awaitEnd(t, process)
}

func TestSocketOfAKilledProcessIsHarmless(t *testing.T) {
	h := newHolder(t)
	process := start(t, h, "one", time.Hour)
	_ = process.Kill()
	awaitEnd(t, process)
	holds(t, h, "")
	start(t, h, "two", time.Hour)
	holds(t, h, "two")
}

func TestKeepsNoPipeOfItsCaller(t *testing.T) {
	dir := rig.ShortDir(t)
	var ends [2]int
	if err := syscall.Pipe(ends[:]); err != nil {
		t.Fatal(err)
	}
	start(t, For("vault", func(string) string { return dir }), "ticket", time.Hour)
	if err := errors.Join(syscall.Close(ends[1]), syscall.SetNonblock(ends[0], true)); err != nil {
		t.Fatal(err)
	}
	if _, err := syscall.Read(ends[0], make([]byte, 1)); err != nil {
		t.Errorf("the pipe has not ended: %v", err)
	}
	_ = syscall.Close(ends[0])
}

func TestRefusesAFolderThatOthersCanEnter(t *testing.T) {
	h := newHolder(t)
	if err := errors.Join(h.Check(), os.Chmod(filepath.Dir(h.socket), 0o755)); err != nil {
		t.Fatal(err)
	}
	if err := h.Check(); !errors.Is(err, fail.ErrRefused) {
		t.Errorf("got %v", err)
	}
}

func TestPeerCheckTellsUsersApart(t *testing.T) {
	h := newHolder(t)
	start(t, h, "ticket", time.Hour)
	conn, err := net.DialUnix("unix", nil, &net.UnixAddr{Name: h.socket})
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = conn.Close() }()
	if !ownedBy(conn, os.Getuid()) || ownedBy(conn, os.Getuid()+1) {
		t.Error("the peer's user was mistaken")
	}
}

func TestOneVaultHasOneHolder(t *testing.T) {
	dir := rig.ShortDir(t)
	t.Chdir(dir)
	if err := errors.Join(os.WriteFile("vault", nil, 0o600), os.Symlink("vault", "link"), os.Mkdir(strings.Repeat("d", 100), 0o700)); err != nil {
		t.Fatal(err)
	}
	env := func(name string) string {
		return map[string]string{"XDG_RUNTIME_DIR": filepath.Join(dir, strings.Repeat("d", 100)), "TMPDIR": dir}[name]
	}
	h := For(filepath.Join(dir, "vault"), env)
	if For("link", env) != h || For("other", env) == h || len(h.socket) > 95 {
		t.Errorf("%v, by a link %v, another %v", h, For("link", env), For("other", env))
	}
}
