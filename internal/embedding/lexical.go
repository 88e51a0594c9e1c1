// Package embedding turns text into vectors: by hashing its words, or by asking
// a model at an endpoint that the user gave.
package embedding

import (
	"math"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"
)

// The embedded model. Other programs recompute it, so a change needs a new name.
const (
	LexicalModel = "coffer-lexical-v1"
	Dimensions   = 768
)

// Words gives a text's runs of letters, marks and numbers, in NFKC and lower case.
func Words(text string) []string {
	return strings.FieldsFunc(strings.ToLower(norm.NFKC.String(text)), func(r rune) bool {
		return !unicode.IsLetter(r) && !unicode.IsNumber(r) && !unicode.IsMark(r)
	})
}

// Lexical counts each word, and each three characters of it, with "<" and ">"
// at its ends. It knows spelling and nothing of meaning.
func Lexical(text string) []float32 {
	vector := make([]float32, Dimensions)
	count := func(feature string) {
		hash := uint32(2166136261) // FNV-1a, inline because hash/fnv would allocate for each feature
		for i := range len(feature) {
			hash = (hash ^ uint32(feature[i])) * 16777619
		}
		vector[hash>>1%Dimensions] += 1 - 2*float32(hash>>31)
	}
	words := Words(text)
	if len(words) == 0 {
		words = strings.Fields(text)
	}
	var starts []int
	for _, word := range words {
		word = "<" + word + ">"
		count(word)
		starts = starts[:0]
		for i := range word {
			starts = append(starts, i)
		}
		starts = append(starts, len(word))
		for i := 3; i < len(starts); i++ {
			count(word[starts[i-3]:starts[i]])
		}
	}
	// The square root keeps common words from drowning the rest.
	var squares float64
	for _, n := range vector {
		squares += math.Abs(float64(n))
	}
	for i, n := range vector {
		if n != 0 {
			vector[i] = float32(math.Copysign(math.Sqrt(math.Abs(float64(n))/squares), float64(n)))
		}
	}
	return vector
}

// Cosine is 0 for vectors of unequal length or with no direction.
func Cosine(a, b []float32) float64 {
	if len(a) != len(b) {
		return 0
	}
	var ab, aa, bb float64
	for i := range a {
		x, y := float64(a[i]), float64(b[i])
		ab, aa, bb = ab+x*y, aa+x*x, bb+y*y
	}
	if aa == 0 || bb == 0 {
		return 0
	}
	return ab / math.Sqrt(aa*bb)
}
