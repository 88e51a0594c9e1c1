package main

import (
	"github.com/spf13/cobra"

	"coffer/tui"
)

func init() { register("demo", groupStart, demoCommand) }

func demoCommand(*app) *cobra.Command {
	return &cobra.Command{
		Use:     "demo",
		Short:   "Look around a throwaway vault; needs no key",
		Long:    "Opens a vault of sample prompts and memories in a temporary folder, and removes it\nwhen you quit. Your own vault is not touched.",
		Example: "  coffer demo",
		Args:    cobra.NoArgs,
		RunE:    func(cmd *cobra.Command, _ []string) error { return tui.Demo(cmd.Context()) },
	}
}
