package engram

import (
	"cmp"
	"context"
	"slices"
	"strings"
	"time"

	"golang.org/x/text/unicode/norm"

	"coffer/audit"
	"coffer/internal/fail"
	"coffer/internal/text"
	"coffer/vault"
)

// Outline is what a list shows of a node.
type Outline struct {
	ID        string    `json:"id"`
	Title     string    `json:"title"`
	Type      string    `json:"node_type"`
	Tier      string    `json:"tier"`
	Tags      []string  `json:"tags"`
	Salience  float64   `json:"salience"`
	Revision  int       `json:"revision"`
	Updated   time.Time `json:"updated"`
	Corrupted bool      `json:"corrupted,omitempty"`
}

func (n Node) outline() Outline {
	return Outline{n.ID, n.Title(), n.Type, n.Tier, n.Tags, n.Salience, n.Revision, n.Updated, n.Corrupted}
}

// Filter chooses nodes. An empty field chooses all, and case never matters.
type Filter struct {
	Text            string // in the label, content, tags or metadata
	Type, Tier, Tag string
	Limit           int // keep only this many, the most salient
}

// Admits reports whether a node has the filter's type, tier and tag.
func (f Filter) Admits(node *Outline) bool {
	return (f.Type == "" || sameWord(f.Type, node.Type)) && (f.Tier == "" || sameWord(f.Tier, node.Tier)) &&
		(f.Tag == "" || slices.ContainsFunc(node.Tags, func(tag string) bool { return sameWord(tag, f.Tag) }))
}

// sameWord ignores case, outer spaces, and whether accents are composed.
func sameWord(a, b string) bool {
	return strings.EqualFold(norm.NFC.String(strings.TrimSpace(a)), norm.NFC.String(strings.TrimSpace(b)))
}

func (n Node) holds(query text.Query) bool {
	match := func(s string) bool { return query.Match([]byte(s)) }
	return match(n.Label) || match(n.Content) || match(n.Metadata) || slices.ContainsFunc(n.Tags, match)
}

// choose gives what keep makes of each chosen node, the most salient first.
func choose[T any](ctx context.Context, v *vault.Vault, f Filter, keep func(Node, Outline) T, salience func(*T) float64) ([]T, error) {
	chosen, query, action := []T{}, text.NewQuery(f.Text), audit.Search
	if f.Text == "" {
		action = audit.List
	}
	trim := func() {
		// Sorting the large values themselves would take longer than opening them.
		order := make([]int, len(chosen))
		for i := range order {
			order[i] = i
		}
		slices.SortFunc(order, func(a, b int) int { return cmp.Or(cmp.Compare(salience(&chosen[b]), salience(&chosen[a])), a-b) })
		if f.Limit > 0 {
			order = order[:min(f.Limit, len(order))]
		}
		sorted := make([]T, len(order))
		for i, from := range order {
			sorted[i] = chosen[from]
		}
		chosen = sorted
	}
	err := v.Scan(ctx, NodeKind, action, func(record vault.Record) error {
		node := nodeOf(record)
		if outline := node.outline(); f.Admits(&outline) && (f.Text == "" || node.holds(query)) {
			if chosen = append(chosen, keep(node, outline)); f.Limit > 0 && len(chosen)/2 > f.Limit+256 {
				trim()
			}
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	trim()
	return chosen, nil
}

// Nodes gives the chosen nodes in full, the most salient first.
func Nodes(ctx context.Context, v *vault.Vault, f Filter) ([]Node, error) {
	return choose(ctx, v, f, func(n Node, _ Outline) Node { return n }, func(n *Node) float64 { return n.Salience })
}

// Outlines is [Nodes] without their text, for a list of any length.
func Outlines(ctx context.Context, v *vault.Vault, f Filter) ([]Outline, error) {
	return choose(ctx, v, f, func(_ Node, o Outline) Outline { return o }, func(o *Outline) float64 { return o.Salience })
}

// Resolve finds the record that a person means: by its id, or a node by its
// title if only one has it. With no kind, a node comes before an edge.
func Resolve(ctx context.Context, v *vault.Vault, kind vault.Kind, word string) (found vault.Kind, id string, err error) {
	kinds := []vault.Kind{NodeKind, EdgeKind}
	if kind != "" {
		kinds = []vault.Kind{kind}
	}
	var titled []string
	err = v.View(ctx, func(tx *vault.Tx) error {
		for _, kind := range kinds {
			if ok, err := live(tx, kind, word); ok || err != nil {
				found = kind
				return err
			}
		}
		if kind == EdgeKind {
			return nil
		}
		return tx.Scan(NodeKind, func(record vault.Record) error {
			if sameWord(nodeOf(record).Title(), word) {
				titled = append(titled, record.Name)
			}
			return nil
		})
	})
	switch {
	case err != nil || found != "":
		return found, word, err
	case len(titled) == 0:
		return "", "", notFound(cmp.Or(string(kind), "node or edge"), word)
	case len(titled) > 1:
		return "", "", ambiguous(word, titled)
	}
	return NodeKind, titled[0], nil
}

func ambiguous(title string, ids []string) error {
	return fail.New(nil, "%d records have the title %q", len(ids), title).Hint("name one by its id, such as %q or %q", ids[0], ids[1])
}
