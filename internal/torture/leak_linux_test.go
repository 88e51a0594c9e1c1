package torture

import (
	"bytes"
	"encoding/base64"
	"encoding/hex"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	bolt "go.etcd.io/bbolt"

	"coffer/internal/rig/ptyrig"
	"coffer/signer"
	"coffer/signer/sshagent"
)

// What a story plants. Names are typed and echoed, so only files must not have them.
const (
	plantedText       = "marmaladequoxif"
	plantedName       = "plantedname3vd9x4mc6"
	plantedPassphrase = "plantedphrase8jt2r6yb4"
)

// TestLeaks runs the stories in testdata/leaks, each on a new vault. A line is one of:
//
//	coffer ARGS…      must exit 0; it is first run without a key, and on a damaged vault
//	fails ARGS…       must not exit 0
//	screen ARGS…      must draw the TUI, and quit on q
//	file NAME TEXT…   adds a line to a file
//	stdin NAME        gives a file to the commands that follow
//	env VAR=VALUE     gives them a variable
//	stdout NAME       writes the last output to a file
//	match VAR REGEXP  sets $VAR to the first match, or its group, in the last output
//	secret NAME       plants the longest word of a file that a command made
//
// $TEXT and $NAME are planted, $KEY1 to $KEY3 are in the agent, and $KEY0 opens
// the vault, which has the prompt $NAME. $HOME is for a second vault. After every command, all that is planted
// and the vault's own keys are sought in the vault, state and temporary folders,
// standard error and the argument lists of what still runs.
func TestLeaks(t *testing.T) {
	for _, path := range stories(t) {
		t.Run(filepath.Base(path), func(t *testing.T) {
			t.Parallel()
			s := newSearch(t)
			for _, line := range lines(t, path) {
				for i := range line {
					line[i] = os.Expand(line[i], func(name string) string { return s.vars[name] })
				}
				s.do(line[0], line[1:])
			}
			t.Logf("%d runs, %d secrets", s.runs, len(s.secrets))
		})
	}
}

func stories(t *testing.T) []string {
	paths, err := filepath.Glob("testdata/leaks/*.txt")
	if err != nil || len(paths) == 0 {
		t.Fatal("no stories", err)
	}
	return paths
}

func lines(t *testing.T, path string) (all [][]string) {
	content, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	for line := range strings.Lines(string(content)) {
		if words := strings.Fields(line); len(words) > 0 && words[0] != "#" {
			all = append(all, words)
		}
	}
	return all
}

func TestEveryCommandHasALeakStory(t *testing.T) {
	t.Parallel()
	w, told, commands := newWorld(t, t.TempDir()), "", 0
	for _, path := range stories(t) {
		for _, line := range lines(t, path) {
			if slices.Contains([]string{"coffer", "fails", "screen"}, line[0]) {
				told += "\n" + strings.Join(line[1:], " ") + " "
			}
		}
	}
	var walk func(words []string)
	walk = func(words []string) {
		leaf := true
		for line := range strings.Lines(w.ok(slices.Concat([]string{"__complete"}, words, []string{""})...)) {
			if name, _, described := strings.Cut(line, "\t"); described && name[0] != '-' {
				if leaf = false; name != "help" && name != "completion" {
					walk(append(slices.Clip(words), name))
				}
			}
		}
		if command := strings.Join(words, " "); leaf {
			if commands++; !strings.Contains(told, "\n"+command+" ") {
				t.Errorf("no story in internal/torture/testdata/leaks runs \"coffer %s\"", command)
			}
		}
	}
	if walk(nil); commands < 20 {
		t.Errorf("only %d commands were found", commands)
	}
	t.Logf("%d commands", commands)
}

// disguises gives a secret as it is, in hex, and in both base64 alphabets at each alignment.
func disguises(secret []byte) [][]byte {
	all := [][]byte{secret, []byte(hex.EncodeToString(secret)), fmt.Appendf(nil, "%X", secret)}
	for skip := range 3 {
		whole := secret[skip:][:(len(secret)-skip)/3*3]
		all = append(all, base64.StdEncoding.AppendEncode(nil, whole), base64.URLEncoding.AppendEncode(nil, whole))
	}
	return all
}

func holds(content []byte, disguised [][]byte) bool {
	return slices.ContainsFunc(disguised, func(form []byte) bool { return bytes.Contains(content, form) })
}

func TestTheSearchSeesThroughDisguises(t *testing.T) {
	for _, prefix := range []string{"", "a", "ab"} {
		hidden := []byte(prefix + plantedText + "!")
		for _, form := range []string{string(hidden), hex.EncodeToString(hidden), base64.StdEncoding.EncodeToString(hidden)} {
			if !holds([]byte(form), disguises([]byte(plantedText))) || holds([]byte(form), disguises([]byte(plantedName))) {
				t.Errorf("%s was misjudged", form)
			}
		}
	}
}

type search struct {
	*world
	vars    map[string]string
	secrets map[string][][]byte
	temp    string
	last    string // output
	epoch   uint32
	runs    int
}

func newSearch(t *testing.T) *search {
	s := &search{world: newWorld(t, t.TempDir()), secrets: map[string][][]byte{}}
	s.vars = map[string]string{"HOME": s.home, "TEXT": plantedText, "NAME": plantedName, "KEY0": s.keys[0], "KEY1": s.keys[1],
		"KEY2": s.agent.AddKey("ed25519").Fingerprint, "KEY3": s.agent.AddKey("ed25519").Fingerprint}
	for label, secret := range map[string]string{"text": plantedText, "name": plantedName, "passphrase": plantedPassphrase} {
		s.secrets[label] = disguises([]byte(secret))
	}
	s.temp, _ = strings.CutPrefix(s.env[0], "HOME=") // also the temporary and runtime folder
	phrase := s.write("passphrase", []byte(plantedPassphrase))
	editor := s.write("editor", []byte("#!/bin/sh\necho \"$@\" >>\"$HOME/arguments\"\necho edited >>\"$1\"\n"))
	s.env = append(s.env, "COFFER_PASSPHRASE_FILE="+phrase, "COFFER_NEW_PASSPHRASE_FILE="+phrase, "EDITOR=sh "+editor)
	s.ok("put", plantedName, s.write("text", []byte("Say "+plantedText+".\n")), "--tag", plantedName)
	t.Cleanup(func() { // a story that fails must leave no key held
		lock := exec.Command(s.binary, "lock")
		lock.Env = s.env
		_ = lock.Run()
	})
	return s
}

func (s *search) do(verb string, args []string) {
	switch verb {
	case "file":
		before, _ := os.ReadFile(filepath.Join(s.work, args[0]))
		s.write(args[0], append(before, strings.Join(args[1:], " ")+"\n"...))
	case "stdin":
		s.stdin = s.read(s.work)[filepath.Join(s.work, args[0])]
	case "env":
		s.env = append(s.env, args[0])
	case "stdout":
		s.write(args[0], []byte(s.last))
	case "match":
		found := regexp.MustCompile(args[1]).FindStringSubmatch(s.last)
		if found == nil {
			s.t.Fatalf("%s is not in %q", args[1], s.last)
		}
		s.vars[args[0]] = found[len(found)-1]
	case "secret":
		content, err := os.ReadFile(filepath.Join(s.work, args[0]))
		s.check(err)
		s.secrets[args[0]] = disguises(slices.MaxFunc(bytes.Fields(content), func(a, b []byte) int { return len(a) - len(b) }))
	case "screen":
		cmd := exec.Command(s.binary, args...)
		cmd.Env = s.env
		ptyrig.Start(s.t, cmd).See("Prompts", "rev ").Press("q").Exit()
		s.seek(fmt.Sprint("coffer ", args), nil)
	case "coffer", "fails":
		s.plantKeys()
		s.rehearse(args)
		r := s.run(args...)
		if s.last = r.stdout.String(); (r.code == 0) != (verb == "coffer") {
			s.t.Fatal(r)
		}
		s.plantKeys()
		s.seek(r.String(), r.stderr.Bytes())
	default:
		s.t.Fatalf("a story cannot %q", verb)
	}
}

// rehearse runs a command where it is likely to fail, and then undoes what it did.
func (s *search) rehearse(args []string) {
	home, work := s.read(s.home), s.read(s.work)
	for _, withKey := range []bool{false, true} {
		r := s.command(args...)
		if withKey {
			damaged := bytes.Clone(home[s.file.Path])
			for i := 2*os.Getpagesize() + 300; i < len(damaged); i += 2 * os.Getpagesize() {
				damaged[i] ^= 1
			}
			s.check(os.WriteFile(s.file.Path, damaged, 0o600))
		} else {
			r.Env = append(slices.Clip(r.Env), "SSH_AUTH_SOCK="+filepath.Join(s.temp, "no-agent"))
		}
		s.check(r.Start())
		s.seek(s.wait(r).String(), r.stderr.Bytes())
		s.restore(home)
		s.walk(s.work, func(path string) { s.check(os.Remove(path)) })
		for path, content := range work {
			s.check(os.WriteFile(path, content, 0o600))
		}
	}
}

// plantKeys adds what the agent signs, the principal's seeds, the data key and the log's key.
func (s *search) plantKeys() {
	ctx, agent := s.t.Context(), sshagent.New(s.agent.Socket, "")
	info, err := s.file.Inspect(ctx)
	if s.check(err); info.Epoch == s.epoch {
		return
	}
	s.epoch = info.Epoch
	key := info.Keys[0].Identity
	signature, err := agent.Secret(ctx, key.Key)
	s.check(err)
	principal, err := signer.Derive(ctx, key, agent)
	s.check(err)
	defer principal.Destroy()
	db, err := bolt.Open(s.file.Path, 0o600, &bolt.Options{ReadOnly: true})
	s.check(err)
	var keys []byte
	s.check(db.View(func(tx *bolt.Tx) (err error) {
		id := key.Public.ID()
		keys, err = principal.Unwrap("coffer keys v1", tx.Bucket([]byte("keyring")).Get(append([]byte("w"), id[:]...)))
		return err
	}))
	s.check(db.Close())
	for i, secret := range slices.Collect(slices.Chunk(slices.Concat(signature[len(signature)-32:], principal.Lend(nil), keys), 32)) {
		s.secrets[fmt.Sprintf("key %d of epoch %d", i, s.epoch)] = disguises(secret)
	}
}

func (s *search) seek(after string, stderr []byte) {
	s.runs++
	places := s.read(s.home)
	for path, content := range s.read(s.temp) {
		places[path] = content
	}
	spoken := files{"standard error": stderr}
	processes, _ := filepath.Glob("/proc/[0-9]*/cmdline")
	for _, path := range processes {
		if arguments, _ := os.ReadFile(path); bytes.Contains(arguments, []byte(s.home)) {
			spoken[path] = arguments
		}
	}
	for label, disguised := range s.secrets {
		for path, content := range places {
			if holds(content, disguised) || holds([]byte(path), disguised) {
				s.t.Fatalf("the %s is in %s after %s", label, path, after)
			}
		}
		for place, content := range spoken {
			if label != "name" && holds(content, disguised) {
				s.t.Fatalf("the %s is in %s after %s", label, place, after)
			}
		}
	}
}
