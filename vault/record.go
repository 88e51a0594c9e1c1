package vault

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"strings"
	"time"
	"unicode/utf8"

	"coffer/crypto"
	"coffer/internal/fail"
	"coffer/internal/text"
	"coffer/internal/wire"
	"coffer/vault/internal/tree"
)

// Kind is a family of records, with names of its own. A kind is 1 to 32 bytes
// of a-z, 0-9 and "-", and is not sealed. Packages define their own.
type Kind string

// The kinds that the vault itself knows.
const (
	Prompt Kind = "prompt"
	// Draft is unsaved text. One that has a prompt's name is purged with it.
	Draft Kind = "draft"
	// KeptKey is a key kept in the vault. Whoever leaves may have copied it.
	KeptKey Kind = "key"
)

// The limits of a record, in bytes.
const (
	MaxSize = 16 << 20
	MaxName = 1024
)

// CorruptedName stands for a name that cannot be read.
const CorruptedName = "<corrupted>"

// RecordID is a record's opaque id. It survives renames and rotations, and
// rises in order of creation.
type RecordID uint64

// Heading is all about a revision but its body.
type Heading struct {
	ID       RecordID
	Kind     Kind
	Name     string
	Tags     []string
	Meta     []byte // whatever the kind's package keeps beside the body
	Size     int
	Revision int // from 1
	Created  time.Time
	Updated  time.Time
	// Removed marks the revision that put the record in the trash. It has no body.
	Removed bool
	// Bound marks a body that is sealed again under a behavioural key.
	Bound bool
	// Corrupted marks a revision that does not open. Its Name is an earlier
	// revision's, or CorruptedName.
	Corrupted bool

	first    uint32 // the oldest revision that is kept
	digest   [32]byte
	prev     [32]byte
	bodyHash [32]byte
}

// Digest is the revision's salted digest, as the log has it. It reveals
// nothing, and survives rotation.
func (h Heading) Digest() [32]byte { return h.digest }

// Record is one revision.
type Record struct {
	Heading
	Body []byte
}

func (h Heading) pointer() tree.Pointer {
	return tree.Pointer{ID: uint64(h.ID), Revision: uint32(h.Revision), Removed: h.Removed, Digest: h.digest}
}

const saltSize = 16

func (h Heading) marshal(salt [saltSize]byte) []byte {
	w := make(wire.Writer, 0, 160+len(h.Name)+len(h.Meta))
	w.Fixed(salt[:])
	w.String(string(h.Kind))
	w.String(h.Name)
	w.U32(uint32(len(h.Tags)))
	for _, tag := range h.Tags {
		w.String(tag)
	}
	w.Bytes(h.Meta)
	w.U32(uint32(h.Size))
	w.Time(h.Created)
	w.Time(h.Updated)
	w.Bool(h.Removed)
	w.Bool(h.Bound)
	w.U32(h.first)
	w.Fixed(h.prev[:])
	w.Fixed(h.bodyHash[:])
	return w
}

// parse fills h from a heading's plaintext, into which Meta then points.
func (h *Heading) parse(plaintext []byte) error {
	r := wire.NewReader(plaintext[min(saltSize, len(plaintext)):])
	if kind := r.Bytes(); string(kind) != string(h.Kind) {
		h.Kind = Kind(kind)
	}
	h.Name, h.Tags = r.String(), nil
	for range r.Count(4) {
		h.Tags = append(h.Tags, r.String())
	}
	h.Meta, h.Size = r.Bytes(), int(r.U32())
	h.Created, h.Updated = r.Time(), r.Time()
	h.Removed, h.Bound, h.first = r.Bool(), r.Bool(), r.U32()
	r.Fixed(h.prev[:])
	r.Fixed(h.bodyHash[:])
	return r.Done()
}

// open fills a heading that has its id and revision from the stored row: the
// digest, then the sealed heading. It appends the plaintext to buffer.
func (h *Heading) open(key crypto.RecordKey, buffer, stored []byte) ([]byte, error) {
	if len(stored) < sha256.Size {
		return nil, crypto.ErrOpen
	}
	h.digest = [32]byte(stored)
	plaintext, err := key.Open(buffer, uint32(h.Revision), crypto.Heading, h.digest, stored[sha256.Size:])
	if err != nil {
		return nil, err
	}
	return plaintext, h.parse(plaintext[len(buffer):])
}

func (h Heading) openBody(key crypto.RecordKey, buffer, stored []byte) ([]byte, error) {
	return key.Open(buffer, uint32(h.Revision), crypto.Body, h.digest, stored)
}

// seal gives the stored rows of a revision whose digest is set.
func (h Heading) seal(key crypto.RecordKey, plaintext, body []byte) (headingRow, bodyRow []byte) {
	rows := append(make([]byte, 0, sha256.Size+len(plaintext)+len(body)+2*crypto.Overhead), h.digest[:]...)
	rows = key.Seal(rows, uint32(h.Revision), crypto.Heading, h.digest, plaintext)
	split := len(rows)
	rows = key.Seal(rows, uint32(h.Revision), crypto.Body, h.digest, body)
	return rows[:split], rows[split:]
}

// describe names a record in a message.
func (h Heading) describe() string {
	kind := string(h.Kind)
	if kind == "" {
		kind = "record"
	}
	if h.Name == "" || h.Name == CorruptedName {
		return fmt.Sprintf("%s #%d", kind, h.ID)
	}
	return fmt.Sprintf("%s %q", kind, h.Name)
}

func (h Heading) corrupted() error {
	return fail.New(fail.ErrRevision, "revision %d of %s is %s: it does not open", h.Revision, h.describe(), CorruptedName).
		Hint(`the other records are not affected; bring back an earlier revision with "coffer restore --rev N", or save it again`)
}

func (h Heading) bound() error {
	return fail.New(errors.Join(ErrBound, ErrRefused), "%s is bound to a behavioural key", h.describe()).
		Hint(`its text opens only with its prefix: see "coffer bound --help"`)
}

// CheckName says why a record cannot have a name, or gives nil.
func CheckName(name string) error {
	switch {
	case name == "":
		return fail.New(nil, "a name cannot be empty").Hint("give one such as support/triage")
	case len(name) > MaxName:
		return fail.New(nil, "a name of %s bytes is past the limit of 1,024", text.Number(len(name))).Hint("give a shorter one")
	case !utf8.ValidString(name) || strings.ContainsRune(name, 0):
		return fail.New(nil, "the name %q is not UTF-8 text", name).Hint("give one without such bytes")
	case name == CorruptedName:
		return fail.New(nil, "the name %s marks damaged records", name).Hint("give another")
	}
	return nil
}

func (k Kind) check() error {
	if k == "" || len(k) > 32 || strings.Trim(string(k), "abcdefghijklmnopqrstuvwxyz0123456789-") != "" {
		return fmt.Errorf("vault: %q is not a kind of record", k)
	}
	return nil
}
