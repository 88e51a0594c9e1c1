package engram

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/unicode"

	"coffer/internal/fail"
)

func TestImportIsExactAndRepeatable(t *testing.T) {
	ctx, v := t.Context(), newVault(t, "")
	dry := must(Import(ctx, v, strings.NewReader(sample), ImportOptions{DryRun: true}))
	if dry.Nodes.Added != 3 || len(must(Outlines(ctx, v, Filter{}))) != 0 {
		t.Errorf("a dry run: %+v", dry)
	}
	report := must(Import(ctx, v, strings.NewReader(sample), ImportOptions{}))
	if !reflect.DeepEqual(report.Dangling, []Dangling{{"e2", []string{"gone"}}}) || plain(t, v) != sample {
		t.Errorf("%+v\n%s", report, plain(t, v))
	}
	version := must(v.Version(ctx))
	wide := must(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(strings.NewReplacer("\n", "\r\n", "ß", `\u00df`).Replace(sample)))
	report = must(Import(ctx, v, strings.NewReader(wide), ImportOptions{}))
	if report.Nodes != (Tally{Unchanged: 3}) || report.Converted == "" || must(v.Version(ctx)) != version {
		t.Errorf("again, as Windows saves it: %+v", report)
	}
	report = must(Import(ctx, v, strings.NewReader(`{"edges":[{"id":"e3","from_id":"new","to_id":"rule"}],"nodes":[{"id":"new"},{"id":"alone"}]}`), ImportOptions{}))
	if report.Nodes != (Tally{Added: 1, Changed: 1}) || len(report.Dangling) != 0 || !strings.Contains(plain(t, v), `"schema"`) {
		t.Errorf("a second snapshot: %+v", report)
	}
}

func manyNodes(n int) string {
	var b strings.Builder
	b.WriteString(`{"nodes":[`)
	for i := range n {
		fmt.Fprintf(&b, "{\"id\":\"n%d\"},\n", i)
	}
	return b.String()
}

func TestFailedImportChangesNothing(t *testing.T) {
	v := newVault(t, sample)
	for end, want := range map[string]string{
		`{"id":"n7"}]}`: `line 3001: the node "n7" was already on line 8`,
		`{"id":"last"}`: "ends too soon",
		`{"id":"` + strings.Repeat("x", 1025) + `"}]}`: "line 3001: a name of 1,025 bytes",
	} {
		if _, err := Import(t.Context(), v, strings.NewReader(manyNodes(3000)+end), ImportOptions{}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%v, want %s", err, want)
		}
	}
	// The user gives up part of the way, and then on input that stalls.
	ctx, cancel := context.WithCancel(t.Context())
	_, err := Import(ctx, v, strings.NewReader(manyNodes(30000)+`{"id":"last"}]}`), ImportOptions{Progress: func(int64, int64) { cancel() }})
	if !errors.Is(err, context.Canceled) || plain(t, v) != sample {
		t.Errorf("%v\n%s", err, plain(t, v))
	}
	ctx, cancel = context.WithCancel(t.Context())
	stalled, writer := io.Pipe()
	defer func() { _ = writer.Close() }()
	go func() {
		_, _ = io.WriteString(writer, manyNodes(30000))
		cancel()
	}()
	if _, err = Import(ctx, v, stalled, ImportOptions{}); !errors.Is(err, context.Canceled) || plain(t, v) != sample {
		t.Errorf("%v\n%s", err, plain(t, v))
	}
}

// keyring is a folder of key pairs, and a data key named "dek".
func keyring(t *testing.T, names ...string) func(string) string {
	dir := t.TempDir()
	path := func(name string) string { return filepath.Join(dir, name) }
	for _, name := range names {
		must(GenerateKeyPair(path(name)))
	}
	must(0, GenerateDataKey(path("dek")))
	return path
}

func TestEachKeyOpensEachSealedMode(t *testing.T) {
	ctx, v, key := t.Context(), newVault(t, sample), keyring(t, "receiver", "a", "b", "c")
	for _, mode := range []Mode{Fields, Full} {
		dir := t.TempDir()
		must(Export(ctx, v, dir, ExportOptions{
			Mode: mode, DataKeyFile: key("dek"), Receiver: key("receiver.pub"),
			Shareholders: []string{"cgi://council/anvil=" + key("a.pub"), key("b.pub"), key("c.pub")},
		}))
		for _, entry := range must(os.ReadDir(dir)) {
			if bytes.Contains(must(os.ReadFile(filepath.Join(dir, entry.Name()))), []byte("Tuesdays")) {
				t.Errorf("%s: %s holds plain text", mode, entry.Name())
			}
		}
		share := key("share-" + string(mode))
		if holder := must(WriteShare(Keys{Dir: dir, SecretKey: key("a")}, share)); holder != "cgi://council/anvil" {
			t.Errorf("the share is for %q", holder)
		}
		for _, keys := range []Keys{
			{DataKeyFiles: []string{key("dek")}},
			{SecretKey: "stdin:", Stdin: bytes.NewReader(must(os.ReadFile(key("receiver"))))},
			{Shares: []string{share, key("c")}},
		} {
			other := newVault(t, "")
			if report := must(ImportFile(ctx, other, dir, ImportOptions{Keys: keys})); report.Mode != mode || report.Err() != nil || plain(t, other) != sample {
				t.Errorf("%s with %+v: %+v", mode, keys, report)
			}
		}
		for _, keys := range []Keys{
			{}, {SecretKey: key("a")}, {SecretKey: key("missing")}, {SecretKey: "agent:x"}, {SecretKey: key("receiver"), KEK: key("dek")},
			{DataKeyFiles: []string{keyring(t)("dek")}}, {Shares: []string{share, key("a")}}, {Shares: []string{share, key("receiver")}},
		} {
			if _, err := ImportFile(ctx, v, dir, ImportOptions{Keys: keys}); fail.ExitCode(err) != 2 || strings.Contains(err.Error(), "\n") {
				t.Errorf("%s with %+v: %v", mode, keys, err)
			}
		}
		pasted := strings.TrimSpace(string(must(os.ReadFile(key("receiver")))))
		if _, err := ImportFile(ctx, v, dir, ImportOptions{Keys: Keys{SecretKey: pasted}}); err == nil || strings.Contains(err.Error(), pasted[:16]) {
			t.Errorf("a key in place of its path: %v", err)
		}
	}
}

func TestCorruptedRecordNeverReplacesAGoodOne(t *testing.T) {
	ctx, v, key, dir := t.Context(), newVault(t, sample), keyring(t), t.TempDir()
	must(Export(ctx, v, dir, ExportOptions{DataKeyFile: key("dek")}))
	options := ImportOptions{Keys: Keys{DataKeyFiles: []string{key("dek")}}}
	sealed := string(must(os.ReadFile(filepath.Join(dir, snapshotFile))))
	damaged := regexp.MustCompile(`("id":"rule","content":"v1:1:.{30}).{4}`).ReplaceAllString(sealed, "${1}AAAA")

	report := must(Import(ctx, v, strings.NewReader(damaged), options))
	if len(report.Corrupted) != 1 || !report.Corrupted[0].Kept || fail.ExitCode(report.Err()) != 3 || plain(t, v) != sample {
		t.Errorf("over a good revision: %+v", report)
	}
	fresh := newVault(t, "")
	report = must(Import(ctx, fresh, strings.NewReader(damaged), options))
	if node := must(GetNode(ctx, fresh, "rule", 0)); node.Content != "<corrupted>" || node.Label != "Deploy day" || !node.Corrupted || report.Nodes.Added != 3 {
		t.Errorf("into an empty vault: %+v", report)
	}
	if must(Import(ctx, v, strings.NewReader(plain(t, fresh)), ImportOptions{})); plain(t, v) != sample {
		t.Error("the mark travelled through an export, and replaced a good revision")
	}
	if must(Import(ctx, fresh, strings.NewReader(sealed), options)); plain(t, fresh) != sample {
		t.Error("a good copy did not repair it")
	}
}

func TestRefusedExportsWriteNothing(t *testing.T) {
	ctx, v, key, dir := t.Context(), newVault(t, sample), keyring(t, "a", "b"), filepath.Join(t.TempDir(), "out")
	for want, options := range map[string]ExportOptions{
		"kept nowhere":         {},
		"not a mode":           {Mode: "half"},
		"seals nothing":        {Mode: Off, Receiver: key("a.pub")},
		"size of a secret key": {Receiver: key("a")},
		"cannot read":          {DataKeyFile: key("missing")},
		"from 2 to 2":          {Shareholders: []string{key("a.pub"), key("b.pub")}, Threshold: 3},
	} {
		_, err := Export(ctx, v, dir, options)
		if _, missing := os.Stat(dir); err == nil || !strings.Contains(err.Error(), want) || missing == nil {
			t.Errorf("%v, want %s", err, want)
		}
	}
	must(Export(ctx, v, dir, ExportOptions{Receiver: key("a.pub")}))
	if _, err := Export(ctx, v, dir, ExportOptions{Mode: Off}); !errors.Is(err, fs.ErrExist) {
		t.Errorf("over an earlier export: %v", err)
	}
	cancelled, cancel := context.WithCancel(ctx)
	cancel()
	if _, err := Export(cancelled, v, dir, ExportOptions{Receiver: key("b.pub"), Overwrite: true}); err == nil || len(must(os.ReadDir(dir))) != 2 {
		t.Errorf("a cancelled export: %v", err)
	}
	must(ImportFile(ctx, v, dir, ImportOptions{Keys: Keys{SecretKey: key("a")}}))
	if _, err := GenerateKeyPair(key("a")); !errors.Is(err, fs.ErrExist) {
		t.Errorf("a key over a key: %v", err)
	}
}

func TestRecordDamagedInTheVaultIsLeftOutAndRepaired(t *testing.T) {
	graph := `{"nodes":[{"id":"small","label":"Small"},{"id":"large","content":"` + strings.Repeat("x", 2<<20) + `"}],"edges":[{"id":"e","from_id":"small","to_id":"large"}]}`
	ctx, v, dir := t.Context(), newVault(t, graph), t.TempDir()
	file := must(os.ReadFile(v.File().Path))
	file[len(bytes.TrimRight(file, "\x00"))/2] ^= 1 // the large body is nearly all of the file
	must(0, os.WriteFile(v.File().Path, file, 0o600))

	if outlines := must(Outlines(ctx, v, Filter{})); len(outlines) != 2 || outlines[1].Title != "<corrupted>" || !must(Around(ctx, v, "small")).Neighbours[0].Node.Corrupted {
		t.Errorf("%+v", outlines)
	}
	if report := must(Export(ctx, v, dir, ExportOptions{Mode: Off})); report.Nodes != 1 || report.Corrupted[0].ID != "large" || fail.ExitCode(report.Err()) != 3 {
		t.Errorf("%+v", report)
	}
	if report := must(Import(ctx, v, strings.NewReader(graph), ImportOptions{})); report.Nodes.Changed != 1 || must(GetNode(ctx, v, "large", 0)).Corrupted {
		t.Errorf("%+v", report)
	}
}

func TestKeyFilesOfAnEarlierExportAreNamed(t *testing.T) {
	ctx, v, key, dir := t.Context(), newVault(t, sample), keyring(t, "a", "b"), t.TempDir()
	first := must(Export(ctx, v, dir, ExportOptions{Receiver: key("a.pub"), Shareholders: []string{key("a.pub"), key("b.pub")}}))
	second := must(Export(ctx, v, dir, ExportOptions{Receiver: key("b.pub"), Overwrite: true}))
	if notes := strings.Join(second.Notes(5), "\n"); first.Stale != nil || len(second.Stale) != 3 || !strings.Contains(notes, envelopeFile) || strings.Contains(notes, kekFile) {
		t.Errorf("first %q, then %q: %s", first.Stale, second.Stale, notes)
	}
}

func TestThePipeOfAnImportMayBeFedFromTheSameVault(t *testing.T) {
	v := newVault(t, "")
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	r, w := io.Pipe()
	go func() {
		fmt.Fprint(w, `{"nodes":[`)
		for i := range 5000 { // many batches, and more than is kept in memory
			fmt.Fprintf(w, `{"id":"n%d","content":"%01000d"},`, i, i)
		}
		_, err := Outlines(ctx, v, Filter{})
		fmt.Fprint(w, `{"id":"last"}],"edges":[]}`)
		w.CloseWithError(err)
	}()
	if report, err := Import(ctx, v, r, ImportOptions{DryRun: true}); err != nil || report.Nodes.Added != 5001 {
		t.Errorf("%+v: %v", report.Nodes, err)
	}
}
