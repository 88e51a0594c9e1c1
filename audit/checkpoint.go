package audit

import (
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	// The standard library's Ed25519 spends a millisecond on tables in each
	// process, a third of a whole "coffer get".
	"github.com/cloudflare/circl/sign/ed25519"
	"golang.org/x/mod/sumdb/note"
	"golang.org/x/mod/sumdb/tlog"
)

// Checkpoint is the head of the log's tree at one size.
type Checkpoint struct {
	Size int64
	Hash tlog.Hash
}

// Key checks a log's checkpoints, which are C2SP signed notes.
type Key struct {
	Origin string // the log's name, and the key's
	Public [32]byte
}

// PublicKey gives the Ed25519 public key of a 32-byte seed.
func PublicKey(seed []byte) [32]byte {
	private := ed25519.NewKeyFromSeed(seed)
	defer clear(private)
	return [32]byte(private[32:])
}

// String is the key in the form that signed-note verifiers take.
func (k Key) String() string {
	s, _ := note.NewEd25519VerifierKey(k.Origin, k.Public[:]) // fails only on a key's length
	return s
}

// Sign writes a checkpoint. seed is the private half of k.
func (k Key) Sign(c Checkpoint, seed []byte) ([]byte, error) {
	private := slices.Concat(seed, k.Public[:])
	defer clear(private)
	return note.Sign(&note.Note{Text: fmt.Sprintf("%s\n%d\n%s\n", k.Origin, c.Size, c.Hash)}, noteKey{k, private})
}

// Open checks a checkpoint's signature and origin, and reads it.
func (k Key) Open(signed []byte) (Checkpoint, error) {
	opened, err := note.Open(signed, note.VerifierList(noteKey{Key: k}))
	if err != nil {
		return Checkpoint{}, errors.New("it is not signed by the log's key")
	}
	if lines := strings.Split(opened.Text, "\n"); len(lines) == 4 && lines[0] == k.Origin {
		size, sizeErr := strconv.ParseInt(lines[1], 10, 64)
		hash, hashErr := tlog.ParseHash(lines[2])
		if sizeErr == nil && hashErr == nil && size > 0 {
			return Checkpoint{size, hash}, nil
		}
	}
	return Checkpoint{}, errors.New("it is not a checkpoint of this log")
}

type noteKey struct {
	Key
	private ed25519.PrivateKey
}

func (k noteKey) Name() string { return k.Origin }

func (k noteKey) KeyHash() uint32 {
	sum := sha256.Sum256(slices.Concat([]byte(k.Origin), []byte{'\n', 1}, k.Public[:]))
	return binary.BigEndian.Uint32(sum[:])
}

func (k noteKey) Sign(message []byte) ([]byte, error) { return ed25519.Sign(k.private, message), nil }

func (k noteKey) Verify(message, signature []byte) bool {
	return ed25519.Verify(k.Public[:], message, signature)
}
