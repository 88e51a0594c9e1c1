package main

import (
	"context"
	"errors"

	"github.com/charmbracelet/x/ansi"
	"github.com/spf13/cobra"

	"coffer/vault"
	"coffer/vault/behaviour"
)

func init() {
	register("bound", groupSealed, func(a *app) *cobra.Command {
		cmd := &cobra.Command{
			Use:   "bound",
			Short: "Bind a prompt to a secret prefix, and read or change it",
			Long: `A bound prompt's text opens only with its secret prefix (a behavioural key),
which Coffer generates and stores nowhere. A wrong prefix is logged, and locks
the vault. "coffer rotate prefix" replaces one.`,
			Example: `  coffer bound add core/system --prefix-out prefix.txt
  coffer bound get core/system --prefix-file prefix.txt`,
		}
		cmd.AddCommand(boundAddCommand(a), boundGetCommand(a), boundPutCommand(a), boundRemoveCommand(a))
		return cmd
	})
	registerUnder("rotate", rotatePrefixCommand)
}

// isBound lets a command fail on a wrong name, or go on, before it asks for anything.
func isBound(ctx context.Context, v *vault.Vault, name string, revision int) (bound bool, err error) {
	err = v.View(ctx, func(tx *vault.Tx) error {
		h, err := tx.Stat(vault.Prompt, name)
		if bound = h.Bound; err == nil && (revision != 0 || h.Removed) {
			_, err = tx.Read(vault.Prompt, name, revision)
			if bound = errors.Is(err, vault.ErrBound); bound {
				return nil
			}
		}
		return err
	})
	return bound, err
}

// ifBound is needed for a bound prompt, and gives "" for any other.
func (p *prefixFlag) ifBound(ctx context.Context, v *vault.Vault, name string, revision int) (string, error) {
	if bound, err := isBound(ctx, v, name, revision); err != nil || !bound {
		return "", err
	}
	return p.needed(ctx)
}

// withPrefix gives cmd, whose first argument is a prompt, a RunE that has the vault and the prefix.
func (a *app) withPrefix(cmd *cobra.Command, revision *int, run func(ctx context.Context, v *vault.Vault, args []string, prefix string) error) *cobra.Command {
	flag := a.prefixFlag(cmd)
	cmd.ValidArgsFunction = a.completeName
	cmd.RunE = a.withVault(func(cmd *cobra.Command, v *vault.Vault, args []string) error {
		prefix, err := flag.ifBound(cmd.Context(), v, args[0], *revision)
		if err != nil {
			return err
		}
		return a.evictIfDenied(cmd.Context(), run(cmd.Context(), v, args, prefix))
	})
	return cmd
}

type boundJSON struct {
	Name  string `json:"name"`
	Bound bool   `json:"bound"`
}

func boundAddCommand(a *app) *cobra.Command {
	warning := ansi.Wordwrap(behaviour.Warning, 78, "")
	cmd := &cobra.Command{
		Use:               "add NAME",
		Short:             "Bind a prompt to a new prefix",
		Long:              "Bind a prompt to a new prefix, which is printed once.\n\n" + warning,
		Example:           "  coffer bound add core/system --prefix-out prefix.txt",
		Args:              cobra.ExactArgs(1),
		ValidArgsFunction: a.completeName,
	}
	prefixOut := prefixOutFlag(cmd)
	cmd.RunE = a.withVault(func(cmd *cobra.Command, v *vault.Vault, args []string) error {
		keep, err := a.prefixKeeper(*prefixOut)
		if err != nil {
			return err
		}
		err = behaviour.Bind(cmd.Context(), v, args[0], func(prefix string) error {
			if err := a.confirm(cmd.Context(), "%s\nBind %q?", warning, args[0]); err != nil {
				return err
			}
			return keep(prefix)
		})
		if err != nil {
			return err
		}
		return a.report(boundJSON{args[0], true}, `%q is bound. Read it with "coffer bound get".`, args[0])
	})
	return cmd
}

func boundGetCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:     "get NAME",
		Short:   "Print a bound prompt",
		Example: "  coffer bound get core/system --prefix-file prefix.txt",
		Args:    cobra.ExactArgs(1),
	}
	revision := revisionFlag(cmd, "print revision `N`, not the newest")
	return a.withPrefix(cmd, revision, func(ctx context.Context, v *vault.Vault, args []string, prefix string) error {
		text, err := behaviour.Open(ctx, v, args[0], *revision, prefix)
		if err != nil {
			return err
		}
		return a.printText(text)
	})
}

func boundPutCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:     "put NAME [FILE]",
		Short:   "Save a new revision of a bound prompt",
		Example: "  coffer bound put core/system system.md --prefix-file prefix.txt",
		Args:    cobra.RangeArgs(1, 2),
	}
	return a.withPrefix(cmd, new(0), func(ctx context.Context, v *vault.Vault, args []string, prefix string) error {
		body, err := a.readInput(ctx, optional(args, 1), vault.MaxSize)
		if err != nil {
			return err
		}
		h, err := behaviour.Save(ctx, v, vault.Change{Name: args[0], Base: vault.AnyRevision, Body: body}, prefix)
		if err != nil {
			return err
		}
		return a.report(toJSON(h), "%q is at revision %d, and still bound.", h.Name, h.Revision)
	})
}

func boundRemoveCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:     "rm NAME",
		Short:   "Remove the binding, and keep the prompt and its history",
		Example: "  coffer bound rm core/system --prefix-file prefix.txt",
		Args:    cobra.ExactArgs(1),
	}
	return a.withPrefix(cmd, new(0), func(ctx context.Context, v *vault.Vault, args []string, prefix string) error {
		if err := behaviour.Unbind(ctx, v, args[0], prefix); err != nil {
			return err
		}
		return a.report(boundJSON{args[0], false}, "%q now opens without a prefix.", args[0])
	})
}

func rotatePrefixCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:     "prefix NAME",
		Short:   "Give a bound prompt a new secret prefix",
		Example: "  coffer rotate prefix core/system --prefix-file old.txt --prefix-out new.txt",
		Args:    cobra.ExactArgs(1),
	}
	prefixOut := prefixOutFlag(cmd)
	return a.withPrefix(cmd, new(0), func(ctx context.Context, v *vault.Vault, args []string, prefix string) error {
		keep, err := a.prefixKeeper(*prefixOut)
		if err == nil {
			err = behaviour.Rotate(ctx, v, args[0], prefix, keep)
		}
		if err != nil {
			return err
		}
		return a.report(boundJSON{args[0], true}, "%q has its new prefix. Earlier backups and artifacts need the old one.", args[0])
	})
}
