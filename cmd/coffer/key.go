package main

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"coffer/internal/fail"
	"coffer/internal/keytext"
	"coffer/recovery"
	"coffer/signer"
	"coffer/signer/piv"
	"coffer/vault"
)

func init() {
	register("key", groupKeys, func(a *app) *cobra.Command {
		cmd := &cobra.Command{
			Use:        "key",
			Short:      "List, add and remove the keys that open the vault",
			Example:    "  coffer key ls\n  coffer key add laptop --ssh",
			SuggestFor: []string{"keys"},
		}
		cmd.AddCommand(keyLsCommand(a), keyAddCommand(a), keyRmCommand(a))
		return cmd
	})
}

type keyJSON struct {
	Name        string    `json:"name"`
	Kind        string    `json:"kind"`
	Fingerprint string    `json:"fingerprint"`
	Passphrase  bool      `json:"passphrase"`
	Serial      uint32    `json:"serial,omitempty"`
	Added       time.Time `json:"added"`
	Due         time.Time `json:"due"`
	Confirmed   bool      `json:"confirmed"`
}

func toKeyJSON(key vault.Key) keyJSON {
	place, _ := piv.Locate(key.Key)
	return keyJSON{key.Name, key.Key.Kind, key.Key.Fingerprint, key.Key.HasPassphrase(), place.Serial, key.Added, key.Due(), key.Confirmed}
}

func keyLsCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use:     "ls",
		Aliases: []string{"list"},
		Short:   "List the keys (needs no key)",
		Example: "  coffer key ls\n  coffer key ls --json | jq -r '.[].name'",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			f := a.file()
			info, err := f.Inspect(cmd.Context())
			if err != nil {
				return err
			}
			var keys []keyJSON
			var rows [][]string
			for _, key := range info.Keys {
				keys = append(keys, toKeyJSON(key))
				state := "by " + keytext.Date(key.Due())
				if keytext.IsDue(key.Due(), f.Now()) {
					state = "due now"
				}
				which := cmp.Or(keytext.Card(key.Key), key.Key.Fingerprint)
				if !key.Confirmed {
					which = strings.TrimSpace(which + " (not used yet)")
				}
				rows = append(rows, []string{key.Name, keytext.Kind(key.Key), state, which})
			}
			if a.json {
				return a.printJSON(keys)
			}
			a.printTable([]string{"NAME", "KIND", "ROTATE", "KEY"}, rows)
			return nil
		},
	}
}

func keyAddCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "add NAME KEY",
		Short: "Let one more key, or one more operator, open the vault",
		Long: `Let one more key open the vault. KEY is one of the flags below; --passphrase
beside another makes a key that needs both. With --card, add an operator who is
not here, from the public card that their "coffer council card" made.`,
		Example: `  coffer key add laptop --ssh=SHA256:eVkC…
  coffer key add yubikey --piv --passphrase
  coffer key add ada --card ada.card`,
		Args: cobra.ExactArgs(1),
	}
	key := a.keyFlags(cmd)
	cardPath := cmd.Flags().String("card", "", "another operator's public card: a `FILE`, or - for standard input")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		ctx, name, fromCard := cmd.Context(), args[0], cmd.Flags().Changed("card")
		if fromCard && key.kind() != "" {
			return fail.New(fail.ErrUsage, "--card and --%s are two keys", key.kind()).Hint("give one")
		}
		if err := key.checkNew(); err != nil && !fromCard {
			return err
		}
		info, err := a.file().Inspect(ctx)
		if err = cmp.Or(err, keytext.CheckNewName(info, name, "")); err != nil {
			return err
		}
		if fromCard {
			return a.addOperator(ctx, name, *cardPath)
		}
		v, err := a.unlockAfresh(ctx)
		if err != nil {
			return err
		}
		added, err := key.enrolAfterUnlock(ctx, name, info.Keys)
		if err != nil {
			return err
		}
		if err := v.AddKey(ctx, added); err != nil {
			return err
		}
		if keytext.SharesCard(info.Keys, added.Key) {
			a.say("Warning: %s.", keytext.SameCard)
		}
		return a.reportKey(ctx, added.Identity, "")
	}
	return cmd
}

// checkNew finds what is wrong with KEY and its flags before anyone is asked to unlock.
func (k *keyFlags) checkNew() error {
	_, err := k.signer(false, nil)
	return err
}

func (a *app) addOperator(ctx context.Context, name, path string) error {
	armoured, err := a.readInput(ctx, path, recovery.MaxText)
	if err != nil {
		return err
	}
	card, err := keytext.OperatorCard(armoured)
	if err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	a.say("The card is %s, with the id %s.", card, keytext.CardID(card))
	if err := a.confirmAtTerminal(ctx, "Its holder will be able to read and change everything. Is that their id?"); err != nil {
		return err
	}
	v, err := a.unlockAfresh(ctx)
	if err != nil {
		return err
	}
	card.Name = name
	if err := v.AddCard(ctx, card); err != nil {
		return err
	}
	return a.reportKey(ctx, card, "Send them this vault's id, which they confirm at their first unlock:")
}

// confirmAtTerminal asks a person, and lets a script go on: the fresh unlock
// that follows is its consent.
func (a *app) confirmAtTerminal(ctx context.Context, format string, args ...any) error {
	if !a.interactive() {
		return nil
	}
	return a.confirm(ctx, format, args...)
}

func (a *app) reportKey(ctx context.Context, added signer.Identity, beforeID string) error {
	info, err := a.file().Inspect(ctx)
	if err != nil {
		return err
	}
	key, err := findKey(info, added.Name)
	if err != nil {
		return err
	}
	if beforeID != "" {
		return a.report(toKeyJSON(key), "Added %s.\n%s\n%s", added, beforeID, info.ID)
	}
	return a.report(toKeyJSON(key), "Added %s.", added)
}

func findKey(info vault.Info, name string) (vault.Key, error) {
	i := slices.IndexFunc(info.Keys, func(key vault.Key) bool { return key.Name == name })
	if i < 0 {
		return vault.Key{}, fail.New(vault.ErrNotFound, "there is no key named %q", name).Hint(`see the names with "coffer key ls"`)
	}
	return info.Keys[i], nil
}

func keyRmCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:     "rm NAME",
		Aliases: []string{"remove"},
		Short:   "Remove a key, and renew all that it could open",
		Long: `Remove a key. The data key, the log's key and the council's secret are renewed,
so it opens nothing written from now on. It still opens older backups.`,
		Example:           "  coffer key rm laptop",
		Args:              cobra.ExactArgs(1),
		ValidArgsFunction: a.completeKey,
	}
	r := a.rotationFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		ctx := cmd.Context()
		info, err := a.file().Inspect(ctx)
		if err != nil {
			return err
		}
		key, err := findKey(info, args[0])
		if err != nil {
			return err
		}
		if len(info.Keys) == 1 {
			return fail.New(nil, "%q is the last key, and cannot be removed", key.Name).
				Hint(`add another with "coffer key add" first, or replace it with "coffer rotate principal"`)
		}
		if err := a.confirmAtTerminal(ctx, "Remove %s?", key.Identity); err != nil {
			return err
		}
		v, err := a.unlockAfresh(ctx)
		if err != nil {
			return err
		}
		return r.run(ctx, "Removed "+key.Name, func(ctx context.Context, options vault.RotateOptions) (vault.Rotation, error) {
			return v.RemoveKey(ctx, key.Name, options)
		})
	}
	return cmd
}

func (a *app) completeKey(cmd *cobra.Command, args []string, _ string) (names []cobra.Completion, _ cobra.ShellCompDirective) {
	if info, err := a.file().Inspect(cmd.Context()); err == nil && len(args) == 0 {
		for _, key := range info.Keys {
			names = append(names, key.Name)
		}
	}
	return names, cobra.ShellCompDirectiveNoFileComp
}
