package snapshot

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
	"unicode/utf8"

	"pgregory.net/rapid"

	"coffer/internal/fail"
)

var (
	keyA     = []byte("\x00\x01\x02\x03\x04\x05\x06\x07\x08\x09\x0a\x0b\x0c\x0d\x0e\x0f\x10\x11\x12\x13\x14\x15\x16\x17\x18\x19\x1a\x1b\x1c\x1d\x1e\x1f")
	keyB     = bytes.Repeat([]byte{0xb}, keySize)
	errNoKey = errors.New("no key")
	modes    = []Mode{Off, Fields, Full}
)

type graph struct {
	Summary
	records []*Record
}

func readAs(mode Mode, in io.Reader, keys ...[]byte) (g graph, err error) {
	reader := Reader{Mode: mode, Keys: func() ([][]byte, error) {
		if keys == nil {
			return nil, errNoKey
		}
		return keys, nil
	}}
	g.Summary, err = reader.Read(in, func(r *Record) error {
		g.records = append(g.records, r)
		return nil
	})
	return g, err
}

func read(t rapid.TB, in string, keys ...[]byte) graph {
	t.Helper()
	g, err := readAs("", strings.NewReader(in), keys...)
	if err != nil {
		t.Fatalf("%v\n%s", err, in)
	}
	return g
}

func (g graph) write(t rapid.TB, w *Writer) string {
	t.Helper()
	var out strings.Builder
	err := w.Write(&out, g.Frame, func(kind Kind, emit func(string, []byte) error) error {
		for _, r := range g.records {
			if r.Kind == kind {
				if err := emit(r.ID, r.Fields.Append(nil)); err != nil {
					return err
				}
			}
		}
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
	return out.String()
}

func (g graph) plain(t rapid.TB) string { return g.write(t, &Writer{Mode: Off}) }

// These two values were made from the spec with Python's cryptography package.
func TestBothDialects(t *testing.T) {
	for dialect, label := range map[Dialect]string{
		Section3:  "v1:7:AQAAAAdk9DYz/91FPXTKyFNuqzV6VFQICJj+HfG2vk+UUBpMtMBPJlhaVww=",
		AppendixA: `v1:7:AQAAAAdBibUDJvWkEKqK2W9jwE4VbgUeeokBnV\u002B9Uipoez1a1E9RQIO6cn0=`,
	} {
		g := read(t, `{"nodes":[{"id":"01JTQ8ZK4M0000000000000001","label":"`+label+`"}]}`, keyA)
		if got := g.records[0].Fields.Text("label"); got != "Release day" || g.Dialects[0] != dialect || g.Epochs[0] != 7 {
			t.Errorf("%s: %q, %+v", dialect, got, g.Summary)
		}
	}
}

const odd = `{
 "version": 1.10,
 "edges": [
  {"weight":1e-400,"id":"e","from_id":"a","to_id":"gone","metadata":{"secret":[1.0,{"z":1,"a":2}]},"label":"open"}
 ],
 "\u0078": {"deep":[[],{}]},
 "nodes": [
  {"id":"a","content":"secret \"q\" \\ \n\u0000 é","big":123456789012345678901234567890,"tags":["secret"],"label":null,"x":"\u00e9","x":-0.0},
  {"id":7,"content":"secret half \ud83d","metadata":""},
  {"id":"bare"}
 ]
}
`

func TestEveryByteComesBackInEveryMode(t *testing.T) {
	for _, mode := range modes {
		w := &Writer{Mode: mode, Key: keyA, Epoch: 4294967295}
		file := read(t, odd).write(t, w)
		if strings.Contains(file, "secret") != (mode == Off) {
			t.Errorf("%s: %s", mode, file)
		}
		if mode == Fields && !slices.Equal(w.Unsealed, []string{"version", "label", "x", "big"}) {
			t.Errorf("left unsealed: %q", w.Unsealed)
		}
		file = strings.NewReplacer("/", `\/`, "+", `\u002B`).Replace(file)
		g, err := readAs("", iotest.OneByteReader(strings.NewReader(file)), keyB, keyA, keyB)
		if err != nil || g.Mode != mode || g.plain(t) != odd {
			t.Errorf("%s: %v, read as %s:\n%s", mode, err, g.Mode, g.plain(t))
		}
		if mode != Off {
			if _, err := readAs("", strings.NewReader(file), keyB); !errors.Is(err, fail.ErrUnlock) || strings.Contains(err.Error(), "\n") {
				t.Errorf("%s with a wrong key: %v", mode, err)
			}
			if _, err := readAs("", strings.NewReader(file)); !errors.Is(err, errNoKey) {
				t.Errorf("%s with no key: %v", mode, err)
			}
		}
	}
}

// sealedNode gives one line of a sealed snapshot.
func sealedNode(t *testing.T, id string, key []byte, epoch uint32) string {
	g := read(t, `{"nodes":[{"id":"`+id+`","content":"text","label":"name","tags":""}]}`)
	return strings.TrimSpace(strings.Split(g.write(t, &Writer{Mode: Fields, Key: key, Epoch: epoch}), "\n")[2])
}

func nodes(lines ...string) string { return `{"nodes":[` + strings.Join(lines, ",\n") + `]}` }

func TestMixedEpochsAndKeys(t *testing.T) {
	file := nodes(sealedNode(t, "a", keyA, 1), sealedNode(t, "b", keyA, 9), sealedNode(t, "c", keyB, 10), sealedNode(t, "d", keyA, 1))
	g := read(t, file, keyA, keyB)
	if !slices.Equal(g.Epochs, []uint32{1, 9, 10}) || strings.Count(g.plain(t), `"text"`) != 4 {
		t.Errorf("epochs %v: %s", g.Epochs, g.plain(t))
	}
	if g = read(t, file, keyA); len(g.records[2].Marked()) != 3 || g.records[3].Damage != "" {
		t.Errorf("with one of the keys: %s", g.plain(t))
	}
}

func TestDamageStaysInItsField(t *testing.T) {
	line, other := sealedNode(t, "a", keyA, 7), sealedNode(t, "b", keyA, 7)
	sealed := regexp.MustCompile(`v1:[^"]*`)
	content := sealed.FindString(line)
	substitutes := []string{"", "planted", content[:len(content)-8], sealed.FindString(other)}
	for i := range content {
		substitutes = append(substitutes, content[:i]+map[bool]string{true: "3", false: "2"}[content[i] == '2']+content[i+1:])
	}
	for _, substitute := range substitutes {
		g := read(t, nodes(strings.Replace(line, content, substitute, 1), other), keyA)
		if r := g.records[0]; !slices.Equal(r.Marked(), []string{"content"}) || !strings.HasPrefix(r.Damage, "content: ") || g.records[1].Damage != "" {
			t.Errorf("%q: %s", substitute, g.plain(t))
		}
	}
	if g := read(t, nodes(`{"id":"p","content":"planted"}`, other), keyA); g.records[0].Damage != "content: not sealed" {
		t.Errorf("a plain node before the sealed ones: %s", g.plain(t))
	}
}

func TestPlainTextThatLooksSealed(t *testing.T) {
	quoted := regexp.MustCompile(`v1:[^"]*`).FindString(sealedNode(t, "other", keyA, 7))
	file := nodes(`{"id":"a","content":"v1:7:this is ordinary text"}`, `{"id":"b","content":"`+quoted+`","label":"a quote"}`)
	for _, g := range []graph{read(t, file), read(t, file, keyA)} {
		if g.Mode != Off || g.records[1].Fields.Text("content") != quoted {
			t.Errorf("read as %s: %s", g.Mode, g.plain(t))
		}
	}
	late := nodes(`{"id":"a","content":"`+strings.Repeat("x", lookAhead)+`"}`, sealedNode(t, "b", keyA, 1))
	if _, err := readAs("", strings.NewReader(late), keyA); err == nil || !strings.Contains(err.Error(), "line 2: this node looks sealed") {
		t.Errorf("a sealed node far into a plain snapshot: %v", err)
	}
	if g, err := readAs(Off, strings.NewReader(late)); err != nil || len(g.records) != 2 {
		t.Errorf("with the mode given: %v", err)
	}
}

func TestUnknownSealingIsNotTakenForText(t *testing.T) {
	line := sealedNode(t, "a", keyA, 7)
	for _, change := range [][2]string{{"v1:", "v2:"}, {"v1:7:", "v1:8:"}, {"v1:7:A", "v1:7:_"}} {
		if _, err := readAs("", strings.NewReader(nodes(strings.ReplaceAll(line, change[0], change[1]))), keyA); !errors.Is(err, fail.ErrUnlock) {
			t.Errorf("%s: %v", change[1], err)
		}
	}
}

func TestNoAlteredOrCutFullSnapshotOpens(t *testing.T) {
	file := strings.TrimSpace(read(t, nodes(`{"id":"a"}`)).write(t, &Writer{Mode: Full, Key: keyA, Epoch: 1}))
	for i := range file {
		for _, bad := range []string{file[:i], file[:i] + string(file[i]^1) + file[i+1:]} {
			if g, err := readAs("", strings.NewReader(bad), keyA); fail.ExitCode(err) < 2 || g.records != nil {
				t.Errorf("%s: %v", bad, err)
			}
		}
	}
}

func TestFullSnapshotOfSeveralChunks(t *testing.T) {
	g := read(t, nodes(`{"id":"a","content":"`+strings.Repeat("abcdefg", chunkSize/3)+`"}`))
	file := g.write(t, &Writer{Mode: Full, Key: keyA, Epoch: 3})
	for _, back := range []graph{read(t, file, keyA), read(t, file, keyA, keyB)} {
		if back.plain(t) != g.plain(t) || back.Epochs[0] != 3 {
			t.Errorf("another graph came back, at epoch %d", back.Epochs[0])
		}
	}
}

func TestBadFilesAreNamed(t *testing.T) {
	for file, want := range map[string]string{
		" \n":                       "it is empty",
		"[]":                        `does not start with "{"`,
		`{"prompts":[]}`:            `no "nodes" and no "edges"`,
		`{"Nodes":[]}`:              `must be spelt "nodes"`,
		`{"nodes":{}}`:              `"nodes" is not a list`,
		`{"nodes":[],"nodes":[]}`:   `"nodes" twice`,
		"{\"nodes\":[]}\n{}":        "line 2: more follows",
		`{"nodes":[{"id":"a"}`:      "ends too soon",
		nodes(`{"id":"a"}`, `3`):    "line 2: this node is not a JSON object",
		nodes(`{"id":"a"}`, ``):     "line 2: not valid JSON",
		nodes(`{"label":"secret"}`): `no "id"`,
		nodes(`{"id":null}`):        "empty or is not text",
		nodes(`{"id":"a","tags":1,"t\u0061gs":2}`):                                        `"tags" twice`,
		nodes("{\"id\":\"a\",\n\n\"x\":secret\n}"):                                        "line 3: not valid JSON",
		nodes("{\"id\":\"a\",\n\"x\":\"a,\n}"):                                            "line 2: not valid JSON",
		nodes("{\"id\":\"a\",\n\"x\":\"\xe9\"}"):                                          "line 2: the text is not UTF-8",
		nodes(`{"id":"a","x":` + strings.Repeat("[", 98) + strings.Repeat("]", 98) + "}"): "limit of 100 levels",
	} {
		if _, err := readAs("", strings.NewReader(file)); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "secret") {
			t.Errorf("%s: %v, want %s", file, err, want)
		}
	}
	read(t, nodes(`{"id":"a","x":`+strings.Repeat("[", 97)+strings.Repeat("]", 97)+"}"))
}

type endless struct{}

func (endless) Read(p []byte) (int, error) { return copy(p, bytes.Repeat([]byte{'x'}, len(p))), nil }

func TestEndlessRecordIsRefused(t *testing.T) {
	_, err := readAs("", io.MultiReader(strings.NewReader(`{"nodes":[{"id":"`), endless{}))
	if err == nil || !strings.Contains(err.Error(), "16 MiB") {
		t.Error(err)
	}
}

func TestQuoteAgreesWithEncodingJSON(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		want, got := rapid.String().Draw(t, "text"), ""
		if err := json.Unmarshal(Quote(want), &got); err != nil || got != want {
			t.Fatalf("Quote: %q, %v", got, err)
		}
		literal, _ := json.Marshal(want)
		if got, exact := Unquote(literal); got != want || !exact {
			t.Fatalf("Unquote: %q", got)
		}
	})
}

func decoded(t *testing.T, file string) (value any) {
	decoder := json.NewDecoder(strings.NewReader(file))
	decoder.UseNumber()
	if err := decoder.Decode(&value); err != nil {
		t.Fatal(err)
	}
	return value
}

// Whatever is accepted must be JSON, and mean the same to encoding/json after
// a round trip through each mode.
func FuzzRead(f *testing.F) {
	f.Add(odd)
	f.Add(`{"nodes":null,"edges":[{"id":"\ud83d\udd12","metadata":"\ud83d\udd12\/\ud83d\u0041"}]}`)
	f.Add(`{"sealed_snapshot":"v1:1:AQAAAAE\/"}`)
	f.Fuzz(func(t *testing.T, file string) {
		_, _ = readAs("", strings.NewReader(file), keyA)
		g, err := readAs(Off, strings.NewReader(file), keyA)
		if err != nil || g.Mode == Full || slices.ContainsFunc(g.records, func(r *Record) bool { return r.Fields.Get(jsonFields) != nil }) {
			return
		}
		if !json.Valid([]byte(file)) || !utf8.ValidString(file) {
			t.Fatal("accepted what is not JSON")
		}
		for _, mode := range modes {
			back, err := readAs(mode, strings.NewReader(g.write(t, &Writer{Mode: mode, Key: keyA})), keyA)
			if err != nil || !reflect.DeepEqual(decoded(t, back.plain(t)), decoded(t, file)) {
				t.Fatal(mode, err, back.plain(t))
			}
		}
	})
}

// Every change of one byte to a record must be judged as encoding/json judges it.
func TestFlatRecordAgreesWithEncodingJSON(t *testing.T) {
	const record = `{ "id" : "é\u00e9\n",` + "\n" + `"a":-10.25e+3,"b":0 }`
	for i := range len(record) {
		for c := range 256 {
			for _, changed := range []string{record[:i] + string([]byte{byte(c)}) + record[i+1:], record[:i] + string([]byte{byte(c)}) + record[i:], record[:i]} {
				s := &scanner{in: bufio.NewReaderSize(strings.NewReader(changed), 64)}
				_, _ = s.in.Peek(1)
				object := s.flatRecord()
				if object == nil {
					if changed == record {
						t.Fatal("the plain record was not taken")
					}
					continue
				}
				taken := []byte(changed[:len(changed)-s.in.Buffered()])
				if want, err := compact(taken); err != nil || !utf8.Valid(taken) || !bytes.Equal(object.Append(nil), want) {
					t.Fatalf("%q: %v", changed, err)
				}
			}
		}
	}
}
