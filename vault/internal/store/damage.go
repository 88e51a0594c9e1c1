package store

import (
	"bytes"
	"encoding/binary"
	"fmt"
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
		Hint("it was left as it is; name the right file with --vault, or restore a backup").
		Hint(`if it was a vault, "coffer salvage --out FILE" saves what is left of it`)
}

// formatVersion reads a formatValue. It gives 0 for anything else.
func formatVersion(mark []byte) uint32 {
	if version, ok := bytes.CutPrefix(mark, []byte("coffer")); ok && len(version) == 4 {
		return binary.BigEndian.Uint32(version)
	}
	return 0
}

func (db *DB) checkFormat() error {
	var version uint32
	if root := must(db.pages().table(Meta)); root.page != nil {
		version = formatVersion(db.Get(Meta, formatKey))
	}
	if version == 0 {
		return notAVault(db.file.Name(), "it is another program's database, or its mark is damaged")
	}
	if version > Format {
		return fail.New(nil, "the vault has format %d, and this coffer reads up to %d", version, Format).
			Hint(`it was left as it is; install a newer coffer, or if there is none, try "coffer salvage --out FILE"`)
	}
	return nil
}
