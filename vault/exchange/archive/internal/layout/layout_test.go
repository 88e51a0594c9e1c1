package layout

import (
	"bytes"
	"encoding/binary"
	"errors"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"coffer/audit"
	"coffer/vault"
)

func TestChunksGiveBackTheRows(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var rows, back []vault.Row
		for i, size := range rapid.SliceOf(rapid.IntRange(0, 2*maxChunk)).Draw(t, "sizes") {
			rows = append(rows, vault.Row{Table: []string{"log", "bodies"}[i/3%2], Key: binary.BigEndian.AppendUint32(nil, uint32(i)), Value: bytes.Repeat([]byte{byte(i)}, size)})
		}
		for chunk := range Chunks(slices.Values(rows)) {
			parsed, err := ParseChunk(bytes.Clone(chunk))
			if err != nil || len(parsed) > 1 && len(chunk) >= 2*maxChunk {
				t.Fatalf("%d rows in %d bytes: %v", len(parsed), len(chunk), err)
			}
			back = append(back, parsed...)
		}
		if !slices.EqualFunc(rows, back, func(a, b vault.Row) bool {
			return a.Table == b.Table && bytes.Equal(a.Key, b.Key) && bytes.Equal(a.Value, b.Value)
		}) {
			t.Fatal("the rows differ")
		}
	})
}

func TestALaterVersionIsNotCalledDamage(t *testing.T) {
	if _, err := ParseHead([]byte("coffer archive v2\nanything")); !errors.Is(err, ErrNewer) {
		t.Error(err)
	}
}

func FuzzParse(f *testing.F) {
	f.Add(Head{Generation: 1, Log: audit.Checkpoint{Size: 2}, Changed: audit.Checkpoint{Size: 1}}.Marshal())
	f.Add(List([]Ref{RefTo(1, []byte("object"))}))
	for chunk := range Chunks(slices.Values([]vault.Row{{Table: "log", Key: []byte("k"), Value: []byte("v")}})) {
		f.Add(chunk)
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		if head, err := ParseHead(data); err == nil && !bytes.Equal(head.Marshal(), data) {
			t.Error("a head has two encodings")
		}
		if refs, err := ParseList(data); err == nil && !bytes.Equal(List(refs), data) {
			t.Error("a list has two encodings")
		}
		if rows, err := ParseChunk(data); err == nil && slices.ContainsFunc(rows, func(r vault.Row) bool { return len(r.Key) == 0 }) {
			t.Error("a row has no key")
		}
	})
}
