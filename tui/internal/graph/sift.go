package graph

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"strings"

	"coffer/internal/text"
	"coffer/tui/internal/kit"
	"coffer/vault/engram"
)

type order int

const (
	bySalience order = iota
	byChange
	byTitle
)

func (o order) String() string { return [...]string{"by salience", "newest first", "by title"}[o] }

// choice is what narrows and orders the list, besides the fuzzy filter.
type choice struct {
	facets engram.Filter
	phrase string
	order  order
}

func (c choice) narrows() bool { return c.phrase != "" || c.facets != engram.Filter{} }

// rows applies the choice. A fuzzy query puts the best matches first.
func (c choice) rows(nodes []engram.Outline, found map[string]bool, query string) []int {
	rows := make([]int, 0, len(nodes))
	for i := range nodes {
		if c.facets.Admits(&nodes[i]) && (c.phrase == "" || found[nodes[i].ID]) {
			rows = append(rows, i)
		}
	}
	switch c.order {
	case bySalience:
	case byChange:
		slices.SortFunc(rows, func(a, b int) int { return cmp.Or(nodes[b].Updated.Compare(nodes[a].Updated), a-b) })
	case byTitle:
		titles := make([]string, len(nodes))
		for _, i := range rows {
			titles[i] = strings.ToLower(nodes[i].Title)
		}
		slices.SortFunc(rows, func(a, b int) int { return cmp.Or(strings.Compare(titles[a], titles[b]), a-b) })
	}
	if strings.TrimSpace(query) == "" {
		return rows
	}
	ranked := kit.NewFuzzy(query).Rank(len(rows), func(i int) string { return nodes[rows[i]].Title })
	for i, row := range ranked {
		ranked[i] = rows[row]
	}
	return ranked
}

// Up to this many nodes are sifted between two frames; more, in the background.
const siftAtOnce = 5000

// sift fills the list again. fromTop moves the cursor to its first row.
func (t *Tab) sift(fromTop bool) {
	if t.nodes == nil {
		return
	}
	type result struct {
		rows  []int
		found map[string]bool
	}
	nodes, choice, found, query := t.nodes.all, t.choice, t.found, t.Query()
	apply := func(r result, err error) {
		if err != nil {
			t.ui.Fail(err)
			return
		}
		t.rows, t.found = r.rows, r.found
		t.settle(fromTop && (query != "" || choice.narrows()))
	}
	mustSearch := choice.phrase != "" && found == nil
	if !mustSearch && len(nodes) <= siftAtOnce {
		t.sifting.Stop()
		apply(result{choice.rows(nodes, found, query), found}, nil)
		return
	}
	kit.Load(t.ui, &t.sifting, func(ctx context.Context) (result, error) {
		if mustSearch {
			hits, err := engram.Outlines(ctx, t.vault, engram.Filter{Text: choice.phrase})
			if err != nil {
				return result{}, err
			}
			found = make(map[string]bool, len(hits))
			for _, hit := range hits {
				found[hit.ID] = true
			}
		}
		return result{choice.rows(nodes, found, query), found}, nil
	}, apply)
}

func (t *Tab) settle(fromTop bool) {
	t.list.SetLen(len(t.rows))
	_, exists := t.nodes.find(t.current)
	switch {
	case fromTop:
		t.inLinks, t.trail = false, nil
		t.list.Select(0)
		t.showCursor()
	case !exists || !t.goTo(t.current) && !t.inLinks:
		t.showCursor()
	}
	t.markHits()
}

func (t *Tab) choose(c choice) {
	if c.phrase != t.choice.phrase {
		t.found = nil
	}
	t.choice = c
	t.sift(true)
}

func (t *Tab) nextOrder() {
	t.choice.order = (t.choice.order + 1) % (byTitle + 1)
	t.sift(false)
}

func (t *Tab) search() {
	phrase := &kit.Field{Label: "Text", Initial: t.choice.phrase, Hint: "In labels, content, tags and metadata; any case"}
	t.ui.Form("Search the nodes", "", []*kit.Field{phrase}, func(form *kit.Form) {
		form.Close()
		t.choose(choice{t.choice.facets, phrase.Value(), t.choice.order})
	}).Verb = "search"
}

// facet is one of the three things to filter by.
type facet struct {
	key, name string
	chosen    func(*engram.Filter) *string
	values    func(engram.Outline) []string
}

func (t *Tab) facetMenu() {
	var items []kit.Item
	for _, f := range []facet{
		{"t", "Type", func(f *engram.Filter) *string { return &f.Type }, func(o engram.Outline) []string { return []string{o.Type} }},
		{"i", "Tier", func(f *engram.Filter) *string { return &f.Tier }, func(o engram.Outline) []string { return []string{o.Tier} }},
		{"a", "Tag", func(f *engram.Filter) *string { return &f.Tag }, func(o engram.Outline) []string { return o.Tags }},
	} {
		label := f.name + ": " + cmp.Or(text.Escape(*f.chosen(&t.choice.facets)), "any")
		items = append(items, kit.Item{Key: f.key, Label: label, Run: func() { t.pickValue(f) }})
	}
	t.ui.Menu("Show only", "", items...)
}

func (t *Tab) pickValue(f facet) {
	next := t.choice
	chosen := f.chosen(&next.facets)
	*chosen = ""
	counts, total := map[string]int{}, 0
	for i, node := range t.nodes.all {
		if next.facets.Admits(&t.nodes.all[i]) {
			total++
			for _, value := range f.values(node) {
				counts[value]++
			}
		}
	}
	delete(counts, "")
	values := slices.SortedFunc(maps.Keys(counts), func(a, b string) int { return cmp.Or(counts[b]-counts[a], strings.Compare(a, b)) })
	values, counts[""] = append([]string{""}, values...), total
	pick(t.ui, f.name, len(values), func(i int) (string, string) {
		return cmp.Or(values[i], "(any)"), text.Number(counts[values[i]])
	}, func(i int) {
		*chosen = values[i]
		t.choose(next)
	})
}
