package text

import (
	"path/filepath"
	"strings"
	"unicode"
)

// ShellWord spells a path as one word of a command that the user may paste into a shell.
func ShellWord(path string) string {
	special := func(r rune) bool {
		return !unicode.IsLetter(r) && !unicode.IsDigit(r) && !strings.ContainsRune("-_.,:+@/", r) && r != filepath.Separator
	}
	if strings.ContainsFunc(path, special) {
		path = "'" + strings.ReplaceAll(path, "'", `'"'"'`) + "'"
	}
	return Escape(path)
}
