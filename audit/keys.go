package audit

import (
	"encoding/base64"
	"fmt"
	"slices"
	"strings"

	"coffer/internal/fail"
)

// TrustedKey is a log's key as a verifier holds it.
type TrustedKey struct {
	Key
	// Until is 0 for a key in use. A retired key is believed only for
	// checkpoints of up to this size, since whoever left may still have it.
	Until int64
}

// String is the verifier key, and for a retired key a space and Until.
func (k TrustedKey) String() string {
	if k.Until == 0 {
		return k.Key.String()
	}
	return fmt.Sprintf("%s %d", k.Key, k.Until)
}

// ParseKeys reads lines that TrustedKey.String wrote.
func ParseKeys(text string) (keys []TrustedKey, err error) {
	for line := range strings.Lines(text) {
		words := strings.Fields(line)
		if len(words) == 0 {
			continue
		}
		key, ok := parseKey(words[0])
		trusted := TrustedKey{Key: key}
		if ok && len(words) > 1 {
			trusted.Until, ok = parseNumber(words[1])
			ok = ok && trusted.Until > 0 && len(words) == 2
		}
		if !ok {
			return nil, errNoKey()
		}
		keys = append(keys, trusted)
	}
	if len(keys) == 0 {
		return nil, errNoKey()
	}
	return keys, nil
}

func errNoKey() error {
	return fail.New(nil, "that is not a log's public key, or it was changed in copying").
		Hint(`the vault's owner gets it with "coffer audit key"`)
}

func parseKey(s string) (Key, bool) {
	parts := strings.SplitN(s, "+", 3)
	public, err := base64.StdEncoding.DecodeString(parts[len(parts)-1])
	if err != nil || len(public) != 33 {
		return Key{}, false
	}
	key := Key{Origin: parts[0], Public: [32]byte(public[1:])}
	return key, key.String() == s
}

const successionHeader = "coffer log key succession v1\n"

// HandOn writes a succession: a note by which k names the key that follows it.
// It lets someone who holds only k check later proofs. seed is k's private half.
func (k Key) HandOn(next Key, seed []byte) ([]byte, error) {
	return k.signNote(successionHeader+next.String()+"\n", seed)
}

// Successor checks a succession that k signed, and gives the key it names.
func (k Key) Successor(succession []byte) (Key, bool) {
	text, err := k.openNote(succession)
	named, isSuccession := strings.CutPrefix(text, successionHeader)
	next, ok := parseKey(strings.TrimSuffix(named, "\n"))
	return next, err == nil && isSuccession && ok && next.Origin == k.Origin
}

// Signed is a checkpoint and the key that was found to have signed it.
type Signed struct {
	Checkpoint
	By TrustedKey
	// Followed says that By is none of the verifier's keys, but succeeds one.
	Followed bool
}

// OpenWith opens a checkpoint with one of keys, or with a key that successions,
// oldest first, lead to from one that is in use.
func OpenWith(keys []TrustedKey, signed []byte, successions ...[]byte) (Signed, error) {
	origin, _, err := ParseCheckpoint(signed)
	if err != nil {
		return Signed{}, fail.New(fail.ErrDamaged, "the checkpoint is malformed").Hint("ask for it again")
	}
	if !slices.ContainsFunc(keys, func(k TrustedKey) bool { return k.Origin == origin }) {
		return Signed{}, fail.New(fail.ErrDamaged, "the checkpoint is of another vault's log, %.23q", origin).
			Hint("check that the files and the vault belong together")
	}
	for _, key := range keys {
		c, err := key.Open(signed)
		if err == nil && key.Until != 0 && c.Size > key.Until {
			return Signed{}, fail.New(fail.ErrDamaged, "the checkpoint of %d entries is signed by a key that was retired after %d", c.Size, key.Until).
				Hint("it comes from an old copy of the vault that went on, or from someone who left")
		}
		if err == nil {
			return Signed{Checkpoint: c, By: key}, nil
		}
	}
	for _, trusted := range keys {
		key := trusted.Key
		for _, succession := range successions {
			if next, ok := key.Successor(succession); ok && trusted.Until == 0 {
				key = next
			}
		}
		if c, err := key.Open(signed); err == nil {
			return Signed{Checkpoint: c, By: TrustedKey{Key: key}, Followed: true}, nil
		}
	}
	return Signed{}, fail.New(fail.ErrDamaged, "the checkpoint is not signed by the log's key").
		Hint(`it was changed, or signed by a key that is not among these; "coffer audit key --all" lists the retired keys too`)
}
