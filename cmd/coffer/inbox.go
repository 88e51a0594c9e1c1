package main

import (
	"fmt"
	"slices"

	"github.com/charmbracelet/x/ansi"
	"github.com/spf13/cobra"

	"coffer/internal/fail"
	"coffer/internal/text"
	"coffer/vault"
	"coffer/vault/exchange"
)

func init() {
	register("inbox", groupExchange, func(a *app) *cobra.Command {
		cmd := &cobra.Command{
			Use:     "inbox",
			Short:   "Review and vote on the entries that came in",
			Example: "  coffer inbox ls --status held\n  coffer inbox adopt 3fa85f64",
		}
		cmd.AddCommand(inboxListCommand(a), inboxShowCommand(a), inboxAdoptCommand(a), inboxRejectCommand(a), inboxRetryCommand(a),
			inboxVoteCommand(a, "validate", "Record that an entry proved true", true),
			inboxVoteCommand(a, "contradict", "Record that an entry proved false", false))
		return cmd
	})
	registerUnder("engram", engramSearchCommand)
}

func statusOf(item exchange.Item) string {
	if item.Suppressed {
		return "suppressed"
	}
	return string(item.Status)
}

// clipped shortens a cell for a terminal only.
func (a *app) clipped(cell string, width int) string {
	if !isTerminal(a.stdout) {
		return cell
	}
	return ansi.Truncate(text.Escape(cell), width, "…")
}

func inboxListCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:     "ls",
		Short:   "List the entries, oldest first",
		Example: "  coffer inbox ls --status held --json",
		Args:    cobra.NoArgs,
	}
	status := cmd.Flags().String("status", "", "only those that are `held|staged|adopted|rejected|suppressed`")
	cmd.RunE = a.withVault(func(cmd *cobra.Command, v *vault.Vault, _ []string) error {
		if !slices.Contains([]string{"", "held", "staged", "adopted", "rejected", "suppressed"}, *status) {
			return fail.New(fail.ErrUsage, "%q is no status", *status).Hint("give held, staged, adopted, rejected or suppressed")
		}
		items, err := exchange.Inbox(cmd.Context(), v)
		if err != nil {
			return err
		}
		items = slices.DeleteFunc(items, func(i exchange.Item) bool {
			return *status != "" && string(i.Status) != *status && statusOf(i) != *status
		})
		if a.json || len(items) == 0 {
			return a.report(items, `There is no such entry. Entries come in with "coffer intake".`)
		}
		var rows [][]string
		for _, item := range items {
			rows = append(rows, []string{item.ShortID(), statusOf(item), string(item.Verdict().Stage), string(item.From), a.clipped(item.Title(), 32)})
		}
		a.printTable([]string{"ID", "STATUS", "STAGE", "FROM", "CONTENT"}, rows)
		return nil
	})
	return cmd
}

func inboxShowCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use:     "show ID",
		Short:   "Show an entry and its way through the stages",
		Example: "  coffer inbox show 3fa85f64",
		Args:    cobra.ExactArgs(1),
		RunE: a.withVault(func(cmd *cobra.Command, v *vault.Vault, args []string) error {
			item, err := exchange.Find(cmd.Context(), v, args[0])
			if err != nil {
				return err
			} else if a.json {
				return a.printJSON(item)
			}
			signer := item.Signer
			if !item.Signed {
				signer += " (not proved)"
			}
			rows := [][]string{{"id", item.ID}, {"status", statusOf(item)}, {"from", fmt.Sprintf("%s, %s", item.From, when(item.Received))},
				{"signer", signer}, {"kind", item.Category + ", " + item.DecayClass},
				{"confidence", fmt.Sprintf("%.2f (claimed %.2f)", item.Confidence, item.Claimed)}, {"votes", votesOf(item.Validations, item.Contradictions)}}
			for _, step := range item.Steps {
				rows = append(rows, []string{string(step.Stage), fmt.Sprintf("%s: %s", step.Outcome, step.Reason)})
			}
			a.printFields(rows)
			_, err = fmt.Fprintf(a.out, "\n%s\n", text.EscapeLines(item.Content))
			return err
		}),
	}
}

func votesOf(validations, contradictions int) string {
	return fmt.Sprintf("%d for, %d against", validations, contradictions)
}

func inboxAdoptCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "adopt ID…",
		Short: "Adopt held entries on your own judgement",
		Long: `Adopt held entries. Your word stands in for a trusted signer, a clean scan and
an evaluator. The other checks still run, and can reject the entry or hold it.`,
		Example: "  coffer inbox adopt 3fa85f64",
		Args:    cobra.MinimumNArgs(1),
	}
	config := exchangeFlags(cmd, true)
	unchecked := cmd.Flags().Bool("unchecked", false, "even if a claim or the embedding cannot be checked")
	cmd.RunE = a.withVault(func(cmd *cobra.Command, v *vault.Vault, ids []string) error {
		report, err := exchange.Review(cmd.Context(), v, ids, exchange.Waiver{Judgement: true, Unchecked: *unchecked}, *config)
		if left := report.Held + report.Rejected; err == nil && left > 0 {
			refused := fail.New(fail.ErrRefused, "%s did not pass", text.Count(left, "entry"))
			if err = refused; report.Held > 0 {
				err = refused.Hint("give --rpc or --embed-url to check what is held, or --unchecked to take it as it is")
			}
		}
		return a.reportIntake(report, err)
	})
	return cmd
}

func inboxRetryCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:     "retry [ID…]",
		Short:   "Check held entries again, as after trusting their signer",
		Example: "  coffer inbox retry --rpc http://127.0.0.1:8545",
	}
	config := exchangeFlags(cmd, true)
	cmd.RunE = a.withVault(func(cmd *cobra.Command, v *vault.Vault, ids []string) error {
		return a.reportIntake(exchange.Review(cmd.Context(), v, ids, exchange.Waiver{}, *config))
	})
	return cmd
}

func inboxRejectCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use:     "reject ID…",
		Short:   "Discard held or staged entries, and remember their like",
		Example: "  coffer inbox reject 3fa85f64",
		Args:    cobra.MinimumNArgs(1),
		RunE: a.withVault(func(cmd *cobra.Command, v *vault.Vault, ids []string) error {
			report, err := exchange.Reject(cmd.Context(), v, ids...)
			if err != nil {
				return err
			}
			return a.report(report, "Rejected %s.", text.Count(report.Rejected, "entry"))
		}),
	}
}

func inboxVoteCommand(a *app, name, short string, valid bool) *cobra.Command {
	return &cobra.Command{
		Use:     name + " ID",
		Short:   short,
		Long:    short + ". Each key and each grant has one vote on an\nentry, and a later vote replaces it.",
		Example: "  coffer inbox " + name + " 3fa85f64",
		Args:    cobra.ExactArgs(1),
		RunE: a.withVault(func(cmd *cobra.Command, v *vault.Vault, args []string) error {
			item, err := exchange.Vote(cmd.Context(), v, args[0], valid)
			if err != nil {
				return err
			}
			return a.report(item, "%s has %s. It is %s, at confidence %.2f.",
				item.ShortID(), votesOf(item.Validations, item.Contradictions), statusOf(item), item.Confidence)
		}),
	}
}

func engramSearchCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:     "search TEXT",
		Short:   "Rank nodes by similarity, confidence, age and votes",
		Example: `  coffer engram search "gas spikes" --json`,
		Args:    cobra.ExactArgs(1),
	}
	config := exchangeFlags(cmd, false)
	limit := cmd.Flags().Uint16("limit", 10, "give at most `N`; 0 for all")
	cmd.RunE = a.withVault(func(cmd *cobra.Command, v *vault.Vault, args []string) error {
		matches, err := exchange.Search(cmd.Context(), v, exchange.Query{Text: args[0], Limit: int(*limit)}, *config)
		if err != nil {
			return err
		} else if a.json || len(matches) == 0 {
			return a.report(matches, "No node matches.")
		}
		var rows [][]string
		for _, m := range matches {
			rows = append(rows, []string{fmt.Sprintf("%.3f", m.Score), m.ID, a.clipped(m.Title, 35)})
		}
		a.printTable([]string{"SCORE", "ID", "TITLE"}, rows)
		return nil
	})
	return cmd
}
