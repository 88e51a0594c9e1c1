package main

import (
	"errors"

	"github.com/spf13/cobra"

	"coffer/internal/fail"
	"coffer/internal/text"
	"coffer/vault"
)

func init() { register("verify", groupTrust, verifyCommand) }

type verifyJSON struct {
	OK        bool     `json:"ok"`
	Links     int      `json:"links"`
	Records   int      `json:"records"`
	Revisions int      `json:"revisions"`
	Entries   int64    `json:"entries"`
	Faults    []string `json:"faults"`
}

func verifyCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "verify",
		Short: "Check the file, the keyring, the log and every record",
		Long: `Check the file, the keyring's chain, the audit log, every revision of every
record, and the records against the log. Damage exits 3 and is named.

This machine refuses an older copy, or another vault, at a path it knows. After
restoring a backup on purpose, --accept checks the file, takes it and logs that.

This needs a key. Without one, "coffer audit verify" checks the log.`,
		Example:    "  coffer verify\n  cp backup.coffer ~/.local/share/coffer/main.coffer && coffer verify --accept",
		Args:       cobra.NoArgs,
		SuggestFor: []string{"check", "fsck"},
	}
	accept := cmd.Flags().Bool("accept", false, "take this file although it is not the one last seen here")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		report, err := a.verify(cmd, *accept)
		result := verifyJSON{err == nil, report.Links, report.Records, report.Revisions, report.Entries, []string{}}
		var damaged *vault.FaultsError
		switch {
		case errors.As(err, &damaged):
			for _, fault := range damaged.Faults {
				result.Faults = append(result.Faults, fault.Problem)
			}
		case errors.Is(err, vault.ErrDamaged):
			result.Faults = append(result.Faults, err.Error())
		case errors.Is(err, vault.ErrUnlock):
			return fail.New(nil, "%w", err).Hint(`without a key, "coffer audit verify" checks the log`)
		case err != nil:
			return err
		}
		if a.json {
			return errors.Join(err, a.printJSON(result))
		}
		if err == nil {
			a.say("The vault is sound: %s (%s), %s and %s.", text.Count(report.Records, "record"),
				text.Count(report.Revisions, "revision"), text.Count(report.Entries, "log entry"), text.Count(report.Links, "keyring link"))
		}
		if *accept && report.Links > 0 {
			a.say("This machine now takes it as the vault at this path, and the log says so.")
			a.sayWhatIsBack(cmd)
		}
		return err
	}
	return cmd
}

// sayWhatIsBack warns that an older copy undoes every removal since.
func (a *app) sayWhatIsBack(cmd *cobra.Command) {
	a.say("If it is an older copy, any key removed or grant revoked since then works again.")
	info, _ := a.file().Inspect(cmd.Context()) // it was verified a moment ago
	for _, key := range info.Keys {
		a.say("It opens with %s.", key.Identity)
	}
}

func (a *app) verify(cmd *cobra.Command, accept bool) (vault.Report, error) {
	bar := a.progress("Verifying")
	defer bar.done()
	if accept {
		signers := a.signers()
		return retyping(a, func() (vault.Report, error) { return a.promptingFile().Accept(cmd.Context(), bar.count, signers...) })
	}
	v, err := a.unlock(cmd.Context())
	if err != nil {
		return vault.Report{}, err
	}
	return v.Verify(cmd.Context(), bar.count)
}
