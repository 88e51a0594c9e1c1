package rig

import (
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"testing"
)

// nodeModules gives the folder that holds the npm packages of .ci/npm:
// COFFER_TEST_NODE_MODULES, or else .ci/npm/node_modules. If one of the named
// packages is not in it, the test fails in CI and skips elsewhere.
func nodeModules(t testing.TB, packages ...string) string {
	t.Helper()
	dir := os.Getenv("COFFER_TEST_NODE_MODULES")
	if dir == "" {
		dir = filepath.Join(Root(), ".ci", "npm", "node_modules")
	}
	for _, name := range packages {
		if _, err := os.Stat(filepath.Join(dir, name, "package.json")); err != nil {
			Missing(t, name+` is missing: run "make test", or "npm install --no-package-lock" in .ci/npm`)
		}
	}
	return dir
}

// Node gives a command that runs a CommonJS script, which can require the named packages.
func Node(t testing.TB, script string, packages ...string) *exec.Cmd {
	t.Helper()
	modules := nodeModules(t, packages...)
	cmd := exec.CommandContext(t.Context(), Need(t, "node", "nodejs"), script)
	cmd.Env = append(os.Environ(), "NODE_PATH="+modules)
	return cmd
}

// Anvil starts an Ethereum development node on loopback, ends it with the
// test, and gives its URL. It mines each transaction at once, and signs for
// the funded accounts that eth_accounts lists.
func Anvil(t testing.TB, flags ...string) string {
	t.Helper()
	// The platform's package holds the program itself, so no wrapper stands between the test and its end.
	platform := "@foundry-rs/anvil-" + runtime.GOOS + "-" + runtime.GOARCH
	program := filepath.Join(nodeModules(t, platform), platform, "bin", "anvil")
	cmd := exec.Command(program, append([]string{"--host", "127.0.0.1", "--port", "0"}, flags...)...)
	cmd.Env, cmd.Stderr = append(Home(t), "NO_COLOR=1"), os.Stderr
	return "http://" + serve(t, cmd, "Listening on ")
}
