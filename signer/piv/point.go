package piv

import (
	"crypto/ecdh"
	"crypto/elliptic"
	"crypto/sha256"
	"encoding/binary"
	"math/big"
	"slices"
)

// The point for ECDH is hashed from the challenge, so nobody knows its scalar.
// Were it stored, whoever had the card's public key could store a point of
// their own, work out the secret, and build a vault that the card would open.
//
// Candidates are drawn until one is on the curve. The input is public, so the
// time this takes reveals nothing.
func candidate(challenge []byte, counter uint32) []byte {
	sum := sha256.Sum256(binary.BigEndian.AppendUint32(slices.Concat([]byte("coffer-piv-point-v1"), challenge), counter))
	return sum[:]
}

// pointP256 takes a candidate as the x of a point with even y.
func pointP256(challenge []byte) *ecdh.PublicKey {
	for counter := uint32(0); ; counter++ {
		x, y := elliptic.UnmarshalCompressed(elliptic.P256(), append([]byte{2}, candidate(challenge, counter)...))
		if x == nil {
			continue
		}
		if point, err := ecdh.P256().NewPublicKey(slices.Concat([]byte{4}, x.FillBytes(make([]byte, 32)), y.FillBytes(make([]byte, 32)))); err == nil {
			return point
		}
	}
}

// pointX25519 takes a candidate modulo p as u. It passes over points on the
// twist, which RFC 7748 allows but a card might not.
func pointX25519(challenge []byte) *ecdh.PublicKey {
	p := new(big.Int).Sub(new(big.Int).Lsh(big.NewInt(1), 255), big.NewInt(19))
	for counter := uint32(0); ; counter++ {
		u := new(big.Int).SetBytes(candidate(challenge, counter))
		u.Mod(u, p)
		square := new(big.Int).Add(u, big.NewInt(486662)) // v² = ((u + A)u + 1)u
		square.Mul(square, u).Add(square, big.NewInt(1)).Mul(square, u)
		if big.Jacobi(square, p) != 1 {
			continue
		}
		encoded := u.FillBytes(make([]byte, 32))
		slices.Reverse(encoded)
		if point, err := ecdh.X25519().NewPublicKey(encoded); err == nil {
			return point
		}
	}
}
