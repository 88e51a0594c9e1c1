// Package layout is the archive's bytes. A signed head names a root, the root
// names lists, and the lists name chunks of the vault's rows, each by its
// hash. docs/archive.md has every field.
package layout

import (
	"bytes"
	"crypto/ed25519"
	"crypto/sha256"
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"

	"coffer/audit"
	"coffer/internal/wire"
	"coffer/vault"
)

// The folders of an archive.
const (
	Heads   = "heads"
	Objects = "objects"
)

// The most that a reader takes.
const (
	MaxHead   = 4 << 10
	MaxObject = 64 << 20
)

const (
	family  = "coffer archive v"
	magic   = family + "1\n"
	refSize = 8 + 4 + sha256.Size
	digits  = 12
)

// ErrNewer reports a head of a later version.
var ErrNewer = errors.New("a newer format")

// Ref names an object.
type Ref struct {
	// Generation is that of the push that stored it. A push reuses only what
	// the head before it names, so an object that one head drops is never
	// wanted again under that name, and can be deleted while others push.
	Generation uint64
	Size       uint32
	Hash       [32]byte
}

// RefTo names data in a generation.
func RefTo(generation uint64, data []byte) Ref {
	return Ref{generation, uint32(len(data)), sha256.Sum256(data)}
}

// Is reports whether data is the object.
func (r Ref) Is(data []byte) bool { return RefTo(r.Generation, data) == r }

// Name is the object's name in the store.
func (r Ref) Name() string { return fmt.Sprintf("%s/%0*d/%x", Objects, digits, r.Generation, r.Hash) }

// HeadName is the name of a generation's head.
func HeadName(generation uint64) string { return fmt.Sprintf("%s/%0*d", Heads, digits, generation) }

// HeadGeneration reads a HeadName. It is 0 for any other name.
func HeadGeneration(name string) uint64 {
	number, _ := strings.CutPrefix(name, Heads+"/")
	return generation(number)
}

// ObjectGeneration reads the name of an object, or of one that a killed push
// half wrote. It is 0 for any other name: such a file is not ours to delete.
func ObjectGeneration(name string) uint64 {
	rest, _ := strings.CutPrefix(name, Objects+"/")
	number, base, _ := strings.Cut(rest, "/")
	whole := len(base) == 2*sha256.Size && strings.Trim(base, "0123456789abcdef") == ""
	partial := strings.HasPrefix(base, ".coffer-") && strings.HasSuffix(base, ".tmp") && !strings.Contains(base, "/")
	if !whole && !partial {
		return 0
	}
	return generation(number)
}

func generation(number string) uint64 {
	n, err := strconv.ParseUint(number, 10, 64)
	if err != nil || len(number) != digits {
		return 0
	}
	return n
}

func (r Ref) write(w *wire.Writer) {
	w.U64(r.Generation)
	w.U32(r.Size)
	w.Fixed(r.Hash[:])
}

func readRef(r *wire.Reader) Ref {
	ref := Ref{Generation: r.U64(), Size: r.U32()}
	r.Fixed(ref.Hash[:])
	if ref.Size > MaxObject {
		r.Fail()
	}
	return ref
}

// List writes a root or a list.
func List(refs []Ref) []byte {
	var w wire.Writer
	w.U32(uint32(len(refs)))
	for _, ref := range refs {
		ref.write(&w)
	}
	return w
}

// ParseList reads what List wrote.
func ParseList(data []byte) ([]Ref, error) {
	r := wire.NewReader(data)
	refs := make([]Ref, r.Count(refSize))
	for i := range refs {
		refs[i] = readRef(r)
	}
	return refs, r.Done()
}

// Head is one push.
type Head struct {
	Vault      vault.ID
	Generation uint64
	// Log is the whole log, and Changed the log up to its last change.
	Log, Changed audit.Checkpoint
	Root         Ref
	Signature    [ed25519.SignatureSize]byte
}

// Message is what the signature covers.
func (h Head) Message() []byte {
	w := wire.Writer(magic)
	w.Fixed(h.Vault[:])
	w.U64(h.Generation)
	for _, c := range []audit.Checkpoint{h.Log, h.Changed} {
		w.U64(uint64(c.Size))
		w.Fixed(c.Hash[:])
	}
	h.Root.write(&w)
	return w
}

// Marshal writes the head.
func (h Head) Marshal() []byte { return append(h.Message(), h.Signature[:]...) }

// ParseHead reads what Marshal wrote, and checks no signature.
func ParseHead(data []byte) (Head, error) {
	var h Head
	rest, ok := bytes.CutPrefix(data, []byte(magic))
	if !ok {
		version, _, _ := bytes.Cut(bytes.TrimPrefix(data, []byte(family)), []byte("\n"))
		if n, err := strconv.Atoi(string(version)); err == nil && n > 1 {
			return h, ErrNewer
		}
		return h, wire.ErrMalformed
	}
	r := wire.NewReader(rest)
	r.Fixed(h.Vault[:])
	h.Generation = r.U64()
	for _, c := range []*audit.Checkpoint{&h.Log, &h.Changed} {
		c.Size = int64(r.U64())
		r.Fixed(c.Hash[:])
	}
	h.Root = readRef(r)
	r.Fixed(h.Signature[:])
	if h.Changed.Size < 1 || h.Changed.Size > h.Log.Size || h.Log.Size > math.MaxInt64/4 {
		r.Fail()
	}
	return h, r.Done()
}
