package main

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"os"
	"strconv"
	"strings"
	"time"

	"github.com/charmbracelet/x/ansi"
	"github.com/spf13/cobra"

	"coffer/internal/fail"
	"coffer/internal/text"
	"coffer/vault"
	"coffer/vault/vcp"
)

func init() {
	register("bundle", groupModels, func(a *app) *cobra.Command {
		cmd := &cobra.Command{
			Use:     "bundle",
			Short:   "Verify, import and publish signed prompts (VCP)",
			Example: "  coffer bundle import editor.json\n  coffer bundle sign editor --issuer example.org --out editor.json",
		}
		cmd.AddCommand(bundleVerifyCommand(a), bundleImportCommand(a), bundleListCommand(a),
			bundleSignCommand(a), bundleRevokeCommand(a), bundleStapleCommand(a))
		return cmd
	})
}

// redisFlag gives the Redis URL. The variable keeps a password out of the arguments.
func redisFlag(cmd *cobra.Command) func() string {
	given := cmd.Flags().String("redis", "", "use Redis at `URL` (default $COFFER_REDIS_URL)")
	return func() string { return cmp.Or(*given, os.Getenv("COFFER_REDIS_URL")) }
}

func (a *app) readBundle(ctx context.Context, path string) (vcp.Bundle, error) {
	data, err := a.readWhole(ctx, path, 2<<20)
	if err != nil {
		return vcp.Bundle{}, err
	}
	b, err := vcp.ReadBundle(bytes.NewReader(data))
	if err != nil && path != "" {
		err = fmt.Errorf("%s: %w", text.Escape(path), err)
	}
	return b, err
}

// judgeBundle gives cmd the flags of a policy, and runs it as judge.
func (a *app) judgeBundle(cmd *cobra.Command, judge func(context.Context, *vault.Vault, vcp.Bundle, vcp.Policy) (vcp.Report, error)) {
	var policy vcp.Policy
	thresholdFlag(cmd, &policy.Threshold)
	redisURL := redisFlag(cmd)
	cmd.Flags().Func("at", "judge at `TIME`, as 2026-12-22 or in RFC 3339", func(given string) (err error) {
		for _, layout := range []string{time.RFC3339, time.DateOnly} {
			if policy.At, err = time.Parse(layout, given); err == nil {
				return nil
			}
		}
		return fail.New(nil, "write it as 2026-12-22T12:00:00Z or 2026-12-22")
	})
	cmd.Args = cobra.MaximumNArgs(1)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		ctx := cmd.Context()
		b, err := a.readBundle(ctx, optional(args, 0))
		if err != nil {
			return err
		}
		v, err := a.unlock(ctx)
		if err != nil {
			return err
		}
		policy.RedisURL = redisURL()
		report, err := judge(ctx, v, b, policy)
		switch {
		case report.Checks == nil:
			return err
		case a.json:
			return cmp.Or(err, a.printJSON(report))
		}
		a.printChecks(report)
		if report.Name != "" {
			a.say("Imported as %q, revision %d.", report.Name, report.Revision)
		}
		return err
	}
}

func (a *app) printChecks(report vcp.Report) {
	fmt.Fprintln(a.out, report.Bundle)
	marks := map[string]string{vcp.Passed: "ok", vcp.Failed: "FAILED", vcp.Skipped: "skipped"}
	var rows [][]string
	for _, check := range report.Checks {
		lines := []string{check.Detail}
		if isTerminal(a.stdout) {
			lines = strings.Split(ansi.Wrap(check.Detail, 56, ""), "\n")
		}
		rows = append(rows, []string{"  " + check.Name, marks[check.Result], lines[0]})
		for _, line := range lines[1:] {
			rows = append(rows, []string{"", "", line})
		}
	}
	a.printFields(rows)
	a.printFindings("content", report.Scan)
}

func bundleVerifyCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "verify [FILE]",
		Short: "Check a bundle without importing it",
		Long: `Check a bundle's issuer, signature, hash, validity, revocation, replay and scan.
The exit code is 3 if it was tampered with, and 4 if another check fails.`,
		Example: "  coffer bundle verify editor.json\n  coffer bundle verify editor.json --at 2026-12-22 --json",
	}
	a.judgeBundle(cmd, vcp.Verify)
	return cmd
}

func bundleImportCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:     "import [FILE]",
		Short:   "Check a bundle and save it as a prompt",
		Example: "  coffer bundle import editor.json\n  coffer bundle import editor.json --name team/editor",
	}
	name := cmd.Flags().String("name", "", "the prompt's `NAME` (default ISSUER/PATH)")
	a.judgeBundle(cmd, func(ctx context.Context, v *vault.Vault, b vcp.Bundle, policy vcp.Policy) (vcp.Report, error) {
		return vcp.Import(ctx, v, b, *name, policy)
	})
	return cmd
}

func bundleListCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:     "ls",
		Short:   "List the imported bundles, and which are revoked",
		Example: "  coffer bundle ls\n  coffer bundle ls --refresh",
		Args:    cobra.NoArgs,
	}
	refresh := cmd.Flags().Bool("refresh", false, "fetch their CRLs first, and exit 4 unless all are good")
	cmd.RunE = a.withVault(func(cmd *cobra.Command, v *vault.Vault, _ []string) error {
		list := vcp.List
		if *refresh {
			list = vcp.Refresh
		}
		imported, err := list(cmd.Context(), v)
		if err != nil {
			return err
		}
		var rows [][]string
		var withheld int
		for _, item := range imported {
			if item.Status != "good" {
				withheld++
				item.Status += ": " + item.Detail
			}
			rows = append(rows, []string{item.Name, strconv.Itoa(item.Revision), item.Bundle, item.Status})
		}
		if a.json || len(rows) == 0 {
			err = a.report(imported, `No bundle is imported yet. Bring one in with "coffer bundle import FILE".`)
		} else {
			a.printTable([]string{"PROMPT", "REV", "BUNDLE", "STATUS"}, rows)
		}
		if *refresh && withheld > 0 {
			return fail.New(fail.ErrRefused, "%s revoked or in doubt", text.Count(withheld, "bundle"))
		}
		return err
	})
	return cmd
}
