package main

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"coffer/internal/fail"
	"coffer/internal/text"
	"coffer/vault"
	"coffer/vault/engram"
)

func init() { register("engram", groupEngram, engramCommand) }

func engramCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "engram",
		Short: "Browse, edit, import and export the graph of memories",
		Long: `Work with the Engram graph: nodes, and the edges between them. Name a node by
its id, or by its title if no other has it.`,
		Example: `  coffer engram import snapshot.json
  coffer engram ls --tier semantic
  coffer engram export out --to receiver.pub`,
	}
	for _, build := range []builder{
		engramLsCommand, engramGetCommand, engramPutCommand, engramLinkCommand,
		engramRmCommand, engramRestoreCommand, engramPurgeCommand,
		engramImportCommand, engramExportCommand, engramKeygenCommand, engramShareCommand,
	} {
		cmd.AddCommand(build(a))
	}
	return cmd
}

// engramKindFlag declares --edge, and gives the kind that it asks for, if any.
func engramKindFlag(cmd *cobra.Command) func() vault.Kind {
	edge := cmd.Flags().Bool("edge", false, "mean the edge, where a node has the same id")
	return func() vault.Kind {
		if *edge {
			return engram.EdgeKind
		}
		return ""
	}
}

func engramScore(value float64) string { return strconv.FormatFloat(value, 'g', 4, 64) }

func engramLsCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "ls [TEXT]",
		Short: "List nodes, the most salient first, or edges",
		Long: `List the nodes whose label, content, tags or metadata has TEXT, or all of them.
With --edges, list all edges, or those of the node that TEXT names.`,
		Example:    "  coffer engram ls outage --type event\n  coffer engram ls --edges \"Release day\"\n  coffer engram ls --dangling",
		Args:       cobra.MaximumNArgs(1),
		SuggestFor: []string{"list", "search", "find"},
	}
	var filter engram.Filter
	flags := cmd.Flags()
	flags.StringVar(&filter.Type, "type", "", "only nodes of this `TYPE`")
	flags.StringVar(&filter.Tier, "tier", "", "only nodes in this `TIER`")
	flags.StringVar(&filter.Tag, "tag", "", "only nodes with this `TAG`")
	limit := flags.Uint16("limit", 0, "only the `N` most salient")
	edges := flags.Bool("edges", false, "list edges")
	dangling := flags.Bool("dangling", false, "list the edges that lack a node")
	removed := flags.Bool("removed", false, "list the removed nodes and edges, which can be restored")
	cmd.PreRunE = func(_ *cobra.Command, args []string) error {
		filter.Limit = int(*limit)
		switch {
		case *removed && (*edges || *dangling || len(args) > 0):
			return fail.New(nil, "--removed lists the whole trash, and takes no TEXT, --edges or --dangling")
		case filter != engram.Filter{} && (*edges || *dangling || *removed):
			return fail.New(nil, "--type, --tier, --tag and --limit are for the list of nodes")
		}
		return nil
	}
	cmd.RunE = a.withVault(func(cmd *cobra.Command, v *vault.Vault, args []string) error {
		switch filter.Text = optional(args, 0); {
		case *removed:
			return a.listRemovedMemories(cmd.Context(), v)
		case *edges || *dangling:
			return a.listEdges(cmd.Context(), v, engram.LinkFilter{Node: filter.Text, Dangling: *dangling})
		}
		return a.listNodes(cmd.Context(), v, filter)
	})
	return cmd
}

// printMemories writes a list as JSON or as a table.
func printMemories[T any](a *app, list []T, none string, titles []string, row func(T) []string) error {
	if a.json {
		return a.printJSON(list)
	}
	if len(list) == 0 {
		a.say("%s", none)
	}
	rows := make([][]string, len(list))
	for i, item := range list {
		rows[i] = row(item)
	}
	a.printTable(titles, rows)
	return nil
}

func markCorrupted(name string, corrupted bool) string {
	if corrupted && name != vault.CorruptedName {
		return name + " " + vault.CorruptedName
	}
	return name
}

func (a *app) listNodes(ctx context.Context, v *vault.Vault, filter engram.Filter) error {
	nodes, err := engram.Outlines(ctx, v, filter)
	if err != nil {
		return err
	}
	none := "No node matches."
	if filter == (engram.Filter{}) {
		none = `There are no nodes yet. Add some with "coffer engram import" or "coffer engram put".`
	}
	return printMemories(a, nodes, none, []string{"ID", "SALIENCE", "TYPE", "TIER", "TITLE"}, func(n engram.Outline) []string {
		return []string{n.ID, engramScore(n.Salience), n.Type, n.Tier, markCorrupted(n.Title, n.Corrupted)}
	})
}

func (a *app) listEdges(ctx context.Context, v *vault.Vault, filter engram.LinkFilter) (err error) {
	if filter.Node != "" {
		if _, filter.Node, err = engram.Resolve(ctx, v, engram.NodeKind, filter.Node); err != nil {
			return err
		}
	}
	links, err := engram.Links(ctx, v, filter)
	if err != nil {
		return err
	}
	return printMemories(a, links, "There are no such edges.", []string{"ID", "FROM", "RELATION", "TO", "WEIGHT"}, func(l engram.Link) []string {
		return []string{l.ID, l.From, markCorrupted(l.Relation, l.Corrupted), l.To, engramScore(l.Weight)}
	})
}

func (a *app) listRemovedMemories(ctx context.Context, v *vault.Vault) error {
	trash, err := engram.Trash(ctx, v)
	if err != nil {
		return err
	}
	return printMemories(a, trash, "No nodes or edges are in the trash.", []string{"ID", "KIND", "REMOVED", "TITLE"}, func(r engram.Removed) []string {
		return []string{r.ID, string(r.Kind), when(r.Time), r.Title}
	})
}

func engramGetCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "get ID",
		Short: "Print a node or an edge",
		Long: `Print a node or an edge. A terminal gets a node with its neighbours, and a pipe
its exact content. --json gives every field as it is stored.`,
		Example:    "  coffer engram get \"Release day\"\n  coffer engram get 01JTQ8ZK4M0000000000000001 --json --rev 1",
		Args:       cobra.ExactArgs(1),
		SuggestFor: []string{"show", "cat"},
	}
	revision, kind := revisionFlag(cmd, "print revision `N`, not the newest"), engramKindFlag(cmd)
	cmd.RunE = a.withVault(func(cmd *cobra.Command, v *vault.Vault, args []string) error {
		ctx := cmd.Context()
		kind, id, err := engram.Resolve(ctx, v, kind(), args[0])
		if err != nil {
			return err
		}
		if kind == engram.EdgeKind {
			edge, err := engram.GetEdge(ctx, v, id, *revision)
			if err != nil {
				return err
			}
			return a.printEdge(edge)
		}
		var around engram.Neighbourhood
		if a.json || !isTerminal(a.stdout) || *revision != 0 {
			around.Node, err = engram.GetNode(ctx, v, id, *revision)
		} else {
			around, err = engram.Around(ctx, v, id)
		}
		if err != nil {
			return err
		}
		return a.printNode(around)
	})
	return cmd
}

func (a *app) printEdge(edge engram.Edge) error {
	if a.json {
		return a.printJSON(json.RawMessage(edge.JSON))
	}
	a.printFields([][]string{
		{"id", edge.ID}, {"from", edge.From}, {"relation", edge.Relation}, {"to", edge.To},
		{"weight", engramScore(edge.Weight)}, {"confidence", engramScore(edge.Confidence)},
		{"metadata", edge.Metadata}, {"revision", fmt.Sprintf("%d, %s", edge.Revision, when(edge.Updated))},
	})
	return nil
}

func (a *app) printNode(around engram.Neighbourhood) error {
	node := around.Node
	if node.Corrupted {
		defer a.say("Part of this node did not open when it was imported; import a good copy.")
	}
	switch {
	case a.json:
		return a.printJSON(json.RawMessage(node.JSON))
	case !isTerminal(a.stdout):
		return a.printText([]byte(node.Content))
	}
	a.printFields(slices.DeleteFunc([][]string{
		{"id", node.ID}, {"label", node.Label}, {"type", node.Type}, {"tier", node.Tier}, {"tags", strings.Join(node.Tags, ", ")},
		{"salience", engramScore(node.Salience)}, {"importance", engramScore(node.Importance)}, {"confidence", engramScore(node.Confidence)},
		{"metadata", node.Metadata}, {"revision", fmt.Sprintf("%d, %s", node.Revision, when(node.Updated))},
	}, func(row []string) bool { return row[1] == "" || row[1] == "{}" }))
	if node.Content != "" {
		fmt.Fprintf(a.out, "\n%s\n", strings.TrimSuffix(text.EscapeLines(node.Content), "\n"))
	}
	var rows [][]string
	for _, n := range around.Neighbours {
		arrow, title := "→", "missing "+n.Link.Other(node.ID)
		if n.Link.From != node.ID {
			arrow = "←"
		}
		if n.Node != nil {
			title = n.Node.Title()
		}
		rows = append(rows, []string{arrow + " " + n.Link.Relation, engramScore(n.Link.Weight), title, n.Link.ID})
	}
	if rows != nil {
		fmt.Fprintln(a.out)
		a.printTable([]string{"RELATION", "WEIGHT", "NODE", "EDGE"}, rows)
	}
	return nil
}
