// Train writes the character model, from the files whose paths come on
// standard input, one to a line. docs/agents.md names the corpus.
//
//	find DIR… -type f | go run ./vault/guard/internal/charmodel/train > model.bin
package main

import (
	"bufio"
	"log"
	"math"
	"os"

	"coffer/vault/guard/internal/charmodel"
)

const (
	symbols = charmodel.Symbols
	// perFile keeps one long table from teaching the model its habits.
	perFile = 24 << 10
)

func main() {
	// Each level drops one more part of the context: the second last symbol, the bracket, the last symbol.
	levels := []struct {
		context func(step int) int
		counts  map[int]*[symbols]float64
	}{
		{context: func(int) int { return 0 }},
		{context: func(step int) int { return step / symbols % symbols }},
		{context: func(step int) int { return step/symbols%symbols + step/(symbols*symbols*symbols)*symbols }},
		{context: func(step int) int { return step / symbols }},
	}
	seen := count()
	for i := range levels {
		levels[i].counts = map[int]*[symbols]float64{}
		for step, n := range seen {
			context := levels[i].context(step)
			if levels[i].counts[context] == nil {
				levels[i].counts[context] = new([symbols]float64)
			}
			levels[i].counts[context][step%symbols] += n
		}
	}
	model := make([]byte, len(seen))
	for step := range model {
		p := 1.0 / float64(symbols)
		for _, level := range levels {
			p = wittenBell(level.counts[level.context(step)], step%symbols, p)
		}
		model[step] = byte(min(-math.Log2(p), maxBits)*charmodel.Scale + 0.5)
	}
	if _, err := os.Stdout.Write(model); err != nil {
		log.Fatal(err)
	}
}

// maxBits keeps one odd character from condemning a window.
const maxBits = 16

func count() []float64 {
	seen := make([]float64, charmodel.Brackets*symbols*symbols*symbols)
	for paths := bufio.NewScanner(os.Stdin); paths.Scan(); {
		text, err := os.ReadFile(paths.Text())
		if err != nil {
			log.Fatal(err)
		}
		for step := range charmodel.Steps(text[:min(len(text), perFile)]) {
			seen[step]++
		}
	}
	return seen
}

// wittenBell trusts a context's counts more, the fewer kinds of symbol have followed it.
func wittenBell(counts *[symbols]float64, symbol int, fallback float64) float64 {
	total, kinds := 0.0, 0.0
	for _, n := range counts {
		total, kinds = total+n, kinds+min(n, 1)
	}
	if total == 0 {
		return fallback
	}
	return (counts[symbol] + kinds*fallback) / (total + kinds)
}
