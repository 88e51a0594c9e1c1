package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"coffer/internal/fail"
	"coffer/internal/text"
	"coffer/internal/textfile"
	"coffer/vault"
	"coffer/vault/engram"
)

// fieldFlags are flags that each set one field of a T, if they are given.
type fieldFlags[T any] struct {
	cmd     *cobra.Command
	changes []func(*T)
}

func (f *fieldFlags[T]) text(name, usage string, field func(*T) *string) {
	f.cmd.Flags().Func(name, usage, func(value string) error {
		f.changes = append(f.changes, func(record *T) { *field(record) = value })
		return nil
	})
}

func (f *fieldFlags[T]) score(name, usage string, field func(*T) *float64) {
	f.cmd.Flags().Func(name, usage+", a `NUMBER` from 0 to 1", func(value string) error {
		score, err := engram.ParseScore(value)
		f.changes = append(f.changes, func(record *T) { *field(record) = score })
		return err
	})
}

func (f *fieldFlags[T]) apply(record *T) {
	for _, change := range f.changes {
		change(record)
	}
}

// reportSaved prints the id, which a script needs for the next command.
func (a *app) reportSaved(kind vault.Kind, id string, stored engram.Stored, before int) error {
	if a.json {
		return a.printJSON(json.RawMessage(stored.JSON))
	}
	fmt.Fprintln(a.out, text.Escape(id))
	if stored.Revision == before {
		a.say("Nothing changed; the %s is at revision %d.", kind, stored.Revision)
	} else {
		a.say("Saved the %s as revision %d.", kind, stored.Revision)
	}
	return nil
}

func engramPutCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "put [ID [FILE]]",
		Short: "Add a node, or change one",
		Long: `Add a node or change one, and print its id. With no ID it gets a new one.

The content is FILE or --content. With neither it is standard input, unless
flags change other fields of a node that exists: then the content stays.`,
		Example: `  echo "Releases go out on Tuesdays." | coffer engram put --label "Release day" --tag process
  coffer engram put "Release day" --salience 0.9
  coffer engram put "Release day" notes.txt`,
		Args:       cobra.MaximumNArgs(2),
		SuggestFor: []string{"add", "new", "edit"},
	}
	fields := &fieldFlags[engram.Node]{cmd: cmd}
	fields.text("label", "the node's `TITLE`", func(n *engram.Node) *string { return &n.Label })
	fields.text("content", "the `TEXT`; other users can see it in the list of processes", func(n *engram.Node) *string { return &n.Content })
	fields.text("type", "its `TYPE`, such as Event (default Memory)", func(n *engram.Node) *string { return &n.Type })
	fields.text("tier", "its `TIER`, such as Semantic (default Working)", func(n *engram.Node) *string { return &n.Tier })
	fields.text("metadata", "a `JSON` object", func(n *engram.Node) *string { return &n.Metadata })
	fields.score("salience", "how readily it comes to mind", func(n *engram.Node) *float64 { return &n.Salience })
	fields.score("importance", "how much it matters", func(n *engram.Node) *float64 { return &n.Importance })
	fields.score("confidence", "how sure it is", func(n *engram.Node) *float64 { return &n.Confidence })
	var tags []string
	cmd.Flags().Func("tag", "set the `TAGS`; without this they stay, and --tag= clears them", func(value string) error {
		tags = append(tags, value)
		fields.changes = append(fields.changes, func(n *engram.Node) { n.Tags = engram.SplitTags(strings.Join(tags, ",")) })
		return nil
	})
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		ctx, inline := cmd.Context(), cmd.Flags().Changed("content")
		if optional(args, 0) == "-" {
			args[0] = "" // a new id, and standard input
		}
		if inline && len(args) == 2 {
			return fail.New(fail.ErrUsage, "the content is given twice").Hint("give FILE or --content, not both")
		}
		v, err := a.unlock(ctx)
		if err != nil {
			return err
		}
		node, err := engram.NodeToEdit(ctx, v, optional(args, 0))
		if err != nil {
			return err
		}
		if len(args) == 2 || !inline && (node.Revision == 0 || fields.changes == nil) {
			if node.Content, err = a.readContent(ctx, optional(args, 1)); err != nil {
				return err
			}
		}
		fields.apply(&node)
		saved, err := engram.PutNode(ctx, v, node)
		if err != nil {
			return err
		}
		return a.reportSaved(engram.NodeKind, saved.ID, saved.Stored, node.Revision)
	}
	return cmd
}

// readContent reads text for a JSON string, which can only be Unicode.
func (a *app) readContent(ctx context.Context, path string) (string, error) {
	content, err := a.readInput(ctx, path, vault.MaxSize)
	if err != nil {
		return "", err
	}
	content, form, err := textfile.Decode(content, "")
	if err != nil {
		return "", fail.New(nil, "a node's content must be Unicode text").Hint("nothing was saved; save it as UTF-8")
	}
	if form.Converted() {
		a.say("Converted from %s.", form)
	}
	return string(content), nil
}

func engramLinkCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "link FROM TO",
		Short: "Add an edge between two nodes, or change one",
		Long:  "Add an edge and print its id. With the --id of an edge, change that one; FROM and\nTO may then be left out.",
		Example: `  coffer engram link "Café outage" "Release day" --relation causes --weight 0.7
  coffer engram link --id 01JTQ8ZK4M000000000000E001 --weight 0.9`,
	}
	id := cmd.Flags().String("id", "", "the edge's `ID` (default a new one)")
	cmd.Args = func(cmd *cobra.Command, args []string) error {
		if *id != "" && len(args) == 0 {
			return nil
		}
		return cobra.ExactArgs(2)(cmd, args)
	}
	fields := &fieldFlags[engram.Edge]{cmd: cmd}
	fields.text("relation", "the `WORD` for what FROM does to TO (default relates_to)", func(e *engram.Edge) *string { return &e.Relation })
	fields.text("metadata", "a `JSON` object", func(e *engram.Edge) *string { return &e.Metadata })
	fields.score("weight", "how strong it is", func(e *engram.Edge) *float64 { return &e.Weight })
	fields.score("confidence", "how sure it is", func(e *engram.Edge) *float64 { return &e.Confidence })
	cmd.RunE = a.withVault(func(cmd *cobra.Command, v *vault.Vault, args []string) error {
		ctx := cmd.Context()
		edge, err := engram.GetEdge(ctx, v, *id, 0)
		if errors.Is(err, vault.ErrNotFound) && len(args) == 2 {
			edge, err = engram.NewEdge("", ""), nil
			edge.ID = *id
		}
		for i, end := range []*string{&edge.From, &edge.To}[:len(args)] {
			if err == nil {
				_, *end, err = engram.Resolve(ctx, v, engram.NodeKind, args[i])
			}
		}
		if err != nil {
			return err
		}
		fields.apply(&edge)
		saved, err := engram.PutEdge(ctx, v, edge)
		if err != nil {
			return err
		}
		return a.reportSaved(engram.EdgeKind, saved.ID, saved.Stored, edge.Revision)
	})
	return cmd
}

// memoryChange is what rm, restore and purge did, in --json.
type memoryChange struct {
	Kind  vault.Kind `json:"kind"`
	ID    string     `json:"id"`
	Edges int        `json:"edges"` // that went with a node
}

func (c memoryChange) String() string {
	if c.Edges == 0 {
		return fmt.Sprintf("the %s %q", c.Kind, c.ID)
	}
	return fmt.Sprintf("the %s %q and %s", c.Kind, c.ID, text.Count(c.Edges, "edge"))
}

func engramRmCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:        "rm ID",
		Short:      "Remove an edge, or a node with its edges; restore undoes it",
		Example:    "  coffer engram rm \"Release day\"",
		Args:       cobra.ExactArgs(1),
		SuggestFor: []string{"remove", "delete", "del", "unlink"},
	}
	kind := engramKindFlag(cmd)
	cmd.RunE = a.withVault(func(cmd *cobra.Command, v *vault.Vault, args []string) (err error) {
		var c memoryChange
		if c.Kind, c.ID, err = engram.Resolve(cmd.Context(), v, kind(), args[0]); err != nil {
			return err
		}
		if c.Edges, err = engram.Remove(cmd.Context(), v, c.Kind, c.ID); err != nil {
			return err
		}
		return a.report(c, `Removed %s. "coffer engram restore" undoes that, until "coffer engram purge".`, c)
	})
	return cmd
}

func engramRestoreCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:        "restore ID",
		Short:      "Bring back a removed node or edge, or an earlier revision",
		Example:    "  coffer engram restore \"Release day\"\n  coffer engram restore \"Release day\" --rev 1",
		Args:       cobra.ExactArgs(1),
		SuggestFor: []string{"undo", "revert"},
	}
	revision, kind := revisionFlag(cmd, "save revision `N` again as the newest"), engramKindFlag(cmd)
	cmd.RunE = a.withVault(func(cmd *cobra.Command, v *vault.Vault, args []string) (err error) {
		ctx, c := cmd.Context(), memoryChange{}
		if *revision != 0 {
			if c.Kind, c.ID, err = engram.Resolve(ctx, v, kind(), args[0]); err == nil {
				_, err = v.Restore(ctx, c.Kind, c.ID, *revision)
			}
		} else if c.Kind, c.ID, err = engram.ResolveRemoved(ctx, v, kind(), args[0]); err == nil {
			c.Edges, err = engram.Restore(ctx, v, c.Kind, c.ID)
		}
		if err != nil {
			return err
		}
		return a.report(c, "Restored %s.", c)
	})
	return cmd
}

func engramPurgeCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "purge [ID]",
		Short: "Destroy a node or an edge for good; with no id, all the removed ones",
		Long: `Destroy an edge, or a node with its edges, and all their revisions, by writing
the vault afresh without them. With no id, destroy all the removed ones.
Backups still have them.`,
		Example: "  coffer engram purge \"Release day\"\n  coffer engram purge --yes",
		Args:    cobra.MaximumNArgs(1),
	}
	kind := engramKindFlag(cmd)
	cmd.RunE = a.withVault(func(cmd *cobra.Command, v *vault.Vault, args []string) (err error) {
		ctx, c := cmd.Context(), memoryChange{}
		if len(args) == 0 {
			return a.purgeRemovedMemories(ctx, v)
		}
		if c.Kind, c.ID, err = engram.ResolveRemoved(ctx, v, kind(), args[0]); errors.Is(err, vault.ErrNotFound) {
			c.Kind, c.ID, err = engram.Resolve(ctx, v, kind(), args[0])
		}
		if err != nil {
			return err
		}
		along := map[vault.Kind]string{engram.NodeKind: ", its edges"}[c.Kind]
		if err := a.confirm(ctx, "Destroy %s%s and every revision, for good?", c, along); err != nil {
			return err
		}
		if c.Edges, err = engram.Purge(ctx, v, c.Kind, c.ID); err != nil {
			return err
		}
		return a.report([]memoryChange{c}, "Purged %s. Backups made before now are not changed.", c)
	})
	return cmd
}

func (a *app) purgeRemovedMemories(ctx context.Context, v *vault.Vault) error {
	trash, err := engram.Trash(ctx, v)
	if err != nil {
		return err
	}
	purged := make([]memoryChange, len(trash))
	for i, removed := range trash {
		purged[i] = memoryChange{Kind: removed.Kind, ID: removed.ID}
	}
	if len(trash) == 0 {
		return a.report(purged, "There is nothing to purge.")
	}
	what := text.Count(len(trash), "removed record")
	if err := a.confirm(ctx, "Destroy %s of the graph and every revision, for good?", what); err != nil {
		return err
	}
	if err := engram.PurgeRemoved(ctx, v, trash); err != nil {
		return err
	}
	return a.report(purged, "Purged %s. Backups made before now are not changed.", what)
}
