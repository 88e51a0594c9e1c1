package layout

import (
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"coffer/internal/rig"
)

func TestAFrozenVaultHoldsEveryKindOfRecord(t *testing.T) {
	frozen, kinds := "\n", 0
	lists, _ := filepath.Glob(filepath.Join(rig.Root(), "cmd/coffer/testdata/frozen/*/revisions.txt"))
	for _, list := range lists {
		frozen += read(t, list)
	}
	defines := regexp.MustCompile(`(vault\.)?\bKind(?: += |\()"([^"]+)"`)
	eachSource(t, func(file, folder string) {
		for _, match := range defines.FindAllStringSubmatch(read(t, file), -1) {
			if match[1] == "" && folder != "vault" {
				continue // another package's Kind
			}
			if kinds++; !strings.Contains(frozen, "\n"+match[2]+" ") {
				t.Errorf("%s stores records of the kind %q: freeze a new vault that has one", file, match[2])
			}
		}
	})
	if kinds < 20 {
		t.Fatalf("found only %d kinds", kinds)
	}
}
