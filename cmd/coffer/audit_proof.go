package main

import (
	"cmp"
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"coffer/audit"
	"coffer/internal/fail"
	"coffer/vault"
	"coffer/vault/trail"
)

type proofJSON struct {
	Entry *trail.Fields `json:"entry,omitempty"`
	From  int64         `json:"from,omitempty"`
	Size  int64         `json:"size"`
	// RootHash and Hashes are in hex.
	RootHash string   `json:"root_hash"`
	Hashes   []string `json:"hashes"`
	Key      string   `json:"key"`
	Proof    string   `json:"proof,omitempty"`
}

func describeProof(proof audit.Proof, head audit.Checkpoint, key audit.Key) proofJSON {
	described := proofJSON{From: proof.From, Size: head.Size, RootHash: hex.EncodeToString(head.Hash[:]), Hashes: []string{}, Key: key.String()}
	if proof.Entry != nil {
		fields := trail.Row{Entry: *proof.Entry}.Fields().Fields
		described.Entry = &fields
	}
	for _, hash := range proof.Hashes {
		described.Hashes = append(described.Hashes, hex.EncodeToString(hash[:]))
	}
	return described
}

func auditProveCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "prove {INDEX | --from CHECKPOINT}",
		Short: "Write a proof that anyone can check without the vault",
		Long: `Write a proof that the signed log holds the entry at INDEX, or with --from that
it extends an older checkpoint. A proof has ids and hashes, and no names or text.
"coffer audit check" verifies it from the log's public key.`,
		Example: "  coffer audit prove 42 > 42.tlog-proof\n  coffer audit prove --from monday.checkpoint > since-monday.proof",
		Args:    cobra.MaximumNArgs(1),
	}
	from := cmd.Flags().String("from", "", "prove that the log extends this `CHECKPOINT`")
	out := cmd.Flags().String("out", "", "write to a new `FILE`")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		prove, err := a.chooseProof(cmd.Context(), args, *from)
		if err != nil {
			return err
		}
		var described proofJSON
		err = a.file().ReadLog(cmd.Context(), func(log *vault.Log) error {
			proof, err := prove(log)
			described = describeProof(proof, log.Head, log.KeyAt(log.Head.Size))
			described.Proof = string(proof.Marshal())
			return err
		})
		if err == nil {
			err = a.giveEvidence(*out, []byte(described.Proof), described)
		}
		if err == nil && !a.json && isTerminal(a.stderr) {
			a.say(`Whoever has the key from "coffer audit key" can check this with "coffer audit check".`)
		}
		return err
	}
	return cmd
}

func (a *app) chooseProof(ctx context.Context, args []string, from string) (func(*vault.Log) (audit.Proof, error), error) {
	if (len(args) == 0) == (from == "") {
		return nil, fail.New(fail.ErrUsage, "say what to prove").Hint(`give either an entry's index from "coffer audit ls", or --from CHECKPOINT`)
	}
	if from != "" {
		older, err := a.readCheckpoint(ctx, from)
		return func(log *vault.Log) (audit.Proof, error) { return log.ProveAgainst(older) }, err
	}
	index, err := strconv.ParseUint(args[0], 10, 63)
	if err != nil {
		return nil, fail.New(fail.ErrUsage, "%.40q is not an entry's index", args[0]).Hint(`"coffer audit ls" starts each line with one`)
	}
	return func(log *vault.Log) (audit.Proof, error) { return log.Prove(int64(index)) }, nil
}

type proofCheckJSON struct {
	OK bool `json:"ok"`
	*proofJSON
	// KeyChanged says that Key succeeds the one that was given, and KeyRetired that it is no longer in use.
	KeyChanged bool   `json:"key_changed"`
	KeyRetired bool   `json:"key_retired"`
	Problem    string `json:"problem,omitempty"`
}

func auditCheckCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "check [PROOF] --key KEY",
		Short: "Check a proof from the log's public key, with no vault",
		Long: `Check a proof, or a checkpoint's signature, with no vault. A false one exits 3.
KEY is what "coffer audit key" prints, or a file that holds it. Get it from the
vault's owner apart from the proof: a forger would send a key to match.`,
		Example: "  coffer audit check 42.tlog-proof --key log.pub\n  coffer audit check since-monday.proof --key log.pub --against monday.checkpoint",
		Args:    cobra.MaximumNArgs(1),
	}
	key := cmd.Flags().String("key", "", "the log's public `KEY`, or a file that holds it")
	against := cmd.Flags().String("against", "", "your own `CHECKPOINT`, for a proof that was made --from it")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if err := refuseEmptyFlags(cmd, "against"); err != nil {
			return err
		}
		keys, err := a.readLogKeys(cmd.Context(), *key)
		if err != nil {
			return err
		}
		proof, head, err := a.checkProof(cmd.Context(), optional(args, 0), keys, *against)
		switch {
		case a.json && errors.Is(err, fail.ErrDamaged):
			return errors.Join(err, a.printJSON(proofCheckJSON{Problem: err.Error()}))
		case err != nil:
			return err
		case a.json:
			described := describeProof(proof, head.Checkpoint, head.By.Key)
			return a.printJSON(proofCheckJSON{OK: true, proofJSON: &described, KeyChanged: head.Followed, KeyRetired: head.By.Until != 0})
		}
		a.printProof(proof, head)
		return nil
	}
	return cmd
}

func (a *app) readLogKeys(ctx context.Context, given string) ([]audit.TrustedKey, error) {
	if given == "" {
		return nil, fail.New(fail.ErrUsage, "a proof means nothing without the log's public key").
			Hint(`give it with --key; "coffer audit key" prints it from the vault, and a checkpoint does not hold it`)
	}
	if strings.HasPrefix(given, "coffer/") && strings.Contains(given, "+") {
		return audit.ParseKeys(given)
	}
	found, err := a.readEvidence(ctx, given)
	if err != nil {
		return nil, err
	}
	return audit.ParseKeys(string(found))
}

func (a *app) checkProof(ctx context.Context, path string, keys []audit.TrustedKey, against string) (proof audit.Proof, head audit.Signed, err error) {
	found, err := a.readEvidence(ctx, path)
	if err != nil {
		return proof, head, err
	}
	bare := strings.HasPrefix(string(found), "coffer/")
	if bare {
		err = checkShape(cmp.Or(path, "standard input"), found)
	} else {
		proof, err = audit.ParseProof(found)
	}
	if err != nil {
		return proof, head, err
	}
	var older []byte
	switch {
	case proof.From != 0 && against == "":
		err = fail.New(fail.ErrUsage, "this proves that the log extends a checkpoint of %s", entryCount(proof.From)).Hint("give your copy of that with --against")
	case proof.From == 0 && against != "":
		err = fail.New(fail.ErrUsage, "this does not start from an older checkpoint").Hint(`for --against, ask for a proof made with "coffer audit prove --from"`)
	case against != "":
		older, err = a.readCheckpoint(ctx, against)
	}
	if err == nil && bare {
		head, err = audit.OpenWith(keys, found)
	} else if err == nil {
		head, err = proof.Check(keys, older)
	}
	return proof, head, err
}

func (a *app) printProof(proof audit.Proof, head audit.Signed) {
	switch {
	case proof.Entry != nil:
		row := trail.Row{Entry: *proof.Entry}
		a.say("The proof holds: entry %d is in the signed log of %s.", row.Index, entryCount(head.Size))
		a.printFields([][]string{{"Entry", logLine(row)}, {"Time", row.Time.Format(time.RFC3339)}, {"Hash", fmt.Sprintf("%x", row.Hash())}})
	case proof.From != 0:
		a.say("The proof holds: the signed log of %s starts with the %d of your checkpoint.", entryCount(head.Size), proof.From)
	default:
		a.say("The checkpoint of %s is signed by the log's key.", entryCount(head.Size))
	}
	if head.Followed {
		a.say("The log has a newer key, which yours handed on to. Whoever left the vault may\nstill have yours, so confirm this one with the owner and use it from now on:\n%s", head.By)
	}
	if head.By.Until != 0 {
		a.say("That key is retired, and whoever left the vault may still have it. A fresh proof would rule them out.")
	}
}
