package main

import (
	"cmp"
	"io"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"coffer/internal/fail"
	"coffer/vault"
	"coffer/vault/engram"
)

// engramNotes is how many notes of each kind are printed; --json has them all.
const engramNotes = 100

// reportSnapshot ends an import or an export, with exit 3 if some records were damaged.
func (a *app) reportSnapshot(report interface {
	Summary() string
	Notes(most int) []string
	Err() error
}) error {
	if a.json {
		return cmp.Or(a.printJSON(report), report.Err())
	}
	summary := report.Summary()
	a.say("%s%s.", strings.ToUpper(summary[:1]), summary[1:])
	for _, note := range report.Notes(engramNotes) {
		a.say("  %s", note)
	}
	return report.Err()
}

func engramImportCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "import [FILE]",
		Short: "Bring in a snapshot, plain or sealed",
		Long: `Import a snapshot, or the folder of an export, all or nothing. Its mode and
dialect are detected. A record that differs from the vault's becomes a new
revision. Records that do not open are listed and marked <corrupted>, the rest
are imported, and the exit code is 3.`,
		Example: `  coffer engram import snapshot.json
  coffer engram import snapshot.json --dek-file dek.hex
  coffer engram import out --key receiver
  coffer engram import out --share anvil.share --share beacon.share`,
		Args: cobra.MaximumNArgs(1),
	}
	var options engram.ImportOptions
	keys, flags := &options.Keys, cmd.Flags()
	flags.StringArrayVar(&keys.DataKeyFiles, "dek-file", nil, "the data key, in hex in this `FILE`; repeat it for other epochs")
	flags.StringVar(&keys.SecretKey, "key", "", "the receiver's secret key `FILE`, or stdin: (default $ENGRAM_PRINCIPAL_SK)")
	flags.StringVar(&keys.KEK, "kek", "", "the wrapped key's `FILE` (default $ENGRAM_KEK_PATH, or beside the snapshot)")
	flags.StringArrayVar(&keys.Shares, "share", nil, "a recovery share's `FILE`, or a shareholder's secret key; repeat it")
	flags.StringVar(&options.Encoding, "encoding", "", "the `CODEPAGE` of a file that is not Unicode, such as windows-1252")
	flags.BoolVar(&options.DryRun, "dry-run", false, "report what would happen, and change nothing")
	mode := flags.String("mode", "", "insist on this `MODE`: off, fields or full")
	cmd.PreRunE = func(*cobra.Command, []string) (err error) {
		options.Mode, err = engram.ParseMode(*mode)
		return err
	}
	cmd.RunE = func(cmd *cobra.Command, args []string) (err error) {
		path := cmp.Or(optional(args, 0), "-")
		var in io.Reader
		if path == "-" {
			if in, err = a.awaitStdin(cmd.Context()); err != nil {
				return err
			}
		}
		v, err := a.unlock(cmd.Context())
		if err != nil {
			return err
		}
		keys.SecretKey, keys.KEK = cmp.Or(keys.SecretKey, os.Getenv("ENGRAM_PRINCIPAL_SK")), cmp.Or(keys.KEK, os.Getenv("ENGRAM_KEK_PATH"))
		bar := a.progress("Importing")
		options.Progress = bar.set
		var report engram.ImportReport
		if path == "-" {
			report, err = engram.Import(cmd.Context(), v, in, options)
		} else {
			keys.Stdin = a.stdin
			report, err = engram.ImportFile(cmd.Context(), v, path, options)
		}
		if bar.done(); err != nil {
			return err
		}
		return a.reportSnapshot(report)
	}
	return cmd
}

func engramExportCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "export DIR",
		Short: "Write the graph as DIR/snapshot.json",
		Long: `Write the graph as DIR/snapshot.json, in one of three modes:

  fields  content, labels, tags and metadata are sealed; the shape is readable
  full    everything is sealed, as one blob
  off     plain JSON

A sealed snapshot has a data key of its own, never the vault's. Say where that
key is kept with --to, --dek-file or --shareholder, or with several of them.`,
		Example: `  coffer engram export out --to receiver.pub
  coffer engram export out --mode full --dek-file dek.hex
  coffer engram export out --threshold 2 --shareholder a.pub --shareholder b.pub --shareholder c.pub
  coffer engram export out --mode off`,
		Args: cobra.ExactArgs(1),
	}
	var options engram.ExportOptions
	flags := cmd.Flags()
	mode := flags.String("mode", "", "the `MODE`: off, fields or full (default $ENGRAM_SEAL_MODE, or fields)")
	flags.StringVar(&options.Receiver, "to", "", "write engram.kek.enc for the public key in this `FILE`")
	flags.StringVar(&options.DataKeyFile, "dek-file", "", "seal under the hex key in this `FILE`, not a fresh one")
	flags.Uint32Var(&options.Epoch, "epoch", 1, "the data key's epoch `N`")
	flags.StringArrayVar(&options.Shareholders, "shareholder", nil, "write recovery files with a share for the public key in `[NAME=]FILE`; repeat it")
	flags.IntVar(&options.Threshold, "threshold", 0, "the number `K` of shares that open it (default a majority)")
	flags.BoolVar(&options.Overwrite, "overwrite", false, "replace the files of an earlier export")
	cmd.PreRunE = func(_ *cobra.Command, args []string) (err error) {
		switch {
		case options.Epoch == 0:
			return fail.New(nil, "epochs are numbered from 1")
		case args[0] == "-" || args[0] == "":
			return fail.New(nil, "an export is a folder of files, so name a folder")
		case *mode != "":
			options.Mode, err = engram.ParseMode(*mode)
		default:
			if options.Mode, err = engram.ParseMode(os.Getenv("ENGRAM_SEAL_MODE")); err != nil {
				return fail.New(nil, "ENGRAM_SEAL_MODE: %w", err)
			}
		}
		return err
	}
	cmd.RunE = a.withVault(func(cmd *cobra.Command, v *vault.Vault, args []string) error {
		bar := a.progress("Exporting")
		options.Progress = bar.set
		report, err := engram.Export(cmd.Context(), v, args[0], options)
		if bar.done(); err != nil {
			return err
		}
		return a.reportSnapshot(report)
	})
	return cmd
}

// engramKeyFiles is what keygen and share wrote, in --json.
type engramKeyFiles struct {
	Secret      string `json:"secret"`
	Public      string `json:"public,omitempty"`
	Shareholder string `json:"shareholder,omitempty"`
}

func engramKeygenCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "keygen --out FILE",
		Short: "Make a key pair to receive sealed snapshots",
		Long: `Write an ML-KEM-768 secret key to FILE and its public key to FILE.pub, for a
receiver or a shareholder. It needs no vault.`,
		Example: "  coffer engram keygen --out receiver\n  coffer engram keygen --dek --out dek.hex",
		Args:    cobra.NoArgs,
	}
	out := cmd.Flags().StringP("out", "o", "", "the new `FILE` for the secret key")
	dek := cmd.Flags().Bool("dek", false, "make a data key for --dek-file instead")
	_ = cmd.MarkFlagRequired("out") // it is declared above
	cmd.RunE = func(*cobra.Command, []string) error {
		if *dek {
			if err := engram.GenerateDataKey(*out); err != nil {
				return err
			}
			return a.report(engramKeyFiles{Secret: *out}, "Wrote a data key to %s. Keep it secret: it opens every snapshot sealed under it.", *out)
		}
		public, err := engram.GenerateKeyPair(*out)
		if err != nil {
			return err
		}
		return a.report(engramKeyFiles{Secret: *out, Public: public}, "Keep %s secret. Give %s to whoever seals a snapshot for you.", *out, public)
	}
	return cmd
}

func engramShareCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "share DIR --key FILE --out FILE",
		Short: "Unwrap your recovery share of an export",
		Long: `Unwrap your share from DIR/engram.recovery.shares, so that you can hand it over
and keep your secret key. It needs no vault.`,
		Example: "  coffer engram share out --key anvil --out anvil.share",
		Args:    cobra.ExactArgs(1),
	}
	key := cmd.Flags().String("key", "", "your secret key's `FILE`, or stdin:")
	out := cmd.Flags().StringP("out", "o", "", "the new `FILE` for the share")
	_, _ = cmd.MarkFlagRequired("key"), cmd.MarkFlagRequired("out") // they are declared above
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		holder, err := engram.WriteShare(engram.Keys{Dir: args[0], SecretKey: *key, Stdin: a.stdin}, *out)
		if err != nil {
			return err
		}
		return a.report(engramKeyFiles{Secret: *out, Shareholder: holder}, "Wrote the share of %q to %s. It is a secret: hand it over privately.", holder, *out)
	}
	return cmd
}
