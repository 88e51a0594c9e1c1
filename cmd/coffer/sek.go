package main

import (
	"context"

	"github.com/spf13/cobra"

	"coffer/internal/fail"
	"coffer/internal/text"
	"coffer/signer/wallet"
	"coffer/vault"
	"coffer/vault/exchange"
)

func init() {
	register("sek", groupExchange, func(a *app) *cobra.Command {
		cmd := &cobra.Command{
			Use:     "sek",
			Short:   "Derive, hand out and rotate your fleet's shared key",
			Example: "  coffer sek derive --chain-id 8453 --wallet=http://127.0.0.1:1248",
		}
		cmd.AddCommand(sekDeriveCommand(a), sekHandCommand(a), sekRotateCommand(a), sekExportCommand(a))
		return cmd
	})
}

// walletFlag declares --wallet as it is spelt among the KEY flags.
func (a *app) walletFlag(cmd *cobra.Command) func() (*wallet.Wallet, error) {
	location := cmd.Flags().String(wallet.Kind, "", walletUsage)
	cmd.Flags().Lookup(wallet.Kind).NoOptDefVal = bareFlag
	return func() (*wallet.Wallet, error) {
		if *location == bareFlag {
			return a.wallet("")
		}
		return a.wallet(*location)
	}
}

func sekDeriveCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:     "derive --chain-id ID",
		Short:   "Derive the SEK from your wallet, and keep it in the vault",
		Example: "  coffer sek derive --chain-id 8453 --wallet=http://127.0.0.1:1248",
		Args:    cobra.NoArgs,
	}
	open := a.walletFlag(cmd)
	chain := cmd.Flags().Uint64("chain-id", 0, "the chain's `ID`: 1 for Ethereum, 8453 for Base")
	version := cmd.Flags().Uint32("version", 1, "the version `N`, if the key was rotated before")
	cmd.RunE = a.withVault(func(cmd *cobra.Command, v *vault.Vault, _ []string) error {
		if *chain == 0 {
			return fail.New(fail.ErrUsage, "say which chain the key is for").Hint("add --chain-id, such as 1 for Ethereum or 8453 for Base")
		}
		w, err := open()
		if err != nil {
			return err
		}
		key, err := retyping(a, func() (exchange.SharedKey, error) { return exchange.DeriveSEK(cmd.Context(), v, w, *version, *chain) })
		if err != nil {
			return err
		}
		return a.report(key, "Derived %s from %s.", key, key.Account)
	})
	return cmd
}

func sekHandCommand(a *app) *cobra.Command {
	return letterCommand(a, &cobra.Command{
		Use:     "hand NAME AGENT-KEY",
		Short:   "Add an agent to the fleet, and seal the SEK to its key",
		Example: `  coffer sek hand scout "$AGENT_KEY" --out scout.sek.json`,
		Args:    cobra.ExactArgs(2),
	}, func(ctx context.Context, v *vault.Vault, args []string) ([]byte, string, error) {
		letter, err := exchange.HandSEK(ctx, v, args[0], args[1])
		return letter, "the SEK for " + args[0], err
	})
}

func sekRotateCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "rotate DIR",
		Short: "Move to the next SEK, reseal, and hand it out",
		Long: `Derive the next version of the SEK, reseal all that was shared with the fleet,
and write both into DIR as "coffer sek export" does. This vault then refuses
files under the old key. Whoever has that key can still read those files.`,
		Example: "  coffer sek rotate handout --drop scout --wallet=http://127.0.0.1:1248",
		Args:    cobra.ExactArgs(1),
	}
	open := a.walletFlag(cmd)
	drop := cmd.Flags().StringArray("drop", nil, "leave out the agent `NAME` from now on")
	cmd.RunE = a.withVault(func(cmd *cobra.Command, v *vault.Vault, args []string) error {
		w, err := open()
		if err == nil {
			err = exchange.MakeHandout(args[0])
		}
		if err != nil {
			return err
		}
		key, err := retyping(a, func() (exchange.SharedKey, error) { return exchange.RotateSEK(cmd.Context(), v, w, *drop) })
		if err != nil {
			return err
		}
		if err := a.exportFleet(cmd.Context(), v, args[0]); err != nil {
			return fail.New(nil, "%w", err).Hint(`the vault has %s; hand it out with "coffer sek export"`, key)
		}
		return nil
	})
	return cmd
}

func sekExportCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use:     "export DIR",
		Short:   "Write each agent's letter, and all that the fleet was sent",
		Example: "  coffer sek export handout",
		Args:    cobra.ExactArgs(1),
		RunE: a.withVault(func(cmd *cobra.Command, v *vault.Vault, args []string) error {
			return a.exportFleet(cmd.Context(), v, args[0])
		}),
	}
}

func (a *app) exportFleet(ctx context.Context, v *vault.Vault, dir string) error {
	fleet, err := exchange.ExportFleet(ctx, v, dir)
	if err != nil {
		return err
	}
	return a.report(fleet, "%s has %s for %s, and %s under it.", dir, fleet.Key, text.Count(len(fleet.Agents), "agent"), text.Count(fleet.Entries, "entry"))
}
