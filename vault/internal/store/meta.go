package store

import (
	"hash/fnv"
	"os"

	"coffer/internal/fail"
)

// metaPage is one of the two pages at the start of the file that each name a commit.
type metaPage struct {
	magic, valid                bool
	pageSize                    int64
	root, freelist, pages, txid uint64
	checksum                    [8]byte
}

func (m metaPage) size() int64 { return m.pageSize * int64(m.pages) }

// reader reads from a file, and aborts if it cannot.
func reader(file *os.File) func(offset, size int64) []byte {
	return func(offset, size int64) []byte {
		b := make([]byte, size)
		must(file.ReadAt(b, offset))
		return b
	}
}

func readMeta(file *os.File, offset int64) metaPage {
	var p [80]byte // a page's header, 56 bytes of fields and their checksum
	if n, _ := file.ReadAt(p[:], offset); n < len(p) {
		return metaPage{}
	}
	m := metaPage{magic: u32(p[16:]) == 0xED0CDAED, pageSize: u32(p[24:]), root: u64(p[32:]),
		freelist: u64(p[48:]), pages: u64(p[56:]), txid: u64(p[64:]), checksum: [8]byte(p[72:])}
	sum := fnv.New64a()
	sum.Write(p[16:72])
	m.valid = m.magic && sum.Sum64() == u64(p[72:]) && u32(p[20:]) == 2 &&
		m.pageSize >= 1024 && m.pageSize <= 1<<16 && m.pages < 1<<40
	return m
}

// readMetas gives first the meta page that bbolt would choose.
func readMetas(file *os.File) (chosen, other metaPage) {
	first, second := readMeta(file, 0), metaPage{}
	if first.valid {
		second = readMeta(file, first.pageSize)
	}
	for offset := int64(4096); !first.valid && !second.magic && offset <= 65536; offset *= 2 {
		second = readMeta(file, offset)
	}
	if second.valid && (!first.valid || second.txid > first.txid) {
		return second, first
	}
	return first, second
}

// checkHeader catches what bbolt would let pass: it makes a new database of an
// empty file, faults on a short one, and answers a bad meta page by quietly
// going back one commit.
func checkHeader(file *os.File, lenient bool) (metaPage, error) {
	info, err := file.Stat()
	if err != nil {
		return metaPage{}, err
	}
	chosen, other := readMetas(file)
	switch {
	case info.Size() == 0:
		err = notAVault(file.Name(), "it is empty")
	case !chosen.magic && !other.magic:
		err = notAVault(file.Name(), "it does not start like one")
	case !chosen.valid:
		err = Damaged("both of its meta pages are bad")
	case chosen.size() > info.Size():
		err = Damaged("the file was cut short, to %d of %d bytes", info.Size(), chosen.size())
	case chosen.freelist >= chosen.pages:
		// bbolt would write a list into such a file as it opens it.
		err = notAVault(file.Name(), "it is another program's database")
	case !other.valid && !lenient:
		err = fail.New(fail.ErrDamaged, "the vault is damaged: one of its two meta pages has a bad checksum, so the last change may be lost").
			Hint(`save every change with "coffer salvage --out FILE", restore a backup, or go on without it with "coffer verify --accept"`)
	}
	return chosen, err
}
