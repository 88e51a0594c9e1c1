package torture

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
)

// plan is a command that is ready to run, and the two vaults that it may leave.
type plan struct {
	args          []string
	before, after view
	// output, if set, is a second vault that it makes, whole or not at all.
	output string
	// damaged says that the vault has a damaged record until the command takes effect.
	damaged bool
}

type operation struct {
	name    string
	prepare func(w *world, p *plan)
}

func (w *world) plan(op operation, now view) plan {
	p := plan{before: now, after: now.clone()}
	op.prepare(w, &p)
	return p
}

var (
	put = operation{"put", func(w *world, p *plan) {
		name, text := fmt.Sprint("p", w.random.IntN(8)), w.text(100_000)
		p.args = []string{"put", name, w.write("body", text)}
		p.after.save(name, text)
	}}
	smallImport = operation{"import", func(w *world, p *plan) { w.planImport(p, 20, 2000) }}
	// Past 4 MB an import goes on in a copy of the file.
	largeImport = operation{"large import", func(w *world, p *plan) { w.planImport(p, 5, 1<<20) }}
	rotateData  = operation{"rotate data", func(_ *world, p *plan) {
		p.args = []string{"rotate", "data", "--yes"}
		p.after.Epoch++
	}}
	rotatePrincipal = operation{"rotate principal", func(w *world, p *plan) {
		p.args = append([]string{"rotate", "principal", "--yes"}, w.handOver(p)...)
	}}
	recovery = operation{"recover", func(w *world, p *plan) {
		w.check(os.RemoveAll(filepath.Join(w.work, "ceremony")))
		w.write("ceremony/.keep", nil)
		var request struct{ Code string }
		started := w.ok(append([]string{"recover", "start", "--json", "--out", "ceremony/request"}, w.handOver(p)...)...)
		w.check(json.Unmarshal([]byte(started), &request))
		p.args = []string{"recover", "finish", "--yes", "ceremony/request"}
		for i, member := range w.members {
			p.args = append(p.args, fmt.Sprint("ceremony/approval", i))
			w.ok("recover", "approve", "ceremony/request", "--ssh="+member, "--code", request.Code, "--out", p.args[len(p.args)-1])
		}
	}}
)

// operations has one command for each way in which a vault is written.
var operations = []operation{
	put, smallImport, largeImport, rotateData, rotatePrincipal, recovery,
	{"get", func(_ *world, p *plan) { p.args = []string{"get", "p1"} }},
	{"key add", func(w *world, p *plan) {
		p.args, p.after.Keys = []string{"key", "add", "--yes", "key1", "--ssh=" + w.keys[1]}, []string{"key0", "key1"}
	}},
	{"purge", func(w *world, p *plan) {
		w.ok("rm", "p1")
		p.args, p.before = []string{"purge", "--yes", "p1"}, w.view()
		delete(p.after.Prompts, "p1")
	}},
	{"set aside", func(w *world, p *plan) {
		w.ok("put", "doomed", w.write("body", w.text(100_000)))
		content := w.read(w.home)[w.file.Path]
		// Only that text is long enough to leave 40,000 bytes with no run of zeros.
		for _, run := range bytes.Split(content, make([]byte, 4)) {
			if len(run) > 40_000 {
				run[20_000] ^= 1
			}
		}
		w.check(os.WriteFile(w.file.Path, content, 0o600))
		p.args, p.before, p.damaged = []string{"rotate", "data", "--yes", "--set-aside"}, w.view(), true
		p.after.Epoch++
	}},
	{"backup", func(w *world, p *plan) {
		p.output = w.outputPath()
		p.args = []string{"backup", p.output}
	}},
	{"salvage", func(w *world, p *plan) {
		p.output = w.outputPath()
		p.args = []string{"salvage", "--out", p.output}
	}},
}

func (w *world) outputPath() string {
	w.check(os.MkdirAll(filepath.Join(w.home, "out"), 0o700))
	return filepath.Join(w.home, "out", "second.coffer")
}

func (w *world) planImport(p *plan, count, size int) {
	w.check(os.RemoveAll(filepath.Join(w.work, "batch")))
	for i := range count {
		name, text := fmt.Sprint("imported", i), bytes.Repeat(w.text(1000), size/1000)
		w.write("batch/"+name, text)
		p.after.save(name, text)
	}
	p.args = []string{"import", "batch"}
}

// handOver gives the flags that name the key that does not open the vault now.
func (w *world) handOver(p *plan) []string {
	next := 0
	if p.before.Keys[0] == "key0" {
		next = 1
	}
	p.after.Epoch, p.after.Keys = p.after.Epoch+1, []string{fmt.Sprint("key", next)}
	return []string{"--ssh=" + w.keys[next], "--name", p.after.Keys[0]}
}

// judge checks what a run left, however it ended, and says how that was.
func (w *world) judge(p plan, r *run, fault string) (now view, outcome string) {
	w.t.Helper()
	verified := w.run("verify")
	now, err := w.look(w.file)
	done := reflect.DeepEqual(now, p.after)
	switch {
	case err != nil:
		w.t.Fatalf("%s: %v\nleft a vault that does not open: %v", fault, r, err)
	case r.code == 0 && !done:
		w.t.Fatalf("%s: %v\nwas acknowledged, and left %v\nwant %v", fault, r, now, p.after)
	case !done && !reflect.DeepEqual(now, p.before):
		w.t.Fatalf("%s: %v\nleft %v\nwant %v\nor %v", fault, r, now, p.before, p.after)
	case (verified.code != 0) != (p.damaged && !done):
		w.t.Fatalf("%s: %v\nand then %v", fault, r, verified)
	}
	want := []string{"main.coffer", "main.coffer.lock", "state"}
	if p.damaged && done {
		want = slices.Insert(want, 1, fmt.Sprint("main.coffer.aside-", p.before.Epoch))
	}
	if left := w.leftovers(); !slices.Equal(left, want) {
		w.t.Fatalf("%s: %v\nleft the files %q after the next run", fault, r, left)
	}
	if p.output != "" {
		done = w.judgeOutput(p, r, fault)
	}
	switch {
	case r.code == 0:
		return now, "acknowledged"
	case p.output == "" && reflect.DeepEqual(p.before, p.after):
		return now, "stopped"
	case done:
		return now, "new"
	}
	return now, "old"
}

// leftovers lists the files of the vault and its state, apart from a ceremony's public ones.
func (w *world) leftovers() (names []string) {
	for _, dir := range []string{"data", "state"} {
		w.walk(filepath.Join(w.home, dir), func(path string) {
			if name := filepath.Base(path); strings.HasSuffix(name, ".state") {
				names = append(names, "state")
			} else if !strings.HasSuffix(filepath.Dir(path), ".ceremony") {
				names = append(names, name)
			}
		})
	}
	return names
}

func (w *world) judgeOutput(p plan, r *run, fault string) (made bool) {
	w.t.Helper()
	second := w.at(p.output)
	if made = second.Exists(); !made && r.code == 0 {
		w.t.Fatalf("%s: %v\nmade nothing", fault, r)
	} else if !made {
		w.ok(p.args...)
		if left := w.read(filepath.Dir(p.output)); len(left) > 2 || len(left) == 2 && left[p.output+".lock"] == nil {
			w.t.Fatalf("%s: %v\nleft %d files after the next run", fault, r, len(left))
		}
	}
	if seen, err := w.look(second); err != nil || !reflect.DeepEqual(seen.Prompts, p.before.Prompts) {
		w.t.Fatalf("%s: %v\nmade a vault with %v, %v", fault, r, seen, err)
	}
	return made
}
