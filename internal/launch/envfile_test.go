package launch

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

func TestEnviron(t *testing.T) {
	file := filepath.Join(t.TempDir(), ".env")
	data := "\uFEFF# note\r\nA=new\r\n\r\nexport B = x#y $HOME # why\r\nC=\"1\\n\\\"2\\\" \" # why\nD='a\\n\nb'\nE=\n"
	if err := os.WriteFile(file, []byte(data), 0o600); err != nil {
		t.Fatal(err)
	}
	got, err := Environ([]string{"A=old", "KEPT=1"}, file)
	if want := []string{"KEPT=1", "A=new", "B=x#y $HOME", "C=1\n\"2\" ", "D=a\\n\nb", "E="}; !slices.Equal(got, want) {
		t.Errorf("got %q, %v", got, err)
	}
}

func TestBadLinesAreNamedAndNotQuoted(t *testing.T) {
	for _, line := range []string{"hunter2", "a b=hunter2", `A="hunter2`, `A='x'hunter2`, "A=hunter2\x00"} {
		_, err := parse("\nOK='1\n2'\n" + line + "\n\n")
		if err == nil || !strings.HasPrefix(err.Error(), "line 4:") || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%q: %v", line, err)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add("A=\"x\\n\"\n# c\nexport B='y'")
	f.Fuzz(func(t *testing.T, data string) {
		variables, _ := parse(data)
		for _, v := range variables {
			if strings.Index(v, "=") < 1 || strings.ContainsRune(v, 0) {
				t.Fatalf("%q gave %q", data, v)
			}
		}
	})
}
