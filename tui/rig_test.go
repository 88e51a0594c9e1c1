//go:build unix

package tui

import (
	"bytes"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"coffer/internal/rig"
	"coffer/internal/rig/ptyrig"
)

// operator is a user with a home and an ssh-agent of their own.
type operator struct {
	t     testing.TB
	env   []string
	agent *rig.SSHAgent
	dir   string
}

func newOperator(t testing.TB) *operator {
	o := &operator{t: t, agent: rig.Agent(t), dir: t.TempDir()}
	o.env = append(rig.Home(t), "SSH_AUTH_SOCK="+o.agent.Socket, "COFFER_VAULT="+o.path("work.coffer"), "XDG_STATE_HOME="+o.path("state"))
	return o
}

// operatorWith has a vault holding these names and texts, in turn.
func operatorWith(t testing.TB, prompts ...string) *operator {
	o := newOperator(t)
	o.agent.AddKey("ed25519")
	o.run("", "init", "--ssh")
	for i := 0; i < len(prompts); i += 2 {
		o.run(prompts[i+1], "put", prompts[i])
	}
	return o
}

func (o *operator) path(name string) string { return filepath.Join(o.dir, name) }

func (o *operator) write(name, content string) string {
	o.t.Helper()
	path := o.path(name)
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		o.t.Fatal(err)
	}
	if err := os.WriteFile(path, []byte(content), 0o700); err != nil {
		o.t.Fatal(err)
	}
	return path
}

func (o *operator) command(args ...string) *exec.Cmd {
	cmd := exec.Command(rig.Binary(o.t), args...)
	cmd.Env, cmd.Dir = o.env, o.dir
	return cmd
}

func (o *operator) run(input string, args ...string) string {
	o.t.Helper()
	var talk bytes.Buffer
	cmd := o.command(args...)
	cmd.Stdin, cmd.Stderr = bytes.NewReader([]byte(input)), &talk
	out, err := cmd.Output()
	if err != nil {
		o.t.Fatalf("coffer %v: %v\n%s", args, err, &talk)
	}
	return string(out)
}

func (o *operator) open(args ...string) *ptyrig.Terminal {
	o.t.Helper()
	return ptyrig.Start(o.t, o.command(args...))
}

func (o *operator) holds(name, want string) {
	o.t.Helper()
	if got := o.run("", "get", name); got != want {
		o.t.Errorf("%s holds %q, want %q", name, got, want)
	}
}

func (o *operator) quit(term *ptyrig.Terminal) {
	o.t.Helper()
	if code := term.Press("q").Exit(); code != 0 {
		o.t.Fatalf("exit code %d:\n%s", code, term.Screen())
	}
}
