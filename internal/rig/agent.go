package rig

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

// SSHAgent is a running OpenSSH agent that ends with the test.
type SSHAgent struct {
	Socket string
	t      testing.TB
	keys   int
}

// SSHKey is a throwaway key made for one test.
type SSHKey struct{ File, Fingerprint string }

// Agent starts an empty ssh-agent.
func Agent(t testing.TB) *SSHAgent {
	t.Helper()
	a := &SSHAgent{Socket: filepath.Join(ShortDir(t), "agent"), t: t}
	cmd := exec.Command(Need(t, "ssh-agent", "openssh-client"), "-D", "-a", a.Socket)
	serve(t, cmd, "") // it prints its first line once it listens
	return a
}

// AddKey makes a key of a type that "ssh-keygen -t" knows, and loads it.
func (a *SSHAgent) AddKey(keyType string) SSHKey {
	a.t.Helper()
	a.keys++
	comment := fmt.Sprintf("%s-%d", keyType, a.keys)
	file := filepath.Join(filepath.Dir(a.Socket), comment)
	args := []string{"-q", "-t", keyType, "-N", "", "-C", comment, "-f", file}
	if keyType == "rsa" {
		args = append(args, "-b", "2048")
	}
	a.Run("ssh-keygen", args...)
	a.Run("ssh-add", "-q", file)
	return SSHKey{file, strings.Fields(a.Run("ssh-keygen", "-lf", file))[1]}
}

// Run runs one of OpenSSH's tools against the agent and gives its output.
func (a *SSHAgent) Run(tool string, args ...string) string {
	a.t.Helper()
	cmd := exec.Command(tool, args...)
	cmd.Env = append(os.Environ(), "SSH_AUTH_SOCK="+a.Socket)
	output, err := cmd.CombinedOutput()
	if err != nil {
		a.t.Fatalf("%s %v: %v\n%s", tool, args, err, output)
	}
	return string(output)
}
