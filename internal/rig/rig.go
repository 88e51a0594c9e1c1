// Package rig gives tests the real parts: the built binary, OpenSSH's
// ssh-agent and a private home.
package rig

import (
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"runtime/debug"
	"sync"
	"testing"
)

// Need gives the path of a tool. If it is missing the test fails in CI, and
// elsewhere skips with the Debian package that has it.
func Need(t testing.TB, tool, aptPackage string) string {
	t.Helper()
	for _, name := range []string{tool, "/usr/sbin/" + tool} {
		if path, err := exec.LookPath(name); err == nil {
			return path
		}
	}
	Missing(t, tool+` is missing: run "make test", or "apt-get install `+aptPackage+`"`)
	return ""
}

// Missing fails the test in CI and skips it elsewhere.
func Missing(t testing.TB, hint string) {
	t.Helper()
	if os.Getenv("CI") == "true" {
		t.Fatal(hint)
	}
	t.Skip(hint)
}

// Root gives the folder of go.mod.
func Root() string {
	_, file, _, _ := runtime.Caller(0)
	return filepath.Join(file, "..", "..", "..")
}

// Binary gives the path of coffer, built with the test's own tags.
func Binary(t testing.TB) string {
	t.Helper()
	path, err := build()
	if err != nil {
		t.Fatalf("building coffer: %v\n%s", err, path)
	}
	return path
}

// Tags gives the build tags of the running test.
func Tags() string {
	if info, ok := debug.ReadBuildInfo(); ok {
		for _, setting := range info.Settings {
			if setting.Key == "-tags" {
				return setting.Value
			}
		}
	}
	return ""
}

// Tests may change HOME, which would cost the build its caches.
var startEnv = os.Environ()

// build leaves the binary in Go's build cache, where the tests of every
// package share one link and nothing needs removing.
var build = sync.OnceValues(func() (string, error) {
	var output []byte
	var err error
	// The first run fills the cache and names a file that is gone when it ends.
	for range 2 {
		cmd := exec.Command("go", "run", "-tags="+Tags(), "-exec=echo", "./cmd/coffer")
		cmd.Dir, cmd.Env, cmd.Stderr = Root(), startEnv, os.Stderr
		if output, err = cmd.Output(); err != nil {
			return "", err
		}
	}
	return string(output[:len(output)-1]), nil
})

// Home gives the environment of a new user whose files go under a temporary
// folder. Append SSH_AUTH_SOCK and the rest to it.
func Home(t testing.TB) []string {
	t.Helper()
	home := ShortDir(t)
	return []string{
		"HOME=" + home,
		"XDG_DATA_HOME=" + filepath.Join(home, "data"),
		"XDG_STATE_HOME=" + filepath.Join(home, "state"),
		"XDG_RUNTIME_DIR=" + home,
		"TMPDIR=" + home,
		"PCSCLITE_CSOCK_NAME=" + filepath.Join(home, "no-pcscd"), // never the machine's own readers
		"PATH=" + os.Getenv("PATH"),
		"LANG=C.UTF-8",
	}
}

// ShortDir is t.TempDir with a path short enough to hold a socket.
func ShortDir(t testing.TB) string {
	t.Helper()
	dir, err := os.MkdirTemp("", "coffer")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	return dir
}
