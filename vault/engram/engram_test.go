package engram

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"coffer/internal/fail"
	"coffer/internal/rig/vaultrig"
	"coffer/vault"
)

// sample is laid out as an export is, so that it can be compared byte for byte.
const sample = `{
 "schema": {"z":1,"a":2.50},
 "nodes": [
  {"id":"rule","content":"Deploy on Tuesdays.\nNever on a Friday.","node_type":"Memory","label":"Deploy day","tier":"Semantic","tags":"process,Release","metadata":"{}","salience":0.50,"big":123456789012345678901234567890,"updated_at":1},
  {"id":"outage","content":"Die Straße war gesperrt","node_type":"Event","label":"","tier":"Episodic","tags":["incident","a,b"],"metadata":{"n":1.0},"salience":7,"importance":"high"},
  {"id":"alone","label":"Alone","salience":0.6}
 ],
 "edges": [
  {"id":"e1","from_id":"outage","to_id":"rule","relation":"causes","metadata":"{\"note\":\"why\"}","weight":0.7},
  {"id":"e2","from_id":"rule","to_id":"gone","relation":"cites","metadata":"{}","weight":0.9}
 ]
}
`

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func newVault(t *testing.T, snapshot string) *vault.Vault {
	v := vaultrig.New(t)
	if snapshot != "" {
		must(Import(t.Context(), v, strings.NewReader(snapshot), ImportOptions{}))
	}
	return v
}

func plain(t *testing.T, v *vault.Vault) string {
	dir := t.TempDir()
	must(Export(t.Context(), v, dir, ExportOptions{Mode: Off}))
	return string(must(os.ReadFile(filepath.Join(dir, snapshotFile))))
}

func ids(outlines []Outline) string {
	var all []string
	for _, outline := range outlines {
		all = append(all, outline.ID)
	}
	return strings.Join(all, " ")
}

func TestEditChangesOnlyItsFields(t *testing.T) {
	ctx, v := t.Context(), newVault(t, sample)
	for _, id := range []string{"rule", "outage", "alone"} {
		if node := must(PutNode(ctx, v, must(GetNode(ctx, v, id, 0)))); node.Revision != 1 {
			t.Errorf("saving %s as it was made a revision", id)
		}
	}
	rule, outage, dangling := must(GetNode(ctx, v, "rule", 0)), must(GetNode(ctx, v, "outage", 0)), must(GetEdge(ctx, v, "e2", 0))
	rule.Label, outage.Tags, outage.Metadata, dangling.Weight = "Ship day", append(outage.Tags, "c"), `{"n": 2.0}`, 0.25
	must(PutNode(ctx, v, rule))
	must(PutNode(ctx, v, outage))
	must(PutEdge(ctx, v, dangling))
	want := strings.NewReplacer("Deploy day", "Ship day", `"updated_at":1`, `"updated_at":NOW`, `"a,b"]`, `"a,b","c"]`, `"n":1.0`, `"n":2.0`,
		`"high"`, `"high","updated_at":NOW`, `"weight":0.9`, `"weight":0.25,"updated_at":NOW`).Replace(sample)
	if got := regexp.MustCompile(`_at":\d{13}`).ReplaceAllString(plain(t, v), `_at":NOW`); got != want {
		t.Errorf("got %s", got)
	}

	rule.Content = "a stale edit"
	if _, err := PutNode(ctx, v, rule); !errors.Is(err, vault.ErrConflict) {
		t.Errorf("a stale save: %v", err)
	}
	fork := must(ForkNode(ctx, v, rule))
	if fork.ID == "rule" || fork.Content != rule.Content || !strings.Contains(string(fork.JSON), `"id":"`+fork.ID) || !strings.Contains(string(fork.JSON), "12345678901234567890") {
		t.Errorf("the fork is %s", fork.JSON)
	}
}

func TestBadValuesAreRefused(t *testing.T) {
	ctx, v := t.Context(), newVault(t, sample)
	for want, spoil := range map[string]func(*Node){
		"salience must be a number": func(n *Node) { n.Salience = 1.5 },
		"content must be UTF-8":     func(n *Node) { n.Content = "\xff" },
		"metadata must be a JSON":   func(n *Node) { n.Metadata = "[1]" },
		"tags must not":             func(n *Node) { n.Tags = []string{"a,b"} },
		"16 MiB":                    func(n *Node) { n.Content = strings.Repeat("x", vault.MaxSize) },
		"already":                   func(n *Node) { n.ID = "rule" },
	} {
		node := NewNode()
		spoil(&node)
		if _, err := PutNode(ctx, v, node); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%v, want %s", err, want)
		}
	}
	deep := must(GetNode(ctx, v, "outage", 0))
	deep.Metadata = strings.Repeat(`{"a":`, 98) + "1" + strings.Repeat("}", 98)
	if _, err := PutNode(ctx, v, deep); err == nil {
		t.Error("saved what could not be imported again")
	}
	if _, err := PutEdge(ctx, v, NewEdge("rule", "gone")); !errors.Is(err, vault.ErrNotFound) {
		t.Errorf("a new edge to nowhere: %v", err)
	}
	if plain(t, v) != sample {
		t.Error("the graph changed")
	}
}

func TestNewIDIsAULID(t *testing.T) {
	// The time and its spelling are the example in the ULID specification's reference implementation.
	if id := newID(time.UnixMilli(1469918176385)); len(id) != 26 || id[:10] != "01ARYZ6S41" {
		t.Error(id)
	}
}

func TestFilters(t *testing.T) {
	ctx, v := t.Context(), newVault(t, sample)
	for filter, want := range map[Filter]string{
		{}:                                 "outage alone rule",
		{Limit: 2}:                         "outage alone",
		{Type: " memory "}:                 "rule",
		{Tier: "Episodic", Tag: "a,b"}:     "outage",
		{Tag: "release"}:                   "rule",
		{Text: "STRASSE"}:                  "outage",
		{Text: ".\nnever"}:                 "rule",
		{Text: "salience"}:                 "",
		{Text: "tuesday", Tier: "Working"}: "",
	} {
		if got := ids(must(Outlines(ctx, v, filter))); got != want {
			t.Errorf("%+v: %q, want %q", filter, got, want)
		}
	}
	around := must(Around(ctx, v, "rule"))
	if n := around.Neighbours; len(n) != 2 || n[0].Node != nil || n[1].Node.Title() != "Die Straße war gesperrt" {
		t.Errorf("%+v", n)
	}
}

func TestLimitKeepsTheMostSalientOfMany(t *testing.T) {
	var nodes []string
	for i := range 2000 {
		nodes = append(nodes, fmt.Sprintf(`{"id":"%d","content":"x","salience":0.%04d}`, i*7%2000, i*7%2000))
	}
	v := newVault(t, `{"nodes":[`+strings.Join(nodes, ",")+`]}`)
	if top := must(Nodes(t.Context(), v, Filter{Limit: 2})); len(top) != 2 || top[0].ID != "1999" || top[1].ID != "1998" || top[0].Content != "x" {
		t.Errorf("%+v", top)
	}
}

func TestRemoveRestoreAndPurge(t *testing.T) {
	ctx, v := t.Context(), newVault(t, sample)
	if n := must(Remove(ctx, v, NodeKind, "rule")); n != 2 || len(must(Links(ctx, v, LinkFilter{}))) != 0 || len(must(Trash(ctx, v))) != 3 {
		t.Errorf("%d edges went with the node", n)
	}
	if n := must(Restore(ctx, v, NodeKind, "rule")); n != 2 || plain(t, v) != sample {
		t.Errorf("%d edges came back: %s", n, plain(t, v))
	}

	must(Remove(ctx, v, EdgeKind, "e2"))
	must(Remove(ctx, v, NodeKind, "rule"))
	if n := must(Restore(ctx, v, NodeKind, "rule")); n != 1 {
		t.Errorf("%d edges came back, though one was removed by itself", n)
	}
	must(Remove(ctx, v, NodeKind, "rule"))
	if kind, id, err := ResolveRemoved(ctx, v, "", "deploy DAY"); kind != NodeKind || id != "rule" {
		t.Errorf("by its title: %s %s %v", kind, id, err)
	}
	for _, id := range []string{"rule", "outage"} {
		must(v.Put(ctx, vault.Change{Kind: DraftKind, Name: id, Tags: []string{id}}))
	}
	if n := must(Purge(ctx, v, NodeKind, "rule")); n != 2 || len(must(v.List(ctx, DraftKind))) != 1 || len(must(Trash(ctx, v))) != 0 {
		t.Errorf("%d edges were purged", n)
	}
	if _, err := GetNode(ctx, v, "rule", 1); !errors.Is(err, vault.ErrNotFound) {
		t.Errorf("after the purge: %v", err)
	}
	must(PutEdge(ctx, v, NewEdge("alone", "outage")))
	if n := must(Purge(ctx, v, NodeKind, "alone")); n != 1 || len(must(Links(ctx, v, LinkFilter{}))) != 0 {
		t.Errorf("%d edges were purged with a node that was not in the trash", n)
	}
}

func TestResolve(t *testing.T) {
	ctx, v := t.Context(), newVault(t, `{"nodes":[{"id":"1","label":"Twin"},{"id":"2","label":"twin"},{"id":"3","label":"Only"}],"edges":[{"id":"1"},{"id":"4"}]}`)
	var got []string
	for _, c := range [][2]string{{"", "1"}, {"edge", "1"}, {"", "4"}, {"", "only"}, {"", "twin"}, {"node", "4"}} {
		kind, id, err := Resolve(ctx, v, vault.Kind(c[0]), c[1])
		got = append(got, fmt.Sprint(kind, " ", id, " ", fail.ExitCode(err)))
	}
	if want := []string{"node 1 0", "edge 1 0", "edge 4 0", "node 3 0", "  1", "  1"}; !slices.Equal(got, want) {
		t.Errorf("%q", got)
	}
}
