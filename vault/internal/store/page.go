package store

import (
	"bytes"
	"encoding/binary"
)

// bbolt's layout. A page has a header, a table of elements, and then their
// keys and values back to back. It takes as many blocks of the file as it needs.
const (
	headerSize  = 16 // id (8 bytes), type (2), count (2), further blocks (4)
	elementSize = 16 // leaf: flags, offset, key size, value size; branch: offset, key size, child (8)
	tableSize   = 16 // a bucket's root page (8) and sequence (8), then its page if the root is 0

	branchType   = 0x01
	leafType     = 0x02
	freelistType = 0x10
)

func u16(b []byte) int    { return int(binary.NativeEndian.Uint16(b)) }
func u32(b []byte) int64  { return int64(binary.NativeEndian.Uint32(b)) }
func u64(b []byte) uint64 { return binary.NativeEndian.Uint64(b) }

type page []byte

func (p page) id() uint64     { return u64(p) }
func (p page) kind() int      { return u16(p[8:]) }
func (p page) count() int     { return u16(p[10:]) }
func (p page) blocks() uint64 { return uint64(u32(p[12:])) + 1 }
func (p page) isLeaf() bool   { return p.kind() == leafType }

// element gives where row i starts in the page, and the sizes of its key and value.
func (p page) element(i int) (start, keySize, valueSize int64) {
	at := int64(headerSize + i*elementSize)
	e := p[at : at+elementSize]
	if p.isLeaf() {
		return at + u32(e[4:]), u32(e[8:]), u32(e[12:])
	}
	return at + u32(e), u32(e[4:]), 0
}

func (p page) key(i int) []byte {
	start, size, _ := p.element(i)
	return p[start : start+size]
}

func (p page) value(i int) []byte {
	start, keySize, size := p.element(i)
	return p[start+keySize:][:size]
}

func (p page) child(i int) uint64 { return u64(p[headerSize+i*elementSize+8:]) }

// below counts the keys that are less than key.
func (p page) below(key []byte) int {
	low, high := 0, p.count()
	for low < high {
		if middle := (low + high) / 2; bytes.Compare(p.key(middle), key) < 0 {
			low = middle + 1
		} else {
			high = middle
		}
	}
	return low
}

// route gives the child that bbolt takes for key, or with before, for what is just less than key.
func (p page) route(key []byte, before bool) int {
	i := p.below(key)
	if before || i == p.count() || !bytes.Equal(p.key(i), key) {
		return max(i-1, 0)
	}
	return i
}

// used gives the bytes that a branch or a leaf fills. It gives 0 unless the
// rows lie back to back, inside p, in order of key.
func (p page) used() int64 {
	if len(p) < headerSize || !p.isLeaf() && (p.kind() != branchType || p.count() == 0) {
		return 0
	}
	end := int64(headerSize + p.count()*elementSize)
	if end > int64(len(p)) {
		return 0
	}
	var last []byte
	for i := range p.count() {
		start, keySize, valueSize := p.element(i)
		if start != end || start+keySize+valueSize > int64(len(p)) {
			return 0
		}
		key := p[start : start+keySize]
		if bytes.Compare(last, key) >= 0 {
			return 0
		}
		last, end = key, start+keySize+valueSize
	}
	return end
}

type pageSet []uint64

func newPageSet(pages uint64) pageSet { return make(pageSet, pages/64+1) }
func (s pageSet) add(id uint64)       { s[id/64] |= 1 << (id % 64) }
func (s pageSet) has(id uint64) bool  { return s[id/64]>>(id%64)&1 == 1 }
