package main

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"coffer/audit/anchor"
	"coffer/internal/atomicfile"
	"coffer/internal/fail"
	"coffer/internal/text"
	"coffer/vault/trail"
)

type receiptJSON struct {
	Kind   anchor.Kind `json:"kind"`
	Size   int64       `json:"size"`
	Where  string      `json:"where"`
	Time   time.Time   `json:"time,omitzero"`
	Chain  uint64      `json:"chain,omitempty"`
	State  string      `json:"state"`
	Reason string      `json:"reason,omitempty"`
}

func describeAnchors(anchors []trail.Anchor) []receiptJSON {
	described := []receiptJSON{}
	for _, found := range anchors {
		state, reason := found.State()
		described = append(described, receiptJSON{found.Kind, found.Size(), found.Where, found.Time, found.Chain, state, reason})
	}
	return described
}

func anchorState(found trail.Anchor) string {
	state, reason := found.State()
	return strings.TrimSuffix(state+", "+reason, ", ")
}

type anchorFlags struct{ file, authority, roots, node, from string }

func auditAnchorCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "anchor {--file PATH | --tsa URL | --ethereum URL}",
		Short: "Put the signed head outside the vault",
		Long: `Put the log's signed head where even the holder of a key cannot rewrite it. The
receipt is kept in the vault, and "coffer audit verify" checks it.

A timestamp authority (RFC 3161) is sent only a hash. A transaction costs gas and
shows the vault's id and the log's size to all; the node or wallet at URL signs it.`,
		Example: `  coffer audit anchor --file /mnt/usb/
  coffer audit anchor --tsa https://tsa.example.org --tsa-ca root.pem
  coffer audit anchor --ethereum http://127.0.0.1:8545`,
		Args: cobra.NoArgs,
	}
	var f anchorFlags
	flags := cmd.Flags()
	flags.StringVar(&f.file, "file", "", "a new file, or a folder to make one in, at `PATH`")
	flags.StringVar(&f.authority, "tsa", "", "a timestamp authority's `URL`")
	flags.StringVar(&f.roots, "tsa-ca", "", "the authority's root certificate, in `FILE` (default the system's)")
	flags.StringVar(&f.node, "ethereum", "", "an Ethereum node's JSON-RPC `URL`")
	flags.StringVar(&f.from, "from", "", "the `ADDRESS` that pays (default the node's first)")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		ctx := cmd.Context()
		if err := refuseEmptyFlags(cmd, "file", "tsa", "tsa-ca", "ethereum", "from"); err != nil {
			return err
		}
		place, err := a.anchorPlace(f)
		if err != nil {
			return err
		}
		v, err := a.unlock(ctx)
		if err != nil {
			return err
		}
		receipt, err := v.Anchor(ctx, place)
		if err != nil {
			return err
		}
		if receipt.Pending() {
			return fail.New(nil, "the %s was sent, but is not mined yet", receipt).
				Hint(`its receipt is kept; look again later with "coffer audit verify --ethereum URL"`)
		}
		return a.report(describeAnchors([]trail.Anchor{{Receipt: receipt}})[0], "Anchored %s: %s.", entryCount(receipt.Size()), text.Escape(receipt.String()))
	}
	return cmd
}

func (a *app) anchorPlace(f anchorFlags) (anchor.Place, error) {
	switch places := slices.DeleteFunc([]string{f.file, f.authority, f.node}, func(s string) bool { return s == "" }); {
	case len(places) != 1:
		return nil, fail.New(fail.ErrUsage, "say where to anchor the log").Hint("give one of --file PATH, --tsa URL and --ethereum URL")
	case f.roots != "" && f.authority == "", f.from != "" && f.node == "":
		return nil, fail.New(fail.ErrUsage, "--tsa-ca goes only with --tsa, and --from only with --ethereum").Hint("leave it out")
	case f.file == "-":
		return nil, fail.New(fail.ErrUsage, "an anchor needs a file to check later").Hint(`"coffer audit checkpoint" prints the head`)
	case f.file != "":
		return anchor.File(f.file), nil
	case f.authority != "":
		roots, err := anchor.ReadRoots(f.roots)
		if err != nil {
			return nil, err
		}
		return anchor.NewAuthority(f.authority, roots)
	}
	node, err := anchor.NewEthereum(f.node, f.from)
	if err != nil {
		return nil, err
	}
	node.Sent = func(hash string) { a.say("Sent %s; waiting for its block.", hash) }
	return node, nil
}

func auditReceiptsCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "receipts",
		Short: "List the anchors, or write their receipts out",
		Long: `List the log's anchors. --out writes each one's checkpoint, and a timestamp's
response, as files that outlast the vault and that other programs can check.`,
		Example: "  coffer audit receipts --out receipts/",
		Args:    noFileArgument,
	}
	out := cmd.Flags().String("out", "", "write the receipts into the folder `DIR`")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		report, err := trail.Verify(cmd.Context(), a.file(), anchor.Checker{})
		if err != nil && len(report.Anchors) == 0 {
			return err
		}
		var rows [][]string
		for _, found := range report.Anchors {
			rows = append(rows, []string{text.Number(found.Size()), found.String(), anchorState(found)})
			if *out != "" {
				if err := writeReceipt(*out, found.Receipt); err != nil {
					return fail.New(nil, "cannot write the receipts: %w", err).Hint("name a folder that you can write to")
				}
			}
		}
		if a.json {
			return errors.Join(err, a.printJSON(describeAnchors(report.Anchors)))
		}
		if a.printTable([]string{"ENTRIES", "ANCHOR", "STATE"}, rows); len(rows) == 0 {
			a.say(`The log has no anchor yet; see "coffer audit anchor --help".`)
		}
		return err
	}
	return cmd
}

func writeReceipt(dir string, r anchor.Receipt) error {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return err
	}
	base := filepath.Join(dir, anchor.FileName(r.Checkpoint))
	// A file of that name may be another copy's evidence, so it stays.
	write := func(path string, content []byte) error {
		if found, err := os.ReadFile(path); err == nil && string(found) == string(content) || content == nil {
			return nil
		}
		return atomicfile.WriteNew(path, content)
	}
	return errors.Join(write(base+".checkpoint", r.Checkpoint), write(base+".tsr", r.Response))
}
