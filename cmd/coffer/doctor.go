package main

import (
	"fmt"
	"os"

	"github.com/spf13/cobra"

	"coffer/internal/doctor"
	"coffer/internal/text"
)

func init() { register("doctor", groupStart, doctorCommand) }

func doctorCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use:   "doctor",
		Short: "Check this machine, and say how to fix what is wrong",
		Long: `Check the vault's file and modes, ssh-agent and its keys, pcscd and cards, memory
locking and the clipboard. It unlocks nothing. It exits 1 if there is a problem;
a note is about something that this vault can do without.`,
		Example: "  coffer doctor",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) (err error) {
			findings := doctor.Run(cmd.Context(), a.file(), os.Getenv)
			var rows [][]string
			problems := 0
			for _, f := range findings {
				if rows = append(rows, []string{string(f.Level), f.Check, f.Detail}); f.Fix != "" {
					rows = append(rows, []string{"", "", "→ " + f.Fix})
				}
				if f.Level == doctor.Problem {
					problems++
				}
			}
			if a.json {
				err = a.printJSON(findings)
			} else {
				a.printFields(rows)
			}
			if problems > 0 {
				err = fmt.Errorf("found %s", text.Count(problems, "problem"))
			}
			return err
		},
	}
}
