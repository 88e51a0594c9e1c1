package main

import (
	"os"

	"github.com/spf13/cobra"

	"coffer/internal/fail"
	"coffer/tui"
	"coffer/vault"
)

// openScreens is what "coffer" alone runs.
func (a *app) openScreens(cmd *cobra.Command, _ []string) (err error) {
	if !isTerminal(a.stdin) || !isTerminal(a.stdout) {
		return fail.New(fail.ErrUsage, "with no command, coffer opens its screens, which need a terminal").
			Hint(`in a script, use the commands that "coffer --help" lists`)
	}
	ctx, file := cmd.Context(), a.file()
	var v *vault.Vault
	switch {
	case !file.Exists():
	case os.Getenv("COFFER_PASSPHRASE_FILE") != "":
		v, err = a.unlock(ctx)
	default:
		v, err = resume(ctx, file)
	}
	if err != nil {
		return err
	}
	return tui.Run(ctx, file, v)
}
