//go:build linux

package bench

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"coffer/internal/rig"
	"coffer/internal/rig/vaultrig"
)

func (m *machine) ageKey(name string) (recipient string) {
	rig.Need(m.b, "age", "age")
	m.sh("age-keygen -o " + name + " && age-keygen -y " + name + " > " + name + ".pub")
	public, err := os.ReadFile(filepath.Join(m.dir, name+".pub"))
	m.check(err)
	return strings.TrimSpace(string(public))
}

func (m *machine) buildFloor(tag string) string {
	floor := filepath.Join(m.dir, "floor"+tag)
	m.check(exec.Command("go", "build", "-tags="+tag, "-ldflags=-s -w", "-o", floor, "./testdata/floor").Run())
	return floor
}

// loadedFloor is the tags of a floor that also links what Coffer must, and checks what it finds.
const loadedFloor = "features,piv"

// floor builds the program of testdata/floor, and fills a file with 1,000 prompts.
func (m *machine) floor(tags, file string) string {
	floor := m.buildFloor(tags)
	m.run(job{args: []string{floor, "fill", file}, stdin: func() (all []byte) {
		for i := range 1000 {
			all = append(all, vaultrig.Text(i)...)
		}
		return all
	}})
	return floor
}

// BenchmarkOne reads and writes one prompt, beside age on one file.
func BenchmarkOne(b *testing.B) {
	m := newMachine(b)
	small, large, recipient := m.vault(1000), m.vault(100_000), m.ageKey("key")
	n := 0
	fresh := func() []byte { n++; return vaultrig.Text(n) }
	m.run(job{args: []string{"age", "-r", recipient, "-o", "one.age"}, stdin: func() []byte { return vaultrig.Text(7) }})
	floor, loaded := m.floor("", "floor.db"), m.buildFloor(loadedFloor)
	m.sh("sync")
	b.Run("get", func(b *testing.B) {
		m.race(b, job{"age", []string{"age", "-d", "-i", "key", "one.age"}, nil, "needle-7."},
			job{"floor", []string{floor, "get", "floor.db"}, nil, "needle-7."},
			job{"1k", with(small, "get", vaultrig.Name(7)), nil, "needle-7."},
			job{"100k", with(large, "get", vaultrig.Name(7)), nil, "needle-7."})
	})
	b.Run("put", func(b *testing.B) {
		m.race(b, job{"age", []string{"age", "-r", recipient, "-o", "new.age"}, fresh, ""},
			job{"floor", []string{floor, "put", "floor.db"}, fresh, "done"},
			job{"1k", with(small, "put", vaultrig.Name(8)), fresh, "revision"},
			job{"100k", with(large, "put", vaultrig.Name(8)), fresh, "revision"})
	})
	b.Run("start", func(b *testing.B) {
		m.race(b, job{"floor", []string{floor}, nil, ""}, job{"loaded", []string{loaded}, nil, ""},
			job{"coffer", []string{m.coffer, "--version"}, nil, "version"})
	})
}

const peerPrompts, rotationsPerVault = 1000, 5

func searchJob(ours []string) job {
	return job{"coffer", with(ours, "search", "needle-777."), nil, vaultrig.Name(777)}
}

func rotateJob(ours []string) job {
	return job{"coffer", with(ours, "rotate", "data", "--yes"), nil, "poch"}
}

// BenchmarkKeePass searches and re-keys 1,000 prompts beside the fastest peer, and the floor.
func BenchmarkKeePass(b *testing.B) {
	m := newMachine(b)
	rig.Need(b, "keepassxc-cli", "keepassxc")
	ours, floor, loaded := m.vault(peerPrompts), m.floor("", "floor.db"), m.floor(loadedFloor, "loaded.db")
	xml := "<KeePassFile><Root><Group><Name>Root</Name>"
	for i := range peerPrompts {
		xml += fmt.Sprintf("<Entry><String><Key>Title</Key><Value>p%d</Value></String><String><Key>Notes</Key><Value>%s</Value></String></Entry>", i, vaultrig.Text(i))
	}
	m.check(os.WriteFile(filepath.Join(m.dir, "all.xml"), []byte(xml+"</Group></Root></KeePassFile>"), 0o600))
	m.env = append(m.env, "QT_QPA_PLATFORM=offscreen")
	m.sh(`printf 'pw\npw\n' | keepassxc-cli import -q -p -t 100 all.xml all.kdbx; sync`)
	password := func(lines int) func() []byte { return func() []byte { return []byte(strings.Repeat("pw\n", lines)) } }

	b.Run("search", func(b *testing.B) {
		m.race(b, searchJob(ours), job{"floor", []string{floor, "search", "floor.db", "needle-777."}, nil, "needle-777."},
			job{"loaded", []string{loaded, "search", "loaded.db", "Needle-777."}, nil, "needle-777."},
			job{"keepassxc", []string{"keepassxc-cli", "search", "-q", "all.kdbx", "needle-777."}, password(1), "p777"})
	})
	b.Run("rotate", func(b *testing.B) {
		// A rotation checks the signature of each earlier one, so the cost would grow with the rounds.
		rotate, rounds := rotateJob(ours), 0
		m.beforeRound = func() {
			if rounds++; rounds%rotationsPerVault == 0 {
				copy(rotate.args, m.vault(peerPrompts))
			}
		}
		m.race(b, rotate, job{"floor", []string{floor, "rotate", "floor.db"}, nil, "done"},
			job{"keepassxc", []string{"keepassxc-cli", "db-edit", "-p", "all.kdbx"}, password(3), "Successfully"})
	})
}

// BenchmarkFiles does the same beside the peers that keep a file for each prompt.
func BenchmarkFiles(b *testing.B) {
	m := newMachine(b)
	rig.Need(b, "pass", "pass")
	ours, recipient := m.vault(peerPrompts), m.ageKey("key")
	m.sh("mkdir plain age")
	for i := range peerPrompts {
		m.check(os.WriteFile(filepath.Join(m.dir, "plain", fmt.Sprint(i)), vaultrig.Text(i), 0o600))
	}
	m.sh(`for f in plain/*; do age -r ` + recipient + ` -o age/${f#plain/} $f; done`)
	b.Cleanup(func() { m.sh("gpgconf --kill all") }) // the agent of this home alone
	m.sh(`for who in a b; do gpg --batch --passphrase '' --quick-gen-key $who@example.invalid future-default default never; done
		pass init a@example.invalid; echo a > holder
		for f in plain/*; do gpg -e -r a@example.invalid -o ~/.password-store/${f#plain/}.gpg $f; done; sync`)

	b.Run("search", func(b *testing.B) {
		m.race(b, searchJob(ours),
			job{"age", shell(`for f in age/*; do age -d -i key $f; done | grep -F needle-777.`), nil, "needle-777."},
			job{"pass", []string{"pass", "grep", "-F", "needle-777."}, nil, "needle-777."})
	})
	b.Run("rotate", func(b *testing.B) {
		m.race(b, rotateJob(ours),
			job{"age", shell(`for f in age/*; do age -d -i key $f | age -r ` + recipient + ` -o next; mv next $f; done`), nil, ""},
			job{"pass", shell(`tr ab ba < holder > next; mv next holder; pass init $(cat holder)@example.invalid`), nil, "reencrypting"})
	})
}
