package sap

import (
	"cmp"
	"encoding/csv"
	"os"
	"slices"
	"testing"

	"coffer/internal/embedding"
)

func TestOnlyTheKeyGivesTheVectorBack(t *testing.T) {
	key, other := NewKey([]byte("one"), 768), NewKey([]byte("two"), 768)
	plain := embedding.Lexical("Widen the range when volatility is high, and narrow it again when the market calms.")
	hidden := key.Encrypt(plain)
	if got := embedding.Cosine(plain, NewKey([]byte("one"), 768).Decrypt(hidden)); got < 0.999 {
		t.Errorf("decrypted, the cosine is %.4f", got)
	}
	for _, guess := range [][]float32{hidden, other.Decrypt(hidden)} {
		if got := embedding.Cosine(plain, guess); got > 0.2 {
			t.Errorf("without the key, the cosine is %.2f", got)
		}
	}
	if slices.Equal(hidden, key.Encrypt(plain)) {
		t.Error("the noise repeats")
	}
	if low, high := slices.Min(key.scale), slices.Max(key.scale); low < 0.8 || low > 0.81 || high < 1.19 || high > 1.2 {
		t.Errorf("the scales span %.3f to %.3f", low, high)
	}
	near := embedding.Lexical("Widen ranges in high volatility.")
	if before, after := embedding.Cosine(plain, near), embedding.Cosine(hidden, key.Query(near)); after < before-0.04 || after > before+0.01 {
		t.Errorf("a cosine of %.3f becomes %.3f", before, after)
	}
}

func BenchmarkEncrypt(b *testing.B) {
	key, vector := NewKey([]byte("key"), 768), embedding.Lexical("some text to embed")
	for b.Loop() {
		key.Encrypt(vector)
	}
}

func inner(a, b []float32) (sum float64) {
	for i := range a {
		sum += float64(a[i] * b[i])
	}
	return sum
}

func nearest(metric func(a, b []float32) float64, vectors [][]float32, to []float32, query int) []int {
	order, likeness := make([]int, len(vectors)), make([]float64, len(vectors))
	for i := range vectors {
		order[i], likeness[i] = i, metric(to, vectors[i])
	}
	order = slices.Delete(order, query, query+1)
	slices.SortFunc(order, func(a, b int) int { return cmp.Compare(likeness[b], likeness[a]) })
	return order[:10]
}

// BenchmarkRecall reports how many of a text's ten nearest others stay so when
// all are encrypted. COFFER_TEST_PROMPTS names a CSV file with texts in column 2.
func BenchmarkRecall(b *testing.B) {
	file, err := os.Open(os.Getenv("COFFER_TEST_PROMPTS"))
	if err != nil {
		b.Skip("set COFFER_TEST_PROMPTS to the prompts.csv of awesome-chatgpt-prompts")
	}
	defer func() { _ = file.Close() }()
	rows, err := csv.NewReader(file).ReadAll()
	if err != nil {
		b.Fatal(err)
	}
	var plain [][]float32
	for _, row := range rows[1:] {
		plain = append(plain, embedding.Lexical(row[1]))
	}
	var round, asked int
	kept := map[string]int{}
	for b.Loop() {
		key, hidden := NewKey([]byte{byte(round)}, 768), make([][]float32, len(plain))
		for i := range plain {
			hidden[i] = key.Encrypt(plain[i])
		}
		for i := range min(len(plain), 200) {
			want := nearest(embedding.Cosine, plain, plain[i], i)
			asked += len(want)
			for way, found := range map[string][]int{
				"%query-inner":  nearest(inner, hidden, key.Query(plain[i]), i),
				"%query-cosine": nearest(embedding.Cosine, hidden, key.Query(plain[i]), i),
				"%entry-cosine": nearest(embedding.Cosine, hidden, hidden[i], i),
			} {
				kept[way] += len(slices.DeleteFunc(found, func(j int) bool { return !slices.Contains(want, j) }))
			}
		}
		round++
	}
	b.ReportMetric(float64(len(plain)), "texts")
	for way, n := range kept {
		b.ReportMetric(100*float64(n)/float64(asked), way)
	}
}
