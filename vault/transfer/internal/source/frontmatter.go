package source

import (
	"bytes"
	"strings"
)

// frontMatterTags reads the tags of YAML (---) or TOML (+++) front matter. It
// looks at that one key alone, since a prompt's front matter often holds
// template syntax that a YAML parser would refuse.
func frontMatterTags(body []byte) []string {
	body = bytes.TrimPrefix(body, []byte("\uFEFF"))
	if !bytes.HasPrefix(body, []byte("---")) && !bytes.HasPrefix(body, []byte("+++")) {
		return nil
	}
	lines := strings.FieldsFunc(string(body[:min(len(body), 64<<10)]), func(r rune) bool { return r == '\n' || r == '\r' })
	fence := strings.TrimSpace(lines[0])
	if len(fence) != 3 {
		return nil
	}
	var tags []string
	inTags := false
	for _, line := range lines[1:] {
		if end := strings.TrimRight(line, " \t"); end == fence || end == "..." {
			return cleanTags(tags)
		}
		value := strings.TrimSpace(line)
		switch {
		case value == "" || value[0] == '#':
			continue
		case line[0] == ' ' || line[0] == '\t' || line[0] == '-' || line[0] == ']':
			value = strings.TrimPrefix(value, "- ")
		default:
			at := strings.IndexAny(line, ":=")
			if inTags = at > 0 && sameTitle(strings.Trim(line[:at], `"' `), "tags"); inTags {
				value = strings.TrimSpace(line[at+1:])
			}
		}
		if inTags && value != "null" && value != "~" {
			tags = append(tags, splitTags(withoutComment(value))...)
		}
	}
	return nil
}

func withoutComment(value string) string {
	if at := strings.Index(" "+value, " # "); at >= 0 {
		return value[:at]
	}
	return value
}
