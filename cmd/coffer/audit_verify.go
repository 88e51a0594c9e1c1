package main

import (
	"encoding/hex"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"coffer/audit"
	"coffer/audit/anchor"
	"coffer/internal/fail"
	"coffer/vault/trail"
)

type auditVerifyJSON struct {
	OK       bool          `json:"ok"`
	Entries  int64         `json:"entries"`
	Signed   int64         `json:"signed"`
	RootHash string        `json:"root_hash"`
	Origin   string        `json:"origin,omitempty"`
	Newest   time.Time     `json:"newest,omitzero"`
	Against  []int64       `json:"against"`
	Anchored int64         `json:"anchored"`
	Anchors  []receiptJSON `json:"anchors"`
	BrokenAt *int64        `json:"broken_at,omitempty"`
	Problem  string        `json:"problem,omitempty"`
}

func auditVerifyCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "verify",
		Short: "Check the whole log and its anchors, without a key",
		Long: `Check every entry's hash, the chain, the tree, the signed checkpoints and the
anchors' receipts. Damage exits 3, and the first bad entry is named.

With --against, the log must also start with the entries of a checkpoint that you
kept, which exposes an older copy or a rewritten history on any machine.
Transactions are looked up only with --ethereum; nothing else uses the network.`,
		Example: "  coffer audit verify\n  coffer audit verify --against monday.checkpoint\n  coffer audit verify --vault theirs.coffer --against monday.checkpoint",
		Args:    noFileArgument,
	}
	against := cmd.Flags().StringArray("against", nil, "a `CHECKPOINT` file that the log must extend; may be repeated")
	node := cmd.Flags().String("ethereum", "", "look up transactions at this node's `URL`")
	roots := cmd.Flags().String("tsa-ca", "", "require timestamps to chain to the certificates in `FILE`")
	cmd.RunE = func(cmd *cobra.Command, _ []string) (err error) {
		ctx := cmd.Context()
		if err := refuseEmptyFlags(cmd, "ethereum", "tsa-ca"); err != nil {
			return err
		}
		var checker anchor.Checker
		if *node != "" {
			if checker.Node, err = anchor.NewEthereum(*node, ""); err != nil {
				return err
			}
		}
		if checker.Roots, err = anchor.ReadRoots(*roots); err != nil {
			return err
		}
		checkpoints := make([][]byte, len(*against))
		for i, path := range *against {
			if checkpoints[i], err = a.readCheckpoint(ctx, path); err != nil {
				return err
			}
		}
		report, err := trail.Verify(ctx, a.file(), checker, checkpoints...)
		if a.json && (err == nil || errors.Is(err, fail.ErrDamaged)) {
			return errors.Join(err, a.printJSON(describeLogReport(report, err)))
		}
		if err == nil {
			a.sayLogReport(report)
		}
		return err
	}
	return cmd
}

// refuseEmptyFlags keeps a script's unset variable from quietly turning a check off.
func refuseEmptyFlags(cmd *cobra.Command, names ...string) error {
	for _, name := range names {
		if flag := cmd.Flag(name); flag.Changed && flag.Value.String() == "" {
			return fail.New(fail.ErrUsage, "--%s is empty", name).Hint("give it a value, or leave it out")
		}
	}
	return nil
}

func describeLogReport(report trail.Report, err error) auditVerifyJSON {
	described := auditVerifyJSON{OK: err == nil, Entries: report.Entries, Signed: report.Head.Size, RootHash: hex.EncodeToString(report.Head.Hash[:]),
		Origin: report.Origin, Newest: report.Newest.UTC(), Against: []int64{}, Anchored: report.Anchored(), Anchors: describeAnchors(report.Anchors)}
	for _, older := range report.Against {
		described.Against = append(described.Against, older.Size)
	}
	if broken, ok := errors.AsType[*audit.BrokenError](err); ok {
		described.BrokenAt = &broken.Index
	}
	if err != nil {
		described.Problem = err.Error()
	}
	return described
}

func (a *app) sayLogReport(report trail.Report) {
	if unsigned := report.Entries - report.Head.Size; unsigned > 0 {
		a.say("The log is sound: %s signed, and %d since that were written without a key.", entryCount(report.Head.Size), unsigned)
	} else {
		a.say("The log is sound: %s, all signed.", entryCount(report.Entries))
	}
	a.say("Its vault's id starts %.16s. It was last signed on %s.", strings.TrimPrefix(report.Origin, "coffer/"), when(report.Newest))
	for _, older := range report.Against {
		a.say("It starts with the %s of your checkpoint, so none of those was undone.", entryCount(older.Size))
	}
	if len(report.Against) == 0 {
		a.say("An older copy is sound too, on a machine that has not seen the newer one.\nTo rule that out, give a checkpoint that you kept with --against.")
	}
	const shown = 5
	if earlier := len(report.Anchors) - shown; earlier > 0 {
		a.say(`"coffer audit receipts" lists the %d anchors before these.`, earlier)
	}
	unchecked := 0
	for i, found := range report.Anchors {
		if i >= len(report.Anchors)-shown {
			a.say("Anchor of %s, %s: %s.", entryCount(found.Size()), found.Receipt, anchorState(found))
		} else if found.Unchecked() {
			unchecked++
		}
	}
	if unchecked > 0 {
		a.say("%d of the earlier anchors could not be checked.", unchecked)
	}
	if slices.ContainsFunc(report.Anchors, func(found trail.Anchor) bool { return found.Kind == anchor.KindEthereum && found.Unchecked() }) {
		a.say("To look up a transaction, give a node of its chain with --ethereum URL.")
	}
}
