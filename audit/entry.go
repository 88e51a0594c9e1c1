// Package audit is the vault's tamper-evident log: entries chained by hash,
// whose hashes are the leaves of one RFC 6962 tree, under a signed checkpoint.
// It holds no names, so it verifies without a key. docs/format.md has the
// bytes, and docs/audit.md those of proofs.
package audit

import (
	"crypto/sha256"
	"encoding/binary"
	"time"

	"coffer/internal/wire"
)

// Action is what was done. Packages above the vault add their own.
type Action string

// The actions of the vault itself.
const (
	Init            Action = "init"
	Unlock          Action = "unlock"
	Read            Action = "read"
	List            Action = "list"
	Search          Action = "search"
	Write           Action = "write"
	Rename          Action = "rename"
	Remove          Action = "remove"
	Restore         Action = "restore"
	Erase           Action = "erase"
	Purge           Action = "purge"
	Import          Action = "import"
	Export          Action = "export"
	AddKey          Action = "add-key"
	RemoveKey       Action = "remove-key"
	RotateData      Action = "rotate-data"
	RotatePrincipal Action = "rotate-principal"
	SetCouncil      Action = "set-council"
	Recover         Action = "recover"
	Verify          Action = "verify"
	Accept          Action = "accept"
	Backup          Action = "backup"
	Anchor          Action = "anchor" // its Digest is the SHA-256 of the receipt
)

// Outcome is how an action ended.
type Outcome string

// The outcomes. A long operation logs Intent first, and a later entry answers it.
const (
	OK     Outcome = "ok"
	Intent Outcome = "intent"
	Denied Outcome = "denied"
	Failed Outcome = "failed"
)

// Actor is the opaque id of a principal or a grant; zero if nobody is known.
type Actor [16]byte

// Entry is one event. Fields that do not apply are zero.
type Entry struct {
	Index    int64
	Time     time.Time
	Action   Action
	Outcome  Outcome
	Actor    Actor
	Record   uint64
	Revision uint32
	Digest   [32]byte // salted digest of that revision
	Root     [32]byte // root over all records once this entry's commit is done
	Note     [32]byte // salted digest of the note that is sealed apart
	Answers  int64    // index of the intent that this is the result of
	// Unauthenticated marks an entry written without a key: anyone who could
	// write the file could have made it.
	Unauthenticated bool
	Prev            [32]byte
}

// Marshal gives every field, each behind a one-byte length.
func (e Entry) Marshal() []byte {
	w := make(wire.Writer, 0, 320)
	field := func(b []byte) {
		w.U8(uint8(len(b)))
		w.Fixed(b)
	}
	number := func(n uint64) {
		w.U8(8)
		w.U64(n)
	}
	number(uint64(e.Index))
	number(uint64(e.Time.UnixNano()))
	field([]byte(e.Action))
	field([]byte(e.Outcome))
	field(e.Actor[:])
	number(e.Record)
	number(uint64(e.Revision))
	field(e.Digest[:])
	field(e.Root[:])
	field(e.Note[:])
	number(uint64(e.Answers))
	w.U8(1)
	w.Bool(e.Unauthenticated)
	field(e.Prev[:])
	return w
}

// Hash is the entry's hash: the SHA-256 of Marshal.
func (e Entry) Hash() [32]byte { return sha256.Sum256(e.Marshal()) }

// fieldSizes has each field's length in order; -1 is any.
var fieldSizes = [...]int{8, 8, -1, -1, 16, 8, 8, 32, 32, 32, 8, 1, 32}

// fields is an encoded entry cut up, which is all that verifying needs.
type fields [len(fieldSizes)][]byte

// cut takes one entry from the front of b and gives what follows it.
func (f *fields) cut(b []byte) (rest []byte, ok bool) {
	for i, size := range fieldSizes {
		if len(b) == 0 || int(b[0]) >= len(b) || size >= 0 && int(b[0]) != size {
			return nil, false
		}
		f[i], b = b[1:1+int(b[0])], b[1+int(b[0]):]
	}
	return b, f[11][0] <= 1 && f.number(6)>>32 == 0
}

func (f *fields) number(i int) uint64 { return binary.BigEndian.Uint64(f[i]) }
func (f *fields) index() int64        { return int64(f.number(0)) }
func (f *fields) prev() [32]byte      { return [32]byte(f[12]) }

func (f *fields) entry() Entry {
	return Entry{
		Index: f.index(), Time: time.Unix(0, int64(f.number(1))).UTC(),
		Action: Action(f[2]), Outcome: Outcome(f[3]), Actor: Actor(f[4]),
		Record: f.number(5), Revision: uint32(f.number(6)),
		Digest: [32]byte(f[7]), Root: [32]byte(f[8]), Note: [32]byte(f[9]),
		Answers: int64(f.number(10)), Unauthenticated: f[11][0] == 1, Prev: f.prev(),
	}
}

// ParseEntry reads what Marshal wrote.
func ParseEntry(b []byte) (Entry, error) {
	var f fields
	if rest, ok := f.cut(b); !ok || len(rest) > 0 {
		return Entry{}, wire.ErrMalformed
	}
	return f.entry(), nil
}
