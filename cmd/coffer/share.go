package main

import (
	"context"
	"fmt"
	"io"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"coffer/internal/atomicfile"
	"coffer/internal/fail"
	"coffer/internal/text"
	"coffer/vault"
	"coffer/vault/engram"
	"coffer/vault/exchange"
)

func init() { register("share", groupExchange, shareCommand) }

type shareFlags struct {
	to                  exchange.Audience
	filter              engram.Filter
	fleet, all, preview bool
	out                 string
}

func (f *shareFlags) check(nodes []string) error {
	audiences := 0
	for _, given := range []bool{f.fleet, f.to.Domain != "", f.to.BuyerKey != ""} {
		if given {
			audiences++
		}
	}
	switch {
	case audiences != 1:
		return fail.New(fail.ErrUsage, "say whom to share with").Hint("give one of --fleet, --domain NAME and --buyer KEY")
	case len(nodes) > 0 == (f.all || f.filter != engram.Filter{}):
		return fail.New(fail.ErrUsage, "say what to share").Hint("name nodes, or else give --tag, --type or --all")
	case len(f.to.Hide) > 0 && f.to.Domain == "":
		return fail.New(fail.ErrUsage, "only a share with a domain is anonymised").Hint("leave out --hide")
	}
	return checkNewFile(f.out)
}

func (f *shareFlags) nodes(ctx context.Context, v *vault.Vault, names []string) (nodes []engram.Node, err error) {
	if len(names) == 0 {
		return engram.Nodes(ctx, v, f.filter)
	}
	for _, name := range names {
		_, id, err := engram.Resolve(ctx, v, engram.NodeKind, name)
		if err != nil {
			return nil, err
		}
		node, err := engram.GetNode(ctx, v, id, 0)
		if err != nil {
			return nil, err
		}
		nodes = append(nodes, node)
	}
	return nodes, nil
}

func shareCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "share [NODE…] --fleet|--domain NAME|--buyer KEY",
		Short: "Sign and seal memories for your fleet, a domain or a buyer",
		Long: `Sign and seal memories into a file that "coffer intake" reads. For a domain they
are anonymised and signed by a pseudonym, and you are shown what would leave
before it does. Read it: the rules know no name that they are not told.`,
		Example: `  coffer share --tag ops --fleet --out fleet.jsonl
  coffer share --tag defi --domain defi --hide "Acme Capital" --preview
  coffer share "Deploy day" --buyer "$BUYER_KEY" --out sold.jsonl`,
	}
	var f shareFlags
	flags := cmd.Flags()
	flags.BoolVar(&f.fleet, "fleet", false, "with your own agents, under the SEK")
	flags.StringVar(&f.to.Domain, "domain", "", "with the domain `NAME`, anonymised")
	flags.StringVar(&f.to.BuyerKey, "buyer", "", "with the holder of this X25519 `KEY`")
	flags.StringVar(&f.filter.Tag, "tag", "", "the nodes with this `TAG`")
	flags.StringVar(&f.filter.Type, "type", "", "the nodes of this `TYPE`")
	flags.BoolVar(&f.all, "all", false, "every node")
	flags.StringArrayVar(&f.to.Hide, "hide", nil, "take out this `NAME` too; may be repeated")
	flags.BoolVar(&f.preview, "preview", false, "show what would leave, and share nothing")
	flags.StringVar(&f.out, "out", "", "write to a new `FILE`, not to standard output")
	config := exchangeFlags(cmd, false)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if err := f.check(args); err != nil {
			return err
		}
		v, err := a.unlock(cmd.Context())
		if err != nil {
			return err
		}
		nodes, err := f.nodes(cmd.Context(), v, args)
		if err != nil {
			return err
		} else if len(nodes) == 0 {
			return fail.New(nil, "no node matches").Hint(`see them with "coffer engram ls"`)
		}
		parcel, err := exchange.Prepare(cmd.Context(), v, nodes, f.to, *config)
		if err != nil {
			return err
		}
		return a.share(cmd.Context(), v, parcel, &f)
	}
	return cmd
}

func (a *app) share(ctx context.Context, v *vault.Vault, parcel *exchange.Parcel, f *shareFlags) error {
	if f.preview && a.json {
		return a.printJSON(parcel)
	}
	for _, w := range parcel.Withheld {
		a.say("Withheld %s: %s.", text.Escape(w.Node), w.Reason)
	}
	count := text.Count(len(parcel.Entries), "entry")
	switch {
	case len(parcel.Entries) == 0:
		return fail.New(fail.ErrRefused, "nothing is left to share").Hint("edit the nodes, or choose others")
	case f.preview:
		printParcel(a.out, parcel)
		return nil
	case f.to.Domain != "" && !a.yes:
		printParcel(a.stderr, parcel)
		if err := a.confirm(ctx, "Share %s with %s?", count, f.to); err != nil {
			return err
		}
	}
	file, err := parcel.Seal(ctx, v)
	if err == nil {
		err = a.writeNewOrOut(f.out, file)
	}
	if err != nil {
		return err
	}
	if a.json && f.out != "" {
		return a.printJSON(parcel)
	}
	a.say("Sealed %s for %s.", count, f.to)
	return nil
}

func printParcel(w io.Writer, parcel *exchange.Parcel) {
	for _, e := range parcel.Entries {
		fmt.Fprintf(w, "%s  %s\n  %s, %s, confidence %g\n", text.Escape(e.ID), e.Created.Format(time.RFC3339), e.Category, e.DecayClass, e.Confidence)
		if len(e.Tags) > 0 {
			fmt.Fprintf(w, "  tags: %s\n", text.Escape(strings.Join(e.Tags, ", ")))
		}
		for _, claim := range e.Claims {
			fmt.Fprintf(w, "  claim: %s\n", text.Escape(claim))
		}
		fmt.Fprintf(w, "  | %s\n\n", strings.ReplaceAll(text.EscapeLines(e.Content), "\n", "\n  | "))
	}
	fmt.Fprintf(w, "Each is signed by %s,\nand has an embedding of the text above (%s).\n", parcel.Signer, text.Escape(parcel.Model))
}

// checkNewFile refuses early what writeNewOrOut would refuse late.
func checkNewFile(path string) error {
	if _, err := os.Lstat(path); err == nil && path != "-" {
		return fail.New(nil, "%q exists already", path).Hint("nothing was written; give another name")
	}
	return nil
}

func (a *app) writeNewOrOut(path string, data []byte) error {
	if path == "" || path == "-" {
		_, err := a.out.Write(data)
		return err
	}
	if err := checkNewFile(path); err != nil {
		return err
	}
	return atomicfile.WriteNew(path, data)
}
