package main

import (
	"github.com/spf13/cobra"

	"coffer/tui"
	"coffer/vault"
)

func init() { register("edit", groupEveryday, editCommand) }

func editCommand(a *app) *cobra.Command {
	var builtIn bool
	cmd := &cobra.Command{
		Use:   "edit NAME",
		Short: "Edit a prompt, or write a new one",
		Long: `Edits a prompt in $VISUAL or $EDITOR, through a private file in memory that is
removed however the edit ends. With neither set, it opens the built-in editor.

If the prompt changes meanwhile, yours is saved as "NAME (conflict)" and the
command exits 1.`,
		Example:           "  coffer edit support/triage\n  EDITOR=\"code --wait\" coffer edit support/triage",
		Args:              cobra.ExactArgs(1),
		ValidArgsFunction: a.completeName,
		RunE: a.withVault(func(cmd *cobra.Command, v *vault.Vault, args []string) error {
			outcome, err := tui.Edit(cmd.Context(), v, args[0], builtIn)
			if err == nil {
				a.say("%s.", outcome)
			}
			return err
		}),
	}
	cmd.Flags().BoolVar(&builtIn, "built-in", false, "use the built-in editor even if $EDITOR is set")
	return cmd
}
