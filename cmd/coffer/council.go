package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"coffer/internal/fail"
	"coffer/internal/keytext"
	"coffer/recovery"
	"coffer/signer"
	"coffer/vault"
	"coffer/vault/council"
)

func init() {
	register("council", groupKeys, func(a *app) *cobra.Command {
		cmd := &cobra.Command{
			Use:   "council",
			Short: "Choose the people who can recover the vault together",
			Long: `A council is a few people you trust. Enough of them together, such as three of
five, can give the vault to a new key when all its own are lost. Fewer can read
nothing. Each member makes a card; the owner sets the council from the cards.`,
			Example: "  coffer council card notary --ssh --out notary.card\n  coffer council set --threshold 3 *.card",
		}
		cmd.AddCommand(councilCardCommand(a), councilSetCommand(a), councilStatusCommand(a))
		return cmd
	})
}

type memberJSON struct {
	Name        string `json:"name"`
	Kind        string `json:"kind"`
	Fingerprint string `json:"fingerprint"`
	Card        string `json:"card"`
}

func describeMember(card signer.Identity) memberJSON {
	return memberJSON{card.Name, card.Key.Kind, card.Key.Fingerprint, fmt.Sprintf("%x", card.Public.ID())}
}

func councilCardCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "card NAME KEY --out FILE",
		Short: "Make your public card, to join a council (needs no vault)",
		Long: `Make a public card from your own key, and send it to the vault's owner. You keep
only the key; the card holds no secret, and your share will stay in the vault.
KEY is one of the flags below. With --paper you get a code to write down.`,
		Example: "  coffer council card notary --ssh --out notary.card\n  coffer council card safe --paper --out safe.card",
		Args:    cobra.ExactArgs(1),
	}
	key, out := a.memberKeyFlags(cmd, "a new code to keep on paper, in place of a key"), a.armourFlag(cmd, "card")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if err := cmp.Or(signer.CheckName(args[0]), out.check(), key.checkNew(out)); err != nil {
			return err
		}
		member, code, err := key.enrolMember(cmd.Context(), args[0])
		if err != nil {
			return err
		}
		card, err := recovery.NewCard(member)
		if err != nil {
			return err
		}
		if err := out.write(card); err != nil {
			return err
		}
		if code != "" && !a.json {
			fmt.Fprintln(a.out, code)
			a.say("That is the paper code. Write it down; there is no other copy.")
		}
		return a.report(struct {
			memberJSON
			PaperCode string `json:"paper_code,omitempty"`
		}{describeMember(member.Identity), code},
			"Made the card of %s.\nSend %s to the vault's owner.\nCall them, and read out its id: %s\nKeep what you made it with: you may need it years from now.",
			member.Identity, out.name(), recovery.ShortID(member.Public.ID()))
	}
	return cmd
}

func councilSetCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "set [--threshold K] CARD…",
		Short: "Set or change the council",
		Long: `Split a fresh recovery secret among the cards, any K of which can recover the
vault. The data key is rotated, so earlier shares open nothing new, and a
recovery under way is void. A CARD is a file, a saved mail, a folder or "-".`,
		Example: `  coffer council set --threshold 3 *.card
  coffer council set --keep --drop notary new.card    replace one member
  coffer council set --keep --threshold 4             change only K`,
	}
	threshold := cmd.Flags().Int("threshold", 0, "the `K` members needed (default a majority, 3 of 5; with --keep, as now)")
	rotation := a.rotationFlags(cmd)
	keep := cmd.Flags().Bool("keep", false, "keep the present members, and add the cards to them")
	drop := cmd.Flags().StringArray("drop", nil, "keep the present members but the one of this `NAME`")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		ctx := cmd.Context()
		info, err := a.file().Inspect(ctx)
		if err != nil {
			return err
		}
		keeping := *keep || len(*drop) > 0
		cards, err := a.gatherCards(ctx, info.Council, keeping, *drop, args)
		if err != nil {
			return err
		}
		if !cmd.Flags().Changed("threshold") {
			if *threshold = recovery.DefaultThreshold(len(cards)); keeping {
				*threshold = info.Council.Threshold
			}
		}
		if err := cmp.Or(recovery.CheckCards(cards), recovery.CheckThreshold(*threshold, len(cards))); err != nil {
			return err
		}
		return a.setCouncil(ctx, info, *threshold, cards, rotation.options)
	}
	return cmd
}

func (a *app) gatherCards(ctx context.Context, present *recovery.Council, keeping bool, drop, paths []string) (cards []signer.Identity, err error) {
	switch {
	case keeping && present == nil:
		return nil, fail.New(fail.ErrUsage, "there is no council yet whose members could be kept").Hint("give only the cards")
	case keeping:
		cards = present.Cards()
	case len(paths) == 0 && isTerminal(a.stdin):
		return nil, fail.New(fail.ErrUsage, "give the members' cards").Hint("or --keep, to deal again to the present members")
	case len(paths) == 0:
		paths = []string{"-"}
	}
	for _, name := range drop {
		i := slices.IndexFunc(cards, func(card signer.Identity) bool { return strings.EqualFold(card.Name, name) })
		if i < 0 {
			return nil, fail.New(nil, "the council has no member called %q", name).Hint("its members are %s", recovery.Names(cards))
		}
		cards = slices.Delete(cards, i, i+1)
	}
	added, err := council.Cards(a.openMail(ctx, paths...)...)
	return append(cards, added...), err
}

func (a *app) setCouncil(ctx context.Context, info vault.Info, threshold int, cards []signer.Identity, options vault.RotateOptions) error {
	for _, card := range cards {
		a.say("  %s  %s", recovery.ShortID(card.Public.ID()), card)
	}
	for _, line := range append([]string{council.Margin(threshold, len(cards))}, council.Warnings(info.Keys, cards)...) {
		a.say("%s", line)
	}
	if a.interactive() {
		if err := a.confirm(ctx, "Anyone can put a name on a card. Are these the ids that the members read you?"); err != nil {
			return err
		}
	}
	v, err := a.unlockAfresh(ctx)
	if err != nil {
		return err
	}
	bar := a.progress("Rotating the data key")
	options.Progress = bar.count
	done, err := v.SetCouncil(ctx, threshold, cards, options)
	if bar.done(); err != nil {
		return err
	}
	for _, caveat := range keytext.Caveats(done) {
		a.say("%s", caveat)
	}
	if a.json {
		status, err := council.ReadStatus(ctx, v)
		if err != nil {
			return err
		}
		return a.printJSON(describeCouncil(status, true))
	}
	a.say("The council is set, and the data key is new (epoch %d).\nThe shares are in the vault's file, so make a new backup.\n"+
		`Test the members now and then with "coffer recover start --drill".`, done.Epoch)
	return nil
}

type councilJSON struct {
	Generation uint32              `json:"generation"`
	Threshold  int                 `json:"threshold"`
	CanLose    int                 `json:"can_lose"`
	Unlocked   bool                `json:"unlocked"`
	Members    []councilMemberJSON `json:"members"`
}

type councilMemberJSON struct {
	memberJSON
	LastDrill *time.Time `json:"last_drill"`
}

func describeCouncil(status council.Status, unlocked bool) councilJSON {
	out := councilJSON{CanLose: status.CanLose(), Unlocked: unlocked, Members: []councilMemberJSON{}}
	if c := status.Council; c != nil {
		out.Generation, out.Threshold = c.Generation, c.Threshold
	}
	for _, member := range status.Members {
		row := councilMemberJSON{memberJSON: describeMember(member.Identity)}
		if !member.LastDrill.IsZero() {
			row.LastDrill = &member.LastDrill
		}
		out.Members = append(out.Members, row)
	}
	return out
}

func councilStatusCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use:     "status",
		Short:   "Show the members, their last drills and how many can be lost",
		Long:    "Show the council. Without a key it shows all but the dates of the drills.",
		Example: "  coffer council status\n  coffer council status --json | jq .can_lose",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			ctx := cmd.Context()
			status, err := council.PublicStatus(ctx, a.file())
			var v *vault.Vault
			if err == nil && status.Council != nil {
				if v, err = a.unlock(ctx); err == nil {
					status, err = council.ReadStatus(ctx, v)
				}
			}
			switch {
			case err != nil && !errors.Is(err, vault.ErrUnlock):
				return err
			case a.json:
				return a.printJSON(describeCouncil(status, v != nil))
			}
			a.printCouncil(status, v != nil)
			return nil
		},
	}
}

func (a *app) printCouncil(status council.Status, unlocked bool) {
	if status.Council == nil {
		risk := "if all its keys are lost"
		if len(status.Keys) == 1 {
			risk = "if its one key is lost"
		}
		fmt.Fprintf(a.out, "This vault has no council: %s, nobody can open it.\n", risk)
		a.say(`See "coffer council --help" to set one up.`)
		return
	}
	now := a.file().Now()
	fmt.Fprintf(a.out, "%s\n\n", council.Margin(status.Council.Threshold, len(status.Members)))
	rows := [][]string{{"MEMBER", "KEY", "CARD ID", "LAST DRILL"}}
	for _, member := range status.Members {
		drill := "never"
		if !unlocked {
			drill = "unknown without a key"
		} else if !member.LastDrill.IsZero() {
			drill = council.When(member.LastDrill, now)
		}
		rows = append(rows, []string{member.Name, member.Key.Kind, recovery.ShortID(member.Public.ID()), drill})
	}
	a.printFields(rows)
	notes := council.Warnings(status.Keys, status.Council.Cards())
	for _, request := range status.Unfinished {
		what := "A drill"
		if !request.IsDrill() {
			what = "A recovery for the key " + request.Successor.Name
		}
		notes = append(notes, fmt.Sprintf("%s was begun %s.\n  check code %s\n  request    %s",
			what, council.When(request.Created, now), request.Code(), council.KeptPath(a.file(), request)))
	}
	for _, note := range notes {
		a.say("\n%s", note)
	}
}
