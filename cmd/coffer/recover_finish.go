package main

import (
	"cmp"
	"context"
	"errors"
	"os"

	"github.com/spf13/cobra"

	"coffer/internal/fail"
	"coffer/internal/keytext"
	"coffer/internal/text"
	"coffer/recovery"
	"coffer/signer"
	"coffer/signer/passphrase"
	"coffer/vault"
	"coffer/vault/council"
)

type finishJSON struct {
	Drill     bool     `json:"drill"`
	Recovered bool     `json:"recovered"`
	Approved  []string `json:"approved"`
	Waiting   []string `json:"waiting"`
	Refused   []string `json:"refused"`
	Epoch     uint32   `json:"epoch,omitempty"`
	Exposed   []string `json:"exposed,omitempty"`
	SideFile  string   `json:"side_file,omitempty"`
}

func recoverFinishCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "finish REQUEST APPROVAL…",
		Short: "Hand in the approvals, and give the vault to the new key",
		Long: `Check each approval and, with enough of them, give the vault to the request's new
key in one step. That key must be at hand. An APPROVAL is a file, a saved mail,
a folder or "-", in any order; those given in "coffer recover" count as well.

For a drill, this notes who passed, and needs one of the vault's own keys.`,
		Example: "  coffer recover finish request.txt approvals/ --transcript recovery.txt",
		Args:    cobra.MinimumNArgs(1),
	}
	key := a.keyFlags(cmd)
	_ = cmd.Flags().MarkHidden("kdf") // no passphrase is made here
	transcript := cmd.Flags().String("transcript", "", "save who took part, without secrets, to `FILE`")
	setAside := cmd.Flags().Bool("set-aside", false, "move damaged records to a side file, and recover the rest")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		ctx := cmd.Context()
		if *transcript != "" {
			if err := council.CheckOutput(*transcript, ""); err != nil {
				return err
			}
		}
		request, err := a.openRequest(ctx, args[0])
		if err != nil {
			return err
		}
		c, err := a.resumeCeremony(ctx, request, key)
		if err != nil {
			return err
		}
		defer c.Close()
		result, err := a.handIn(ctx, c, args[1:])
		if err != nil {
			return err
		}
		if request.IsDrill() {
			err = a.finishDrill(ctx, c, result)
		} else {
			err = a.finishRecovery(ctx, c, result, *setAside)
		}
		if err == nil && *transcript != "" {
			err = council.Save(*transcript, c.Transcript())
		}
		if a.json {
			err = cmp.Or(err, a.printJSON(result))
		}
		return err
	}
	return cmd
}

// resumeCeremony also tries the passphrase that a script gave "recover start" as the new one.
func (a *app) resumeCeremony(ctx context.Context, request *recovery.Request, key *keyFlags) (*council.Ceremony, error) {
	if !request.IsDrill() && request.Successor.Key.HasPassphrase() && os.Getenv("COFFER_NEW_PASSPHRASE_FILE") != "" {
		signers := []signer.Signer{passphrase.New(a.newPassphrase, signer.KDF{})}
		for _, kind := range keyKinds {
			if s, err := kind.open(a, nil, ""); err == nil && s != nil {
				signers = append(signers, passphrase.Add(s, a.newPassphrase, signer.KDF{}))
			}
		}
		if c, err := council.Resume(ctx, a.file(), request, signers...); !errors.Is(err, signer.ErrWrongKey) {
			return c, err
		}
	}
	signers, err := key.existing()
	if err != nil {
		return nil, err
	}
	if !request.IsDrill() && a.interactive() {
		a.say("The new key reads the approvals: %s", request.Successor)
	}
	return retyping(a, func() (*council.Ceremony, error) { return council.Resume(ctx, a.file(), request, signers...) })
}

func (a *app) handIn(ctx context.Context, c *council.Ceremony, paths []string) (*finishJSON, error) {
	if earlier := c.Approved(); len(earlier) > 0 {
		a.say("✓ %s, from before", recovery.Names(earlier))
	}
	mail := a.openMail(ctx, paths...)
	if len(paths) == 0 && !isTerminal(a.stdin) {
		if mail = a.openMail(ctx, "-"); len(mail[0].Text) == 0 && mail[0].Err == nil {
			mail = nil
		}
	}
	verdicts, err := c.HandIn(ctx, mail...)
	result := &finishJSON{Drill: c.Request().IsDrill(), Approved: memberNames(c.Approved()), Waiting: memberNames(c.Waiting()), Refused: []string{}}
	for _, verdict := range verdicts {
		if verdict.Err == nil {
			a.say("✓ %s", verdict.Approval.Member)
			continue
		}
		a.say("✗ %v", verdict.Err)
		cause := fail.FirstLine(verdict.Err)
		result.Refused = append(result.Refused, cause)
	}
	return result, err
}

func (a *app) finishDrill(ctx context.Context, c *council.Ceremony, result *finishJSON) error {
	if len(result.Approved) == 0 {
		return fail.New(nil, "no member has passed this drill yet").Hint("hand in their answers after the request")
	}
	v, err := a.unlock(ctx)
	if err != nil {
		return fail.New(nil, "the drill was not noted in the vault: %w", err)
	}
	if err := c.RecordDrill(ctx, v); err != nil {
		return err
	}
	a.say("%d of %d members have passed the drill. No key changed.", len(result.Approved), len(result.Approved)+len(result.Waiting))
	if len(result.Waiting) > 0 {
		a.say("Still to answer: %s.", recovery.Names(c.Waiting()))
	}
	if c.Missing() > 0 {
		a.say("That is fewer than the %d that a recovery needs.", c.Request().Council.Threshold)
	}
	return nil
}

func (a *app) finishRecovery(ctx context.Context, c *council.Ceremony, result *finishJSON, setAside bool) error {
	bar := a.progress("Sealing every record again")
	v, done, err := c.Finish(ctx, vault.RotateOptions{SetAside: setAside, Progress: bar.count})
	bar.done()
	if errors.Is(err, recovery.ErrTooFew) {
		return fail.New(nil, "%w", err).Hint("nothing was changed; then run this again with all of them")
	}
	if err != nil {
		return err
	}
	defer v.Lock()
	result.Recovered, result.Epoch, result.Exposed, result.SideFile = true, done.Epoch, done.Exposed, done.SideFile
	a.say("\nThe vault is recovered, with %s.\nIt now opens only with %s.\nEvery member has a new share, under the card they already hold.",
		text.Count(done.Records, "record"), v.Identity())
	for _, caveat := range keytext.Caveats(done) {
		a.say("%s", caveat)
	}
	a.say("Next, make a backup and add a second key. Older backups still open with the\nold keys; destroy those that you can.")
	if wayBack := council.WayBack(ctx, a.file()); wayBack != "" {
		a.say("%s", wayBack)
	}
	return nil
}
