package main

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"coffer/internal/rig"
)

// TestScripts runs testdata/script/*.txtar against the built binary. Each has
// a home of its own, an ssh-agent with one Ed25519 key ($SSH_FINGERPRINT), and
// $COFFER_VAULT in $WORK. The commands:
//
//	coffer ARGS…    must exit 0
//	exit N ARGS…    coffer must exit N
//	newkey TYPE VAR load another key, and set $VAR to its fingerprint and $VAR_FILE to its file
//	save VAR        set $VAR to the last stdout, trimmed
func TestScripts(t *testing.T) {
	binary := rig.Binary(t)
	rig.Need(t, "ssh-agent", "openssh-client")
	bin := t.TempDir()
	if err := os.Symlink(binary, filepath.Join(bin, "coffer")); err != nil {
		t.Fatal(err)
	}
	type agentKey struct{}
	exit := func(ts *testscript.TestScript, want int, args []string) {
		var exited *exec.ExitError
		got := 0
		if err := ts.Exec("coffer", args...); errors.As(err, &exited) {
			got = exited.ExitCode()
		} else {
			ts.Check(err)
		}
		if got != want {
			ts.Fatalf("coffer exited %d, want %d", got, want)
		}
	}
	testscript.Run(t, testscript.Params{
		Dir: "testdata/script",
		Setup: func(env *testscript.Env) error {
			agent := rig.Agent(t)
			env.Values[agentKey{}] = agent
			env.Vars = append(append(env.Vars, rig.Home(t)...),
				"PATH="+bin+string(os.PathListSeparator)+os.Getenv("PATH"),
				"SSH_AUTH_SOCK="+agent.Socket,
				"SSH_FINGERPRINT="+agent.AddKey("ed25519").Fingerprint,
				"COFFER_VAULT="+filepath.Join(env.WorkDir, "test.coffer"))
			return nil
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){
			"coffer": func(ts *testscript.TestScript, negated bool, args []string) {
				if negated {
					ts.Fatalf(`say which code: "exit N ARGS…"`)
				}
				exit(ts, 0, args)
			},
			"exit": func(ts *testscript.TestScript, _ bool, args []string) {
				want, err := strconv.Atoi(args[0])
				ts.Check(err)
				exit(ts, want, args[1:])
			},
			"newkey": func(ts *testscript.TestScript, _ bool, args []string) {
				key := ts.Value(agentKey{}).(*rig.SSHAgent).AddKey(args[0])
				ts.Setenv(args[1], key.Fingerprint)
				ts.Setenv(args[1]+"_FILE", key.File)
			},
			"save": func(ts *testscript.TestScript, _ bool, args []string) {
				ts.Setenv(args[0], strings.TrimSpace(ts.ReadFile("stdout")))
			},
		},
	})
}
