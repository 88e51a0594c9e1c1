package main

import (
	"time"

	"github.com/spf13/cobra"

	"coffer/vault"
	"coffer/vault/access"
	"coffer/vault/engram"
)

func init() {
	registerUnder("engram", stagedCommand)
	registerUnder("engram", adoptMemoryCommand)
}

func stagedCommand(a *app) *cobra.Command {
	type stagedJSON struct {
		ID      string    `json:"id"`
		Grant   string    `json:"grant"`
		Label   string    `json:"label"`
		Content string    `json:"content"`
		Updated time.Time `json:"updated"`
	}
	return &cobra.Command{
		Use:     "staged",
		Short:   "List the memories that agents added, until you adopt them",
		Example: "  coffer engram staged",
		Args:    cobra.NoArgs,
		RunE: a.withVault(func(cmd *cobra.Command, v *vault.Vault, _ []string) error {
			staged, err := access.Staged(cmd.Context(), v)
			if err != nil {
				return err
			}
			described, rows := []stagedJSON{}, [][]string{}
			for _, m := range staged {
				described = append(described, stagedJSON{m.ID, m.Grant, m.Label, m.Content, m.Updated})
				rows = append(rows, []string{m.ID, m.Grant, m.Title()})
			}
			if a.json || len(staged) == 0 {
				return a.report(described, "No memory is staged.")
			}
			a.printTable([]string{"ID", "GRANT", "TITLE"}, rows)
			return nil
		}),
	}
}

func adoptMemoryCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "adopt NODE",
		Short: "Let other agents recall a staged memory",
		Long: `Let every grant that covers a staged memory recall it. Read it first with
"coffer engram get"; to reject it, use "coffer engram rm".`,
		Example: "  coffer engram adopt 01JFKQ3V9X8R2M5T7W4Y6Z0B1C --confidence 0.9",
		Args:    cobra.ExactArgs(1),
	}
	confidence := cmd.Flags().Float64("confidence", access.AdoptedConfidence, "its new confidence, a `SCORE` from 0 to 1")
	cmd.RunE = a.withVault(func(cmd *cobra.Command, v *vault.Vault, args []string) error {
		_, id, err := engram.Resolve(cmd.Context(), v, engram.NodeKind, args[0])
		if err != nil {
			return err
		}
		node, err := access.Adopt(cmd.Context(), v, id, 0, *confidence)
		if err != nil {
			return err
		}
		return a.report(struct {
			ID         string  `json:"id"`
			Confidence float64 `json:"confidence"`
		}{node.ID, node.Confidence}, "Adopted %q at confidence %g.", node.Title(), node.Confidence)
	})
	return cmd
}
