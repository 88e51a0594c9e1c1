package exchange

import (
	"cmp"
	"context"
	"math"
	"slices"
	"strings"
	"time"

	"coffer/internal/embedding"
	"coffer/internal/text"
	"coffer/vault"
	"coffer/vault/engram"
)

// Query is a search of the vault's nodes.
type Query struct {
	Text  string // if empty, every node is equally similar
	Limit int    // 0 for all
	// Visible, if set, chooses the nodes that may be found.
	Visible func(engram.Node) bool
}

// Match is a node that was found, and the four factors of its score.
type Match struct {
	Node       engram.Node `json:"-"`
	ID         string      `json:"id"`
	Title      string      `json:"title"`
	From       Origin      `json:"from,omitempty"` // empty for the owner's own
	Score      float64     `json:"score"`
	Similarity float64     `json:"similarity"`
	Confidence float64     `json:"confidence"`
	Freshness  float64     `json:"freshness"`
	Quality    float64     `json:"quality"`

	vector []float32
}

// floor keeps a node that was never scored, or that has the query only in its tags, from scoring nothing.
const floor = 0.05

// Search ranks nodes, best first. It leaves out the suppressed, and other people's outliers.
func Search(ctx context.Context, v *vault.Vault, q Query, config Config) ([]Match, error) {
	model, err := config.model()
	if err != nil {
		return nil, err
	}
	asked, lexical := strings.TrimSpace(q.Text) != "", model.Name() == embedding.LexicalModel
	related, wanted, now := relatedTo(q.Text), embedding.Lexical(q.Text), v.File().Now()
	matches := []Match{}
	var cache vectorCache
	err = v.View(ctx, func(tx *vault.Tx) error {
		items, err := listItems(tx)
		if err == nil && asked && !lexical {
			cache, err = loadVectors(tx, model)
		}
		if err != nil {
			return err
		}
		byID := make(map[string]Item, len(items))
		for _, item := range items {
			byID[item.ID] = item
		}
		return tx.Scan(engram.NodeKind, func(record vault.Record) error {
			node, item := engram.NodeFrom(record), byID[record.Name]
			cache.stillUsed(node)
			if node.Corrupted || item.Suppressed || asked && lexical && !related(node) || q.Visible != nil && !q.Visible(node) || Suppressed(node) {
				return nil
			}
			m := weigh(node, item, now)
			if asked && lexical {
				m.Similarity = max(floor, embedding.Cosine(wanted, embedding.Lexical(searchable(node))))
			}
			matches = append(matches, m)
			return nil
		})
	})
	if err == nil && asked && !lexical {
		matches, err = cache.compare(ctx, v, q.Text, matches)
	}
	if err != nil {
		return nil, err
	}
	for i := range matches {
		m := &matches[i]
		m.Score = m.Similarity * max(floor, m.Confidence) * m.Freshness * m.Quality
	}
	slices.SortStableFunc(matches, func(a, b Match) int {
		return cmp.Or(cmp.Compare(b.Score, a.Score), cmp.Compare(b.Node.Salience, a.Node.Salience))
	})
	if asked {
		matches = dropOutliers(matches)
	}
	return matches[:min(len(matches), cmp.Or(q.Limit, len(matches)))], nil
}

func searchable(node engram.Node) string { return strings.TrimSpace(node.Label + "\n" + node.Content) }

// relatedTo wants the phrase or the start of one of its words, since hashed
// vectors of unrelated texts are a little alike by chance.
func relatedTo(phrase string) func(engram.Node) bool {
	queries := []text.Query{text.NewQuery(strings.TrimSpace(phrase))}
	for _, word := range embedding.Words(phrase) {
		if letters := []rune(word); len(word) >= 3 {
			queries = append(queries, text.NewQuery(string(letters[:min(len(letters), max(5, len(letters)-3))])))
		}
	}
	return func(node engram.Node) bool {
		all := []byte(searchable(node) + "\n" + strings.Join(node.Tags, "\n"))
		return slices.ContainsFunc(queries, func(q text.Query) bool { return q.Match(all) })
	}
}

func halfLife(decayClass string) (days float64) {
	switch decayClass {
	case "ephemeral":
		return 1
	case "tactical":
		return 7
	case "regime_conditional":
		return 14
	case "procedural":
		return 90
	}
	return math.Inf(1)
}

// weigh takes the zero Item for a node that did not come through intake.
func weigh(node engram.Node, item Item, now time.Time) Match {
	if item.ID == "" {
		item.Created = node.Updated
		if strings.Contains(node.Metadata, "decay_class") {
			item.DecayClass = provenanceOf(node).DecayClass
		}
	}
	// Seven validators treble a score, as in the spec.
	quality := 1 + math.Log2(float64(1+item.Validations))*2/3
	if item.Contradictions > 0 {
		quality *= float64(item.Validations) / float64(item.Validations+item.Contradictions)
	}
	if item.From == Dream {
		quality *= 0.6
	}
	days := max(0, now.Sub(item.Created).Hours()/24)
	return Match{Node: node, ID: node.ID, Title: node.Title(), From: item.From, Similarity: 1, Confidence: max(0, min(1, node.Confidence)),
		Freshness: math.Exp2(-days / halfLife(item.DecayClass)), Quality: quality}
}

// dropOutliers looks among the best answers for an adopted entry that suits the
// query and is unlike all the others, as text built round a query is. The test is
// Iglewicz and Hoaglin's modified z-score.
func dropOutliers(matches []Match) []Match {
	top := matches[:min(len(matches), 30)]
	var best float64
	for _, m := range top {
		best = max(best, m.Similarity)
	}
	var pool []Match
	for _, m := range top {
		if m.Similarity >= best/2 {
			if m.vector == nil {
				m.vector = embedding.Lexical(searchable(m.Node))
			}
			pool = append(pool, m)
		}
	}
	if len(pool) < 5 {
		return matches
	}
	likeness, spread := make([]float64, len(pool)), make([]float64, len(pool))
	for i := range pool {
		for j := range pool {
			if i != j {
				likeness[i] += embedding.Cosine(pool[i].vector, pool[j].vector) / float64(len(pool)-1)
			}
		}
	}
	middle := median(likeness)
	for i := range pool {
		spread[i] = math.Abs(likeness[i] - middle)
	}
	// Near copies have next to no spread, which would make anything else an outlier.
	least := middle - 3.5*max(median(spread), 0.04)/0.6745
	for i, outlier := range pool {
		if outlier.From != "" && likeness[i] < least {
			matches = slices.DeleteFunc(matches, func(m Match) bool { return m.ID == outlier.ID })
		}
	}
	return matches
}

func median(values []float64) float64 { return slices.Sorted(slices.Values(values))[len(values)/2] }
