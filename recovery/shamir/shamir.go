// Package shamir splits a secret so that any K of N shares give it back and
// fewer say nothing about it.
//
// Each byte of the secret is the constant term of its own random polynomial of
// degree K-1 over GF(2^8), reduced by x^8+x^4+x^3+x^2+1 (0x11d). A share is the
// value of all those polynomials at one point X, from 1 to N. That is the
// scheme of libgfshare, so gfcombine reads these shares too.
//
// The arithmetic has no tables and no branches on secret bytes.
package shamir

import (
	"errors"
	"fmt"
	"io"
)

// MaxShares is the number of points in the field other than zero, which holds
// the secret.
const MaxShares = 255

// A Share is one holder's part. X is public; Y is secret and as long as the
// secret that was split.
type Share struct {
	X byte
	Y []byte
}

// Split makes total shares of secret, of which any threshold give it back.
// The caller wipes the shares when it is done with them.
func Split(random io.Reader, secret []byte, threshold, total int) ([]Share, error) {
	switch {
	case len(secret) == 0:
		return nil, errors.New("the secret is empty")
	case total > MaxShares:
		return nil, fmt.Errorf("%d shares are more than the limit of %d", total, MaxShares)
	case threshold < 2:
		return nil, fmt.Errorf("a threshold of %d would give every holder the whole secret; it must be at least 2", threshold)
	case threshold > total:
		return nil, fmt.Errorf("a threshold of %d can never be met by %d shares", threshold, total)
	}
	// A zero is as good a coefficient as any: excluding it would tell K-1
	// holders one value that the secret cannot have.
	coefficients := make([]byte, (threshold-1)*len(secret))
	defer clear(coefficients)
	if _, err := io.ReadFull(random, coefficients); err != nil {
		return nil, fmt.Errorf("reading random bytes: %w", err)
	}
	shares := make([]Share, total)
	x := byte(0)
	for i := range shares {
		x++
		y := make([]byte, len(secret))
		for row := 0; row < len(coefficients); row += len(secret) {
			hornerStep(y, x, coefficients[row:])
		}
		hornerStep(y, x, secret)
		shares[i] = Share{X: x, Y: y}
	}
	return shares, nil
}

func hornerStep(y []byte, x byte, terms []byte) {
	for i := range y {
		y[i] = multiply(y[i], x) ^ terms[i]
	}
}

// Combine interpolates the shares at zero.
//
// Too few shares, or an altered one, give a wrong secret and no error. The
// caller must check the result against something it trusts.
func Combine(shares []Share) ([]byte, error) {
	if len(shares) < 2 {
		return nil, errors.New("at least 2 shares are needed")
	}
	var seen [256]bool
	for _, share := range shares {
		switch {
		case share.X == 0:
			return nil, errors.New("a share has the number 0; they count from 1")
		case seen[share.X]:
			return nil, fmt.Errorf("share %d was given twice", share.X)
		case len(share.Y) == 0 || len(share.Y) != len(shares[0].Y):
			return nil, fmt.Errorf("share %d is empty, or not as long as the others", share.X)
		}
		seen[share.X] = true
	}
	secret := make([]byte, len(shares[0].Y))
	for _, share := range shares {
		weight := lagrangeWeight(share.X, shares)
		for i, y := range share.Y {
			secret[i] ^= multiply(y, weight)
		}
	}
	return secret, nil
}

// lagrangeWeight is the basis polynomial of x at zero. It depends on the
// public points alone.
func lagrangeWeight(x byte, shares []Share) byte {
	numerator, denominator := byte(1), byte(1)
	for _, other := range shares {
		if other.X != x {
			numerator = multiply(numerator, other.X)
			denominator = multiply(denominator, other.X^x)
		}
	}
	return multiply(numerator, invert(denominator))
}

// multiply turns each bit into a mask, so that it runs the same instructions
// for every input.
func multiply(a, b byte) byte {
	var product byte
	for range 8 {
		product ^= a & -(b & 1)
		a = a<<1 ^ 0x1d&-(a>>7)
		b >>= 1
	}
	return product
}

// invert raises a to the power 254, which is 2+4+…+128.
func invert(a byte) byte {
	inverse := byte(1)
	for range 7 {
		a = multiply(a, a)
		inverse = multiply(inverse, a)
	}
	return inverse
}
