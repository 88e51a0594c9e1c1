package main

import (
	"errors"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"coffer/internal/text"
	"coffer/vault/exchange/archive"
)

func init() {
	register("archive", groupExchange, func(a *app) *cobra.Command {
		cmd := &cobra.Command{
			Use:   "archive",
			Short: "Keep a sealed copy in a folder or an S3 store",
			Long: `Keep a sealed copy of the vault off this machine, or move it between machines.

URL is a folder, s3://BUCKET/PREFIX or https://HOST/BUCKET/PREFIX. A store's
credentials come from AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY and
AWS_SESSION_TOKEN; AWS_REGION and AWS_ENDPOINT_URL say where it is.

The store learns what a thief of the vault's file would: the keyring, the log
without names, and sizes. It learns no record's name or text.`,
			Example: "  coffer archive push /mnt/usb/coffer\n  coffer archive pull s3://backups/coffer",
		}
		cmd.AddCommand(archivePushCommand(a), archivePullCommand(a))
		return cmd
	})
}

type archiveJSON struct {
	Archive      string `json:"archive"`
	Generation   uint64 `json:"generation"`
	Entries      int64  `json:"entries"`
	AsideEntries int64  `json:"aside_entries"`
	AsideFile    string `json:"aside_file,omitempty"`
}

type archivePushJSON struct {
	archiveJSON
	Stored     bool  `json:"stored"`
	Sent       int64 `json:"sent"`
	Deleted    int   `json:"deleted"`
	Cleaned    bool  `json:"cleaned"`
	RolledBack bool  `json:"rolled_back"`
}

type archivePullJSON struct {
	archiveJSON
	Outcome   archive.Outcome   `json:"outcome"`
	Freshness archive.Freshness `json:"freshness"`
	Vault     string            `json:"vault"`
	Received  int64             `json:"received"`
	Beside    string            `json:"beside,omitempty"`
	Unpushed  bool              `json:"unpushed"`

	KeyringBehind bool     `json:"keyring_behind"`
	OtherKeys     []string `json:"other_keys,omitempty"`
}

// archiveProgress is one bar for all the steps.
func (a *app) archiveProgress() (*progressBar, archive.Progress) {
	bar := a.progress("")
	return bar, func(step string, done, total int64) {
		bar.label = step
		bar.set(done, total)
	}
}

func archivePushCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "push URL",
		Short: "Send what changed to the archive",
		Long: `Verify the vault, send what the archive lacks, and delete what it no longer
needs. After a break, run it again and it goes on. It never replaces a change
that was pushed from elsewhere.`,
		Example: "  coffer archive push /mnt/usb/coffer\n  coffer archive push s3://backups/coffer",
		Args:    cobra.ExactArgs(1),
	}
	var options archive.PushOptions
	cmd.Flags().BoolVar(&options.Resend, "resend", false, "send everything afresh, to mend a damaged archive")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		place, err := archive.Open(args[0], os.Getenv)
		if err != nil {
			return err
		}
		v, err := a.unlock(cmd.Context())
		if err != nil {
			return err
		}
		var bar *progressBar
		bar, options.Progress = a.archiveProgress()
		done, err := place.Push(cmd.Context(), v, options)
		if bar.done(); err != nil {
			return err
		}
		return a.reportPush(place, done)
	}
	return cmd
}

func (a *app) reportPush(place *archive.Archive, done archive.Pushed) error {
	if done.RolledBack {
		a.say("Warning: the store had lost a push that this machine has seen there.")
	}
	if done.Uncleaned != nil {
		a.say("Warning: old objects are still in the store, and the next push tries again:\n  %v", done.Uncleaned)
	}
	if a.json {
		return a.printJSON(archivePushJSON{archiveJSON{place.String(), done.Generation, done.Entries, done.Aside.Entries, done.Aside.Path},
			done.Stored, done.Sent, done.Deleted, done.Stored && done.Uncleaned == nil, done.RolledBack})
	}
	if !done.Stored {
		a.say("Nothing to send: %s has every change, and reads from another machine.", place)
		return nil
	}
	a.say("Pushed to %s: sent %s (push %d).", place, text.Size(done.Sent), done.Generation)
	a.sayAside(done.Aside, "from another machine")
	return nil
}

func (a *app) sayAside(aside archive.Aside, origin string) {
	if aside.Entries > 0 {
		a.say("Kept %s %s that changed nothing in\n  %s", text.Count(aside.Entries, "log entry"), origin, aside.Path)
	}
}

func archivePullCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "pull URL",
		Short: "Bring the archive's vault here, without a key",
		Long: `Bring the archive's vault to this machine. It needs no key, so "coffer recover"
can follow when every key is lost.

A change made here is never overwritten: if the archive has changed too, both
are kept and the exit code is 1. An altered archive exits 3, and so does one that
is older than this machine has seen, or than a checkpoint given with --against.`,
		Example: "  coffer archive pull /mnt/usb/coffer\n  coffer archive pull s3://backups/coffer --against monday.checkpoint",
		Args:    cobra.ExactArgs(1),
	}
	var options archive.PullOptions
	against := cmd.Flags().StringArray("against", nil, "a `CHECKPOINT` file that the archive must extend; may be repeated")
	cmd.Flags().BoolVar(&options.Accept, "accept", false, "take an older or parted archive; changes made here are kept")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		place, err := archive.Open(args[0], os.Getenv)
		if err != nil {
			return err
		}
		for _, path := range *against {
			checkpoint, err := a.readCheckpoint(cmd.Context(), path)
			if err != nil {
				return err
			}
			options.Against = append(options.Against, checkpoint)
		}
		var bar *progressBar
		bar, options.Progress = a.archiveProgress()
		done, err := place.Pull(cmd.Context(), a.file(), options)
		bar.done()
		pulled := err == nil || errors.Is(err, archive.ErrParted)
		if pulled && done.KeyringBehind {
			a.warnOfKeyring(done.OtherKeys)
		}
		if pulled && a.json {
			return errors.Join(err, a.printJSON(archivePullJSON{archiveJSON{place.String(), done.Generation, done.Entries, done.Aside.Entries, done.Aside.Path},
				done.Outcome, done.Freshness, done.Vault.String(), done.Received, done.Beside, done.Unpushed, done.KeyringBehind, done.OtherKeys}))
		}
		if err == nil {
			a.sayPulled(done)
		}
		return err
	}
	return cmd
}

func (a *app) warnOfKeyring(others []string) {
	a.say("Warning: the archive's vault lacks a change of keys that was made here. If a key\nwas removed, it still opens that vault, and its holder may have written it.")
	if len(others) > 0 {
		a.say("Its keys and council members that yours has not: %s.", strings.Join(others, ", "))
	}
}

func (a *app) sayPulled(done archive.Pulled) {
	switch done.Outcome {
	case archive.Created:
		a.say("Pulled push %d to %s: received %s.\nVault id: %s", done.Generation, a.file().Path, text.Size(done.Received), done.Vault)
		a.say(`Open it with any of its keys, or run "coffer recover" if all are lost.`)
	case archive.Updated:
		a.say("Pulled push %d: received %s.", done.Generation, text.Size(done.Received))
	case archive.Current:
		a.say("Nothing to pull: this vault has all of push %d.", done.Generation)
	case archive.Ahead:
		a.say("Nothing to pull: this vault has changes that are still to be pushed.")
	case archive.Parted:
		a.say("Pulled push %d. The vault that was here has changes of its own, and is now at\n  %s", done.Generation, done.Beside)
	}
	a.sayAside(done.Aside, "from this machine")
	if done.Unpushed {
		a.say("Warning: the vault that was here was used after this push. Any change since is\nnot in the archive.")
	}
	switch done.Freshness {
	case archive.ByCheckpoint:
		a.say("The archive is no older than your checkpoint.")
	case archive.ByState:
		a.say("The archive is no older than what this machine has seen of it.")
	case archive.Unverified:
		a.say("Freshness is unverified: the store could have served an older push. To check,\npull with --against CHECKPOINT.")
	}
}
