package torture

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"coffer/internal/rig"
	"coffer/signer/sshagent"
	"coffer/vault"
)

var full = os.Getenv("COFFER_TORTURE") == "full"

func sized(quick, fullSize int) int {
	if full {
		return fullSize
	}
	return quick
}

// patience is how long a command may take before it counts as hung.
const patience = 3 * time.Minute

// world is one user with a vault, and an agent that holds every key.
type world struct {
	t       *testing.T
	random  *rand.Rand
	binary  string
	agent   *rig.SSHAgent
	env     []string
	stdin   []byte
	home    string // holds the vault and its state, in data and state
	work    string // holds inputs and outputs
	file    vault.File
	keys    [2]string // fingerprints; the vault opens with one, and is handed to the other
	members []string
}

func newWorld(t *testing.T, home string) *world {
	seed, _ := strconv.ParseUint(os.Getenv("COFFER_TORTURE_SEED"), 10, 64)
	w := &world{t: t, random: rand.New(rand.NewChaCha8(sha256.Sum256(fmt.Append(nil, t.Name(), seed)))),
		binary: rig.Binary(t), agent: rig.Agent(t), home: home, work: t.TempDir()}
	w.file = w.at(filepath.Join(home, "data", "main.coffer"))
	w.env = append(rig.Home(t), "SSH_AUTH_SOCK="+w.agent.Socket, "COFFER_VAULT="+w.file.Path, "XDG_STATE_HOME="+filepath.Join(home, "state"))
	w.keys = [2]string{w.agent.AddKey("ed25519").Fingerprint, w.agent.AddKey("ed25519").Fingerprint}
	w.ok("init", "--ssh="+w.keys[0], "--name", "key0")
	return w
}

func (w *world) at(path string) vault.File {
	f := vault.At(path)
	f.StateDir = filepath.Join(w.home, "state", "coffer")
	return f
}

// furnish gives the vault a council of two, and prompts of many sizes, some with a history.
func (w *world) furnish(prompts int) *world {
	for _, name := range []string{"heron", "ibis"} {
		w.members = append(w.members, w.agent.AddKey("ed25519").Fingerprint)
		w.ok("council", "card", name, "--ssh="+w.members[len(w.members)-1], "--out", name+".card")
	}
	w.ok("council", "set", "--yes", "--threshold", "2", "heron.card", "ibis.card")
	for i := range prompts {
		w.write(fmt.Sprint("first/p", i), w.text(20<<(i%10)))
	}
	w.ok("import", "first")
	for i := range 4 {
		w.ok("put", fmt.Sprint("p", i), w.write("body", w.text(500)))
	}
	return w
}

func (w *world) check(err error) {
	w.t.Helper()
	if err != nil {
		w.t.Fatal(err)
	}
}

func (w *world) text(size int) []byte {
	text := make([]byte, size)
	for i := range text {
		text[i] = "abcdefghijklm \n"[w.random.IntN(15)]
	}
	return text
}

func (w *world) write(name string, content []byte) string {
	path := filepath.Join(w.work, name)
	w.check(errors.Join(os.MkdirAll(filepath.Dir(path), 0o700), os.WriteFile(path, content, 0o600)))
	return path
}

// run is one process.
type run struct {
	*exec.Cmd
	stdout, stderr bytes.Buffer
	code           int // -1 if it was killed
	cancel         func()
	ctx            context.Context
}

func (w *world) command(args ...string) *run {
	r := &run{}
	r.ctx, r.cancel = context.WithTimeout(w.t.Context(), patience)
	r.Cmd = exec.CommandContext(r.ctx, w.binary, args...)
	r.Dir, r.Env, r.Stdout, r.Stderr, r.WaitDelay = w.work, w.env, &r.stdout, &r.stderr, patience
	if w.stdin != nil {
		r.Stdin = bytes.NewReader(w.stdin)
	}
	return r
}

func (r *run) String() string {
	return fmt.Sprintf("coffer %s: exit %d\n%.1500s", strings.Join(r.Args[1:], " "), r.code, &r.stderr)
}

// wait holds every run to the same terms: no hang, no crash, and no failure without a message.
func (w *world) wait(r *run) *run {
	w.t.Helper()
	_ = r.Wait() // the exit code says it all
	defer r.cancel()
	switch r.code = r.ProcessState.ExitCode(); {
	case r.ctx.Err() != nil:
		w.t.Errorf("hung: %v", r)
	case strings.Contains(r.stderr.String(), "goroutine "), r.code > 0 && !strings.Contains(r.stderr.String(), "coffer: "):
		w.t.Errorf("crashed: %v", r)
	}
	return r
}

func (w *world) run(args ...string) *run {
	w.t.Helper()
	r := w.command(args...)
	if err := r.Start(); err != nil {
		w.t.Error(err)
	}
	return w.wait(r)
}

func (w *world) ok(args ...string) string {
	w.t.Helper()
	r := w.run(args...)
	if r.code != 0 {
		w.t.Fatal(r)
	}
	return r.stdout.String()
}

// view is all that a user could miss.
type view struct {
	Epoch   uint32
	Keys    []string
	Prompts map[string][]string // a digest of each revision's text
}

const (
	removed   = "removed"
	corrupted = "corrupted"
)

func digest(text []byte) string { return fmt.Sprintf("%.6x", sha256.Sum256(text)) }

func (v view) clone() view {
	v.Keys, v.Prompts = slices.Clone(v.Keys), maps.Clone(v.Prompts)
	return v
}

func (v view) save(name string, text []byte) {
	v.Prompts[name] = append(slices.Clip(v.Prompts[name]), digest(text))
}

// look reads every revision of every prompt.
func (w *world) look(f vault.File) (seen view, err error) {
	ctx := w.t.Context()
	info, err := f.Inspect(ctx)
	if err != nil {
		return seen, err
	}
	seen = view{Epoch: info.Epoch, Prompts: map[string][]string{}}
	for _, key := range info.Keys {
		seen.Keys = append(seen.Keys, key.Name)
	}
	v, err := f.Unlock(ctx, sshagent.New(w.agent.Socket, ""))
	if err != nil {
		return seen, err
	}
	defer v.Lock()
	return seen, v.Export(ctx, "export", vault.Prompt, func(tx *vault.Tx) error {
		live, liveErr := tx.List(vault.Prompt)
		trash, err := tx.Trash(vault.Prompt)
		for _, h := range append(live, trash...) {
			history, historyErr := tx.History(vault.Prompt, h.Name)
			err = errors.Join(err, historyErr)
			for _, revision := range history {
				text := removed
				if !revision.Removed {
					record, err := tx.Read(vault.Prompt, h.Name, revision.Revision)
					if text = digest(record.Body); err != nil {
						text = corrupted
					}
				}
				seen.Prompts[h.Name] = append(seen.Prompts[h.Name], text)
			}
		}
		return errors.Join(liveErr, err)
	})
}

func (w *world) view() view {
	w.t.Helper()
	seen, err := w.look(w.file)
	w.check(err)
	return seen
}

// files is the content of the files under a folder, by path.
type files map[string][]byte

func (w *world) read(dir string) files {
	found := files{}
	w.walk(dir, func(path string) {
		content, err := os.ReadFile(path)
		found[path] = content
		w.check(err)
	})
	return found
}

func (w *world) walk(dir string, each func(path string)) {
	w.check(filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.Type().IsRegular() {
			each(path)
		}
		return err
	}))
}

// restore takes the home back in time.
func (w *world) restore(saved files) {
	w.walk(w.home, func(path string) { w.check(os.Remove(path)) })
	for path, content := range saved {
		w.check(errors.Join(os.MkdirAll(filepath.Dir(path), 0o700), os.WriteFile(path, content, 0o600)))
	}
}

// tally counts outcomes for the log.
type tally map[string]int

func (c tally) String() string {
	var parts []string
	for _, outcome := range slices.Sorted(maps.Keys(c)) {
		parts = append(parts, fmt.Sprintf("%s: %d", outcome, c[outcome]))
	}
	return strings.Join(parts, ", ")
}
