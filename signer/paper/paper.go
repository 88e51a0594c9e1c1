// Package paper lets a council member keep a written code in place of a key.
//
// A code is 160 random bits in eight groups of five characters from
// Crockford's base32. The last character of a group checks the other four and
// the group's place, so a slip of the pen or the finger is found and located.
package paper

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"slices"
	"strings"
	"unicode"

	"coffer/internal/fail"
	"coffer/signer"
)

// Kind is the kind of a key that is a paper code.
const Kind = "paper"

// Groups is the number of groups in a code.
const Groups = 8

const (
	alphabet  = "0123456789ABCDEFGHJKMNPQRSTVWXYZ"
	groupSize = 5
)

// Generate makes a new code, such as 7K2MQ-…-X04TB.
func Generate() string {
	var random [Groups * (groupSize - 1)]byte
	defer clear(random[:])
	rand.Read(random[:])
	return spell(random[:])
}

// spell takes five bits from each byte.
func spell(random []byte) string {
	var code strings.Builder
	for place := range Groups {
		if place > 0 {
			code.WriteByte('-')
		}
		var group [groupSize]byte
		for i, b := range random[place*(groupSize-1):][:groupSize-1] {
			group[i] = b % 32
		}
		group[groupSize-1] = checksum(group[:]) ^ byte(place+1)
		for _, symbol := range group {
			code.WriteByte(alphabet[symbol])
		}
	}
	return code.String()
}

// checksum reads a group as a polynomial over GF(32), modulo x^5+x^2+1, and
// evaluates it at x. Each position has its own non-zero weight, so one wrong
// character or two swapped ones always change the result.
func checksum(group []byte) byte {
	var sum byte
	for _, symbol := range group {
		sum = sum<<1 ^ 0x25&-(sum>>4) ^ symbol
	}
	return sum
}

// Check reports where a typed code has a slip. Letter case and spacing do not
// matter, and O, I and L are read as 0, 1 and 1.
func Check(code []byte) error {
	symbols, err := read(code)
	clear(symbols)
	return err
}

// CheckGroup is Check for the group at one place, counted from 1.
func CheckGroup(place int, group []byte) error {
	symbols, known := decode(group)
	defer clear(symbols)
	if !known || len(symbols) != groupSize || int(checksum(symbols)) != place {
		return fail.New(fail.ErrUnlock, "that is not group %d of a paper code", place).Hint("type its %d characters again from the paper", groupSize)
	}
	return nil
}

// Split gives the groups of a typed code as Generate spells them, unchecked.
func Split(code []byte) (groups []string) {
	symbols, _ := decode(code)
	defer clear(symbols)
	for group := range slices.Chunk(symbols, groupSize) {
		for i, symbol := range group {
			group[i] = alphabet[symbol]
		}
		groups = append(groups, string(group))
	}
	return groups
}

// decode stops at the first character that is not in the alphabet.
func decode(typed []byte) (symbols []byte, known bool) {
	symbols = make([]byte, 0, len(typed))
	for _, c := range string(typed) {
		if unicode.In(c, unicode.White_Space, unicode.Pd, unicode.Cf) {
			continue
		}
		switch c = unicode.ToUpper(c); c {
		case 'O':
			c = '0'
		case 'I', 'L':
			c = '1'
		}
		symbol := strings.IndexRune(alphabet, c)
		if symbol < 0 {
			return symbols, false
		}
		symbols = append(symbols, byte(symbol))
	}
	return symbols, true
}

// read's errors name places and never characters, as they may be logged.
func read(code []byte) ([]byte, error) {
	slip := func(format string, args ...any) error {
		return fail.New(fail.ErrUnlock, format, args...).Hint("compare it with the paper: %d groups of %d characters", Groups, groupSize)
	}
	symbols, known := decode(code)
	if !known {
		return symbols, slip("character %d of group %d is not one that paper codes use", len(symbols)%groupSize+1, len(symbols)/groupSize+1)
	}
	place, extra := 0, len(symbols)-Groups*groupSize
	for group := range slices.Chunk(symbols, groupSize) {
		place++
		switch {
		case len(group) == groupSize && place <= Groups && checksum(group) == byte(place):
		case extra < 0:
			return symbols, slip("the paper code is too short: something is missing in or just before group %d", place)
		case extra > 0:
			return symbols, slip("the paper code is too long: something is extra in or just after group %d", min(place, Groups))
		default:
			return symbols, slip("there is a slip in group %d of the paper code", place)
		}
	}
	if extra < 0 {
		return symbols, slip("the paper code stops before group %d", place+1)
	}
	return symbols, nil
}

// New returns the signer of the code that ask gives. ask keeps its bytes, and
// is called for each derivation.
func New(ask func(context.Context) ([]byte, error)) signer.Signer { return written(ask) }

type written func(context.Context) ([]byte, error)

func (w written) Enrol(ctx context.Context, salt [32]byte) (signer.Key, []byte, error) {
	key := signer.Key{Kind: Kind, Salt: salt}
	material, err := w.Secret(ctx, key)
	return key, material, err
}

// Secret needs no slow hash: 160 random bits are beyond guessing.
func (w written) Secret(ctx context.Context, key signer.Key) ([]byte, error) {
	if key.Kind != Kind {
		return nil, signer.ErrAbsent
	}
	code, err := w(ctx)
	if err != nil {
		return nil, err
	}
	symbols, err := read(code)
	defer clear(symbols)
	if err != nil {
		return nil, err
	}
	material := sha256.Sum256(symbols)
	return material[:], nil
}
