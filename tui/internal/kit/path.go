package kit

import (
	"os"
	"path/filepath"
	"strings"
	"unicode/utf8"
)

// expandPath does what a shell would have: it takes off the quotes that a
// terminal puts around a dropped file, and expands a leading ~.
func expandPath(path string) string {
	if trimmed := strings.TrimSpace(path); len(trimmed) > 2 && strings.ContainsAny(trimmed[:1], `'"`) && trimmed[0] == trimmed[len(trimmed)-1] {
		path = trimmed[1 : len(trimmed)-1]
	}
	if rest, ok := strings.CutPrefix(path, "~"); ok && (rest == "" || os.IsPathSeparator(rest[0])) {
		if home, err := os.UserHomeDir(); err == nil {
			return home + rest
		}
	}
	return path
}

// completePath gives what every file that begins with typed goes on with.
func completePath(typed string) string {
	dir, begun := filepath.Split(expandPath(typed))
	if begun == "" {
		return ""
	}
	entries, _ := os.ReadDir(filepath.Clean(dir)) // an unreadable folder offers nothing
	common, found := "", false
	for _, entry := range entries {
		rest, ok := strings.CutPrefix(entry.Name(), begun)
		if !ok {
			continue
		}
		if entry.IsDir() {
			rest += string(filepath.Separator)
		}
		if !found {
			common, found = rest, true
		}
		for !strings.HasPrefix(rest, common) {
			_, size := utf8.DecodeLastRuneInString(common)
			common = common[:len(common)-size]
		}
	}
	return common
}
