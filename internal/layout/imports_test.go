package layout

import (
	"go/parser"
	"go/token"
	"io/fs"
	"path/filepath"
	"strings"
	"testing"

	"coffer/internal/rig"
)

// A package may import its own top folder and those of a lower layer.
var layers = map[string]int{"cmd": 6, "tui": 5, "vault": 4, "recovery": 3, "audit": 2, "signer": 2, "crypto": 1, "assets": 0}

// The shared packages under internal stand below all others, except these, which serve the front ends.
var aboveTheVault = []string{"internal/keytext", "internal/doctor", "internal/rig"}

func layerOf(path string) (top string, layer int, known bool) {
	for _, folder := range aboveTheVault {
		if path == folder || strings.HasPrefix(path, folder+"/") {
			return "tui", layers["tui"], true
		}
	}
	top, _, _ = strings.Cut(path, "/")
	layer, known = layers[top]
	return top, layer, known || top == "internal"
}

// eachSource visits the product's Go files, without tests and their rigs.
func eachSource(t *testing.T, visit func(file, folder string)) {
	root, files := rig.Root(), 0
	err := filepath.WalkDir(root, func(file string, entry fs.DirEntry, err error) error {
		if name := entry.Name(); err != nil || name == "testdata" || name == ".ci" || name == ".git" && entry.IsDir() {
			return filepath.SkipDir
		}
		folder, _ := filepath.Rel(root, filepath.Dir(file))
		folder = filepath.ToSlash(folder)
		if strings.HasSuffix(file, ".go") && !strings.HasSuffix(file, "_test.go") && !strings.HasSuffix(folder, "rig") {
			files++
			visit(file, folder)
		}
		return nil
	})
	if err != nil || files < 100 {
		t.Fatalf("read %d files: %v", files, err)
	}
}

func TestImportsRunOneWay(t *testing.T) {
	eachSource(t, func(file, folder string) {
		top, layer, known := layerOf(folder)
		if !known {
			t.Errorf("%s is outside the layout", file)
		}
		parsed, err := parser.ParseFile(token.NewFileSet(), file, nil, parser.ImportsOnly)
		if err != nil {
			t.Fatal(err)
		}
		for _, spec := range parsed.Imports {
			imported := strings.Trim(spec.Path.Value, `"`)
			own, ours := strings.CutPrefix(imported, "coffer/")
			theirTop, theirLayer, _ := layerOf(own)
			switch {
			case ours && (theirTop != top && theirLayer >= layer || strings.HasPrefix(own, "internal/rig")):
				t.Errorf("%s imports %s, which is not below it", file, imported)
			case strings.HasPrefix(imported, "go.etcd.io/bbolt") && folder != "vault/internal/store":
				t.Errorf("%s imports bbolt, which only the store may know", file)
			case top == "crypto" && (imported == "os" || strings.HasPrefix(imported, "net")):
				t.Errorf("%s imports %s, and crypto does no I/O", file, imported)
			}
		}
	})
}
