package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"coffer/internal/fail"
	"coffer/internal/text"
	"coffer/internal/textfile"
	"coffer/vault"
	"coffer/vault/guard"
)

func init() { register("scan", groupModels, scanCommand) }

func thresholdFlag(cmd *cobra.Command, threshold *guard.Severity) {
	cmd.Flags().TextVar(threshold, "threshold", guard.Medium, "refuse from `LEVEL` up: medium, high or\ncritical")
}

func scanCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "scan [FILE…]",
		Short: "Look for prompt injection in files, or in the vault",
		Long: `Look for prompt injection, hidden characters and disguised phrases. Files and
folders need no vault. The exit code is 4 if a finding reaches the threshold,
which a critical one always does. Nothing is ever changed.`,
		Example: `  coffer scan prompts/
  coffer scan system.md --json
  coffer scan --vault-records
  coffer scan --accept support/triage`,
	}
	var threshold guard.Severity
	thresholdFlag(cmd, &threshold)
	records := cmd.Flags().Bool("vault-records", false, "scan every prompt and memory in the vault")
	accept := cmd.Flags().String("accept", "", "accept the findings of the prompt `NAME`")
	revision := revisionFlag(cmd, "with --accept: revision `N`, not the current one")
	encoding := cmd.Flags().String("encoding", "", "the code `PAGE` of files that are not Unicode")
	cmd.MarkFlagsMutuallyExclusive("vault-records", "accept")
	cmd.Args = func(cmd *cobra.Command, args []string) error {
		switch accepting := cmd.Flags().Changed("accept"); {
		case len(args) > 0 && (*records || accepting):
			return errors.New("--vault-records and --accept take no file")
		case *revision != 0 && !accepting:
			return errors.New("--rev goes with --accept")
		}
		return textfile.CheckCodePage(*encoding)
	}
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		ctx := cmd.Context()
		if !*records && !cmd.Flags().Changed("accept") {
			return a.scanFiles(ctx, args, *encoding, threshold)
		}
		v, err := a.unlock(ctx)
		if err != nil {
			return err
		}
		if *records {
			return a.scanRecords(ctx, v, threshold)
		}
		return a.acceptFindings(ctx, v, *accept, *revision)
	}
	return cmd
}

// printFindings writes a line for each, which an editor can jump to.
func (a *app) printFindings(place string, result guard.Result) {
	for _, f := range result.All() {
		fmt.Fprintf(a.out, "%s:%d:%d: %s %s \"%s\" %s\n",
			text.Escape(place), f.Line, f.Column, f.Severity, f.ID, text.Escape(f.Match), f.Description)
	}
	if result.Truncated {
		a.say("%s: only the first 10,000 findings of each rule are shown.", text.Escape(place))
	}
}

// scanTally sums up the scans of several files or records.
type scanTally struct {
	threshold                  guard.Severity
	scanned, refused, findings int
}

func (t *scanTally) add(result guard.Result, accepted bool) {
	t.findings += len(result.Findings) + len(result.Hidden)
	if result.Reaches(t.threshold) && !accepted {
		t.refused++
	}
}

func (t *scanTally) conclude(a *app, noun string) error {
	all := text.Count(t.scanned, noun)
	switch {
	case t.refused > 0:
		return fail.New(fail.ErrRefused, "%s flagged, of %s scanned", text.Count(t.refused, noun), text.Number(t.scanned))
	case a.json:
	case t.findings > 0:
		a.say("Scanned %s: %s, accepted or below the threshold.", all, text.Count(t.findings, "finding"))
	case t.scanned > 0 || noun != "file":
		a.say("Scanned %s: clean.", all)
	}
	return nil
}

func (a *app) scanFiles(ctx context.Context, args []string, encoding string, threshold guard.Severity) error {
	type scannedFile struct {
		File string `json:"file"`
		guard.Result
	}
	paths, problem := filesUnder(args)
	tally, results := scanTally{threshold: threshold}, []scannedFile{}
	for _, path := range paths {
		data, err := a.readWhole(ctx, path, vault.MaxSize)
		if ctx.Err() != nil {
			return ctx.Err()
		} else if err != nil {
			problem = errors.Join(problem, err)
			continue
		}
		result, remark := guard.ScanFile(data, encoding)
		tally.scanned++
		tally.add(result, false)
		if a.json {
			results = append(results, scannedFile{path, result})
		} else {
			a.printFindings(path, result)
		}
		if remark != "" {
			a.say("%s %s.", text.Escape(path), remark)
		}
	}
	switch oneFile := len(args) == 0 || len(args) == 1 && len(paths) == 1 && paths[0] == args[0]; {
	case a.json && !oneFile:
		problem = errors.Join(problem, a.printJSON(results))
	case len(results) == 1:
		problem = errors.Join(problem, a.printJSON(results[0].Result))
	}
	return errors.Join(problem, tally.conclude(a, "file"))
}

// readWhole is readInput, but closes the file at once: a folder can hold more
// files than a process may have open.
func (a *app) readWhole(ctx context.Context, path string, limit int) ([]byte, error) {
	own := app{stdin: a.stdin, stderr: a.stderr, out: a.out}
	defer func() { _ = own.close() }() // a failed write stays in a.out
	return own.readInput(ctx, path, limit)
}

// filesUnder puts the files in each folder, apart from .git, in its place.
func filesUnder(args []string) (paths []string, problem error) {
	if len(args) == 0 {
		return []string{"-"}, nil
	}
	for _, arg := range args {
		if info, err := os.Stat(arg); err != nil || !info.IsDir() {
			paths = append(paths, arg)
			continue
		}
		// The separator makes the walk enter a folder that is named by a link.
		_ = filepath.WalkDir(arg+string(filepath.Separator), func(path string, entry fs.DirEntry, err error) error {
			if err != nil {
				problem = errors.Join(problem, cannotRead(path, err))
			} else if entry.IsDir() && entry.Name() == ".git" {
				return fs.SkipDir
			} else if info, err := os.Stat(path); err != nil || info.Mode().IsRegular() {
				paths = append(paths, path)
			}
			return nil
		})
	}
	if len(paths) == 0 && problem == nil {
		problem = fail.New(nil, "there is no file in %q", args[0])
	}
	return paths, problem
}

func (a *app) scanRecords(ctx context.Context, v *vault.Vault, threshold guard.Severity) error {
	type scannedRecord struct {
		Kind      vault.Kind `json:"kind"`
		Name      string     `json:"name"`
		Revision  int        `json:"revision"`
		Accepted  bool       `json:"accepted"`
		Withdrawn string     `json:"withdrawn,omitempty"`
		guard.Result
	}
	flagged, scanned, err := guard.ScanVault(ctx, v)
	if err != nil {
		return err
	}
	tally, results := scanTally{threshold: threshold, scanned: scanned}, []scannedRecord{}
	var problem error
	for _, f := range flagged {
		place := f.Name
		if f.Kind != vault.Prompt {
			place = string(f.Kind) + " " + f.Name
		}
		switch {
		case f.Corrupted:
			a.say("%s is corrupted, and was not scanned.", text.Escape(place))
			problem = fail.New(fail.ErrDamaged, "not every record could be scanned").Hint(`run "coffer verify"`)
			continue
		case f.Bound:
			a.say("%s is bound to a behavioural key, and was not scanned.", text.Escape(place))
			continue
		}
		tally.add(f.Result, f.Accepted)
		if a.json {
			results = append(results, scannedRecord{f.Kind, f.Name, f.Revision, f.Accepted, f.Withdrawn, f.Result})
			continue
		}
		a.printFindings(place, f.Result)
		if f.Withdrawn != "" {
			a.say("%s does not reach a model: %s.", text.Escape(place), f.Withdrawn)
		} else if f.Accepted {
			a.say("%s: accepted for revision %d.", text.Escape(place), f.Revision)
		}
	}
	if a.json {
		problem = cmp.Or(problem, a.printJSON(results))
	}
	return errors.Join(problem, tally.conclude(a, "record"))
}

func (a *app) acceptFindings(ctx context.Context, v *vault.Vault, name string, revision int) error {
	record, err := v.Read(ctx, vault.Prompt, name, revision)
	if err != nil {
		return err
	}
	result := guard.Scan(record.Body)
	if !a.json {
		a.printFindings(name, result)
	}
	if err := guard.Accept(ctx, v, name, record.Revision); err != nil {
		return err
	}
	return a.report(result, "Accepted %s in revision %d of %q. A later revision needs accepting again.",
		text.Count(len(result.All()), "finding"), record.Revision, name)
}
