package main

import (
	"context"
	"slices"

	"github.com/spf13/cobra"

	"coffer/internal/text"
	"coffer/vault"
)

func init() {
	register("mv", groupPrompts, mvCommand)
	register("rm", groupPrompts, rmCommand)
	register("restore", groupPrompts, restoreCommand)
	register("purge", groupPrompts, purgeCommand)
}

func mvCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use:               "mv NAME NEW",
		Short:             "Rename a prompt, with its history",
		Example:           "  coffer mv triage support/triage",
		Args:              cobra.ExactArgs(2),
		SuggestFor:        []string{"rename", "move"},
		ValidArgsFunction: a.completeName,
		RunE: a.withVault(func(cmd *cobra.Command, v *vault.Vault, args []string) error {
			h, err := v.Rename(cmd.Context(), vault.Prompt, args[0], args[1])
			if err != nil {
				return err
			}
			return a.report(toJSON(h), "Renamed %q to %q.", args[0], args[1])
		}),
	}
}

func rmCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use:               "rm NAME…",
		Short:             "Remove prompts; restore undoes it",
		Example:           "  coffer rm support/triage",
		Args:              cobra.MinimumNArgs(1),
		SuggestFor:        []string{"remove", "delete", "del"},
		ValidArgsFunction: a.completeName,
		RunE: a.withVault(func(cmd *cobra.Command, v *vault.Vault, args []string) error {
			removed, err := eachPrompt(cmd.Context(), v.Update, args, (*vault.Tx).Remove)
			if err != nil {
				return err
			}
			return a.report(allToJSON(removed), `Removed %s. "coffer restore" undoes that, until "coffer purge".`, text.Count(len(removed), "prompt"))
		}),
	}
}

// eachPrompt runs do once on each name, in one transaction.
func eachPrompt(ctx context.Context, transact func(context.Context, func(*vault.Tx) error) error, names []string,
	do func(*vault.Tx, vault.Kind, string) (vault.Heading, error)) (headings []vault.Heading, err error) {
	err = transact(ctx, func(tx *vault.Tx) error {
		for _, name := range slices.Compact(slices.Sorted(slices.Values(names))) {
			h, err := do(tx, vault.Prompt, name)
			if err != nil {
				return err
			}
			headings = append(headings, h)
		}
		return nil
	})
	return headings, err
}

func restoreCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:        "restore NAME",
		Short:      "Bring back a removed prompt, or an earlier revision",
		Example:    "  coffer restore support/triage\n  coffer restore support/triage --rev 2",
		Args:       cobra.ExactArgs(1),
		SuggestFor: []string{"undo", "revert"},
	}
	revision := revisionFlag(cmd, "save revision `N` again as the newest")
	cmd.RunE = a.withVault(func(cmd *cobra.Command, v *vault.Vault, args []string) error {
		h, err := v.Restore(cmd.Context(), vault.Prompt, args[0], *revision)
		if err != nil {
			return err
		}
		return a.report(toJSON(h), "Restored %q, as revision %d.", h.Name, h.Revision)
	})
	return cmd
}

func purgeCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "purge [NAME…]",
		Short: "Destroy prompts for good; with no name, all the removed ones",
		Long: `Destroy prompts with all their revisions, by writing the vault afresh without
them. With no name, destroy all the removed ones. Backups still have them.`,
		Example: "  coffer purge old/draft\n  coffer purge --yes",
	}
	corrupted := cmd.Flags().Bool("corrupted", false, "destroy the prompts whose names cannot be read")
	cmd.RunE = a.withVault(func(cmd *cobra.Command, v *vault.Vault, args []string) error {
		ctx := cmd.Context()
		doomed, err := eachPrompt(ctx, v.View, args, (*vault.Tx).Stat)
		if err == nil && *corrupted {
			var all []vault.Heading
			all, err = v.List(ctx, vault.Prompt)
			doomed = append(doomed, slices.DeleteFunc(all, func(h vault.Heading) bool { return h.Name != vault.CorruptedName })...)
		} else if len(args) == 0 {
			doomed, err = v.Trash(ctx, vault.Prompt)
		}
		if err != nil {
			return err
		}
		if len(doomed) == 0 {
			return a.report(allToJSON(nil), "There is nothing to purge.")
		}
		what := text.Count(len(doomed), "prompt")
		if len(doomed) == 1 {
			what = `"` + text.Escape(doomed[0].Name) + `"`
		}
		if err := a.confirm(ctx, "Destroy %s and every revision, for good?", what); err != nil {
			return err
		}
		if err := v.Purge(ctx, doomed...); err != nil {
			return err
		}
		return a.report(allToJSON(doomed), "Purged %s. Backups made before now are not changed.", what)
	})
	return cmd
}
