package layout

import (
	"crypto/sha256"
	"encoding/binary"
	"iter"

	"coffer/internal/wire"
	"coffer/vault"
)

// One edit touches about eight chunks, so the largest keeps its push under 1 MB.
const (
	minChunk   = 16 << 10
	usualExtra = 48 << 10
	maxChunk   = 96 << 10
	usualList  = 128
	maxList    = 512
)

// Chunks cuts rows into chunks. A cut depends on the row's own key, so one
// new row does not move the cuts after it. A chunk is good until the next.
func Chunks(rows iter.Seq[vault.Row]) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		var w wire.Writer
		var table string
		var count uint32
		flush := func() bool {
			if count == 0 {
				return true
			}
			binary.BigEndian.PutUint32(w[4+len(table):], count)
			count = 0
			return yield(w)
		}
		for row := range rows {
			size := 8 + len(row.Key) + len(row.Value)
			// A large row stands alone, or each change beside it would send it again.
			if (row.Table != table || size >= maxChunk) && !flush() {
				return
			}
			if count == 0 {
				w, table = w[:0], row.Table
				w.String(table)
				w.U32(0)
			}
			w.Bytes(row.Key)
			w.Bytes(row.Value)
			count++
			if (len(w) >= maxChunk || len(w) >= minChunk && cutsAfter(row.Key, size)) && !flush() {
				return
			}
		}
		flush()
	}
}

func cutsAfter(key []byte, size int) bool {
	sum := sha256.Sum256(key)
	return int(binary.BigEndian.Uint32(sum[:])%usualExtra) < size
}

// ParseChunk reads a chunk. The rows point into data.
func ParseChunk(data []byte) ([]vault.Row, error) {
	r := wire.NewReader(data)
	table := r.String()
	rows := make([]vault.Row, r.Count(9))
	for i := range rows {
		if rows[i] = (vault.Row{Table: table, Key: r.Bytes(), Value: r.Bytes()}); rows[i].Key == nil {
			r.Fail()
		}
	}
	return rows, r.Done()
}

// Lists cuts the chunks' refs into lists, by the same kind of rule.
func Lists(chunks []Ref) (lists [][]Ref) {
	start := 0
	for i, ref := range chunks {
		if ref.Hash[0]%usualList == 0 || i+1-start == maxList || i+1 == len(chunks) {
			lists, start = append(lists, chunks[start:i+1]), i+1
		}
	}
	return lists
}
