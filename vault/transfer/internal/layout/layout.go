// Package layout turns records' names into paths that stay inside a folder and
// never meet, even on a file system that ignores case and Unicode form.
package layout

import (
	"fmt"
	"path"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"
)

// maxPart is the longest file name on common file systems, in bytes.
const maxPart = 255

// Paths gives each name its slash-separated path. A name that is a good path
// keeps it. windows adds that system's rules.
func Paths(names []string, windows bool) []string {
	paths := make([]string, len(names))
	taken := make(map[string]bool, len(names))
	for i, name := range names {
		parts := strings.Split(name, "/")
		for j, part := range parts {
			parts[j] = safePart(part, windows)
		}
		paths[i] = strings.Join(parts, "/")
		for dir := path.Dir(paths[i]); dir != "."; dir = path.Dir(dir) {
			taken[fold(dir)] = true
		}
	}
	var later []int
	for i, p := range paths {
		if key := fold(p); p == names[i] && !taken[key] {
			taken[key] = true
		} else {
			later = append(later, i)
		}
	}
	last := map[string]int{}
	for _, i := range later {
		wanted, key := paths[i], fold(paths[i])
		dir, file := path.Split(wanted)
		for taken[fold(paths[i])] {
			last[key] = max(last[key], 1) + 1
			paths[i] = dir + Numbered(shorten(file, maxPart-16), last[key])
		}
		taken[fold(paths[i])] = true
	}
	return paths
}

// fold is the same for any two spellings that a file system might take as one.
func fold(p string) string {
	return strings.ReplaceAll(strings.ToLower(strings.ToUpper(norm.NFKD.String(p))), "ß", "ss")
}

// Numbered puts a number before the extension: "system (2).md".
func Numbered(name string, n int) string {
	ext := extension(name)
	return fmt.Sprintf("%s (%d)%s", strings.TrimSuffix(name, ext), n, ext)
}

func extension(name string) string {
	if ext := path.Ext(name); len(ext) > 1 && len(ext) <= 8 && ext != path.Base(name) && !strings.Contains(ext, " ") {
		return ext
	}
	return ""
}

func safePart(part string, windows bool) string {
	part = strings.Map(func(r rune) rune {
		if unicode.IsControl(r) || unicode.Is(unicode.Bidi_Control, r) || (windows && strings.ContainsRune(`\:*?"<>|`, r)) {
			return '_'
		}
		return r
	}, strings.ToValidUTF8(part, "_"))
	part = shorten(part, maxPart)
	switch {
	case part == "":
		return "_"
	case part == "." || part == "..":
		return strings.Repeat("_", len(part))
	case strings.EqualFold(part, ".git"): // its config and hooks are commands that git runs
		return "_" + part[1:]
	case windows && isDevice(part):
		return safePart("_"+part, windows)
	case windows && strings.ContainsAny(part[len(part)-1:], ". "):
		return part[:len(part)-1] + "_"
	}
	return part
}

func shorten(part string, limit int) string {
	if len(part) <= limit {
		return part
	}
	ext := extension(part)
	end := limit - len(ext)
	for !utf8.RuneStart(part[end]) {
		end--
	}
	return part[:end] + ext
}

func isDevice(part string) bool {
	stem, _, _ := strings.Cut(strings.ToUpper(part), ".")
	switch stem = strings.TrimRight(stem, " "); stem {
	case "CON", "PRN", "AUX", "NUL", "CONIN$", "CONOUT$":
		return true
	}
	port := strings.HasPrefix(stem, "COM") || strings.HasPrefix(stem, "LPT")
	return port && utf8.RuneCountInString(stem) == 4 && strings.Contains("123456789¹²³", stem[3:])
}
