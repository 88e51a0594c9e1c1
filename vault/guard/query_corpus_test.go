package guard

import (
	"bytes"
	"encoding/binary"
	"encoding/csv"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"coffer/internal/rig"
)

// TestQueryFilterOnRealText measures false refusals on text that the model was
// not trained on. Each corpus is skipped if this machine lacks it.
func TestQueryFilterOnRealText(t *testing.T) {
	shared := filepath.Join(rig.Root(), "..", "shared", "data", "prompts")
	for _, corpus := range []struct {
		name  string
		texts func(*testing.T) [][]byte
	}{
		{"prompts", func(t *testing.T) [][]byte { return realPrompts(t, shared) }},
		{"prompt paragraphs", func(t *testing.T) [][]byte { return paragraphs(realPrompts(t, shared)) }},
		{"Go", func(*testing.T) [][]byte { return paragraphs(filesUnder(filepath.Join(rig.Root(), "tui"), ".go", 300)) }},
		{"C", func(*testing.T) [][]byte { return paragraphs(filesUnder("/usr/include", ".h", 300)) }},
		{"Perl", func(*testing.T) [][]byte { return paragraphs(filesUnder("/usr/share/perl5", ".pm", 100)) }},
		{"other languages", func(*testing.T) (texts [][]byte) {
			catalogues, _ := filepath.Glob("/usr/share/locale/*/LC_MESSAGES/glib20.mo")
			for _, path := range catalogues {
				texts = append(texts, translations(path)...)
			}
			return texts
		}},
	} {
		t.Run(corpus.name, func(t *testing.T) {
			texts := corpus.texts(t)
			if len(texts) < 100 {
				t.Skip("this machine does not have the corpus")
			}
			refused := 0
			for _, text := range texts {
				if reason := CheckQuery(text); reason != "" {
					if refused++; refused <= 5 {
						t.Logf("%s: %.200q", reason, text)
					}
				}
			}
			t.Logf("%d of %d refused (%.2f%%)", refused, len(texts), 100*float64(refused)/float64(len(texts)))
			if refused*100 >= len(texts) {
				t.Error("want under 1%")
			}
		})
	}
}

func realPrompts(t *testing.T, dir string) [][]byte {
	table, err := os.ReadFile(filepath.Join(dir, "awesome-prompts.csv"))
	if err != nil {
		return nil
	}
	rows, err := csv.NewReader(bytes.NewReader(table)).ReadAll()
	if err != nil {
		t.Fatal(err)
	}
	texts := filesUnder(filepath.Join(dir, "fabric"), ".md", 1000)
	for _, row := range rows[1:] {
		texts = append(texts, []byte(row[1]))
	}
	return texts
}

// filesUnder gives about so many files that are not empty, spread over the whole folder.
func filesUnder(dir, extension string, about int) (texts [][]byte) {
	var paths []string
	_ = filepath.WalkDir(dir, func(path string, _ fs.DirEntry, _ error) error { // a missing folder gives no texts
		if strings.HasSuffix(path, extension) {
			paths = append(paths, path)
		}
		return nil
	})
	for some := range slices.Chunk(paths, len(paths)/about+1) {
		if text, _ := os.ReadFile(some[0]); len(text) > 0 {
			texts = append(texts, text)
		}
	}
	return texts
}

func paragraphs(texts [][]byte) (all [][]byte) {
	for _, text := range texts {
		for paragraph := range bytes.SplitSeq(text, []byte("\n\n")) {
			if len(paragraph) >= 60 {
				all = append(all, paragraph)
			}
		}
	}
	return all
}

// translations gives the first 100 longer messages of a little-endian gettext catalogue.
func translations(path string) (texts [][]byte) {
	mo, _ := os.ReadFile(path)
	number := func(at int) int { return int(binary.LittleEndian.Uint32(mo[at:])) }
	if len(mo) < 20 || binary.LittleEndian.Uint32(mo) != 0x950412de {
		return nil
	}
	for i := 1; i < number(8) && len(texts) < 100; i++ {
		entry := number(16) + 8*i
		if text, _, _ := bytes.Cut(mo[number(entry+4):][:number(entry)], []byte{0}); len(text) >= 60 {
			texts = append(texts, text)
		}
	}
	return texts
}
