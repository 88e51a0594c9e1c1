package main

import (
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/spf13/cobra"

	"coffer/internal/text"
	"coffer/vault/exchange"
)

func init() { register("intake", groupExchange, intakeCommand) }

// exchangeFlags gives the settings in the environment, as the flags will change them.
func exchangeFlags(cmd *cobra.Command, checks bool) *exchange.Config {
	config, flags := exchange.ConfigFrom(os.Getenv), cmd.Flags()
	// A variable's value is no default for the help to show: a URL may hold a key.
	set := func(name string, field *string, usage string) {
		flags.Func(name, usage, func(value string) error { *field = value; return nil })
	}
	set("embed-url", &config.EmbedURL, "an embedding endpoint's `URL` (COFFER_EMBED_URL)")
	set("embed-model", &config.EmbedModel, "the `NAME` of its model (COFFER_EMBED_MODEL)")
	if checks {
		set("rpc", &config.RPC, "the `URL` of a node to check claims (COFFER_RPC_URL)")
		set("evaluator", &config.Evaluator, "a shell `COMMAND` for the sandbox (COFFER_EVALUATOR)")
		flags.DurationVar(&config.Patience, "timeout", 0, "the evaluator's `TIME` for an entry (default 30s)")
	}
	return &config
}

func intakeCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "intake [FILE] --from ORIGIN",
		Short: "Take in other agents' memories, through four checks",
		Long: `Take a file of signed entries through quarantine, consensus and the sandbox.
Those that pass become Engram nodes at a discount: clade 0.8, marketplace 0.6,
lethe 0.5, inheritance 0.85 a generation. A dream is staged. What cannot be
decided waits in "coffer inbox". Taking a file in again adds nothing.`,
		Example: `  coffer intake fleet.jsonl --from clade
  coffer intake bought.jsonl --from marketplace --evaluator ./backtest`,
		Args: cobra.MaximumNArgs(1),
	}
	origin := cmd.Flags().String("from", "", "`ORIGIN`: clade, lethe, marketplace, inheritance, dream")
	config := exchangeFlags(cmd, true)
	cmd.Flags().BoolVar(&config.RejectUnknown, "reject-unknown", false, "reject, not hold, an unknown signer's entries")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		from, err := exchange.ParseOrigin(*origin)
		if err != nil {
			return err
		}
		file, err := a.openInput(optional(args, 0))
		if err != nil {
			return err
		}
		v, err := a.unlock(cmd.Context())
		if err != nil {
			return err
		}
		in := &intakeInput{cmd: cmd, file: file, bar: a.progress("Checking")}
		if info, err := file.Stat(); err == nil {
			in.size = info.Size()
		}
		report, err := exchange.Intake(cmd.Context(), v, in, from, *config)
		in.bar.done()
		return a.reportIntake(report, err)
	}
	return cmd
}

// intakeInput moves the bar, and lets Ctrl+C end a wait for a pipe.
type intakeInput struct {
	cmd        *cobra.Command
	file       io.Reader
	bar        *progressBar
	done, size int64
}

func (in *intakeInput) Read(p []byte) (int, error) {
	data, err := interruptible(in.cmd.Context(), func() ([]byte, error) {
		buffer := make([]byte, len(p))
		n, err := in.file.Read(buffer)
		return buffer[:n], err
	})
	in.done += int64(len(data))
	in.bar.set(in.done, in.size)
	return copy(p, data), err
}

// reportIntake reports what was committed, even if the rest failed.
func (a *app) reportIntake(report exchange.Report, failed error) error {
	if failed != nil && len(report.Results) == 0 {
		return failed
	}
	if a.json {
		return errors.Join(failed, a.printJSON(report))
	}
	const most = 20
	others := 0
	for _, r := range report.Results {
		if r.Outcome != exchange.Held && r.Outcome != exchange.Rejected {
			continue
		}
		if others++; others > most {
			continue
		}
		if r.ID == "" {
			a.say("line %d is unreadable: %s", r.Line, text.Escape(r.Reason))
		} else if place := fmt.Sprintf("%.8s %s at %s", r.ID, r.Outcome, r.Stage); r.Line > 0 {
			a.say("line %d, %s: %s", r.Line, place, text.Escape(r.Reason))
		} else {
			a.say("%s: %s", place, text.Escape(r.Reason))
		}
	}
	if others > most {
		a.say("…and %s more, which --json lists.", text.Number(others-most))
	}
	a.say("Entries: %s.", report)
	if report.Held > 0 {
		a.say(`See what waits with "coffer inbox ls --status held".`)
	}
	return failed
}
