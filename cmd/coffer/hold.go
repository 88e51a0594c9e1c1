package main

import (
	"context"
	"errors"
	"os"
	"os/exec"
	"time"

	"github.com/spf13/cobra"

	"coffer/internal/fail"
	"coffer/internal/holder"
	"coffer/vault"
)

func init() {
	register("unlock", groupKeys, unlockCommand)
	register("lock", groupKeys, lockCommand)
	register("hold", groupKeys, func(a *app) *cobra.Command {
		return &cobra.Command{
			Use:     "hold",
			Short:   `Be the background process of "coffer unlock"`,
			Example: "  coffer unlock --for 15m",
			Hidden:  true,
			Args:    cobra.NoArgs,
			RunE:    func(cmd *cobra.Command, _ []string) error { return holder.Serve(cmd.Context(), a.stdin, a.stdout) },
		}
	})
}

func holderOf(f vault.File) holder.Holder { return holder.For(f.Path, os.Getenv) }

// resume opens a vault that "coffer unlock" keeps open. It gives no vault and no
// error if the background process cannot help, so that the key itself is tried.
func resume(ctx context.Context, f vault.File) (*vault.Vault, error) {
	h := holderOf(f)
	ticket, err := h.Ticket(ctx)
	if err != nil {
		return nil, ctx.Err()
	}
	defer clear(ticket)
	v, err := f.Resume(ctx, ticket)
	if errors.Is(err, vault.ErrUnlock) {
		_, err = h.Stop(ctx)
	}
	return v, err
}

func unlockCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "unlock",
		Short: "Keep the vault unlocked for a while, so that scripts need one PIN",
		Long: `Unlock once, and leave a background process that lets your other commands in
until the time is up or you run "coffer lock". Any program that runs as you can
use it. Changes to the keys still ask for the key itself.`,
		Example: "  coffer unlock --for 15m\n  coffer unlock --for 2h --piv",
		Args:    cobra.NoArgs,
	}
	key := a.keyFlags(cmd)
	for _, onlyForNewKeys := range []string{"kdf", "piv-slot", "piv-algorithm", "piv-management-key-file"} {
		_ = cmd.Flags().MarkHidden(onlyForNewKeys)
	}
	period := cmd.Flags().Duration("for", 15*time.Minute, "how long, as a `TIME` from 1s to 24h")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if *period < time.Second || *period > 24*time.Hour {
			return fail.New(fail.ErrUsage, "--for %s is not between 1s and 24h", *period).Hint("write it as 90s, 15m or 2h")
		}
		if err := holderOf(a.file()).Check(); err != nil {
			return err
		}
		signers, err := key.existing()
		if err != nil {
			return err
		}
		v, err := a.unlockWith(cmd.Context(), signers...)
		if err != nil {
			return err
		}
		expiry := time.Now().Add(*period)
		if err := keepUnlocked(cmd.Context(), v, expiry); err != nil {
			return err
		}
		return a.report(struct {
			Until time.Time `json:"until"`
		}{expiry.UTC()}, `Unlocked until %s; "coffer lock" ends it sooner.`, when(expiry))
	}
	return cmd
}

func keepUnlocked(ctx context.Context, v *vault.Vault, expiry time.Time) error {
	self, err := os.Executable()
	if err != nil {
		return err
	}
	if err := v.Log(ctx, vault.Event{Action: "keep-unlocked", Note: "until " + expiry.UTC().Format(time.RFC3339)}); err != nil {
		return err
	}
	ticket, err := v.Ticket(ctx)
	if err != nil {
		return err
	}
	defer ticket.Destroy()
	return holderOf(v.File()).Start(ctx, exec.Command(self, "hold"), ticket.Bytes(), expiry)
}

func lockCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use:     "lock",
		Short:   `End "coffer unlock" now`,
		Example: "  coffer lock",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			stopped, err := holderOf(a.file()).Stop(cmd.Context())
			if err != nil {
				return err
			}
			message := "The vault was not being kept unlocked."
			if stopped {
				message = "Locked."
			}
			return a.report(struct {
				WasUnlocked bool `json:"was_unlocked"`
			}{stopped}, "%s", message)
		},
	}
}
