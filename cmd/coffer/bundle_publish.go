package main

import (
	"errors"
	"os"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"coffer/internal/atomicfile"
	"coffer/internal/fail"
	"coffer/internal/text"
	"coffer/vault"
	"coffer/vault/vcp"
)

func issuerFlags(cmd *cobra.Command, id *vcp.Identity) {
	cmd.Flags().StringVar(&id.Issuer, "issuer", "", "sign as `ISSUER` (default: the only one so far)")
	cmd.Flags().StringVar(&id.KeyID, "key-id", "", "sign with the key `ID` (default: the newest)")
}

// lifeFlag reads a Go duration, or whole days as "30d".
func lifeFlag(cmd *cobra.Command, life *time.Duration, usage string) {
	cmd.Flags().Func("for", usage, func(given string) (err error) {
		if days, bad := strconv.ParseUint(strings.TrimSuffix(given, "d"), 10, 16); bad == nil && strings.HasSuffix(given, "d") {
			*life = time.Duration(days) * 24 * time.Hour
		} else {
			*life, err = time.ParseDuration(given)
		}
		if err != nil || *life <= 0 {
			return errors.New("write it like 12h or 30d")
		}
		return nil
	})
}

// signedOutFlag adds --out, and gives the function that writes there.
func (a *app) signedOutFlag(cmd *cobra.Command) func(data []byte) error {
	var path string
	cmd.Flags().Func("out", "write to `FILE`, not to standard output", func(given string) error {
		path = given
		// Renewing a CRL or a proof overwrites its file. A slip must not do that to a vault.
		if info, err := os.Stat(path); err != nil || info.Size() == 0 && info.Mode().IsRegular() {
			return nil
		} else if info.Mode().IsRegular() && info.Size() <= 2<<20 {
			if held, _ := os.ReadFile(path); strings.HasPrefix(string(held), "{") && strings.Contains(string(held), `"signature"`) {
				return nil
			}
		}
		return errors.New("it exists and is not a bundle or a CRL")
	})
	return func(data []byte) error {
		if path == "" || path == "-" {
			return a.printText(data)
		}
		if err := atomicfile.Write(path, data); err != nil {
			return fail.New(nil, "cannot write %q: %w", path, err).Hint("run the command again with another --out")
		}
		return nil
	}
}

func bundleSignCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "sign NAME",
		Short: "Publish a prompt as a signed bundle",
		Long: `Publish a prompt as a signed bundle. The signing key is made at its first use
and kept in the vault; a new --key-id makes another. Without --crl, those who
import the bundle can never learn that you revoked it.`,
		Example:           "  coffer bundle sign editor --issuer example.org \\\n    --crl https://example.org/crl.json --out editor.json",
		Args:              cobra.ExactArgs(1),
		ValidArgsFunction: a.completeName,
	}
	var p vcp.Publication
	issuerFlags(cmd, &p.Identity)
	thresholdFlag(cmd, &p.Threshold)
	lifeFlag(cmd, &p.Life, "how `LONG` it is valid, at most 90d (default 7d)")
	cmd.Flags().StringVar(&p.ID, "id", "", "the bundle's `URI` (default creed://ISSUER/NAME)")
	cmd.Flags().StringVar(&p.Version, "version", "", "its `VERSION` (default N.0.0 for revision N)")
	cmd.Flags().StringVar(&p.CRLURI, "crl", "", "the `URL` where you will serve your CRL")
	write := a.signedOutFlag(cmd)
	cmd.RunE = a.withVault(func(cmd *cobra.Command, v *vault.Vault, args []string) error {
		signed, key, err := vcp.Sign(cmd.Context(), v, args[0], p)
		if err == nil {
			err = write(signed.Marshal())
		}
		if err != nil {
			return err
		}
		command := "coffer trust add " + key.Issuer + " --key-id " + key.KeyID
		for _, host := range key.CRLHosts {
			command += " --crl-host " + host
		}
		a.say("Signed %s. Others trust it with:\n  %s \\\n    %s", signed, command, key.PublicKey)
		if p.CRLURI != "" {
			a.say("It verifies only while a current CRL is served; \"coffer bundle revoke\" with no\nbundle writes one.")
		}
		return nil
	})
	return cmd
}

func bundleRevokeCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "revoke [BUNDLE…]",
		Short: "Revoke your bundles for good, and write the signed CRL",
		Long: `Revoke your bundles for good, and write your whole signed CRL. BUNDLE is a
bundle's file, or its creed:// id with or without @VERSION. With none, the CRL
is only renewed: do that before each one falls due.`,
		Example: `  coffer bundle revoke editor.json --reason content_unsafe --out crl.json
  coffer bundle revoke --out crl.json`,
	}
	var w vcp.Withdrawal
	issuerFlags(cmd, &w.Identity)
	lifeFlag(cmd, &w.Life, "how `LONG` until the next CRL is due (default 24h)")
	cmd.Flags().StringVar(&w.Reason, "reason", "", "`WHY`: key_compromise, content_unsafe, superseded or\nissuer_request (the default)")
	cmd.Flags().StringSliceVar(&w.JTIs, "jti", nil, "revoke the one copy with this `JTI`")
	write := a.signedOutFlag(cmd)
	cmd.RunE = a.withVault(func(cmd *cobra.Command, v *vault.Vault, args []string) error {
		for _, arg := range args {
			if strings.HasPrefix(arg, "creed://") {
				w.IDs = append(w.IDs, arg)
				continue
			}
			b, err := a.readBundle(cmd.Context(), arg)
			if err != nil {
				return err
			}
			w.Bundles = append(w.Bundles, b)
		}
		crl, entries, err := vcp.Revoke(cmd.Context(), v, w)
		if err == nil {
			err = write(crl)
		}
		if err == nil {
			a.say("Signed a CRL with %s. Serve it at your bundles' CRL address.", text.Count(entries, "entry"))
		}
		return err
	})
	return cmd
}

func bundleStapleCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "staple [FILE]",
		Short: "Add a 24-hour proof that your bundle is not revoked",
		Long: `Write your bundle again with a signed proof of its status in the manifest, so
that for 24 hours it verifies without your CRL.`,
		Example: "  coffer bundle staple editor.json --out editor.json",
		Args:    cobra.MaximumNArgs(1),
	}
	write := a.signedOutFlag(cmd)
	cmd.RunE = a.withVault(func(cmd *cobra.Command, v *vault.Vault, args []string) error {
		b, err := a.readBundle(cmd.Context(), optional(args, 0))
		if err != nil {
			return err
		}
		stapled, revoked, err := vcp.Staple(cmd.Context(), v, b)
		if err == nil {
			err = write(stapled.Marshal())
		}
		if err == nil && revoked {
			a.say("Stapled a proof that %s is revoked.", b)
		} else if err == nil {
			a.say("Stapled a proof that %s is good, for 24 hours.", b)
		}
		return err
	})
	return cmd
}
