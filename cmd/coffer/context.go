package main

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"os"
	"time"

	"github.com/spf13/cobra"

	"coffer/internal/text"
	"coffer/vault"
	"coffer/vault/vcp/personal"
)

func init() {
	register("context", groupModels, func(a *app) *cobra.Command {
		cmd := &cobra.Command{
			Use:   "context",
			Short: "Keep a person's state private, and give a model only a level",
			Long: `Keep a person's state for a session, encrypted, and give a model only a level
of protection. VCP_CONTEXT_ENCRYPTION_KEY holds the Fernet keys, newest first;
without it a key is kept in the vault. A session lasts VCP_SESSION_TTL_SECONDS,
or 15 minutes.`,
			Example: "  coffer context put s1 --user ann state.json\n  coffer context view s1 --user ann",
		}
		cmd.AddCommand(contextPutCommand(a), contextViewCommand(a), contextHistoryCommand(a),
			contextRemoveCommand(a), contextKeygenCommand(a), contextRotateCommand(a))
		return cmd
	})
}

// onSession gives cmd the flags of a session, and runs it as run.
func (a *app) onSession(cmd *cobra.Command, run func(ctx context.Context, store *personal.Store, user string, args []string) error) *cobra.Command {
	user := cmd.Flags().String("user", "", "the `ID` of the session's owner (required)")
	_ = cmd.MarkFlagRequired("user") // it fails only for an unknown flag
	redisURL := redisFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		store, err := personal.Open(personal.Config{
			Getenv: os.Getenv, RedisURL: redisURL(),
			Vault: func() (*vault.Vault, error) { return a.unlock(cmd.Context()) },
		})
		if err != nil {
			return err
		}
		return run(cmd.Context(), store, *user, args)
	}
	return cmd
}

func contextPutCommand(a *app) *cobra.Command {
	return a.onSession(&cobra.Command{
		Use:   "put SESSION [FILE]",
		Short: "Store a session's context",
		Long: `Store a session's context, in place of the last. FILE is JSON such as

  {"personal": {"emotional_tone": {"category": "tense", "intensity": 3}},
   "categorical": "medical|professional"}

The signals are cognitive_state, emotional_tone, energy_level,
perceived_urgency and body_signals, each with an intensity from 1 to 5.`,
		Example: "  coffer context put s1 --user ann state.json",
		Args:    cobra.RangeArgs(1, 2),
	}, func(ctx context.Context, store *personal.Store, user string, args []string) error {
		data, err := a.readInput(ctx, optional(args, 1), 1<<20)
		if err != nil {
			return err
		}
		defer clear(data)
		receipt, err := store.Put(ctx, args[0], user, bytes.NewReader(data))
		if err != nil {
			return err
		}
		for _, dimension := range receipt.Unweighted {
			a.say("warning: VCP does not list the category of %s, so it weighs nothing", dimension)
		}
		seconds := int(receipt.TTL / time.Second)
		return a.report(struct {
			Session string `json:"session"`
			TTL     int    `json:"ttl_seconds"`
		}{args[0], seconds}, "Stored the context of %q for %s.", args[0], text.Count(seconds, "second"))
	})
}

func contextViewCommand(a *app) *cobra.Command {
	return a.onSession(&cobra.Command{
		Use:   "view SESSION",
		Short: "Print all that a model may know of a session, as JSON",
		Long: `Print the four fields that a model may know of a session, as JSON. If it is
missing, expired or does not decrypt, session_active is false.`,
		Example: "  coffer context view s1 --user ann",
		Args:    cobra.ExactArgs(1),
	}, func(ctx context.Context, store *personal.Store, user string, args []string) error {
		view, err := store.View(ctx, args[0], user)
		if err != nil {
			return err
		}
		return a.printJSON(view)
	})
}

func contextHistoryCommand(a *app) *cobra.Command {
	return a.onSession(&cobra.Command{
		Use:     "history SESSION",
		Short:   "List the model's view after each put",
		Example: "  coffer context history s1 --user ann",
		Args:    cobra.ExactArgs(1),
	}, func(ctx context.Context, store *personal.Store, user string, args []string) error {
		history, err := store.History(ctx, args[0], user)
		switch {
		case err != nil:
			return err
		case a.json || len(history) == 0:
			return a.report(history, "The session %q has no history.", args[0])
		}
		var rows [][]string
		for _, s := range history {
			rows = append(rows, []string{s.Time.Local().Format(time.DateTime), s.Protection.String(), cmp.Or(s.Formality.String(), "-"), s.Domain.String()})
		}
		a.printTable([]string{"TIME", "PROTECTION", "FORMALITY", "DOMAIN"}, rows)
		return nil
	})
}

func contextRemoveCommand(a *app) *cobra.Command {
	return a.onSession(&cobra.Command{
		Use:     "rm SESSION",
		Short:   "End a session now, with its history",
		Example: "  coffer context rm s1 --user ann",
		Args:    cobra.ExactArgs(1),
	}, func(ctx context.Context, store *personal.Store, user string, args []string) error {
		err := store.Remove(ctx, args[0], user)
		if err == nil {
			a.say("Ended the session %q.", args[0])
		}
		return err
	})
}

func contextKeygenCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use:     "keygen",
		Short:   "Print a new Fernet key",
		Example: "  export VCP_CONTEXT_ENCRYPTION_KEY=$(coffer context keygen)",
		Args:    cobra.NoArgs,
		RunE: func(*cobra.Command, []string) error {
			fmt.Fprintln(a.out, personal.NewKey())
			return nil
		},
	}
}

func contextRotateCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use:     "rotate",
		Short:   "Renew the Fernet key that the vault keeps",
		Example: "  coffer context rotate",
		Args:    cobra.NoArgs,
		RunE: a.withVault(func(cmd *cobra.Command, v *vault.Vault, _ []string) error {
			err := personal.RotateKey(cmd.Context(), v)
			if err == nil {
				a.say("Renewed the key. The last one opens its sessions until the next rotation.")
			}
			return err
		}),
	}
}
