package main

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"coffer/internal/fail"
)

// group is a heading of "coffer --help".
type group int

const (
	groupEveryday group = iota
	groupStart
	groupPrompts
	groupEngram
	groupKeys
	groupTrust
	groupSealed
	groupModels
	groupExchange
)

var groupTitles = [...]string{
	"Every day:", "Getting started:", "More for prompts:", "Memories:", "Keys and recovery:",
	"History and safety:", "Sealed strings and files:", "Models and agents:", "Exchange:",
}

type builder func(*app) *cobra.Command

type registration struct {
	name  string
	group group
	build builder
}

var (
	commands    []registration
	subcommands []registration
)

// register adds a top-level command. Call it from init. The command is built
// only when it may be the one to run, which keeps start-up short.
func register(name string, g group, build builder) {
	commands = append(commands, registration{name, g, build})
}

// registerUnder adds a subcommand to a command of another file.
func registerUnder(parent string, build builder) {
	subcommands = append(subcommands, registration{name: parent, build: build})
}

// root builds the command tree: all of it, or just the command named only.
func (a *app) root(only string) *cobra.Command {
	root := &cobra.Command{
		Use:   "coffer",
		Short: "A terminal vault for the prompts and memories of AI systems",
		Long: `Coffer keeps prompts and Engram memories sealed in one file, with a history that
shows tampering. Run it with no command to browse and edit them.

Exit codes: 0 done, 1 failed or not found, 2 could not unlock, 3 damaged or
tampered with, 4 refused by a scan or a policy, 64 wrong usage.`,
		Example: `  coffer                          open the vault, or set one up
  coffer import ./prompts         bring in a folder
  coffer get support/triage       print one prompt`,
		Version:       versionString(),
		SilenceErrors: true,
		SilenceUsage:  true,
		Args:          unknownCommand,
		RunE:          a.openScreens,
	}
	root.SetOut(a.out)
	root.SetErr(a.stderr)
	flags := root.PersistentFlags()
	flags.StringVar(&a.vaultPath, "vault", "", "the vault's `FILE` (default $COFFER_VAULT, or in your data folder)")
	flags.BoolVar(&a.json, "json", false, "print JSON")
	flags.BoolVarP(&a.yes, "yes", "y", false, "do not ask for confirmation")
	flags.StringVar(&a.confirmVault, "confirm-vault", "", "confirm the vault's `ID`, once, for a key added from a card")

	chosen := commands
	if i := slices.IndexFunc(commands, func(r registration) bool { return r.name == only }); i >= 0 {
		chosen = commands[i : i+1]
	} else if only == "--version" {
		chosen = nil
	}
	for _, r := range slices.SortedStableFunc(slices.Values(chosen), func(a, b registration) int { return cmp.Compare(a.group, b.group) }) {
		cmd := r.build(a)
		if cmd.GroupID = groupTitles[r.group]; !root.ContainsGroup(cmd.GroupID) {
			root.AddGroup(&cobra.Group{ID: cmd.GroupID, Title: cmd.GroupID})
		}
		for _, sub := range subcommands {
			if sub.name == r.name {
				cmd.AddCommand(sub.build(a))
			}
		}
		root.AddCommand(cmd)
	}
	return root
}

func (a *app) execute(ctx context.Context, args []string) error {
	root := a.root(firstWord(args))
	started := false
	var prepare func(*cobra.Command)
	prepare = func(cmd *cobra.Command) {
		if !cmd.Runnable() {
			cmd.Args, cmd.RunE = unknownCommand, func(cmd *cobra.Command, _ []string) error { return cmd.Help() }
		}
		if run := cmd.RunE; run != nil {
			cmd.RunE = func(cmd *cobra.Command, args []string) error {
				// An unset shell variable must not stand for the default vault.
				if cmd.Flags().Changed("vault") && a.vaultPath == "" {
					return errors.New("--vault is empty")
				}
				started = true
				return run(cmd, args)
			}
		}
		for _, sub := range cmd.Commands() {
			prepare(sub)
		}
	}
	prepare(root)
	root.SetArgs(args)
	cmd, err := root.ExecuteContextC(ctx)
	if err != nil && !started {
		usage := fail.New(fail.ErrUsage, "%w", err)
		if !cmd.HasSubCommands() {
			usage = usage.Hint("usage: %s", cmd.UseLine())
		}
		return usage.Hint("see %q", cmd.CommandPath()+" --help")
	}
	return err
}

// firstWord gives the command's name if it is plain which argument that is.
func firstWord(args []string) string {
	for len(args) > 0 {
		switch arg := args[0]; {
		case arg == "--vault" && len(args) > 1:
			args = args[2:]
		case arg == "--json" || arg == "--yes" || strings.HasPrefix(arg, "--vault="):
			args = args[1:]
		default:
			return arg
		}
	}
	return ""
}

func unknownCommand(cmd *cobra.Command, args []string) error {
	if len(args) == 0 {
		return nil
	}
	err := fail.New(nil, "there is no command %q", strings.TrimPrefix(cmd.CommandPath()+" "+args[0], "coffer "))
	cmd.SuggestionsMinimumDistance = min(2, (len(args[0])+1)/3)
	if near := cmd.SuggestionsFor(args[0]); len(near) > 0 {
		err = err.Hint("did you mean %s?", strings.Join(near, ", or "))
	}
	return err
}
