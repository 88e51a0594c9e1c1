package main

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"coffer/internal/fail"
	"coffer/internal/text"
	"coffer/recovery"
	"coffer/signer"
	"coffer/tui"
	"coffer/vault/council"
)

func init() {
	register("recover", groupKeys, func(a *app) *cobra.Command {
		cmd := &cobra.Command{
			Use:   "recover",
			Short: "Get the vault back through its council when every key is lost",
			Long: `On its own, this leads the council through a recovery, screen by screen. It needs
no key. The subcommands do the same by mail, and the two ways can be mixed.`,
			Example: `  coffer recover                                       in one room
  coffer recover --vault backup.coffer                 on a new machine
  coffer recover start --ssh --out request.txt         the convener
  coffer recover approve request.txt --out mine.txt    each member
  coffer recover finish request.txt approvals/         the convener`,
			Args: recoverArgs,
			RunE: func(cmd *cobra.Command, _ []string) error {
				if !isTerminal(a.stdin) || !isTerminal(a.stdout) {
					return fail.New(fail.ErrUsage, "the guided recovery needs a terminal").Hint(`without one, use "coffer recover start"`)
				}
				err := tui.Recover(cmd.Context(), a.file())
				// The screen wrapped these commands, and has gone.
				if wayBack := council.WayBack(cmd.Context(), a.file()); wayBack != "" {
					a.say("The vault is recovered.\n%s", wayBack)
				}
				return err
			},
		}
		cmd.AddCommand(recoverStartCommand(a), recoverApproveCommand(a), recoverFinishCommand(a))
		return cmd
	})
}

// recoverArgs guides someone who gives "recover" the file that they hold.
func recoverArgs(cmd *cobra.Command, args []string) error {
	err := unknownCommand(cmd, args)
	if info, missing := os.Stat(optional(args, 0)); missing != nil || info.IsDir() {
		return err
	}
	file := text.ShellWord(args[0])
	return fail.New(nil, "%w", err).
		Hint("to answer a request: coffer recover approve %s", file).
		Hint("to recover a backup: coffer recover --vault %s", file)
}

func memberNames(members []signer.Identity) []string {
	names := make([]string, len(members))
	for i, member := range members {
		names[i] = member.Name
	}
	return names
}

type requestJSON struct {
	Code      string   `json:"code"`
	Request   string   `json:"request"`
	Drill     bool     `json:"drill"`
	Threshold int      `json:"threshold"`
	Members   []string `json:"members"`
}

func recoverStartCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "start KEY --out FILE",
		Short: "Write a request to the council, for a new key or a drill",
		Long: `Write a request that the council give the vault to KEY, one of the flags below,
and print its check code. No key changes until "coffer recover finish".

With --drill there is no KEY: the members only prove that they can still open
their shares.`,
		Example: "  coffer recover start --ssh --reason \"laptop stolen\" --out request.txt\n  coffer recover start --drill --out drill.txt",
		Args:    cobra.NoArgs,
	}
	key, out := a.keyFlags(cmd), a.armourFlag(cmd, "request")
	name := cmd.Flags().String("name", "", "what to call the new key (default user@machine)")
	reason := cmd.Flags().String("reason", "", "the `TEXT` that tells the members why")
	drill := cmd.Flags().Bool("drill", false, "only test the members")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		ctx, f := cmd.Context(), a.file()
		if !*drill {
			if err := key.check(); err != nil {
				return err
			}
		}
		if err := cmp.Or(recovery.CheckReason(*reason), out.check()); err != nil {
			return err
		}
		info, err := council.Inspect(ctx, f)
		if err != nil {
			return err
		}
		var successor *signer.Identity
		if !*drill {
			a.say("The vault %s was last unlocked %s.", f.Name(), council.When(info.LastUnlock, f.Now()))
			if *reason, err = a.askReason(ctx, *reason); err != nil {
				return err
			}
			enrolled, err := key.enrol(ctx, cmp.Or(*name, council.SuggestName(os.Getenv)), signer.Enrol)
			if err != nil {
				return err
			}
			successor = &enrolled.Identity
			if doubt := council.Doubt(info, *successor); doubt != "" {
				a.say("%s", doubt)
				if err := a.confirmAtTerminal(ctx, "Use it anyway?"); err != nil {
					return err
				}
			}
		} else if key.kind() != "" {
			a.say("A drill changes no key, so --%s is not used.", key.kind())
		}
		request, err := council.Start(ctx, f, successor, *reason)
		if err != nil {
			return err
		}
		if err := out.write(request.Text()); err != nil {
			return err
		}
		return a.explainRequest(request, out)
	}
	return cmd
}

func (a *app) askReason(ctx context.Context, reason string) (_ string, err error) {
	for reason == "" && a.interactive() && !a.yes {
		if reason, err = a.askLine(ctx, "What happened? The members will read this: "); err != nil {
			return "", err
		}
		if err := recovery.CheckReason(reason); err != nil {
			a.say("%v", err)
			reason = ""
		}
	}
	return reason, nil
}

func (a *app) explainRequest(request *recovery.Request, out *armourFlag) error {
	c := request.Council
	if a.json {
		return a.printJSON(requestJSON{request.Code(), fmt.Sprintf("%x", request.ID()), request.IsDrill(), c.Threshold, memberNames(c.Cards())})
	}
	last, file := "With the answers, and a key to the vault", "REQUEST"
	if !request.IsDrill() {
		a.say("The new key is %s.", request.Successor)
		last = fmt.Sprintf("With %d approvals, and the new key at hand", c.Threshold)
	}
	if !out.toStdout() {
		file = out.path
	}
	finish := text.ShellWord(file) + " APPROVAL…"
	if a.vaultPath != "" {
		finish = "--vault " + text.ShellWord(a.vaultPath) + " " + finish
	}
	a.say(`
1. Send %s to %s.
2. Each runs: coffer recover approve %s
3. They call you, and you read them the check code. Never send it with the file.
4. %s, run:
   coffer recover finish %s
`, out.name(), recovery.Names(c.Cards()), text.ShellWord(filepath.Base(file)), last, finish)
	stream := a.stdout
	if out.toStdout() {
		stream = a.stderr
	}
	_, err := fmt.Fprintln(stream, "Check code:", request.Code())
	return err
}

type approvalJSON struct {
	Member    string      `json:"member"`
	Vault     string      `json:"vault"`
	VaultID   string      `json:"vault_id"`
	Created   time.Time   `json:"created"`
	Reason    string      `json:"reason"`
	Successor *memberJSON `json:"successor"`
}

func recoverApproveCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "approve REQUEST [KEY] --code CODE --out FILE",
		Short: "Answer a request, as a member (needs no vault)",
		Long: `Show what a request asks, and answer it with the key that you made your card with.

Get the check code by calling the convener yourself, on a number you already
know. A code that came in a message proves nothing: whoever could replace the
request could replace that too.`,
		Example: "  coffer recover approve request.txt --out mine.txt\n  coffer recover approve request.txt --ssh --code 40213-99807-… --out mine.txt",
		Args:    cobra.MaximumNArgs(1),
	}
	key, out := a.memberKeyFlags(cmd, "your paper code (for scripts, in $COFFER_PAPER_CODE_FILE)"), a.armourFlag(cmd, "approval")
	_ = cmd.Flags().MarkHidden("kdf") // no passphrase is made here
	code := cmd.Flags().String("code", "", "the check `CODE` that the convener read to you")
	name := cmd.Flags().String("member", "", "your `NAME` in the council (default whoever has KEY)")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		ctx := cmd.Context()
		signers, err := key.memberSigners()
		if err = cmp.Or(err, out.check()); err != nil {
			return err
		}
		request, err := a.openRequest(ctx, optional(args, 0))
		if err == nil && *code != "" {
			err = request.CheckCode(*code)
		}
		if err == nil && *name == "" && key.kind() == "" && !key.paper && a.interactive() {
			*name, err = a.askMember(ctx, request)
		}
		if err != nil {
			return err
		}
		seat, err := retyping(a, func() (*recovery.Seat, error) { return request.Sit(ctx, *name, signers...) })
		if err != nil {
			return err
		}
		defer seat.Close()
		approval, err := a.consent(ctx, request, seat, *code)
		if err != nil {
			return err
		}
		if err := out.write(approval.Text()); err != nil {
			return err
		}
		result := approvalJSON{seat.Member.Name, seat.VaultName, fmt.Sprintf("%x", request.VaultID), request.Created, request.Reason, nil}
		if request.IsDrill() {
			return a.report(result, "Your share still opens. Send %s to the convener; the share is not in it.", out.name())
		}
		result.Successor = new(describeMember(*request.Successor))
		return a.report(result, "Approved. Send %s to the convener; only the new key can read it.", out.name())
	}
	return cmd
}

// askMember asks until the answer is a member's name, or empty for whoever has a key here.
func (a *app) askMember(ctx context.Context, request *recovery.Request) (string, error) {
	a.say("Your key first opens the request for you to read. That approves nothing.")
	cards := request.Council.Cards()
	for {
		a.say("The members are %s.", recovery.Names(cards))
		name, err := a.askLine(ctx, "Which are you? ")
		if err != nil || name == "" || slices.ContainsFunc(cards, func(card signer.Identity) bool { return strings.EqualFold(card.Name, name) }) {
			return name, err
		}
	}
}

// consent shows the request as the member's own share names it. With no
// terminal, giving the right code is the consent.
func (a *app) consent(ctx context.Context, request *recovery.Request, seat *recovery.Seat, code string) (_ *recovery.Approval, err error) {
	a.say("%s", seat.Terms(council.When(request.Created, time.Now())))
	const call = "call the convener yourself, on a number you already know, and ask for the check code"
	if code == "" && !a.interactive() {
		return nil, fail.New(fail.ErrUsage, "the check code is needed").Hint(call).Hint("then run this again with --code")
	}
	question := "The code matches. Give the vault to that key?"
	if code == "" {
		a.say("Now call the convener yourself, on a number you already know, and ask for the\ncheck code. Never take it from a message.")
	} else {
		// A thief with the vault's file would send the whole command, ready to paste.
		a.say("The check code counts only if you called the convener yourself, on a number you\nalready knew. If it came in a message, send nothing back, and call them.")
		question = "Did you get the code that way, and do you give the vault to that key?"
	}
	for code == "" {
		if code, err = a.askLine(ctx, "Check code: "); err != nil {
			return nil, err
		}
		if err := request.CheckCode(code); err != nil {
			a.say("%v\nTry again, or press Ctrl+C to stop.", err)
			code = ""
		}
	}
	if a.interactive() && !request.IsDrill() {
		if err := a.confirm(ctx, "%s", question); err != nil {
			return nil, err
		}
	}
	return seat.Approve(code)
}
