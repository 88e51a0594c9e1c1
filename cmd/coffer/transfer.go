package main

import (
	"bufio"
	"context"
	"errors"
	"io"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"coffer/internal/fail"
	"coffer/internal/text"
	"coffer/vault"
	"coffer/vault/transfer"
)

func init() {
	register("import", groupEveryday, importCommand)
	register("export", groupPrompts, exportCommand)
}

func importCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "import PATH…",
		Short: "Bring in folders, files, CSV, JSON or artifacts",
		Long: `Bring in prompts, all or nothing. A folder gives one for each file, named by its
path inside it. CSV, TSV, JSON and JSON Lines give one for each row. Text
becomes UTF-8 and keeps its line ends. A changed prompt gets a new revision.`,
		Example: `  coffer import ./prompts awesome-prompts.csv
  coffer import --dry-run --into team sheet.csv
  coffer import --name-column id --text-column body rows.jsonl`,
	}
	var o transfer.Options
	flags := cmd.Flags()
	flags.BoolVarP(&o.DryRun, "dry-run", "n", false, "say what would change, and change nothing")
	flags.BoolVar(&o.Raw, "raw", false, "keep files' bytes, and a folder's tables as files")
	flags.StringVar(&o.Format, "format", "", "read as `F`: text, csv, tsv, json, jsonl or epa")
	flags.StringVar(&o.Encoding, "encoding", "", "the `CODEPAGE` of text that is not Unicode")
	flags.StringVar(&o.NameColumn, "name-column", "", "the names' `COLUMN` (default act, name or title)")
	flags.StringVar(&o.TextColumn, "text-column", "", "the texts' `COLUMN` (default prompt, content or text)")
	into := flags.String("into", "", "put `FOLDER`/ before each name")
	password, prefix := a.passwordFlags(cmd, "of artifacts"), a.prefixFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, paths []string) (err error) {
		ctx := cmd.Context()
		if len(paths) == 0 && isTerminal(a.stdin) {
			return fail.New(fail.ErrUsage, "say what to import").Hint("name a folder or a file, or - for standard input")
		} else if len(paths) == 0 {
			paths = []string{"-"}
		}
		if err := o.Check(); err != nil {
			return err
		}
		if *into != "" {
			o.Prefix = strings.TrimSuffix(*into, "/") + "/"
		}
		if o.Keys.Password, err = password.existing(ctx); err != nil {
			return err
		}
		if o.Keys.Prefix, err = prefix.given(); err != nil {
			return err
		}
		if slices.Contains(paths, "-") {
			if o.Stdin, err = a.awaitStdin(ctx); err != nil {
				return err
			}
		}
		v, err := a.unlock(ctx)
		if err != nil {
			return err
		}
		bar := a.progress("Importing")
		o.Progress = bar.set
		report, err := transfer.Import(ctx, v, paths, o)
		if bar.done(); err != nil {
			return a.evictIfDenied(ctx, err)
		}
		a.sayNotes(report.Notes, report.MoreNotes)
		return a.report(report, "%s", sentence(report.Summary()))
	}
	return cmd
}

// awaitStdin waits for the first byte: until then, the command that feeds this
// one may be asking for a passphrase at the same terminal.
func (a *app) awaitStdin(ctx context.Context) (io.Reader, error) {
	stdin, _ := a.openInput("-")
	if info, err := stdin.Stat(); err == nil && info.Mode().IsRegular() {
		return stdin, nil
	}
	in := bufio.NewReader(stdin)
	_, _ = interruptible(ctx, func() ([]byte, error) { return in.Peek(1) })
	return in, ctx.Err()
}

func exportCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "export DIR [PREFIX]",
		Short: "Write prompts out as a folder of plain files",
		Long: `Write each prompt, or those whose names start with PREFIX, to the file of its
name under DIR. The files are NOT encrypted, and have no tags or history: for a
sealed copy of everything, use "coffer backup".`,
		Example: "  coffer export ./plain\n  coffer export ./plain support/ --force",
		Args:    cobra.RangeArgs(1, 2),
	}
	force := cmd.Flags().Bool("force", false, "replace files in DIR that differ")
	cmd.RunE = a.withVault(func(cmd *cobra.Command, v *vault.Vault, args []string) error {
		bar := a.progress("Exporting")
		report, err := transfer.Export(cmd.Context(), v, args[0], transfer.ExportOptions{Prefix: optional(args, 1), Overwrite: *force, Progress: bar.set})
		if bar.done(); err != nil && (report.Skipped == 0 || !errors.Is(err, vault.ErrDamaged)) {
			return err
		}
		a.sayNotes(report.Notes, report.MoreNotes)
		return errors.Join(a.report(report, "%s", sentence(report.Summary())), err)
	})
	return cmd
}

// sayNotes shows the first few of each kind, and everything that was skipped.
func (a *app) sayNotes(notes []transfer.Note, more int) {
	if a.json {
		return
	}
	shown := map[transfer.NoteKind]int{}
	for _, note := range notes {
		if shown[note.Kind]++; shown[note.Kind] <= 10 || note.Kind == transfer.Skipped {
			a.say("%s", note)
		} else {
			more++
		}
	}
	if more > 0 {
		a.say("… and %s, which --json lists", text.Count(more, "more note"))
	}
}

func sentence(summary string) string { return strings.ToUpper(summary[:1]) + summary[1:] + "." }
