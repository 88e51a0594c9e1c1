package main

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"coffer/audit"
	"coffer/internal/fail"
	"coffer/internal/text"
	"coffer/vault"
	"coffer/vault/trail"
)

type auditListing struct {
	filter           trail.Filter
	names, csv, long bool
	last             uint
}

func auditListCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "ls",
		Short: "List the log's entries, oldest first",
		Long: `List the log's entries, oldest first. Without a key a record is a number, such as
#12; --names unlocks the vault and fills in names and notes. The log is verified
too: a broken one is listed as far as it can be read, and exits 3.

A date is 2026-03-31, "2026-03-31 14:00", today, yesterday, or an age: 12h, 7d.
Dates and the listed times are local; --csv and --json give UTC.`,
		Example: `  coffer audit ls --names -n 20
  coffer audit ls --outcome flagged --since 7d
  coffer audit ls --record support/triage --csv > trail.csv
  coffer audit ls --vault theirs.coffer --record '#12' --action read`,
		Aliases: []string{"list"},
		Args:    noFileArgument,
	}
	var l auditListing
	flags := cmd.Flags()
	flags.StringVar(&l.filter.Actor, "actor", "", "only what the key or grant of this `NAME` did")
	flags.StringVar(&l.filter.Action, "action", "", "only these `ACTIONS`, such as read,write")
	flags.StringVar(&l.filter.Record, "record", "", "only this record: a `NAME` or folder/ (unlocks), or '#12'")
	flags.StringVar(&l.filter.Outcome, "outcome", "", "only these `OUTCOMES`: "+strings.Join(trail.Outcomes(), ", "))
	flags.StringVar(&l.filter.Since, "since", "", "only from this `DATE` on")
	flags.StringVar(&l.filter.Until, "until", "", "only up to and including this `DATE`")
	flags.StringVar(&l.filter.Text, "text", "", "only entries that say these `WORDS` (unlocks)")
	flags.UintVarP(&l.last, "last", "n", 0, "only the newest `N` that match")
	flags.BoolVar(&l.names, "names", false, "unlock, and fill in names and notes")
	flags.BoolVar(&l.csv, "csv", false, "print CSV that is safe to open in a spreadsheet")
	flags.BoolVar(&l.long, "long", false, "with --json, add the fields that --csv has")
	_ = cmd.RegisterFlagCompletionFunc("outcome", cobra.FixedCompletions(trail.Outcomes(), cobra.ShellCompDirectiveNoFileComp))
	cmd.RunE = func(cmd *cobra.Command, _ []string) error { return a.listLog(cmd.Context(), l) }
	return cmd
}

func (a *app) listLog(ctx context.Context, l auditListing) error {
	if l.csv && a.json {
		return fail.New(fail.ErrUsage, "--csv and --json are two formats").Hint("give one")
	}
	survey, err := trail.NewSurvey(l.filter, time.Now())
	if err != nil {
		return err
	}
	var broken, brokenEnd error
	if err := a.file().ReadLog(ctx, func(log *vault.Log) error {
		broken, brokenEnd = log.Verify(ctx), log.CheckEnd()
		return ctx.Err()
	}); err != nil {
		return err
	}
	var source trail.Source = a.file()
	if l.names && brokenEnd != nil && !l.filter.NeedsNames() {
		a.say("Names are left out: this log can take no entry for the unlock.")
	} else if l.names || l.filter.NeedsNames() {
		v, err := a.unlock(ctx)
		if errors.Is(err, fail.ErrUnlock) {
			return fail.New(nil, "%w", err).Hint("to list without a key, leave out --names and --text, and give --record a number: '#12'")
		} else if err != nil {
			return err
		}
		v.LogReadsOnce()
		source = v
	}
	if survey, err = survey.Extend(ctx, source); err != nil {
		return err
	}
	first := 0
	if l.last > 0 && l.last < uint(survey.Len()) {
		first = survey.Len() - int(l.last)
	}
	switch {
	case l.csv:
		err = survey.Export(ctx, source, first, trail.CSV, a.out)
	case a.json && l.long:
		err = survey.Export(ctx, source, first, trail.LongJSON, a.out)
	case a.json:
		err = survey.Export(ctx, source, first, trail.JSON, a.out)
	default:
		err = a.printLog(ctx, survey, source, first)
	}
	if err == nil {
		err = a.sayWhatIsLeftOut(ctx, survey, source)
	}
	return errors.Join(err, broken)
}

// sayWhatIsLeftOut keeps a short list from passing for "it never happened".
func (a *app) sayWhatIsLeftOut(ctx context.Context, survey trail.Survey, source trail.Source) error {
	f := survey.Filter()
	if _, keyless := source.(vault.File); keyless && survey.Len() == 0 && f.Actor != "" {
		a.say("A grant's name is sealed: add --names to look for one.")
	}
	for _, word := range f.UnknownActions() {
		a.say("Coffer logs no action %q. The usual ones are read, write, export and unlock.", word)
	}
	if f.Record == "" {
		return nil
	}
	exports, err := trail.NewSurvey(trail.Filter{Action: string(audit.Export), Outcome: string(audit.OK), Actor: f.Actor, Since: f.Since, Until: f.Until}, time.Now())
	if err == nil {
		exports, err = exports.Extend(ctx, source)
	}
	if err == nil && exports.Len() > 0 {
		a.say("%s may have covered it too. An export is one entry for all its records:\nlist them with --action export, and no --record.", text.Count(exports.Len(), "export"))
	}
	return err
}

func (a *app) printLog(ctx context.Context, survey trail.Survey, source trail.Source, first int) error {
	if survey.Len() == 0 {
		a.say("None of the log's %s matches.", entryCount(survey.Seen()))
	}
	layout := "%d\t%s\t%s\n"
	if isTerminal(a.stdout) {
		layout = "%" + strconv.Itoa(len(strconv.FormatInt(survey.Seen(), 10))) + "d  %-19s  %s\n"
	}
	name := survey.Filter().Record
	var numbers []string
	err := survey.Each(ctx, source, first, func(rows []trail.Row) (err error) {
		for _, row := range rows {
			if name != "" && row.Names.Name == name && survey.Filter().NeedsNames() {
				if number := fmt.Sprint("#", row.Record); !slices.Contains(numbers, number) {
					numbers = append(numbers, number)
				}
			}
			at := row.Time.Local().Format(time.DateTime)
			if row.Unreadable {
				at = ""
			}
			_, err = fmt.Fprintf(a.out, layout, row.Index, at, logLine(row))
		}
		return err
	})
	if len(numbers) > 0 {
		a.say("To someone without a key, %s is record %s.", name, strings.Join(numbers, " or "))
	}
	return err
}

func logLine(row trail.Row) string {
	line := row.Sentence()
	if row.Revision != 0 {
		line += fmt.Sprintf(", rev %d", row.Revision)
	}
	if remark := row.Remark(); remark != "" {
		line += " (" + remark + ")"
	}
	if mark := row.Mark(); mark != "" {
		line += " [" + mark + "]"
	}
	return text.Escape(line)
}
