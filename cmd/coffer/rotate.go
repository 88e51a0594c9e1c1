package main

import (
	"cmp"
	"context"
	"errors"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"coffer/internal/keytext"
	"coffer/internal/paging"
	"coffer/recovery"
	"coffer/vault"
)

func init() {
	register("rotate", groupKeys, func(a *app) *cobra.Command {
		cmd := &cobra.Command{
			Use:     "rotate",
			Short:   "Replace the data key, or a key that opens the vault",
			Example: "  coffer rotate data\n  coffer rotate principal --piv",
		}
		cmd.AddCommand(rotateDataCommand(a), rotatePrincipalCommand(a))
		return cmd
	})
}

type rotationJSON struct {
	Rotated   bool      `json:"rotated"`
	Epoch     uint32    `json:"epoch"`
	Due       time.Time `json:"due"`
	Records   int       `json:"records"`
	Revisions int       `json:"revisions"`
	SetAside  []string  `json:"set_aside"`
	SideFile  string    `json:"side_file,omitempty"`
	Exposed   []string  `json:"exposed"`
}

func toRotationJSON(rotated bool, info vault.Info, done vault.Rotation) rotationJSON {
	problems := []string{}
	for _, fault := range done.SetAside {
		problems = append(problems, fault.Problem)
	}
	return rotationJSON{rotated, info.Epoch, info.DataKeyDue(), done.Records, done.Revisions, problems, done.SideFile, append([]string{}, done.Exposed...)}
}

// rotationFlags runs a change that writes a fresh file.
type rotationFlags struct {
	a       *app
	options vault.RotateOptions
}

func (a *app) rotationFlags(cmd *cobra.Command) *rotationFlags {
	r := &rotationFlags{a: a}
	cmd.Flags().BoolVar(&r.options.SetAside, "set-aside", false, "move damaged records to a side file, rather than stop at them")
	return r
}

func (r *rotationFlags) run(ctx context.Context, outcome string, work func(context.Context, vault.RotateOptions) (vault.Rotation, error)) error {
	a, bar := r.a, r.a.progress("Resealing")
	r.options.Progress = bar.count
	done, err := work(ctx, r.options)
	bar.done()
	// --yes is not enough: a habit of passing it must not move anyone's records.
	if faults, ok := errors.AsType[*vault.FaultsError](err); ok && !r.options.SetAside && a.interactive() && !a.yes {
		a.say("The vault has %s", faults)
		if a.confirm(ctx, "Move the damaged parts to a side file, and go on?") == nil {
			r.options.SetAside = true
			return r.run(ctx, outcome, work)
		}
	}
	if err != nil {
		return err
	}
	// This ends a background process whose key has just left.
	if kept, _ := resume(ctx, a.file()); kept != nil {
		kept.Lock()
	}
	if a.json {
		info, err := a.file().Inspect(ctx)
		if err != nil {
			return err
		}
		return a.printJSON(toRotationJSON(true, info, done))
	}
	lines := []string{outcome + ".", keytext.Sentence(keytext.Resealed(done)), keytext.Sentence(keytext.OldBackups)}
	if r.options.KeepDataKey {
		lines = []string{outcome + ".", "The data key was kept, so the old key with any older backup still opens everything."}
	}
	a.say("%s", strings.Join(append(lines, keytext.Caveats(done)...), "\n"))
	return nil
}

func rotateDataCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "data",
		Short: "Start a new epoch, and reseal every record under a new data key",
		Long: `Start a new epoch, and reseal every record and revision under a new data key.
All the keys still open the vault. If it is stopped, nothing changes.`,
		Example: "  coffer rotate data\n  coffer rotate data --if-due     from cron",
		Args:    cobra.NoArgs,
	}
	r := a.rotationFlags(cmd)
	ifDue := cmd.Flags().Bool("if-due", false, "do nothing, and need no key, until the data key is 30 days old")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		ctx, f := cmd.Context(), a.file()
		if *ifDue {
			info, err := f.Inspect(ctx)
			switch {
			case err != nil:
				return err
			case keytext.IsDue(info.DataKeyDue(), f.Now()):
			case a.json || a.interactive():
				return a.report(toRotationJSON(false, info, vault.Rotation{}), "The data key is not due until %s.", keytext.Date(info.DataKeyDue()))
			default: // cron mails whatever is said
				return nil
			}
		}
		paging.ExpectPass()
		v, err := a.unlockAfresh(ctx)
		if err != nil {
			return err
		}
		return r.run(ctx, "Rotated the data key", v.RotateData)
	}
	return cmd
}

func rotatePrincipalCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "principal KEY",
		Short: "Hand the vault over from one key to a new one",
		Long: `Replace the key that unlocks this command, or the one named by --replace, with
KEY. Nothing is committed until KEY has opened the new file. The data key, the
log's key and the council's secret are renewed too.`,
		Example: `  coffer rotate principal --piv
  coffer rotate principal --replace yubikey --piv     the old card is lost
  coffer rotate principal --replace laptop --ssh=SHA256:eVkC…
  coffer rotate principal --passphrase                change the passphrase`,
		Args: cobra.NoArgs,
	}
	key, r := a.keyFlags(cmd), a.rotationFlags(cmd)
	replace := cmd.Flags().String("replace", "", "the `NAME` of the key that leaves (default the one that unlocks)")
	newName := cmd.Flags().String("name", "", "what to call the new key (default the old one's name)")
	cmd.Flags().BoolVar(&r.options.KeepDataKey, "keep-data-key", false, "only rewrap the data key, which the old key can still get from a backup")
	_ = cmd.RegisterFlagCompletionFunc("replace", a.completeKey)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		ctx := cmd.Context()
		if err := key.checkNew(); err != nil {
			return err
		}
		info, err := a.file().Inspect(ctx)
		if err == nil && *replace != "" {
			_, err = findKey(info, *replace)
		}
		if err != nil {
			return err
		}
		v, err := a.unlockAfresh(ctx)
		if err != nil {
			return err
		}
		old, err := findKey(info, cmp.Or(*replace, v.Identity().Name))
		name := cmp.Or(*newName, keytext.SuccessorName(info, old, key.kind()))
		if err = cmp.Or(err, keytext.CheckNewName(info, name, old.Name)); err != nil {
			return err
		}
		if err := a.confirmAtTerminal(ctx, "Replace %s?", old.Identity); err != nil {
			return err
		}
		successor, err := key.enrolAfterUnlock(ctx, name, info.Keys)
		if err != nil {
			return err
		}
		if recovery.SameKey(old.Identity, successor.Identity) {
			a.say("Warning: %s.", keytext.SameKey)
		}
		return r.run(ctx, "Replaced "+old.Name+" with "+successor.String(), func(ctx context.Context, options vault.RotateOptions) (vault.Rotation, error) {
			return v.RotatePrincipal(ctx, old.Name, successor, options)
		})
	}
	return cmd
}
