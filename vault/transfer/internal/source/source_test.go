package source

import (
	"bytes"
	"encoding/csv"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

func memory(name, data string) File {
	return File{Name: name, open: func() (io.ReadCloser, error) { return io.NopCloser(strings.NewReader(data)), nil }}
}

// items spells what f holds as name=body[tags]meta, one to a line.
func items(f File, o Options) (string, error) {
	var out []string
	_, err := Read(f, o, func(item Item) error {
		s := item.Name + "=" + string(item.Body)
		if item.Tags != nil {
			s += fmt.Sprint(item.Tags)
		}
		out = append(out, s+string(item.Meta))
		return nil
	})
	return strings.Join(out, "|"), err
}

func TestCollectionsAsPeopleSaveThem(t *testing.T) {
	const two = "a=one|b=two"
	for _, c := range []struct {
		file, data, want string
		options          Options
	}{
		{file: "p.csv", data: "act,prompt\na,one\nb,two\n", want: two},
		{file: "P.CSV", data: "\uFEFF\"Title\";\" TEXT \"\r\na;one\r\n;\r\n\r\nb;two", want: two},
		{file: "p.csv", data: "```csv\nact,prompt\na,one\nb,two\n```\n", want: two},
		{file: "p.csv", data: "sep=;\nname;text\ra;one\rb;two\r", want: two},
		{file: "p.csv", data: "My prompts, 2026\n\nname,content,,\na,one,,\nname,content\nb,two,,,\n", want: two},
		{file: "p.csv", data: "\"name\", \"prompt\"\n\"a\", \"one\"\nb, two\n", want: two},
		{file: "p.csv", data: "\xff\xfea\x00c\x00t\x00\t\x00t\x00e\x00x\x00t\x00\n\x00a\x00\t\x00\xe9\x00", want: "a=é"},
		{file: "p.csv", data: "act,prompt\na,caf\xe9\n", want: "a=café", options: Options{Encoding: "cp1252"}},
		{file: "p.csv", data: "act,prompt\r\na,\"x\r\ny\"\"\n\"\r\nb, 5\" disk\r\n", want: "a=x\r\ny\"\n|b= 5\" disk"},
		{file: "p.csv", data: "text,act,Tags,prompt,n,n\nt,a,\"y; x\",one,007,8\n", want: `a=one[x y]{"text":"t","n":"007","n column 6":"8"}`},
		{file: "p.csv", data: "q,r\na,one\nb,two", want: two, options: Options{NameColumn: "Q", TextColumn: "r"}},
		{file: "p.csv", data: "one;a\ntwo;b", want: two, options: Options{NameColumn: "2", TextColumn: "1"}},
		{file: "p.tsv", data: "name\ttext\na\t\"Hi\" she said, twice\nb\t\"x\ty\"\n", want: "a=\"Hi\" she said, twice|b=x\ty"},
		{file: "p.json", data: `[{"act":"a","prompt":"one"},{"Title":"b","Content":"two"},]`, want: two},
		{file: "p.json", data: `{"v":[1,2],"name":"set","prompts":[{"name":"a","text":"one"},{"name":"b","text":"two"}]}`, want: two},
		{file: "p.json", data: `{"a":"one","b":{"prompt":"two"}}`, want: two},
		{file: "p.json", data: "{\"name\":\"a\",\"text\":\"one\"}\n{\"name\":\"b\",\"text\":\"two\"}", want: two},
		{file: "p.json", data: `{"tags":["t"],"name":7,"text":"\ud83c\udfa9\\ud83c","id":12345678901234567890123}`, want: `7=🎩\ud83c[t]{"id":12345678901234567890123}`},
		{file: "p.jsonl", data: "{\"name\":\"a\",\"text\":\"one\"}\r\n\r\n{\"name\":\"b\",\"text\":\"two\"}\r\n", want: two},
		{file: "p.md", data: "\uFEFFx\r\n", want: "p.md=x\r\n"},
		{file: "p.md", data: "\uFEFFx\xff", want: "p.md=\uFEFFx\xff", options: Options{Raw: true}},
		{file: "p.csv", data: "a,b", want: "p.csv=a,b", options: Options{Format: Text}},
	} {
		if got, err := items(memory(c.file, c.data), c.options); err != nil || got != c.want {
			t.Errorf("%s %q:\n got %q, %v\nwant %q", c.file, c.data, got, err, c.want)
		}
	}
}

func TestBadInputIsNamed(t *testing.T) {
	for _, c := range []struct{ file, data, want string }{
		{"p.csv", "", "empty"},
		{"p.csv", "who,what\n", `it has: "who", "what"`},
		{"p.csv", "name,text,Text\n", "two columns"},
		{"p.csv", "act,prompt\na,\"1\r\n2\"\nb,x,y\n", "line 4: the row has 3 cells"},
		{"p.csv", "act,prompt\nlonely\n", "line 2: the row has 1 cell "},
		{"p.csv", "act,prompt\n ,text\n", "line 2: the row has no name"},
		{"p.csv", "act,prompt\na,\"open\nb,two\n", "line 2: a quote opens"},
		{"p.csv", "act,prompt\na,\"open\nb,\"two\"\n", "line 2: text follows"},
		{"p.csv", "act,prompt\na,caf\xe9\n", "line 2: byte 0xE9"},
		{"p.csv", "act,prompt\n" + strings.Repeat("a,b\n", 40000) + "a,\"\xe9\"\n", "line 40002: byte 0xE9"},
		{"p.csv", "act,prompt\na,\"" + strings.Repeat("x", maxRecord+1), "line 2: the text is over the limit of 16 MiB"},
		{"p.md", strings.Repeat("x", maxRecord+1), "16 MiB"},
		{"p.jsonl", "{\"name\":\"a\",\"text\":\"\"}\n{\"name\":\"b\",\"text\":\"cut\n{}", "line 2: not valid JSON"},
		{"p.jsonl", "{\"name\":\"a\",\"text\":\"\"}\n\n{\"name\":\"b\"}", "line 3: found no column for the text"},
		{"p.json", "[\n{\"name\":\"a\",\n\"text\":nope}]", "line 3: not valid JSON"},
		{"p.json", `[{"name":"a","text":null}]`, `"text" is not a string`},
		{"p.json", `[{"name":"a","text":"\ud83c"}]`, "half of a character"},
		{"p.json", `[{"name":"a","text":"1","text":"2"}]`, "two columns"},
		{"p.json", `[{"name":"a","text":"1"}`, "not closed"},
		{"p.json", `{"list":[{"q":"a","r":"b"}]}`, `it has: "q", "r"`},
		{"p.json", `{"version":1,"nodes":[]}`, "engram import"},
		{"p.json", strings.Repeat("[", 101), "depth 100"},
	} {
		if _, err := items(memory(c.file, c.data), Options{}); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s %.60q: got %v, want %q", c.file, c.data, err, c.want)
		}
	}
}

func TestFrontMatterTags(t *testing.T) {
	for body, want := range map[string]string{
		"---\ntags: [b, 'a, c']\n---\n":                           "a, c|b",
		"---\r\nx: {{y}}: z\r\nTags: a, b # why\r\n---\r\n":       "a|b",
		"---\ntags:\n  - a\n\n- \"#b\"\nother:\n  - c\n---\ntext": "a|b",
		"+++\ntags = [\n \"a\",\n \"b\"\n]\n+++\n":                "a|b",
		"---\nnested:\n  tags: [a]\n---\n":                        "",
		"---\ntags: [a]\nnever closed":                            "",
		"text\n---\ntags: [a]\n---\n":                             "",
	} {
		if got := strings.Join(frontMatterTags([]byte(body)), "|"); got != want {
			t.Errorf("%q: got %q, want %q", body, got, want)
		}
	}
}

func TestFolder(t *testing.T) {
	dir := t.TempDir()
	for name, data := range map[string]string{
		"in/a/system.md": "one", "in/.git/config": "no", "in/empty.md": "", "in/a/rows.csv": "act,prompt\nr,row",
		"in/data.csv": "x,y", "in/one.json": `{"name":"n","text":"t"}`, "in/template.json": `{{x}}`, "private": "no",
	} {
		_ = os.MkdirAll(filepath.Dir(filepath.Join(dir, name)), 0o700)
		if err := os.WriteFile(filepath.Join(dir, name), []byte(data), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	_ = os.Symlink("../private", filepath.Join(dir, "in/out"))
	in := filepath.Join(dir, "in")
	plan, err := NewPlan(t.Context(), []string{in, in + "/", filepath.Join(in, "a/rows.csv")}, nil, "")
	if err != nil {
		t.Fatal(err)
	}
	defer plan.Close()
	var got []string
	for _, f := range plan.Files {
		if f.Skip == "" {
			s, err := items(f, Options{})
			if err != nil {
				t.Fatal(f.Name, err)
			}
			got = append(got, s)
		}
	}
	want := []string{"a/r=row", "a/system.md=one", "data.csv=x,y", "empty.md=", `one.json={"name":"n","text":"t"}`, "template.json={{x}}"}
	if !slices.Equal(got, want) || plan.Done != plan.Total {
		t.Errorf("got %q after %d of %d bytes", got, plan.Done, plan.Total)
	}

	if err := os.Truncate(filepath.Join(in, "empty.md"), maxImport+1); err != nil {
		t.Fatal(err)
	}
	if _, err := NewPlan(t.Context(), []string{in}, nil, ""); err == nil || !strings.Contains(err.Error(), "2 GiB") {
		t.Errorf("past the limit: %v", err)
	}
}

func TestAnyTextSurvivesATable(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		text := rapid.StringOf(rapid.RuneFrom([]rune("a é🎩\",;\t\r\n\\"))).Draw(t, "text")
		var table bytes.Buffer
		w := csv.NewWriter(&table)
		w.Comma = rapid.SampledFrom([]rune(",;\t|")).Draw(t, "delimiter")
		_ = w.WriteAll([][]string{{"name", "text"}, {"a", text}, {"b", text}})
		quoted, _ := json.Marshal(text)
		list := fmt.Sprintf(`[{"name":"a","text":%s},{"name":"b","text":%[1]s}]`, quoted)
		for _, f := range []File{memory("p.csv", table.String()), memory("p.json", list)} {
			if got, err := items(f, Options{}); err != nil || got != "a="+text+"|b="+text {
				t.Fatalf("%s: got %q, %v", f.Name, got, err)
			}
		}
	})
}

func FuzzRead(f *testing.F) {
	f.Add("act,prompt,x\na,\"b\"\"\",c\n")
	f.Add(`{"p":[{"name":"a","text":"\ud83c\udfa9","m":[1]}],"a":{"text":""}}`)
	f.Add("---\ntags: [a, \"b\"]\n---\n")
	f.Fuzz(func(t *testing.T, data string) {
		for _, name := range []string{"p.csv", "p.tsv", "p.json", "p.jsonl", "p.md"} {
			_, _ = Read(memory(name, data), Options{}, func(item Item) error {
				if item.Name == "" || (item.Meta != nil && !json.Valid(item.Meta)) {
					t.Fatalf("%s gave %+v", name, item)
				}
				return nil
			})
		}
	})
}
