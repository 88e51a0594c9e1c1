package store

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"hash/fnv"
	"os"
	"runtime/debug"

	"coffer/internal/fail"
)

// Damaged reports a fault in the file.
func Damaged(format string, args ...any) error {
	return fail.New(fail.ErrDamaged, "the vault is damaged: "+format, args...).
		Hint(`restore a backup, or save what is left with "coffer salvage --out FILE"`)
}

// abort carries an error up to Guard from a method that returns none.
type abort struct{ err error }

// Guard runs do, and turns the faults and panics that a damaged file causes
// into an error. Every goroutine that reads the file needs its own.
func Guard(do func() error) (err error) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		switch cause := recover().(type) {
		case nil:
		case abort:
			err = cause.err
		default:
			err = Damaged("a page of the file cannot be read (%.100s)", fmt.Sprint(cause))
		}
	}()
	return do()
}

var formatKey = []byte("format")

func formatValue(version uint32) []byte {
	return binary.BigEndian.AppendUint32([]byte("coffer"), version)
}

func notAVault(path, why string) error {
	return fail.New(fail.ErrDamaged, "%s is not a vault: %s", path, why).
		Hint("it was left as it is; name the right file with --vault, or restore a backup")
}

func (db *DB) checkFormat() error {
	var version []byte
	if meta := db.begin().Bucket([]byte(Meta.String())); meta != nil {
		version, _ = bytes.CutPrefix(meta.Get(formatKey), []byte("coffer"))
	}
	if len(version) != 4 || binary.BigEndian.Uint32(version) == 0 {
		return notAVault(db.file.Name(), "it is another program's database, or its mark is damaged")
	}
	if found := binary.BigEndian.Uint32(version); found > Format {
		return fail.New(nil, "the vault has format %d, and this coffer reads up to %d", found, Format).
			Hint("it was left as it is; install a newer coffer")
	}
	return nil
}

// metaPage is what checkHeader needs from one of bbolt's two meta pages.
type metaPage struct {
	magic, valid   bool
	pageSize, size int64
}

func readMeta(file *os.File, offset int64) metaPage {
	var page [80]byte // a 16-byte page header, 56 bytes of fields and their checksum
	if n, _ := file.ReadAt(page[:], offset); n < len(page) {
		return metaPage{}
	}
	order, sum := binary.NativeEndian, fnv.New64a()
	sum.Write(page[16:72])
	m := metaPage{magic: order.Uint32(page[16:]) == 0xED0CDAED, pageSize: int64(order.Uint32(page[24:]))}
	m.valid = m.magic && sum.Sum64() == order.Uint64(page[72:])
	m.size = m.pageSize * int64(order.Uint64(page[56:]))
	return m
}

// checkHeader catches what bbolt would let pass: it makes a new database of an
// empty file, faults on a short one, and answers a bad meta page by quietly
// going back one commit.
func checkHeader(file *os.File, lenient bool) error {
	info, err := file.Stat()
	switch {
	case err != nil:
		return err
	case !info.Mode().IsRegular():
		return notAVault(file.Name(), "it is not a regular file")
	case info.Size() == 0:
		return notAVault(file.Name(), "it is empty")
	}
	first, second := readMeta(file, 0), metaPage{}
	if first.valid {
		second = readMeta(file, first.pageSize)
	}
	for offset := int64(4096); !first.valid && !second.magic && offset <= 65536; offset *= 2 {
		second = readMeta(file, offset)
	}
	if !first.magic && !second.magic {
		return notAVault(file.Name(), "it does not start like one")
	}
	for _, m := range []metaPage{first, second} {
		if m.valid && m.size > info.Size() {
			return Damaged("the file was cut short, to %d of %d bytes", info.Size(), m.size)
		}
	}
	switch {
	case !first.valid && !second.valid:
		return Damaged("both of its meta pages are bad")
	case first.valid != second.valid && !lenient:
		return fail.New(fail.ErrDamaged, "the vault is damaged: one of its two meta pages has a bad checksum, so the last change may be lost").
			Hint(`restore a backup, or check the rest and go on with "coffer verify --accept"`)
	}
	return nil
}
