//go:build linux

package bench

import (
	"bytes"
	"cmp"
	"errors"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"coffer/internal/rig"
	"coffer/internal/rig/vaultrig"
	"coffer/signer"
	"coffer/signer/sshagent"
	"coffer/vault"
)

// machine is one user's home, with an ssh-agent.
type machine struct {
	b      *testing.B
	dir    string
	env    []string
	agent  *rig.SSHAgent
	coffer string
	// beforeRound, if set, runs untimed before each round of a race.
	beforeRound func()
}

func newMachine(b *testing.B) *machine {
	m := &machine{b: b, dir: rig.ShortDir(b), agent: rig.Agent(b), coffer: os.Getenv("COFFER_BENCH_BINARY")}
	if m.coffer == "" {
		m.coffer = rig.Binary(b)
	}
	m.agent.AddKey("ed25519")
	m.env = append(rig.Home(b), "SSH_AUTH_SOCK="+m.agent.Socket)
	return m
}

func (m *machine) check(err error) {
	m.b.Helper()
	if err != nil {
		m.b.Fatal(err)
	}
}

// vault makes a vault of that many prompts, and gives the command that uses it.
func (m *machine) vault(prompts int) []string {
	dir := rig.ShortDir(m.b)
	f := vault.At(filepath.Join(dir, "bench.coffer"))
	f.StateDir = dir
	key, err := signer.Enrol(m.b.Context(), sshagent.New(m.agent.Socket, ""), "bench")
	m.check(err)
	v, err := f.Create(m.b.Context(), key)
	m.check(err)
	defer v.Lock()
	vaultrig.Fill(m.b, v, prompts)
	return []string{m.coffer, "--vault", f.Path}
}

// job is a process to time.
type job struct {
	name  string
	args  []string
	stdin func() []byte
	// want must be in its output, so that a job which does nothing cannot win.
	want string
}

type outcome struct {
	took   time.Duration
	peakMB float64
}

func (m *machine) run(j job) outcome {
	m.b.Helper()
	cmd := exec.Command(j.args[0], j.args[1:]...)
	var output bytes.Buffer
	cmd.Dir, cmd.Env, cmd.Stdout, cmd.Stderr = m.dir, m.env, &output, &output
	if j.stdin != nil {
		cmd.Stdin = bytes.NewReader(j.stdin())
	}
	start := time.Now()
	err := cmd.Run()
	took := time.Since(start)
	if err != nil || !strings.Contains(output.String(), j.want) {
		m.b.Fatalf("%v: %v\n%.2000s", j.args, err, output.String())
	}
	return outcome{took, float64(cmd.ProcessState.SysUsage().(*syscall.Rusage).Maxrss) / 1000}
}

func shell(script string) []string { return []string{"sh", "-ec", script} }

func (m *machine) sh(script string) {
	m.b.Helper()
	m.run(job{args: shell(script)})
}

// uncache has a program read from disk again, as an installed one was. How its
// pages came into the cache changes its start-up by a third.
func (m *machine) uncache(program string) {
	path, err := exec.LookPath(program)
	m.check(err)
	file, err := os.Open(path)
	m.check(err)
	m.check(errors.Join(file.Sync(), unix.Fadvise(int(file.Fd()), 0, 0, unix.FADV_DONTNEED), file.Close()))
}

// race runs the jobs in turn, round after round, and reports each one's median.
// The order is shuffled, since a job pays for the caches that the one before it emptied.
func (m *machine) race(b *testing.B, jobs ...job) {
	rounds := make([][]outcome, len(jobs))
	for _, j := range jobs {
		m.uncache(j.args[0])
	}
	random := rand.New(rand.NewPCG(1, 1))
	for b.Loop() {
		if m.beforeRound != nil {
			m.beforeRound()
		}
		for _, i := range random.Perm(len(jobs)) {
			rounds[i] = append(rounds[i], m.run(jobs[i]))
		}
	}
	b.ReportMetric(0, "ns/op")
	for i, j := range jobs {
		b.ReportMetric(median(rounds[i]).took.Seconds()*1000, j.name+"-ms")
	}
}

func median(outcomes []outcome) outcome {
	slices.SortFunc(outcomes, func(a, b outcome) int { return cmp.Compare(a.took, b.took) })
	return outcomes[len(outcomes)/2]
}

func with(command []string, args ...string) []string { return slices.Concat(command, args) }
