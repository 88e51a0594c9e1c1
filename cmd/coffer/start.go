package main

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"coffer/internal/keytext"
	"coffer/internal/text"
	"coffer/signer"
	"coffer/vault"
)

func init() {
	register("init", groupStart, initCommand)
	register("status", groupStart, statusCommand)
}

func initCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "init KEY",
		Short: "Make a new vault that a key opens",
		Long:  "Make a new vault. KEY is one of the flags below. An existing file is never overwritten.",
		Example: `  coffer init --ssh
  coffer init --piv
  coffer init --ssh=SHA256:eVkC… --name laptop
  coffer init --passphrase --kdf paranoid`,
		Args: cobra.NoArgs,
	}
	key := a.keyFlags(cmd)
	name := cmd.Flags().String("name", "", "what to call the key (default its kind)")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		f := a.file()
		if err := cmp.Or(key.check(), f.CheckFree()); err != nil {
			return err
		}
		enrolled, err := key.enrol(cmd.Context(), cmp.Or(*name, key.kind()), signer.Enrol)
		if err != nil {
			return err
		}
		if _, err := a.lockAtExit(f.Create(cmd.Context(), enrolled)); err != nil {
			return err
		}
		if a.json {
			return a.printStatus(cmd)
		}
		a.say("Made %s\nIt opens with %s.", f.Path, enrolled.Identity)
		a.say(`If that key is lost, so is the vault: add a spare with "coffer key add",` + "\n" + `or a council with "coffer council set".`)
		return nil
	}
	return cmd
}

func statusCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use:     "status",
		Short:   "Show the vault's keys, size and what is due (needs no key)",
		Example: "  coffer status\n  coffer status --json | jq .epoch",
		Args:    cobra.NoArgs,
		RunE:    func(cmd *cobra.Command, _ []string) error { return a.printStatus(cmd) },
	}
}

type statusJSON struct {
	Path          string             `json:"path"`
	ID            string             `json:"id"`
	Format        int                `json:"format"`
	Epoch         uint32             `json:"epoch"`
	EpochSince    time.Time          `json:"epoch_since"`
	RotationDue   bool               `json:"rotation_due"`
	Keys          []statusKeyJSON    `json:"keys"`
	Council       *statusCouncilJSON `json:"council"`
	Records       map[vault.Kind]int `json:"records"`
	Entries       int64              `json:"entries"`
	LastUnlock    time.Time          `json:"last_unlock"`
	FailedUnlocks int                `json:"failed_unlocks"`
}

type statusKeyJSON struct {
	Name        string `json:"name"`
	Kind        string `json:"kind"`
	Fingerprint string `json:"fingerprint"`
	RotationDue bool   `json:"rotation_due"`
}

type statusCouncilJSON struct {
	Threshold int `json:"threshold"`
	Members   int `json:"members"`
}

func (a *app) printStatus(cmd *cobra.Command) error {
	f := a.file()
	info, err := f.Inspect(cmd.Context())
	if err != nil {
		return err
	}
	now := f.Now()
	status := statusJSON{Path: f.Path, ID: info.ID.String(), Format: info.Format, Epoch: info.Epoch, EpochSince: info.EpochSince,
		RotationDue: keytext.IsDue(info.DataKeyDue(), now), Records: info.Records, Entries: info.Entries,
		LastUnlock: info.LastUnlock, FailedUnlocks: info.FailedUnlocks}
	for _, key := range info.Keys {
		status.Keys = append(status.Keys, statusKeyJSON{key.Name, key.Key.Kind, key.Key.Fingerprint, keytext.IsDue(key.Due(), now)})
	}
	if info.Council != nil {
		status.Council = &statusCouncilJSON{info.Council.Threshold, len(info.Council.Members)}
	}
	if a.json {
		return a.printJSON(status)
	}
	a.printFields(statusRows(status, info))
	return nil
}

func statusRows(status statusJSON, info vault.Info) [][]string {
	var records []string
	for _, kind := range slices.Sorted(maps.Keys(info.Records)) {
		if n := info.Records[kind]; n > 0 {
			records = append(records, text.Count(n, string(kind)))
		}
	}
	rows := [][]string{
		{"Vault", status.Path},
		{"Id", status.ID},
		{"Records", cmp.Or(strings.Join(records, ", "), `none yet; add some with "coffer import" or "coffer put"`)},
		{"Log", fmt.Sprintf("%s; last unlocked %s", text.Count(info.Entries, "entry"), when(info.LastUnlock))},
	}
	if info.FailedUnlocks > 0 {
		rows = append(rows, []string{"", text.Count(info.FailedUnlocks, "failed unlock") + " since then"})
	}
	due := "next rotation " + keytext.Date(info.DataKeyDue())
	if status.RotationDue {
		due = `rotation is due: run "coffer rotate data"`
	}
	rows = append(rows, []string{"Data key", fmt.Sprintf("epoch %d; %s", info.Epoch, due)})
	for i, key := range info.Keys {
		rows = append(rows, []string{"Key", key.String()})
		if status.Keys[i].RotationDue {
			rows = append(rows, []string{"", `over a year old; rotation is due: run "coffer rotate principal"`})
		}
	}
	council := "none"
	if status.Council != nil {
		council = fmt.Sprintf("any %d of %d members can recover the vault", status.Council.Threshold, status.Council.Members)
	} else if only := keytext.NoSpare(info.Keys); only != "" {
		council = "none, and only " + only + ": if it is lost, so is the vault"
	}
	return append(rows, []string{"Council", council})
}
