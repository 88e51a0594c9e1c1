package main

import (
	"context"
	"errors"
	"time"

	"github.com/spf13/cobra"

	"coffer/crypto/epa"
	"coffer/internal/fail"
	"coffer/signer/passphrase"
	"coffer/vault"
	"coffer/vault/artifact"
)

func init() {
	register("epa", groupSealed, func(a *app) *cobra.Command {
		cmd := &cobra.Command{
			Use:     "epa",
			Short:   "Seal a prompt as an ElderState artifact, or open one",
			Long:    "An Encrypted Prompt Artifact is one sealed prompt in a JSON file. It opens with\nthis vault's KEK, or anywhere with its password if it was given one.",
			Example: "  coffer epa seal support/triage --out triage.epa\n  coffer epa open triage.epa",
		}
		cmd.AddCommand(epaSealCommand(a), epaOpenCommand(a))
		return cmd
	})
	registerUnder("rotate", rotateKEKCommand)
}

func epaSealCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "seal NAME --out F",
		Short: "Write a prompt as an artifact",
		Example: `  coffer epa seal support/triage --out triage.epa
  coffer epa seal support/triage --out triage.epa --password
  coffer epa seal support/triage --out triage.epa --bind --prefix-out prefix.txt`,
		Args:              cobra.ExactArgs(1),
		ValidArgsFunction: a.completeName,
	}
	var o artifact.Options
	flags := cmd.Flags()
	out := flags.String("out", "", "the `FILE` to write")
	_ = cmd.MarkFlagRequired("out") // declared above
	force := flags.Bool("force", false, "replace that file if it exists")
	kdf := flags.String("kdf", "prod", "its `COST`: dev, prod or paranoid")
	bind := flags.Bool("bind", false, "bind it to a new secret prefix")
	flags.BoolVar(&o.Obfuscate, "obfuscate", false, "add the Vigenère layer, which adds no strength")
	revision, prefixOut := revisionFlag(cmd, "seal revision `N`, not the newest"), prefixOutFlag(cmd)
	password, prefix := a.passwordFlags(cmd, "that opens it anywhere"), a.prefixFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		ctx := cmd.Context()
		cost, err := passphrase.Profile(*kdf)
		if err != nil {
			return err
		}
		o.Revision, o.Cost = *revision, epa.Cost(cost)
		if err := keepsSecrets(*out, prefix, password); err != nil {
			return err
		}
		write, err := a.privateOutput(*out, *force)
		if err != nil {
			return err
		}
		if *bind || *prefixOut != "" {
			if o.Bind, err = a.confirmArtifactPrefix(ctx, *out, *prefixOut); err != nil {
				return err
			}
		}
		v, err := a.unlock(ctx)
		if err != nil {
			return err
		}
		if o.Prefix, err = prefix.ifBound(ctx, v, args[0], *revision); err != nil {
			return err
		}
		if o.Password, err = password.chosen(ctx); err != nil {
			return err
		}
		sealed, err := artifact.Seal(ctx, v, args[0], o)
		if err != nil {
			return a.evictIfDenied(ctx, err)
		}
		if err := write(sealed.Marshal()); err != nil {
			return err
		}
		return a.reportArtifact(sealed, *out)
	}
	return cmd
}

func (a *app) confirmArtifactPrefix(ctx context.Context, out, prefixOut string) (func(string) error, error) {
	if prefixOut != "" && samePlace(out, prefixOut) {
		return nil, fail.New(fail.ErrUsage, "the artifact and its prefix cannot share a file")
	}
	keep, err := a.prefixKeeper(prefixOut)
	if err != nil {
		return nil, err
	}
	return keep, a.confirm(ctx, "Without its prefix nothing will open this artifact: not your key, the KEK,\nits password or the council. Bind it?")
}

func (a *app) reportArtifact(sealed *epa.Artifact, file string) error {
	opens := "this vault's KEK " + sealed.KEKVersion()
	if sealed.HasPassword() {
		opens += " or its password"
	}
	if sealed.Bound() {
		opens = "its prefix, together with " + opens
	}
	return a.report(struct {
		File     string `json:"file"`
		ID       string `json:"epa_id"`
		KEK      string `json:"kek_version"`
		Password bool   `json:"password"`
		Bound    bool   `json:"bound"`
	}{file, sealed.ID(), sealed.KEKVersion(), sealed.HasPassword(), sealed.Bound()}, "Wrote %q. It opens with %s.", file, opens)
}

func epaOpenCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "open [FILE]",
		Short: "Print the prompt in an artifact",
		Long: `Print the prompt in an artifact. With its password no vault is needed, and
nothing is logged. To keep the prompt in the vault, use "coffer import".`,
		Example: "  coffer epa open triage.epa\n  coffer epa open triage.epa --password --out triage.md",
		Args:    cobra.MaximumNArgs(1),
	}
	out := cmd.Flags().String("out", "", "write a private `FILE` instead of printing")
	force := cmd.Flags().Bool("force", false, "replace that file if it exists")
	password, prefix := a.passwordFlags(cmd, "and use no vault"), a.prefixFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		ctx, write := cmd.Context(), a.printText
		if err := keepsSecrets(*out, prefix, password); err != nil {
			return err
		}
		data, err := a.readSealed(ctx, optional(args, 0), epa.MaxFile)
		if err != nil {
			return err
		}
		sealed, err := epa.Parse(data)
		if err == nil && *out != "" {
			write, err = a.privateOutput(*out, *force)
		}
		secretPrefix := ""
		if err == nil && sealed.Bound() {
			secretPrefix, err = prefix.needed(ctx)
		}
		if err != nil {
			return err
		}
		text, err := a.openArtifact(ctx, sealed, password, secretPrefix)
		if err != nil {
			return a.evictIfDenied(ctx, err)
		}
		defer clear(text)
		return write(text)
	}
	return cmd
}

// openArtifact tries the vault unless a password is offered, and asks for one if the vault cannot help.
func (a *app) openArtifact(ctx context.Context, sealed *epa.Artifact, password *passwordFlags, prefix string) ([]byte, error) {
	if !sealed.HasPassword() || !password.ask && password.file == "" && a.file().Exists() {
		v, err := a.unlock(ctx)
		if errors.Is(err, vault.ErrNoVault) {
			return nil, fail.New(fail.ErrUnlock, "the artifact has no password, and there is no vault here").Hint("name the vault that sealed it with --vault")
		} else if err != nil {
			return nil, err
		}
		text, err := artifact.Open(ctx, v, sealed, artifact.Keys{Prefix: prefix})
		if !errors.Is(err, epa.ErrKEK) || !sealed.HasPassword() || !a.interactive() {
			return text, err
		}
	}
	password.ask = true
	secret, err := password.existing(ctx)
	if err != nil {
		return nil, err
	}
	return sealed.OpenWithPassword(secret, epa.ParsePrefix([]byte(prefix)))
}

func rotateKEKCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use:     "kek",
		Short:   "Add a new KEK for artifacts; old artifacts still open",
		Example: "  coffer rotate kek",
		Args:    cobra.NoArgs,
		RunE: a.withVault(func(cmd *cobra.Command, v *vault.Vault, _ []string) error {
			kek, err := artifact.RotateKEK(cmd.Context(), v)
			if err != nil {
				return err
			}
			return a.report(struct {
				Version string    `json:"kek_version"`
				Due     time.Time `json:"due"`
			}{kek.Version, kek.Due}, "New artifacts use KEK %s, due on %s. Older ones still open.", kek.Version, kek.Due.Format(time.DateOnly))
		}),
	}
}
