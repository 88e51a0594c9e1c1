// Package sap is Bardo's scale-and-perturb encryption of embeddings: a keyed
// permutation of the dimensions, a keyed scale in [0.8, 1.2] for each, and fresh
// Gaussian noise.
//
// It keeps distances on purpose, so it reveals which vectors are alike, and
// known pairs of plaintext and ciphertext give away the key.
package sap

import (
	"crypto/rand"
	"crypto/sha3"
	"encoding/binary"
	"math"
	random "math/rand/v2"
)

// sigma is the noise, on a vector scaled so that its mean square is 1.
const sigma = 0.01

// Key transforms vectors of one length.
type Key struct {
	from  []int
	scale []float64
}

// NewKey derives the permutation and the scales from a domain's key.
func NewKey(secret []byte, dimensions int) *Key {
	stream := sha3.NewCSHAKE256(nil, []byte("coffer-sap-v1"))
	_, _ = stream.Write(secret) // a hash never fails
	var word [8]byte
	next := func() uint64 {
		_, _ = stream.Read(word[:])
		return binary.BigEndian.Uint64(word[:])
	}
	k := &Key{make([]int, dimensions), make([]float64, dimensions)}
	for i := range k.from {
		k.from[i], k.scale[i] = i, 0.8+0.4*float64(next()>>11)/(1<<53)
	}
	for i := dimensions - 1; i > 0; i-- {
		j := next() % uint64(i+1) // with 64 bits, the bias is too small to matter
		k.from[i], k.from[j] = k.from[j], k.from[i]
	}
	return k
}

// Encrypt hides a vector, which must have the key's length. Only its direction is kept.
func (k *Key) Encrypt(vector []float32) []float32 { return k.hide(vector, false) }

// Query hides a vector that searches the encrypted ones. It divides by the
// scales, which therefore cancel in an inner product and cost no accuracy.
func (k *Key) Query(vector []float32) []float32 { return k.hide(vector, true) }

func (k *Key) hide(vector []float32, divide bool) []float32 {
	var seed [32]byte
	rand.Read(seed[:])
	noise := random.New(random.NewChaCha8(seed))
	var squares, unit float64
	for _, x := range vector {
		squares += float64(x) * float64(x)
	}
	if squares > 0 {
		unit = math.Sqrt(float64(len(vector)) / squares)
	}
	hidden := make([]float32, len(k.from))
	for i, from := range k.from {
		scale := k.scale[i]
		if divide {
			scale = 1 / scale
		}
		hidden[i] = float32(float64(vector[from])*unit*scale + sigma*noise.NormFloat64())
	}
	return hidden
}

// Decrypt gives a vector's direction back, with the noise still in it.
func (k *Key) Decrypt(hidden []float32) []float32 {
	vector := make([]float32, len(k.from))
	for i, from := range k.from {
		vector[from] = float32(float64(hidden[i]) / k.scale[i])
	}
	return vector
}
