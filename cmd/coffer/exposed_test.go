package main

import (
	"regexp"
	"strings"
	"testing"

	"coffer/internal/keytext"
	"coffer/vault"
)

func TestEachExposedKeyComesWithItsRemedy(t *testing.T) {
	var left vault.Rotation
	thawed(t, "testdata/frozen/format-1").view(func(_ vault.Info, tx *vault.Tx) error {
		kept, err := tx.List(vault.KeptKey)
		for _, key := range kept {
			left.Exposed = append(left.Exposed, key.Name)
		}
		return err
	})
	for _, line := range keytext.Caveats(left)[1:] {
		if !strings.Contains(line, ": ") {
			t.Errorf("no remedy for%s", line)
		}
		for _, quoted := range regexp.MustCompile(`"coffer ([^"]+)"`).FindAllStringSubmatch(line, -1) {
			cmd, rest, err := newApp().root("").Find(strings.Fields(quoted[1]))
			if err != nil || cmd.HasSubCommands() || cmd.ParseFlags(rest) != nil {
				t.Errorf("%s is no command", quoted[0])
			}
		}
	}
}
