package keyfile

import (
	"bytes"
	"crypto/mlkem"
	"crypto/rand"
	"crypto/sha3"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"coffer/internal/fail"
	"coffer/internal/textfile"
	"coffer/recovery/shamir"
)

const (
	envelopeLabel = "engram-recovery-v1"
	shareTag      = "engram-share-v1:"
)

// Holder is a shareholder.
type Holder struct {
	Name string
	Key  *mlkem.EncapsulationKey768
}

// Recovery is the three files of spec §7.
type Recovery struct{ TOML, Shares, Envelope []byte }

// Wrapped is engram.recovery.shares.
type Wrapped struct {
	Version   int            `json:"version"`
	Threshold int            `json:"threshold"`
	Envelope  string         `json:"envelope"`
	Shares    []wrappedShare `json:"shares"`
}

type wrappedShare struct {
	Shareholder string `json:"shareholder"`
	X           byte   `json:"x"`
	Wrap        []byte `json:"wrap"`
}

// Share is a share in the clear. It names its envelope and its threshold, so
// that a share of another export, or too few, get a message of their own.
type Share struct {
	shamir.Share
	Threshold int
	envelope  string
}

func envelopeID(envelope []byte) string {
	sum := sha3.Sum256(envelope)
	return hex.EncodeToString(sum[:8])
}

func checkCouncil(threshold int, holders []Holder) error {
	switch {
	case len(holders) > shamir.MaxShares:
		return fail.New(fail.ErrUsage, "%d shareholders are over the limit of %d", len(holders), shamir.MaxShares)
	case len(holders) < 2:
		return fail.New(fail.ErrUsage, "recovery needs at least 2 shareholders")
	case threshold < 2 || threshold > len(holders):
		return fail.New(fail.ErrUsage, "with %d shareholders the threshold must be from 2 to %[1]d", len(holders))
	}
	names := map[ID]string{}
	for _, holder := range holders {
		// With these ruled out, Go's quoting is also TOML's.
		if holder.Name == "" || !utf8.ValidString(holder.Name) || strings.ContainsFunc(holder.Name, func(r rune) bool { return !strconv.IsPrint(r) }) {
			return fail.New(fail.ErrUsage, "%q cannot be a shareholder's name", holder.Name)
		}
		id := idOf(holder.Key.Bytes())
		if other, taken := names[id]; taken {
			return fail.New(fail.ErrUsage, "%q and %q have the same key, so one person would hold two shares", other, holder.Name)
		}
		names[id] = holder.Name
	}
	return nil
}

// Split seals the data key under a fresh R, and wraps a share of R to each holder.
func Split(dataKey []byte, threshold int, holders []Holder) (Recovery, error) {
	if err := checkCouncil(threshold, holders); err != nil {
		return Recovery{}, err
	}
	r := Random(KeySize)
	defer clear(r)
	aead, err := newGCM(r)
	if err != nil {
		return Recovery{}, err
	}
	shares, err := shamir.Split(rand.Reader, r, threshold, len(holders))
	if err != nil {
		return Recovery{}, err
	}
	files := Recovery{Envelope: aead.Seal(nil, nil, dataKey, []byte(envelopeLabel))}
	files.TOML = fmt.Appendf(nil, "[recovery]\nthreshold = %d\ntotal = %d\nshareholders = [\n", threshold, len(holders))
	wrapped := Wrapped{Version: 1, Threshold: threshold, Envelope: envelopeID(files.Envelope)}
	for i, holder := range holders {
		wrap, err := forShare.wrap(holder.Key, shares[i].Y)
		clear(shares[i].Y)
		if err != nil {
			return Recovery{}, err
		}
		wrapped.Shares = append(wrapped.Shares, wrappedShare{holder.Name, shares[i].X, wrap})
		files.TOML = fmt.Appendf(files.TOML, "  %q,\n", holder.Name)
	}
	files.TOML = append(files.TOML, "]\n"...)
	files.Shares, err = json.MarshalIndent(wrapped, "", " ")
	files.Shares = append(files.Shares, '\n')
	return files, err
}

// ParseWrapped reads engram.recovery.shares.
func ParseWrapped(file []byte) (wrapped Wrapped, err error) {
	if file, _, err = textfile.Decode(file, ""); err == nil {
		err = json.Unmarshal(file, &wrapped)
	}
	if typed, ok := errors.AsType[*json.UnmarshalTypeError](err); ok && typed.Field != "" {
		return wrapped, damaged("its field %q has the wrong type", typed.Field)
	}
	switch {
	case err != nil:
		return wrapped, damaged("it is not JSON with base64 in each %q", "wrap")
	case wrapped.Version != 1:
		return wrapped, damaged("its version is %d, and this coffer reads version 1", wrapped.Version)
	case wrapped.Threshold < 2 || wrapped.Threshold > len(wrapped.Shares):
		return wrapped, damaged("its threshold does not fit its %d shares", len(wrapped.Shares))
	}
	for i, share := range wrapped.Shares {
		if share.X == 0 || len(share.Wrap) != wrapSize {
			return wrapped, damaged("share %d has a bad %q or %q", i+1, "x", "wrap")
		}
	}
	return wrapped, nil
}

// Unwrap gives the share of whoever has this key, and their name.
func (w Wrapped) Unwrap(secret Secret) (Share, string, error) {
	for _, share := range w.Shares {
		y, err := forShare.unwrap(secret, share.Wrap)
		if err == nil {
			return Share{shamir.Share{X: share.X, Y: y}, w.Threshold, w.Envelope}, share.Shareholder, nil
		} else if !errors.Is(err, ErrOtherKey) {
			return Share{}, "", fail.New(fail.ErrUnlock, "the wrap of the share for %q was altered", share.Shareholder)
		}
	}
	return Share{}, "", fail.New(fail.ErrUnlock, "none of its %d shares is wrapped for this key", len(w.Shares))
}

// Marshal gives the line that a holder hands over.
func (s Share) Marshal() []byte {
	return fmt.Appendf(nil, "%s%s:%d:%d:%x\n", shareTag, s.envelope, s.Threshold, s.X, s.Y)
}

// ErrNotShare marks a file that does not start as a share does.
var ErrNotShare = errors.New("not a share")

// ParseShare reads what Marshal wrote.
func ParseShare(file []byte) (Share, error) {
	text, _, err := textfile.Decode(file, "")
	text, ok := bytes.CutPrefix(bytes.TrimSpace(text), []byte(shareTag))
	if err != nil || !ok {
		return Share{}, ErrNotShare
	}
	parts := bytes.Split(text, []byte{':'})
	if len(parts) != 4 {
		return Share{}, damaged("the share does not have its five parts")
	}
	threshold, err := strconv.ParseUint(string(parts[1]), 10, 8)
	if err != nil || threshold < 2 {
		return Share{}, damaged("the share's threshold is not from 2 to 255")
	}
	x, err := strconv.ParseUint(string(parts[2]), 10, 8)
	if err != nil || x == 0 {
		return Share{}, damaged("the share's x is not from 1 to 255")
	}
	y, err := hex.AppendDecode(nil, parts[3])
	if err != nil || len(y) != KeySize {
		return Share{}, damaged("the share's y is not 64 hex digits")
	}
	return Share{shamir.Share{X: byte(x), Y: y}, int(threshold), string(parts[0])}, nil
}

// maxTries bounds the search for good shares among spare ones.
const maxTries = 10_000

// Recover opens the envelope. Given spare shares, it gets past altered ones.
func Recover(envelope []byte, shares []Share) ([]byte, error) {
	if len(envelope) != sealedSize {
		return nil, damaged("the recovery envelope has %d bytes, not %d", len(envelope), sealedSize)
	}
	var points []shamir.Share
	threshold := shamir.MaxShares
	for i, share := range shares {
		if share.envelope != envelopeID(envelope) {
			return nil, fail.New(fail.ErrUnlock, "share %d belongs to another export, or the recovery envelope was altered", i+1)
		}
		threshold = min(threshold, share.Threshold)
		if !slices.ContainsFunc(points, func(p shamir.Share) bool { return p.X == share.X }) {
			points = append(points, share.Share)
		}
	}
	if len(points) < threshold {
		return nil, fail.New(fail.ErrUnlock, "recovery needs %d different shares, and has %d", threshold, len(points))
	}
	search := subsets{envelope: envelope, size: threshold}
	if key := search.open(nil, points); key != nil {
		return key, nil
	}
	return nil, fail.New(fail.ErrUnlock, "the shares do not open the recovery envelope: one was altered; add another holder's share")
}

type subsets struct {
	envelope    []byte
	size, tries int
}

// open tries each way of completing chosen from rest.
func (s *subsets) open(chosen, rest []shamir.Share) []byte {
	if len(chosen) < s.size {
		for i := 0; len(rest)-i >= s.size-len(chosen) && s.tries < maxTries; i++ {
			if key := s.open(append(chosen, rest[i]), rest[i+1:]); key != nil {
				return key
			}
		}
		return nil
	}
	s.tries += 1 + s.size/16 // interpolation grows dearer with the threshold
	r, err := shamir.Combine(chosen)
	if err != nil {
		return nil
	}
	defer clear(r)
	aead, err := newGCM(r)
	if err != nil {
		return nil
	}
	key, _ := aead.Open(nil, nil, s.envelope, []byte(envelopeLabel)) // nil unless it opens
	return key
}
