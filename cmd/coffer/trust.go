package main

import (
	"cmp"
	"context"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"coffer/internal/fail"
	"coffer/internal/textfile"
	"coffer/vault"
	"coffer/vault/vcp"
)

func init() {
	register("trust", groupModels, func(a *app) *cobra.Command {
		cmd := &cobra.Command{
			Use:     "trust",
			Short:   "Choose whose signed bundles this vault takes",
			Example: "  coffer trust add example.org issuer.pem\n  coffer trust ls",
		}
		cmd.AddCommand(trustAddCommand(a), trustListCommand(a), trustRemoveCommand(a))
		return cmd
	})
}

func trustAddCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "add ISSUER [KEY]",
		Short: "Trust an issuer's key, or a host for its CRL",
		Long: `Trust an issuer's key. KEY is an Ed25519 public key in base64, or a file that
holds one in base64 or PEM. Get it from the issuer: the key inside a bundle
proves nothing. With --crl-host, a trusted issuer needs no KEY again.`,
		Example: `  coffer trust add example.org issuer.pem --crl-host crl.example.org
  coffer trust add example.org next.pem --key-id k2
  coffer trust add example.org secret.txt --key-id crl --hmac`,
		Args: cobra.RangeArgs(1, 2),
	}
	var trust vcp.Trust
	cmd.Flags().StringVar(&trust.KeyID, "key-id", "", "the key's `ID` in the issuer's manifests (default k1)")
	cmd.Flags().StringSliceVar(&trust.CRLHosts, "crl-host", nil, "let the issuer's CRL be fetched from `HOST`")
	cmd.Flags().BoolVar(&trust.HMAC, "hmac", false, "KEY is a file with a shared secret for CRLs and proofs")
	cmd.RunE = func(cmd *cobra.Command, args []string) (err error) {
		ctx := cmd.Context()
		trust.Issuer = args[0]
		if len(args) == 2 || len(trust.CRLHosts) == 0 || trust.HMAC {
			if trust.Key, err = a.readIssuerKey(ctx, optional(args, 1), trust.HMAC); err != nil {
				return err
			}
		}
		v, err := a.unlock(ctx)
		if err != nil {
			return err
		}
		if err := vcp.AddTrust(ctx, v, trust); err != nil {
			return err
		}
		return a.reportTrust(ctx, v, "Trusting %s.", trust.Issuer)
	}
	return cmd
}

// readIssuerKey takes a public key from the argument itself or from the file
// that it names. A secret comes only from a file, and is never repeated.
func (a *app) readIssuerKey(ctx context.Context, given string, secret bool) (string, error) {
	const base64Key = 43
	if _, err := os.Stat(given); err != nil && given != "" && given != "-" {
		if secret {
			return "", fail.New(fail.ErrUsage, "with --hmac, KEY must be a file that exists, or - for standard input").
				Hint("other users can see a secret among the arguments")
		}
		if len(given) >= base64Key && !strings.Contains(given, ".") || strings.HasPrefix(given, "ed25519:") {
			return given, nil
		}
	}
	data, err := a.readInput(ctx, given, 16<<10)
	if err == nil {
		data, _, err = textfile.Decode(data, "")
	}
	if err == nil && len(data) == 0 {
		err = fail.New(nil, "the key is empty").Hint(`see "coffer trust add --help"`)
	}
	return string(data), err
}

func (a *app) reportTrust(ctx context.Context, v *vault.Vault, format, issuer string) (err error) {
	var keys []vcp.TrustedKey
	if a.json {
		if keys, err = vcp.TrustList(ctx, v); err != nil {
			return err
		}
	}
	return a.report(keys, format, issuer)
}

func trustListCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use:     "ls",
		Short:   "List the trusted keys",
		Example: "  coffer trust ls --json",
		Args:    cobra.NoArgs,
		RunE: a.withVault(func(cmd *cobra.Command, v *vault.Vault, _ []string) error {
			keys, err := vcp.TrustList(cmd.Context(), v)
			switch {
			case err != nil:
				return err
			case a.json || len(keys) == 0:
				return a.report(keys, `No issuer is trusted yet. Add one with "coffer trust add ISSUER KEY".`)
			}
			var rows [][]string
			for _, key := range keys {
				row := []string{key.Issuer, key.KeyID, cmp.Or(key.PublicKey, key.Algorithm), strings.Join(key.CRLHosts, ",")}
				// A key and its hosts are too wide for one line of a terminal.
				if isTerminal(a.stdout) && row[3] != "" {
					rows = append(rows, row[:3], []string{"", "", "CRL from " + row[3]})
				} else {
					rows = append(rows, row)
				}
			}
			a.printTable([]string{"ISSUER", "ID", "KEY"}, rows)
			return nil
		}),
	}
}

func trustRemoveCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "rm ISSUER",
		Short: "Stop trusting an issuer, or one of its keys or hosts",
		Long: `Stop trusting an issuer, or one of its keys or hosts. Prompts that a removed
key signed stay in the vault, but reach no model until it is trusted again.`,
		Example: "  coffer trust rm example.org\n  coffer trust rm example.org --key-id k1",
		Args:    cobra.ExactArgs(1),
	}
	keyID := cmd.Flags().String("key-id", "", "remove only the key `ID`")
	host := cmd.Flags().String("crl-host", "", "remove only the CRL `HOST`")
	cmd.RunE = a.withVault(func(cmd *cobra.Command, v *vault.Vault, args []string) error {
		if err := vcp.RemoveTrust(cmd.Context(), v, args[0], *keyID, *host); err != nil {
			return err
		}
		what := args[0]
		if parts := strings.Fields(*keyID + " " + *host); len(parts) > 0 {
			what = strings.Join(parts, " and ") + " of " + what
		}
		return a.reportTrust(cmd.Context(), v, "Removed %s from the trust list.", what)
	})
	return cmd
}
