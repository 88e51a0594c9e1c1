package torture

import (
	"bytes"
	"encoding/json"
	"fmt"
	"maps"
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"
)

// usedSize is the length of a vault's file without the zeros that bbolt grew it by.
func usedSize(content []byte) int64 {
	page := os.Getpagesize()
	return int64((len(bytes.TrimRight(content, "\x00")) + page - 1) / page * page)
}

// damage cuts the file short one time in five. Otherwise it flips one bit, half
// of the time among the headers and pointers at the start of a page.
func (w *world) damage(sound []byte) (damaged []byte, kind, where string) {
	at := w.random.IntN(int(usedSize(sound)))
	switch choice := w.random.IntN(5); choice {
	case 0:
		return sound[:at], "cut", fmt.Sprint("cut to ", at)
	case 1, 2:
		at += w.random.IntN(96) - at%os.Getpagesize()
	}
	damaged, bit := bytes.Clone(sound), w.random.IntN(8)
	damaged[at] ^= 1 << bit
	return damaged, "flip", fmt.Sprintf("bit %d of byte %d", bit, at)
}

// TestDamage reads from, writes to, verifies and salvages a damaged file.
func TestDamage(t *testing.T) {
	for _, half := range []string{"first", "second"} {
		t.Run(half, func(t *testing.T) {
			t.Parallel()
			w := newWorld(t, t.TempDir()).furnish(40)
			w.ok("rm", "p5")
			start, saved, counts := w.view(), w.read(w.home), tally{}
			sound, text := saved[w.file.Path], w.text(6000)
			for range sized(40, 1000) {
				var kind, where string
				saved[w.file.Path], kind, where = w.damage(sound)
				w.restore(saved)
				counts[kind+" "+w.useDamaged(start.clone(), text, kind, where)]++
			}
			t.Log(counts)
		})
	}
}

func (w *world) useDamaged(want view, text []byte, kind, where string) (outcome string) {
	refused := func(r *run) bool {
		// A flip in the format's mark reads as a file from a newer coffer.
		if r.code != 0 && r.code != 3 && !strings.Contains(r.stderr.String(), "install a newer coffer") {
			w.t.Errorf("%s: %v", where, r)
		}
		return r.code != 0
	}
	name := fmt.Sprint("p", 6+w.random.IntN(34))
	if r := w.run("get", name); refused(r) && r.stdout.Len() > 0 || r.code == 0 && digest(r.stdout.Bytes()) != want.Prompts[name][0] {
		w.t.Errorf("%s: wrong data from %v", where, r)
	}
	if !refused(w.run("put", "new", w.write("body", text))) {
		want.save("new", text)
	}
	if !refused(w.run("verify")) {
		if got, err := w.look(w.file); err != nil || !reflect.DeepEqual(got, want) {
			w.t.Errorf("%s: it verifies, and has %v, %v", where, got, err)
		}
		return "harmless"
	}

	out := w.at(w.outputPath())
	r := w.run("salvage", "--json", "--out", out.Path)
	if refused(r); !out.Exists() {
		if kind == "flip" {
			w.t.Errorf("%s: %v", where, r)
		}
		return "beyond salvage"
	}
	var report struct {
		Lost, Unproved []json.RawMessage
		Warnings       []string
	}
	w.check(json.Unmarshal(r.stdout.Bytes(), &report))
	got, err := w.look(out)
	w.check(err)
	harmed := 0
	for _, name := range slices.Sorted(maps.Keys(want.Prompts)) {
		if !slices.Equal(got.Prompts[name], want.Prompts[name]) {
			harmed++
		}
	}
	for name, revisions := range got.Prompts {
		if slices.ContainsFunc(revisions, func(text string) bool { return text != removed && !slices.Contains(want.Prompts[name], text) }) {
			w.t.Errorf("%s: salvage gave %s a text that it never had", where, name)
		}
	}
	switch {
	// A lost removal is reported, but the record is put back in the trash and so looks unharmed.
	case kind == "flip" && (harmed > len(report.Lost) || len(report.Lost) > 1), harmed > 0 && r.code == 0:
		w.t.Errorf("%s: %d records were harmed, and salvage said %s", where, harmed, &r.stdout)
	case harmed > 0:
		return "salvaged with loss"
	}
	return "salvaged in full"
}
