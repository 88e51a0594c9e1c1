package transfer

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"coffer/crypto/epa"
	"coffer/internal/rig/vaultrig"
	"coffer/vault"
	"coffer/vault/artifact"
	"coffer/vault/behaviour"
)

type files = map[string]string

func write(t testing.TB, dir string, tree files) string {
	t.Helper()
	for name, data := range tree {
		path := filepath.Join(dir, name)
		if err := errors.Join(os.MkdirAll(filepath.Dir(path), 0o700), os.WriteFile(path, []byte(data), 0o600)); err != nil {
			t.Fatal(err)
		}
	}
	return dir
}

func wantTree(t *testing.T, dir string, want files) {
	t.Helper()
	got := files{}
	_ = fs.WalkDir(os.DirFS(dir), ".", func(name string, entry fs.DirEntry, err error) error {
		if err == nil && entry.Type().IsRegular() {
			data, _ := os.ReadFile(filepath.Join(dir, name))
			got[name] = string(data)
		}
		return nil
	})
	if !maps.Equal(got, want) {
		t.Errorf("got %q\nwant %q", got, want)
	}
}

func wantImport(t *testing.T, v *vault.Vault, path string, o Options, summary string) {
	t.Helper()
	if report, err := Import(t.Context(), v, []string{path}, o); err != nil || report.Summary() != summary {
		t.Fatalf("got %q, %v\nwant %q", report.Summary(), err, summary)
	}
}

func wantVault(t *testing.T, v *vault.Vault, want files) {
	t.Helper()
	dir := t.TempDir()
	if _, err := Export(t.Context(), v, dir, ExportOptions{}); err != nil {
		t.Fatal(err)
	}
	wantTree(t, dir, want)
}

func TestAFolderComesBack(t *testing.T) {
	tree := files{"a/system.md": "\uFEFFone\r\n", "a/user.md": "", "logo.png": "\x89PNG\x00\x00\x00", "t.csv": "act,prompt\nr.js,1\nr.js,2\n"}
	dir := write(t, t.TempDir(), tree)
	v := vaultrig.New(t)
	wantImport(t, v, dir, Options{}, "imported 4 prompts: 4 new; 1 file converted; 1 skipped")
	wantVault(t, v, files{"a/system.md": "one\r\n", "a/user.md": "", "r.js": "1", "r.js (2)": "2"})
	raw := vaultrig.New(t)
	wantImport(t, raw, dir, Options{Raw: true}, "imported 4 prompts: 4 new")
	wantVault(t, raw, tree)
}

func TestImportingAgain(t *testing.T) {
	ctx, v := t.Context(), vaultrig.New(t)
	dir := write(t, t.TempDir(), files{"p.md": "---\ntags: [a]\n---\none", "t.csv": "name,text,by\nr,1,me\nr,1,you\nr (2),3,\n"})
	wantImport(t, v, dir, Options{DryRun: true}, "would import 4 prompts: 4 new")
	wantVault(t, v, files{})
	wantImport(t, v, dir, Options{}, "imported 4 prompts: 4 new")
	p, _ := v.Get(ctx, "p.md")
	_, _ = v.Put(ctx, vault.Change{Kind: vault.Prompt, Name: "p.md", Base: 1, Body: p.Body, Tags: append(p.Tags, "mine")})
	before, _ := v.Version(ctx)
	wantImport(t, v, dir, Options{}, "imported 4 prompts: 4 unchanged")
	if after, _ := v.Version(ctx); after != before {
		t.Error("the same input changed the vault")
	}
	write(t, dir, files{"p.md": "two"})
	wantImport(t, v, dir, Options{}, "imported 4 prompts: 1 updated, 3 unchanged")
	p, _ = v.Get(ctx, "p.md")
	second, _ := v.Get(ctx, "r (2)")
	if p.Revision != 3 || !slices.Equal(p.Tags, []string{"a", "mine"}) || string(second.Meta) != `{"by":"you"}` {
		t.Errorf("revision %d, tags %q, metadata %s", p.Revision, p.Tags, second.Meta)
	}
}

func TestABadRowImportsNothing(t *testing.T) {
	v := vaultrig.New(t)
	dir := write(t, t.TempDir(), files{"a.md": "good", "t.csv": "name,text\nok,1\n" + strings.Repeat("n", 1025) + ",2\n"})
	if _, err := Import(t.Context(), v, []string{dir}, Options{}); err == nil || !strings.Contains(err.Error(), "t.csv: line 3: a name of 1,025 bytes") {
		t.Errorf("got %v", err)
	}
	wantVault(t, v, files{})
}

func TestArtifactsAndBoundPrompts(t *testing.T) {
	ctx, from, to := t.Context(), vaultrig.New(t), vaultrig.New(t)
	vaultrig.Put(t, from, "p", "text")
	keys := artifact.Keys{Password: []byte("pw")}
	o := artifact.Options{Password: keys.Password, Cost: epa.Cost{MemoryKiB: 8, Passes: 1, Lanes: 1}}
	plain, _ := artifact.Seal(ctx, from, "p", o)
	o.Bind = func(p string) error { keys.Prefix = p; return nil }
	bound, _ := artifact.Seal(ctx, from, "p", o)
	dir := write(t, t.TempDir(), files{"a.epa.json": string(plain.Marshal()), "b.epa": string(bound.Marshal())})
	wantImport(t, to, dir, Options{Keys: keys}, "imported 2 prompts: 2 new")
	wantImport(t, to, dir, Options{Keys: keys}, "imported 2 prompts: 2 unchanged")
	wantImport(t, to, write(t, t.TempDir(), files{"b": "in the clear"}), Options{}, "imported 0 prompts; 1 skipped")
	wantVault(t, to, files{"a": "text"})
	if got, err := behaviour.Open(ctx, to, "b", 0, keys.Prefix); string(got) != "text" {
		t.Errorf("got %q, %v", got, err)
	}
	vaultrig.Put(t, from, "b", "unbound history")
	if _, err := Import(ctx, from, []string{dir}, Options{Keys: keys}); !errors.Is(err, vault.ErrExists) {
		t.Errorf("over an unbound prompt: %v", err)
	}
	keys.Prefix = "guess"
	if _, err := Import(ctx, to, []string{dir}, Options{Keys: keys}); !errors.Is(err, behaviour.ErrDenied) {
		t.Errorf("with a wrong prefix: %v", err)
	}
}

func TestExportStaysInsideAndKeepsWhatIsThere(t *testing.T) {
	ctx, v, outer := t.Context(), vaultrig.New(t), t.TempDir()
	for _, name := range []string{"../up", "A", "a", "d/x"} {
		vaultrig.Put(t, v, name, name)
	}
	dir := filepath.Join(write(t, outer, files{"out/a (2)": "mine"}), "out")
	if _, err := Export(ctx, v, dir, ExportOptions{}); !errors.Is(err, ErrExists) {
		t.Errorf("over a different file: %v", err)
	}
	if os.Symlink("..", filepath.Join(dir, "d")) == nil {
		if _, err := Export(ctx, v, dir, ExportOptions{Overwrite: true}); err == nil {
			t.Error("exported through a link that leads out")
		}
		_ = os.Remove(filepath.Join(dir, "d"))
	}
	wantTree(t, outer, files{"out/a (2)": "mine"})
	for _, overwrite := range []bool{true, false} {
		if report, err := Export(ctx, v, dir, ExportOptions{Overwrite: overwrite}); err != nil || report.Exported != 4 || len(report.Notes) != 2 {
			t.Errorf("got %+v, %v", report, err)
		}
		wantTree(t, outer, files{"out/__/up": "../up", "out/A": "A", "out/a (2)": "a", "out/d/x": "d/x"})
	}
	vaultrig.Put(t, v, filepath.Base(v.File().Path), "")
	if _, err := Export(ctx, v, filepath.Dir(v.File().Path), ExportOptions{Overwrite: true}); err == nil || !strings.Contains(err.Error(), "the vault itself") {
		t.Errorf("over the vault: %v", err)
	}
}

func BenchmarkImport100k(b *testing.B) {
	for name, row := range map[string]string{"p.csv": "prompt %d,\"%s\"\n", "p.jsonl": `{"name":"prompt %d","text":"%s"}` + "\n"} {
		b.Run(filepath.Ext(name)[1:], func(b *testing.B) {
			var data strings.Builder
			if name == "p.csv" {
				data.WriteString("name,text\n")
			}
			for i := range 100_000 {
				fmt.Fprintf(&data, row, i, strings.Repeat("word ", 200))
			}
			dir := write(b, b.TempDir(), files{name: data.String()})
			b.SetBytes(int64(data.Len()))
			for b.Loop() {
				if report, err := Import(b.Context(), vaultrig.New(b), []string{dir}, Options{}); err != nil || report.Added != 100_000 {
					b.Fatal(report, err)
				}
			}
		})
	}
}

// As in (coffer get a; coffer get b) | coffer import -
func TestThePipeOfAnImportMayBeFedFromTheSameVault(t *testing.T) {
	v := vaultrig.New(t)
	vaultrig.Put(t, v, "rows", "copy,its text\n")
	ctx, cancel := context.WithTimeout(t.Context(), 30*time.Second)
	defer cancel()
	r, w := io.Pipe()
	go func() {
		_, _ = io.WriteString(w, "name,text\n")
		for _, name := range []string{"a", "b", "c"} { // more than is kept in memory
			_, _ = io.WriteString(w, name+","+strings.Repeat(name, 12<<20)+"\n")
		}
		record, err := v.Get(ctx, "rows")
		_, _ = w.Write(record.Body)
		w.CloseWithError(err)
	}()
	wantImport(t, v, "-", Options{Stdin: r, Format: "csv"}, "imported 4 prompts: 4 new")
}
