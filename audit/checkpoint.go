package audit

import (
	"bytes"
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
	return k.signNote(fmt.Sprintf("%s\n%d\n%s\n", k.Origin, c.Size, c.Hash), seed)
}

// Open checks a checkpoint's signature and origin, and reads it.
func (k Key) Open(signed []byte) (Checkpoint, error) {
	if _, err := k.openNote(signed); err != nil {
		return Checkpoint{}, errors.New("it is not signed by the log's key")
	}
	origin, c, err := ParseCheckpoint(signed)
	if err != nil || origin != k.Origin {
		return Checkpoint{}, errors.New("it is not a checkpoint of this log")
	}
	return c, nil
}

func (k Key) signNote(text string, seed []byte) ([]byte, error) {
	private := slices.Concat(seed, k.Public[:])
	defer clear(private)
	return note.Sign(&note.Note{Text: text}, noteKey{k, private})
}

func (k Key) openNote(signed []byte) (string, error) {
	opened, err := note.Open(signed, note.VerifierList(noteKey{Key: k}))
	if err != nil {
		return "", err
	}
	return opened.Text, nil
}

// maxSize keeps a claimed size well clear of overflow in the tree's arithmetic.
const maxSize = 1 << 56

// ParseCheckpoint reads what a checkpoint claims, and checks no signature.
func ParseCheckpoint(signed []byte) (origin string, c Checkpoint, err error) {
	// A note's text ends at its last blank line.
	body := signed[:max(bytes.LastIndex(signed, []byte("\n\n")), 0)]
	if lines := strings.Split(string(body), "\n"); len(lines) == 3 && lines[0] != "" {
		size, sizeOK := parseNumber(lines[1])
		if hash, hashOK := parseHash(lines[2]); sizeOK && hashOK && size > 0 {
			return lines[0], Checkpoint{size, hash}, nil
		}
	}
	return "", Checkpoint{}, errors.New("it is not a checkpoint")
}

// parseNumber and parseHash take one spelling of each value.
func parseNumber(s string) (int64, bool) {
	n, err := strconv.ParseInt(s, 10, 64)
	return n, err == nil && n >= 0 && n <= maxSize && strconv.FormatInt(n, 10) == s
}

func parseHash(s string) (tlog.Hash, bool) {
	hash, err := tlog.ParseHash(s)
	return hash, err == nil && hash.String() == s
}

// Tidy undoes what editors, mail and shells do to a checkpoint or a proof: line
// ends, indentation, blank lines around it, and the dash before a signature.
func Tidy(text []byte) []byte {
	lineEnd := "\n"
	if text = bytes.TrimSpace(text); !bytes.Contains(text, []byte(lineEnd)) {
		lineEnd = "\r"
	}
	lines := strings.Split(string(text), lineEnd)
	for i := range lines {
		lines[i] = strings.TrimSpace(lines[i])
	}
	for i := len(lines) - 1; i > 0; i-- {
		words := strings.Fields(lines[i])
		if len(words) != 3 {
			break
		}
		lines[i] = "— " + words[1] + " " + words[2]
	}
	return []byte(strings.Join(lines, "\n") + "\n")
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
