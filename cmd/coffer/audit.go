package main

import (
	"bytes"
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"

	"github.com/spf13/cobra"

	"coffer/audit"
	"coffer/internal/atomicfile"
	"coffer/internal/fail"
	"coffer/internal/text"
	"coffer/internal/textfile"
	"coffer/vault"
)

func init() { register("audit", groupTrust, auditCommand) }

func auditCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "audit",
		Short: "Read, verify, prove and anchor the history",
		Long: `Every unlock, read and change is an entry in a signed log. The log holds no
names, so all of these but "anchor" work without a key, and on a read-only copy
that --vault names.`,
		Example: `  coffer audit ls --names -n 20
  coffer audit checkpoint > monday.checkpoint
  coffer audit verify --against monday.checkpoint
  coffer audit verify --vault theirs.coffer`,
		SuggestFor: []string{"log"},
	}
	cmd.AddCommand(auditListCommand(a), auditVerifyCommand(a), auditCheckpointCommand(a), auditKeyCommand(a),
		auditProveCommand(a), auditCheckCommand(a), auditAnchorCommand(a), auditReceiptsCommand(a))
	return cmd
}

// noFileArgument is cobra.NoArgs for someone who was handed a file, and names it first.
func noFileArgument(cmd *cobra.Command, args []string) error {
	if len(args) == 0 {
		return nil
	}
	err := fail.New(nil, "%q takes no argument, and got %q", cmd.CommandPath(), args[0]).Hint("name a vault with --vault FILE")
	if cmd.Flag("against") != nil {
		err = err.Hint("name a checkpoint with --against FILE")
	}
	return err
}

type checkpointJSON struct {
	Origin     string `json:"origin"`
	Size       int64  `json:"size"`
	RootHash   string `json:"root_hash"`
	Key        string `json:"key"`
	Checkpoint string `json:"checkpoint"`
}

func auditCheckpointCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "checkpoint",
		Short: "Print the log's signed head",
		Long: `Print the log's signed head, a C2SP checkpoint of five lines. Keep it somewhere
else: "audit verify --against" then shows that nothing before it was changed.`,
		Example: "  coffer audit checkpoint > monday.checkpoint",
		Args:    noFileArgument,
	}
	out := cmd.Flags().String("out", "", "write to a new `FILE`")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		var head checkpointJSON
		err := a.file().ReadLog(cmd.Context(), func(log *vault.Log) error {
			key := log.KeyAt(log.Head.Size)
			head = checkpointJSON{key.Origin, log.Head.Size, hex.EncodeToString(log.Head.Hash[:]), key.String(), string(log.Signed)}
			return log.CheckEnd()
		})
		if err != nil {
			return err
		}
		return a.giveEvidence(*out, []byte(head.Checkpoint), head)
	}
	return cmd
}

type logKeyJSON struct {
	Key   string `json:"key"`
	Until int64  `json:"until,omitempty"`
}

func auditKeyCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "key",
		Short: "Print the log's public key",
		Long: `Print the public key that checks the log's checkpoints and proofs. The log gets
a new key whenever a key leaves the vault. --all adds the retired ones, each with
the last size that it may sign, for proofs that were made before.`,
		Example: "  coffer audit key --all > log.pub",
		Args:    noFileArgument,
	}
	all := cmd.Flags().Bool("all", false, "also print the retired keys")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		var keys []audit.TrustedKey
		err := a.file().ReadLog(cmd.Context(), func(log *vault.Log) error {
			keys = log.Keys()
			return nil
		})
		if err != nil {
			return err
		}
		if slices.Reverse(keys); !*all {
			keys = keys[:1]
		}
		var listed []logKeyJSON
		for _, key := range keys {
			if listed = append(listed, logKeyJSON{key.Key.String(), key.Until}); !a.json {
				fmt.Fprintln(a.out, key)
			}
		}
		if a.json {
			return a.printJSON(listed)
		}
		return nil
	}
	return cmd
}

// giveEvidence writes a checkpoint or a proof to a new file or to stdout, and with --json describes it.
func (a *app) giveEvidence(path string, evidence []byte, described any) error {
	toFile := path != "" && path != "-"
	if toFile {
		if err := writeEvidence(path, evidence); err != nil {
			return err
		}
	}
	switch {
	case a.json:
		return a.printJSON(described)
	case toFile:
		return nil
	}
	_, err := a.out.Write(evidence)
	return err
}

func writeEvidence(path string, evidence []byte) error {
	switch err := atomicfile.WriteNew(path, evidence); {
	case errors.Is(err, fs.ErrExist):
		return fail.New(nil, "%q exists already, and is never overwritten", path).Hint("name a new file")
	case err != nil:
		return fail.New(nil, "cannot write %q: %w", path, err).Hint("name a place that you can write to")
	}
	return nil
}

// readEvidence reads a checkpoint, a proof or a key, however it was saved.
func (a *app) readEvidence(ctx context.Context, path string) ([]byte, error) {
	const limit = 1 << 20
	if info, err := os.Stat(path); err == nil && info.Size() > limit {
		return nil, fail.New(nil, "%q is too large to be a checkpoint, a proof or a key", path).Hint("if it is a vault, name it with --vault")
	}
	raw, err := a.readInput(ctx, path, limit)
	if err != nil {
		return nil, err
	}
	// All but one dash is ASCII, and Tidy puts that back, so any code page will do.
	decoded, _, err := textfile.Decode(raw, "windows-1252")
	if err != nil {
		return nil, fail.New(nil, "%q is not a text file", path).Hint(`give a file that "coffer audit" wrote`)
	}
	return audit.Tidy(decoded), nil
}

func (a *app) readCheckpoint(ctx context.Context, path string) ([]byte, error) {
	signed, err := a.readEvidence(ctx, path)
	if err != nil {
		return nil, err
	}
	if proof, err := audit.ParseProof(signed); err == nil {
		signed = proof.Checkpoint
	}
	return signed, checkShape(path, signed)
}

// checkShape tells a mix-up of files, or a line that mail wrapped, from a forged checkpoint.
func checkShape(path string, signed []byte) error {
	const hint = `give the five lines that "coffer audit checkpoint" prints without --json`
	if _, err := audit.ParseKeys(string(signed)); err == nil {
		return fail.New(nil, "%q is a log's public key, and not a checkpoint", path).Hint(hint)
	}
	if n := bytes.Count(signed, []byte("\n\n— coffer/")); n > 1 {
		return fail.New(nil, "%q holds %d checkpoints", path, n).Hint("give each in a file of its own")
	}
	var class error
	if bytes.HasPrefix(signed, []byte("coffer/")) {
		class = fail.ErrDamaged
	}
	if _, _, err := audit.ParseCheckpoint(signed); err != nil {
		return fail.New(class, "%q is not a whole checkpoint", path).Hint(hint)
	}
	_, signatures, _ := bytes.Cut(signed, []byte("\n\n"))
	for line := range bytes.Lines(signatures) {
		if len(bytes.Fields(line)) != 3 {
			return fail.New(class, "the signature in %q is not one line", path).Hint("if mail wrapped it, join its pieces; remove any text after it")
		}
	}
	return nil
}

func entryCount(n int64) string { return text.Count(n, "entry") }
