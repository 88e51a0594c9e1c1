package grimoire

import (
	"bytes"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"coffer/internal/embedding"
	"coffer/internal/eth"
	"coffer/internal/rig"
)

func sample(key eth.Key) Entry {
	const content = "Größere Spannen 価格 hold up \"better\"\nwhen gas is <high>"
	e := Entry{ID: "e1", Category: "insight", Content: content, Confidence: 0.9, DecayClass: "tactical",
		Tags: []string{"gas", "lp"}, Provenance: "self_learned", Source: Source{"golem-7", 2, "0xowner"}, CreatedAt: 1_790_000_000,
		Claims: []Claim{{Block, 1, "17"}}, Model: embedding.LexicalModel, Embedding: embedding.Lexical(content)}
	e.Sign(key)
	return e
}

func TestBothWaysAgainstEthers(t *testing.T) {
	ours := eth.RandomKey()
	theirs, _ := eth.NewKey(bytes.Repeat([]byte{0x11}, 32))
	entry := sample(ours)
	sealed, _ := eth.Seal(theirs.Public(), "test", []byte("the key"))
	node := rig.Node(t, "testdata/peer.cjs", "ethers")
	node.Stderr = os.Stderr
	node.Stdin = strings.NewReader(fmt.Sprintf(`{"entry":%s,"sealed":%q,"letter":%s}`,
		entry.Line(), base64.StdEncoding.EncodeToString(sealed), WriteLetter("note", []byte("hello"), ours)))
	output, err := node.Output()
	var answer struct {
		Signer, Writer eth.Address
		Opened         string
		Own            json.RawMessage
	}
	if err != nil || json.Unmarshal(output, &answer) != nil {
		t.Fatal(err, string(output))
	}
	if answer.Signer != ours.Address() || answer.Writer != ours.Address() || answer.Opened != "the key" {
		t.Errorf("ethers found %s, %s and %q", answer.Signer, answer.Writer, answer.Opened)
	}
	own, _, err := Parse(answer.Own)
	if err != nil {
		t.Fatal(err)
	}
	if _, signed := own.Verify(); !signed || own.Signer != theirs.Address() {
		t.Error("the entry that ethers signed does not verify")
	}
	if got := embedding.Cosine(own.Embedding, entry.Embedding); got < 0.99999 {
		t.Errorf("the two lexical embeddings have a cosine of %f", got)
	}
}

func TestTheSignatureCoversEveryField(t *testing.T) {
	entry := sample(eth.RandomKey())
	name, _ := entry.Verify()
	var alter func(path string, v reflect.Value)
	alter = func(path string, v reflect.Value) {
		before := reflect.ValueOf(v.Interface())
		switch {
		case v.Kind() == reflect.Struct:
			for i := range v.NumField() {
				alter(path+"."+v.Type().Field(i).Name, v.Field(i))
			}
			return
		case v.Kind() == reflect.Slice || v.Kind() == reflect.Array:
			alter(path, v.Index(0))
			return
		case v.CanUint():
			v.SetUint(v.Uint() ^ 1)
		case v.CanFloat():
			v.SetFloat(v.Float() + 0.001)
		default:
			v.SetString(v.String() + "x")
		}
		if forged, signed := entry.Verify(); signed || forged == name {
			t.Errorf("%s can be altered", path)
		}
		v.Set(before)
	}
	alter("entry", reflect.ValueOf(&entry).Elem())
	if _, signed := entry.Verify(); !signed {
		t.Error("the entry itself does not verify")
	}
}

func pieces(t testing.TB, file string) (found []string) {
	s, err := NewSplitter(iotest.HalfReader(strings.NewReader(file)))
	for err == nil {
		var p Piece
		if p, err = s.Next(); err == nil {
			found = append(found, fmt.Sprint(p.Line, " ", strings.TrimSpace(string(p.Data))))
		}
		if len(found) > len(file) {
			t.Fatal("the splitter does not advance")
		}
	}
	return found
}

func TestSplitter(t *testing.T) {
	for file, want := range map[string][]string{
		"\ufeff{\"a\":\"}\\\"\"}\r\n\r\n\ufeff{}":            {`1 {"a":"}\""}`, "3 {}"},
		"[\n  {\"a\": {\n  }},\n  {}\n]":                     {"2 {\"a\": {\n  }}", "4 {}"},
		"{\"cut\":\"sho\n{\"cut\":[1,\ntitle\n{}\njunk{\n{}": {`1 {"cut":"sho`, "2 {\"cut\":[1,\ntitle", "4 {}", "5 junk{", "6 {}"},
		"\xff\xfe{\x00}\x00\n\x00{\x00}\x00":                 {"1 {}", "2 {}"},
		"{\"a\":\"\xe9\"}\n{}":                               {"1 {\"a\":\"\xe9\"}", "2 {}"},
		`{"a":"` + strings.Repeat("x", maxPiece) + "\"}\n{}": {"1 ", "2 {}"},
	} {
		if got := pieces(t, file); !slices.Equal(got, want) {
			t.Errorf("%.40q gives %.60q", file, got)
		}
	}
}

func FuzzFile(f *testing.F) {
	key, secret := eth.RandomKey(), make([]byte, 32)
	entry := sample(key)
	entry.Embedding = Vector{1, -0.5}
	entry.Sign(key)
	sealed, _ := Seal(entry, Domain, secret)
	f.Add(string(entry.Line()) + string(sealed) + string(WriteLetter("note", nil, key)))
	f.Fuzz(func(t *testing.T, file string) {
		for _, piece := range pieces(t, file) {
			_, data, _ := strings.Cut(piece, " ")
			_, _ = ReadLetter([]byte(data))
			e, s, err := Parse([]byte(data))
			if s != nil {
				e, err = s.Open(secret)
			}
			if err != nil {
				continue
			}
			if again, _, err := Parse(e.Line()); err != nil || again.Digest() != e.Digest() {
				t.Errorf("an entry changes when it is written again: %v", err)
			}
		}
	})
}
