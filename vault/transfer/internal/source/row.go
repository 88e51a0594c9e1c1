package source

import (
	"bufio"
	"bytes"
	"encoding/json"
	"fmt"
	"path"
	"slices"
	"strings"

	"coffer/internal/fail"
)

// collection is a file of many prompts, being read.
type collection struct {
	file    File
	options Options
	in      *bufio.Reader
	emit    func(Item) error
	result  Result
}

// columns are the places of a row's parts; -1 where there is none.
type columns struct{ name, text, tags int }

func (c columns) complete() bool { return c.name >= 0 && c.text >= 0 }

// findColumns goes by the chosen titles, or else by the usual ones in order of preference.
func (o Options) findColumns(titles []string) columns {
	find := func(chosen string, taken int, usual ...string) int {
		if chosen != "" {
			usual = []string{chosen}
		}
		for _, want := range usual {
			for i, title := range titles {
				if i != taken && sameTitle(title, want) {
					return i
				}
			}
		}
		return -1
	}
	c := columns{text: -1}
	if o.TextColumn != "" {
		c.text = find(o.TextColumn, -1)
	}
	c.name = find(o.NameColumn, c.text, "act", "name", "title")
	if o.TextColumn == "" {
		c.text = find("", c.name, "prompt", "content", "text")
	}
	if c.tags = find("", c.text, "tags", "tag"); c.tags == c.name {
		c.tags = -1
	}
	return c
}

func sameTitle(a, b string) bool {
	return strings.EqualFold(strings.TrimSpace(a), strings.TrimSpace(b))
}

// checkTitles refuses titles that leave open which column is meant.
func checkTitles(titles []string, c columns) error {
	for _, used := range []int{c.name, c.text} {
		for i, title := range titles {
			if i != used && sameTitle(title, titles[used]) {
				return fail.New(nil, "two columns are titled %q", title).Hint("rename one of them")
			}
		}
	}
	return nil
}

func (o Options) errColumns(titles []string) error {
	c := o.findColumns(titles)
	var missing []string
	want := func(at int, part, chosen, usual string) {
		if chosen != "" {
			usual = fmt.Sprintf("%q", chosen)
		}
		if at < 0 {
			missing = append(missing, fmt.Sprintf("the %s (%s)", part, usual))
		}
	}
	want(c.name, "name", o.NameColumn, "act, name or title")
	want(c.text, "text", o.TextColumn, "prompt, content or text")
	return fail.New(errShape, "found no column for %s", strings.Join(missing, " or for ")).
		Hint("it has: %s", quoteSome(titles)).
		Hint("choose with --name-column and --text-column, or keep the file whole with --format text")
}

func quoteSome(titles []string) string {
	var quoted []string
	for _, title := range titles[:min(len(titles), 8)] {
		quoted = append(quoted, fmt.Sprintf("%.24q", title))
	}
	if len(titles) > len(quoted) {
		quoted = append(quoted, "…")
	}
	return strings.Join(quoted, ", ")
}

// row checks an item and hands it on.
func (c *collection) row(item Item, nameTitle, textTitle string) error {
	if c.result.Rows++; c.result.Rows == 1 {
		c.result.Columns = fmt.Sprintf("names from %s, text from %s", nameTitle, textTitle)
	}
	if item.Name = strings.TrimSpace(item.Name); item.Name == "" {
		return atLine(item.Line, fail.New(nil, "the row has no name in %s", nameTitle).Hint("name it or take it out"))
	}
	if len(item.Body) > maxRecord {
		return atLine(item.Line, errRecordLimit())
	}
	if folder := path.Dir(c.file.Name); folder != "." {
		item.Name = folder + "/" + item.Name
	}
	item.Tags = cleanTags(append(item.Tags, frontMatterTags(item.Body)...))
	return atLine(item.Line, c.emit(item))
}

// member is a field of a JSON object, with its value as it was written.
type member struct {
	key   string
	value []byte
}

// object writes members in order, or gives nil for none.
func object(members []member) []byte {
	if len(members) == 0 {
		return nil
	}
	out := bytes.NewBufferString("{")
	for i, m := range members {
		if i > 0 {
			out.WriteByte(',')
		}
		out.Write(quote(m.key))
		out.WriteByte(':')
		_ = json.Compact(out, m.value) // checked when it was read
	}
	return append(out.Bytes(), '}')
}

func quote(s string) []byte {
	quoted, _ := json.Marshal(s) // a string always marshals
	return quoted
}

// splitTags reads a list as people type it: a, b; or ["a", "b"].
func splitTags(list string) []string {
	list = strings.TrimSuffix(strings.TrimPrefix(strings.TrimSpace(list), "["), "]")
	var tags []string
	for list = strings.TrimSpace(list); list != ""; list = strings.TrimSpace(list) {
		tag := ""
		if q := list[:1]; (q == `"` || q == "'") && strings.Contains(list[1:], q) {
			tag, list, _ = strings.Cut(list[1:], q)
		} else if end := strings.IndexAny(list, ",;\r\n"); end >= 0 {
			tag, list = list[:end], list[end+1:]
		} else {
			tag, list = list, ""
		}
		tags = append(tags, tag)
	}
	return tags
}

func cleanTags(tags []string) []string {
	for i, tag := range tags {
		tags[i] = strings.TrimPrefix(strings.TrimSpace(tag), "#")
	}
	slices.Sort(tags)
	if tags = slices.DeleteFunc(slices.Compact(tags), func(tag string) bool { return tag == "" }); len(tags) == 0 {
		return nil
	}
	return tags
}
