package main

import (
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"coffer/internal/fail"
	"coffer/internal/text"
	"coffer/vault"
)

func init() {
	register("backup", groupTrust, backupCommand)
	register("salvage", groupTrust, salvageCommand)
}

type backupJSON struct {
	File      string `json:"file"`
	Records   int    `json:"records"`
	Revisions int    `json:"revisions"`
	Entries   int64  `json:"entries"`
}

func backupCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "backup FILE",
		Short: "Write a compact, verified copy of the vault",
		Long: `Write a compact copy of the vault, and verify all of it before it gets its name.
Others may go on using the vault; they wait for as long as the copy takes.

The copy is a vault. Today's keys and council open it, also after they have
left this one. Look into it with --vault FILE. To restore it, copy it over the
vault and run "coffer verify --accept".`,
		Example:    "  coffer backup /media/usb/main.coffer\n  coffer backup --force nightly.coffer",
		Args:       cobra.ExactArgs(1),
		SuggestFor: []string{"copy", "snapshot"},
	}
	force := cmd.Flags().Bool("force", false, "replace that file if it exists")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		v, err := a.unlock(cmd.Context())
		if err != nil {
			return err
		}
		bar := a.progress("Backing up")
		report, err := v.Backup(cmd.Context(), args[0], vault.BackupOptions{Overwrite: *force, Progress: bar.count})
		if bar.done(); err != nil {
			return err
		}
		return a.report(backupJSON{args[0], report.Records, report.Revisions, report.Entries}, "Wrote and verified %s: %s (%s) and %s.",
			args[0], text.Count(report.Records, "record"), text.Count(report.Revisions, "revision"), text.Count(report.Entries, "log entry"))
	}
	return cmd
}

type salvageJSON struct {
	File        string     `json:"file"`
	ID          string     `json:"id"`
	Whole       bool       `json:"whole"`
	Records     int        `json:"records"`
	Revisions   int        `json:"revisions"`
	Lost        []lossJSON `json:"lost"`
	Unproved    []lossJSON `json:"unproved"`
	Warnings    []string   `json:"warnings"`
	Keys        []string   `json:"keys"`
	DroppedKeys []string   `json:"dropped_keys"`
	Council     bool       `json:"council"`
}

type lossJSON struct {
	Kind    vault.Kind `json:"kind"`
	Name    string     `json:"name"`
	Problem string     `json:"problem"`
}

func lossesJSON(faults []vault.Fault) []lossJSON {
	losses := make([]lossJSON, len(faults))
	for i, fault := range faults {
		losses[i] = lossJSON{fault.Record.Kind, fault.Record.Name, fault.Problem}
	}
	return losses
}

func salvageCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "salvage --out FILE",
		Short: "Build a new vault from what is left of a damaged one",
		Long: `Build a new vault from all that still opens in a damaged or unwritable one, and
list what was lost. The original is only read.

The new vault has its own id and log. It opens with the key that you use now,
with the keys that were added from cards, and through the council. Add any
other key again.

Exits 0 if every record was saved and proved current. If not, it still writes
the new vault, and exits 3.`,
		Example:    "  coffer salvage --out saved.coffer\n  coffer salvage --vault /media/usb/main.coffer --out saved.coffer",
		Args:       cobra.NoArgs,
		SuggestFor: []string{"repair", "rescue", "fix"},
	}
	out := cmd.Flags().String("out", "", "the new vault's `FILE`, which must not exist")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if *out == "" {
			return fail.New(fail.ErrUsage, "say where the new vault goes").Hint("add --out FILE")
		}
		bar, signers := a.progress("Salvaging"), a.signers()
		done, err := retyping(a, func() (vault.Salvaged, error) {
			return a.promptingFile().Salvage(cmd.Context(), *out, bar.count, signers...)
		})
		if bar.done(); err != nil {
			return err
		}
		if !a.json {
			a.printSalvaged(*out, done)
		} else if err := a.printJSON(salvageJSON{*out, done.ID.String(), done.Whole(), done.Records, done.Revisions,
			lossesJSON(done.Lost), lossesJSON(done.Unproved), append([]string{}, done.Warnings...),
			done.Keys, append([]string{}, done.DroppedKeys...), done.Council}); err != nil {
			return err
		}
		if done.Whole() {
			return nil
		}
		return fail.New(fail.ErrDamaged, "the new vault is sound, but not all was saved or proved current").
			Hint("keep the original, and look in a backup for what is listed")
	}
	return cmd
}

func (a *app) printSalvaged(path string, done vault.Salvaged) {
	line := func(label, problem string) { fmt.Fprintf(a.out, "%s: %s\n", label, text.Escape(problem)) }
	for _, fault := range done.Lost {
		line("lost", fault.Problem)
	}
	for _, fault := range done.Unproved {
		line("unproved", fault.Problem)
	}
	for _, warning := range done.Warnings {
		line("warning", warning)
	}
	a.say("Saved %s (%s) to %s.", text.Count(done.Records, "record"), text.Count(done.Revisions, "revision"), path)
	if done.Whole() {
		a.say("No record was lost. The audit log stays in the original.")
	}
	a.say("It opens with: %s.", strings.Join(done.Keys, ", "))
	if len(done.Keys) > 1 {
		a.say("A key from a card confirms the new id once: %s", done.ID)
	}
	if len(done.DroppedKeys) > 0 {
		a.say(`Add again with "coffer key add": %s.`, strings.Join(done.DroppedKeys, ", "))
	}
	if done.Council {
		a.say("The same council can recover it.")
	}
	a.say(`Look into it with --vault. To put it in the original's place, move that away,` + "\n" + `move this there and run "coffer verify --accept".`)
}
