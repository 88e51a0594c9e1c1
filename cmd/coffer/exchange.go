package main

import (
	"cmp"
	"context"

	"github.com/spf13/cobra"

	"coffer/internal/text"
	"coffer/internal/textfile"
	"coffer/vault"
	"coffer/vault/exchange"
)

func init() {
	register("exchange", groupExchange, func(a *app) *cobra.Command {
		cmd := &cobra.Command{
			Use:     "exchange",
			Short:   "Set up whom you exchange memories with",
			Example: "  coffer exchange id\n  coffer exchange peer add scout 0x19E7E376E7C213B7E7e7e46cc70A5dD086DAff2A",
		}
		peer := &cobra.Command{Use: "peer", Short: "Choose whose entries pass quarantine", Example: "  coffer exchange peer ls"}
		peer.AddCommand(peerAddCommand(a), peerListCommand(a), peerRemoveCommand(a))
		domain := &cobra.Command{Use: "domain", Short: "Make and hand over a domain's key", Example: "  coffer exchange domain new defi"}
		domain.AddCommand(domainNewCommand(a), domainHandCommand(a))
		cmd.AddCommand(exchangeIDCommand(a), peer, domain, exchangeImmuneCommand(a), exchangeReceiveCommand(a))
		return cmd
	})
}

func exchangeIDCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "id",
		Short: "Show this vault's public keys, to give to others",
		Long: `Show this vault's public keys. Others trust its address, hand the SEK to its
agent key, and seal purchases and domains' keys to its buyer key.`,
		Example: "  coffer exchange id --json",
		Args:    cobra.NoArgs,
	}
	renew := cmd.Flags().Bool("renew", false, "replace them, and the pseudonyms, as after a key has left")
	cmd.RunE = a.withVault(func(cmd *cobra.Command, v *vault.Vault, _ []string) error {
		if *renew {
			if err := a.confirm(cmd.Context(), "Peers must trust the new address, and what is sealed to the old keys is lost.\nRenew?"); err != nil {
				return err
			}
		}
		id, err := exchange.Whoami(cmd.Context(), v, *renew)
		if err != nil {
			return err
		} else if a.json {
			return a.printJSON(id)
		}
		rows := [][]string{{"address", id.Address}, {"agent key", id.AgentKey}, {"buyer key", id.BuyerKey}}
		for _, key := range id.Keys {
			rows = append(rows, []string{"holds", key.String() + " (" + key.ID + ")"})
		}
		a.printFields(rows)
		return nil
	})
	return cmd
}

func peerAddCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:     "add NAME ADDRESS",
		Short:   "Trust a signer",
		Example: "  coffer exchange peer add scout 0x19E7E376E7C213B7E7e7e46cc70A5dD086DAff2A",
		Args:    cobra.ExactArgs(2),
	}
	pardon := cmd.Flags().Bool("pardon", false, "forget the votes on it so far, which lifts any sanction")
	cmd.RunE = a.withVault(func(cmd *cobra.Command, v *vault.Vault, args []string) error {
		if err := exchange.Trust(cmd.Context(), v, args[0], args[1], *pardon); err != nil {
			return err
		}
		return a.reportPeers(cmd.Context(), v, `Trusting %s. If entries of theirs are held, run "coffer inbox retry".`, args[0])
	})
	return cmd
}

func (a *app) reportPeers(ctx context.Context, v *vault.Vault, format, name string) error {
	if a.json {
		return a.printPeers(ctx, v)
	}
	a.say(format, name)
	return nil
}

func (a *app) printPeers(ctx context.Context, v *vault.Vault) error {
	peers, err := exchange.Peers(ctx, v)
	if err != nil {
		return err
	}
	type listed struct {
		exchange.Peer
		Sanction exchange.Sanction `json:"sanction"`
	}
	all, rows := []listed{}, [][]string(nil)
	for _, p := range peers {
		standing := "unknown"
		if p.Trusted {
			standing = "trusted"
		}
		votes := "+" + text.Number(p.Validations) + " -" + text.Number(p.Contradictions)
		all, rows = append(all, listed{p, p.Sanction()}), append(rows, []string{p.Name, p.Address, cmp.Or(string(p.Sanction()), standing), votes})
	}
	if a.json || len(all) == 0 {
		return a.report(all, `No peer is trusted yet. Add one with "coffer exchange peer add NAME ADDRESS".`)
	}
	a.printTable([]string{"NAME", "ADDRESS", "STANDING", "VOTES"}, rows)
	return nil
}

func peerListCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use:     "ls",
		Short:   "List the signers, with their votes and sanctions",
		Example: "  coffer exchange peer ls --json",
		Args:    cobra.NoArgs,
		RunE:    a.withVault(func(cmd *cobra.Command, v *vault.Vault, _ []string) error { return a.printPeers(cmd.Context(), v) }),
	}
}

func peerRemoveCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use:     "rm NAME|ADDRESS",
		Short:   "Stop trusting a signer; what was adopted stays",
		Example: "  coffer exchange peer rm scout",
		Args:    cobra.ExactArgs(1),
		RunE: a.withVault(func(cmd *cobra.Command, v *vault.Vault, args []string) error {
			if err := exchange.Distrust(cmd.Context(), v, args[0]); err != nil {
				return err
			}
			return a.reportPeers(cmd.Context(), v, "The next entries of %s will be held.", args[0])
		}),
	}
}

func domainNewCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{Use: "new NAME", Short: "Make a domain's key", Example: "  coffer exchange domain new defi", Args: cobra.ExactArgs(1)}
	renew := cmd.Flags().Bool("renew", false, "replace the key; files under the old one no longer open here")
	cmd.RunE = a.withVault(func(cmd *cobra.Command, v *vault.Vault, args []string) error {
		key, err := exchange.NewDomain(cmd.Context(), v, args[0], *renew)
		if err != nil {
			return err
		}
		return a.report(key, "Made %s.\nGive it to others with \"coffer exchange domain hand\".", key)
	})
	return cmd
}

// letterCommand makes cmd write the letter that compose gives, and say what it holds.
func letterCommand(a *app, cmd *cobra.Command, compose func(context.Context, *vault.Vault, []string) (letter []byte, what string, err error)) *cobra.Command {
	out := cmd.Flags().String("out", "", "write to a new `FILE`, not to standard output")
	cmd.RunE = a.withVault(func(cmd *cobra.Command, v *vault.Vault, args []string) error {
		if err := checkNewFile(*out); err != nil {
			return err
		}
		letter, what, err := compose(cmd.Context(), v, args)
		if err == nil {
			err = a.writeNewOrOut(*out, letter)
		}
		if err == nil {
			a.say("The letter holds %s.\nIts reader takes it in with \"coffer exchange receive\".", what)
		}
		return err
	})
	return cmd
}

func domainHandCommand(a *app) *cobra.Command {
	return letterCommand(a, &cobra.Command{
		Use:     "hand NAME BUYER-KEY",
		Short:   "Seal a domain's key to another vault",
		Example: `  coffer exchange domain hand defi "$BUYER_KEY" --out defi.key.json`,
		Args:    cobra.ExactArgs(2),
	}, func(ctx context.Context, v *vault.Vault, args []string) ([]byte, string, error) {
		letter, err := exchange.HandDomain(ctx, v, args[0], args[1])
		return letter, "the key of the domain " + args[0], err
	})
}

func exchangeImmuneCommand(a *app) *cobra.Command {
	return letterCommand(a, &cobra.Command{
		Use:     "immune",
		Short:   "Pass immune memory to a successor",
		Example: "  coffer exchange immune --out immune.json",
		Args:    cobra.NoArgs,
	}, func(ctx context.Context, v *vault.Vault, _ []string) ([]byte, string, error) {
		letter, count, err := exchange.HandImmunity(ctx, v)
		return letter, text.Count(count, "pattern"), err
	})
}

func exchangeReceiveCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:     "receive [FILE]",
		Short:   "Take in a peer's letter: the SEK, a domain's key or immune memory",
		Example: "  coffer exchange receive scout.sek.json",
		Args:    cobra.MaximumNArgs(1),
	}
	replace := cmd.Flags().Bool("replace", false, "replace a key that is later, or from another giver")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		data, err := a.readInput(cmd.Context(), optional(args, 0), 64<<20)
		if err == nil {
			data, _, err = textfile.Decode(data, "")
		}
		if err != nil {
			return err
		}
		v, err := a.unlock(cmd.Context())
		if err != nil {
			return err
		}
		what, err := exchange.Receive(cmd.Context(), v, data, *replace)
		if err != nil {
			return err
		}
		return a.report(struct {
			Received string `json:"received"`
		}{what}, "Received %s.", what)
	}
	return cmd
}
