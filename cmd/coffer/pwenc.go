package main

import (
	"bytes"
	"cmp"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"coffer/crypto/pwenc"
	"coffer/internal/fail"
	"coffer/internal/launch"
	"coffer/signer/pwkey"
	"coffer/signer/sshagent"
)

func init() {
	register("pwenc", groupSealed, func(a *app) *cobra.Command {
		cmd := &cobra.Command{
			Use:     "pwenc",
			Short:   "Seal a secret as a string that is safe to paste",
			Long:    "A pwenc string is one secret, sealed with a key in ssh-agent or on a card.\nIt needs no vault.\n\n" + pwkey.Warning,
			Example: "  coffer pwenc seal > token.txt\n  coffer pwenc open token.txt --out key.pem",
		}
		cmd.AddCommand(pwencSealCommand(a), pwencOpenCommand(a))
		return cmd
	})
	register("run", groupSealed, runCommand)
}

// ringFlags declares --ssh and --piv, and gives the function that finds the keys.
// Unless sealing, a key that the agent lacks is looked for on a card too.
func (a *app) ringFlags(cmd *cobra.Command, sealing bool) func() (*pwkey.Ring, error) {
	flags := cmd.Flags()
	fingerprint := flags.String("ssh", "", "use ssh-agent alone, or its key =`FINGERPRINT`")
	serial := flags.String("piv", "", "use a PIV card, or the one with =`SERIAL`")
	flags.Lookup("ssh").NoOptDefVal, flags.Lookup("piv").NoOptDefVal = bareFlag, bareFlag
	named := func(value string) string {
		if value == bareFlag {
			return ""
		}
		return value
	}
	return func() (*pwkey.Ring, error) {
		if *fingerprint != "" && *serial != "" {
			return nil, fail.New(fail.ErrUsage, "--ssh and --piv are two keys").Hint("give one")
		}
		var sources []pwkey.Source
		if *serial == "" {
			sources = append(sources, pwkey.FromAgent(sshagent.Default()))
		}
		if *serial != "" || *fingerprint == "" && !sealing {
			card, err := a.pivSigner(nil, named(*serial))
			if err != nil {
				return nil, err
			}
			sources = append(sources, pwkey.FromCard(card))
		}
		ring := pwkey.NewRing(named(*fingerprint), sources...)
		a.atExit(ring.Destroy)
		return ring, nil
	}
}

func pwencSealCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "seal [FILE]",
		Short: "Seal standard input, or a file, and print the string",
		Long:  "Seal the exact bytes of standard input or FILE. At a terminal it asks for one\nline without showing it.\n\n" + pwkey.Warning,
		Example: `  coffer pwenc seal
  gh auth token | coffer pwenc seal --trim`,
		Args: cobra.MaximumNArgs(1),
	}
	findRing := a.ringFlags(cmd, true)
	trim := cmd.Flags().Bool("trim", false, "leave out the final line end")
	aad := cmd.Flags().Bool("aad", false, "write aad, which the reference cannot open")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		ctx, path := cmd.Context(), cmp.Or(optional(args, 0), "-")
		ring, err := findRing()
		if err != nil {
			return err
		}
		var plaintext []byte
		if _, missing := os.Stat(path); path != "-" && missing != nil {
			// The argument is left out, as it may be the secret itself.
			return fail.New(nil, "the argument is not a file").Hint("give the secret on standard input, never as an argument")
		} else if path == "-" && isTerminal(a.stdin) {
			plaintext, err = a.askSecret(ctx, "Secret: ")
		} else {
			plaintext, err = a.readInput(ctx, path, pwenc.MaxSize)
		}
		defer clear(plaintext)
		if err != nil {
			return err
		}
		key, err := ring.Sealing(ctx)
		if err != nil {
			return err
		}
		defer key.Destroy()
		if line, ended := bytes.CutSuffix(plaintext, []byte("\n")); ended && *trim {
			plaintext = bytes.TrimSuffix(line, []byte("\r"))
		} else if ended && !bytes.Contains(line, []byte("\n")) && isTerminal(a.stderr) {
			a.say("The secret ends with a line break, which was sealed too; --trim leaves it out.")
		}
		seal := key.Seal
		if *aad {
			seal = key.SealWithAAD
		}
		sealed, err := seal(plaintext)
		if err != nil {
			return err
		}
		if a.json {
			return a.printJSON(struct {
				Pwenc       pwenc.Secret `json:"pwenc"`
				Fingerprint string       `json:"fingerprint"`
			}{sealed, sealed.Fingerprint()})
		}
		_, err = a.out.WriteString(sealed.String() + "\n")
		return err
	}
	return cmd
}

func pwencOpenCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "open [FILE|STRING] --out F",
		Short: "Open a string into a private file",
		Long:  "Open a pwenc string into a file that only you can read. The plaintext is never\nprinted. To hand it to a program without a file, use \"coffer run\".",
		Example: `  coffer pwenc open token.txt --out key.pem
  echo "$TOKEN" | coffer pwenc open --out key.pem`,
		Args: cobra.MaximumNArgs(1),
	}
	findRing := a.ringFlags(cmd, false)
	out := cmd.Flags().String("out", "", "the `FILE` to write")
	force := cmd.Flags().Bool("force", false, "replace that file if it exists")
	_ = cmd.MarkFlagRequired("out") // declared above
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		write, err := a.privateOutput(*out, *force)
		if err != nil {
			return err
		}
		token := []byte(optional(args, 0))
		if !strings.HasPrefix(string(token), "pwenc:") {
			if token, err = a.readSealed(cmd.Context(), string(token), 2*pwenc.MaxSize); err != nil {
				return err
			}
		}
		sealed, err := pwenc.Parse(string(token))
		if err != nil {
			return err
		}
		ring, err := findRing()
		if err != nil {
			return err
		}
		if err := ring.Use(cmd.Context(), sealed, write); err != nil {
			return err
		}
		return a.report(struct {
			File string `json:"file"`
		}{*out}, "Wrote the secret to %q, which only you can read.", *out)
	}
	return cmd
}

func runCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "run [--env-file F] -- CMD [ARG…]",
		Short: "Run a command with the pwenc strings in its environment opened",
		Long: `Run CMD with each variable whose value is a pwenc string opened, for it alone.
Signals and the exit code are CMD's own. If a string does not open, CMD does not
start.`,
		Example: "  coffer run --env-file .env -- ./agent --serve\n  API_KEY=pwenc:v1:… coffer run -- python app.py",
		Args:    cobra.MinimumNArgs(1),
	}
	cmd.Flags().SetInterspersed(false)
	findRing := a.ringFlags(cmd, false)
	files := cmd.Flags().StringArray("env-file", nil, "also set the NAME=value lines of `FILE`")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		path, err := launch.Find(args[0])
		if err != nil {
			return err
		}
		env, err := launch.Environ(os.Environ(), *files...)
		if err != nil {
			return err
		}
		ring, err := findRing()
		if err != nil {
			return err
		}
		if env, err = ring.Environ(cmd.Context(), env); err != nil {
			return err
		}
		if err := cmp.Or(a.close(), cmd.Context().Err()); err != nil {
			return err
		}
		return launch.Become(path, args, env)
	}
	return cmd
}
