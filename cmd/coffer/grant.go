package main

import (
	"cmp"
	"context"
	"fmt"
	"net/url"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"coffer/internal/fail"
	"coffer/internal/text"
	"coffer/vault"
	"coffer/vault/access"
)

func init() {
	register("grant", groupModels, func(a *app) *cobra.Command {
		cmd := &cobra.Command{
			Use:   "grant",
			Short: "Say what each agent may use",
			Long: `A grant gives one agent a role, a namespace and a token for "coffer serve".
Each call is checked against the grant as it is at that moment, and logged.`,
			Example: "  coffer grant add helpdesk --role reader --prefix support/ --for 24h\n  coffer audit ls --names --actor helpdesk\n  coffer grant rm helpdesk",
		}
		cmd.AddCommand(grantAddCommand(a), grantListCommand(a), grantRemoveCommand(a),
			grantStateCommand(a, "suspend", "Stop a grant until it is resumed", access.Suspend),
			grantStateCommand(a, "resume", "Let a suspended grant work again", access.Resume),
			grantRenewCommand(a), grantLimitCommand(a))
		return cmd
	})
	registerUnder("rotate", rotateGrantsCommand)
}

const rateHelp = `A RATE is calls a minute and a burst, as in 120/20, or "off".`

type grantJSON struct {
	access.Grant
	State access.State `json:"state"`
	Token string       `json:"token,omitempty"`
}

func describeGrant(g access.Grant) grantJSON { return grantJSON{Grant: g, State: g.State(time.Now())} }

// limitFlags declares the limits on cmd, and gives what applies those that were set.
func limitFlags(cmd *cobra.Command, usual access.Limits) func(*access.Limits) error {
	flags := cmd.Flags()
	shown := func(r access.Rate) string {
		if r == (access.Rate{}) {
			return ""
		}
		return r.String()
	}
	reads := flags.String("reads", shown(usual.Reads), "the `RATE` of reads")
	queries := flags.String("queries", shown(usual.Queries), "the `RATE` of searches and recalls")
	writes := flags.String("writes", shown(usual.Writes), "the `RATE` of new memories")
	sweep := flags.Int("sweep", usual.Sweep, "suspend past `N` prompts in 10 minutes")
	lifted := flags.Bool("no-limits", false, "lift the rates and the sweep limit")
	return func(l *access.Limits) (err error) {
		if *lifted {
			*l = access.Limits{}
		}
		if flags.Changed("sweep") {
			l.Sweep = *sweep
		}
		for _, rate := range []struct {
			flag, given string
			into        *access.Rate
		}{{"reads", *reads, &l.Reads}, {"queries", *queries, &l.Queries}, {"writes", *writes, &l.Writes}} {
			if flags.Changed(rate.flag) && err == nil {
				*rate.into, err = access.ParseRate(rate.given)
			}
		}
		return err
	}
}

// issuing gives cmd the flags of a new token, and prints the token that issue makes, and the news of it.
func (a *app) issuing(cmd *cobra.Command, issue func(ctx context.Context, name string, life time.Duration) (_ access.Issued, news string, _ error)) *cobra.Command {
	period := cmd.Flags().String("for", "24h", "how long, as a `TIME` such as 90m or 30d")
	address := cmd.Flags().String("url", "", "print the snippet for the HTTP server at `URL`")
	cmd.Args = cobra.ExactArgs(1)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		life, err := access.ParseLife(*period)
		if err != nil {
			return err
		}
		if u, err := url.Parse(*address); *address != "" && (err != nil || u.Host == "" || u.Scheme != "http" && u.Scheme != "https") {
			return fail.New(fail.ErrUsage, "%q is not a URL such as http://%s/mcp", *address, defaultAddress)
		}
		issued, news, err := issue(cmd.Context(), args[0], life)
		if err != nil {
			return err
		}
		if a.json {
			return a.printJSON(grantJSON{issued.Grant, issued.State(time.Now()), issued.Token})
		}
		a.say("%s", news)
		if issued.Suspended != nil {
			a.say(`It stays suspended until "coffer grant resume".`)
		}
		if names := access.LeftOut(os.Getenv); len(names) > 0 && *address == "" {
			a.say(`Add %s to "env" yourself, or the server will run without.`, strings.Join(names, ", "))
		}
		if *address != "" {
			a.say(`The client does not start the server: keep "coffer serve --http" running.`)
		}
		a.say("Paste this into the client's configuration. The token is not shown again.")
		_, err = a.out.WriteString(text.EscapeJSON(issued.Snippet(a.file(), *address, os.Getenv)))
		return err
	}
	return cmd
}

func grantAddCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "add NAME --role ROLE",
		Short: "Make a grant, and print the snippet for a client",
		Long: `Make a grant, and print the snippet for an MCP client's configuration.

A reader gets prompts, memories and context. A writer also adds memories, which
stay staged until you adopt them. An auditor gets the audit log and no text.
With --prefix and --tag a record needs one of each; with neither, the grant
covers the whole vault.

` + rateHelp,
		Example: "  coffer grant add helpdesk --role reader --prefix support/ --for 24h\n" +
			"  coffer grant add notes --role writer --tag team --hours 9-17 --for 30d",
	}
	terms, flags := access.Terms{Limits: access.DefaultLimits()}, cmd.Flags()
	flags.StringVar((*string)(&terms.Role), "role", "", "the `ROLE`: reader, writer or auditor (required)")
	_ = cmd.MarkFlagRequired("role") // it fails only for an unknown flag
	flags.StringArrayVar(&terms.Prefixes, "prefix", nil, "only names that start with `P`; may repeat")
	flags.StringArrayVar(&terms.Tags, "tag", nil, "only records tagged `T`; may repeat")
	flags.StringVar(&terms.Hours, "hours", "", "only in these daily `HOURS`, as 09:00-17:00")
	flags.StringVar(&terms.User, "user", "", "the `ID` whose sessions it sees (default NAME)")
	adjust := limitFlags(cmd, terms.Limits)
	return a.issuing(cmd, func(ctx context.Context, name string, life time.Duration) (issued access.Issued, news string, err error) {
		terms.Hours, err = access.ParseHours(terms.Hours)
		if err := cmp.Or(err, adjust(&terms.Limits)); err != nil {
			return issued, "", err
		}
		v, err := a.unlock(ctx)
		if err != nil {
			return issued, "", err
		}
		if issued, err = access.Add(ctx, v, name, terms, life); err != nil || a.json {
			return issued, "", err
		}
		namespace := issued.Namespace()
		if len(terms.Prefixes) == 0 && len(terms.Tags) > 0 {
			namespace = "records " + namespace
		}
		coverage, _ := access.Coverage(ctx, v, terms) // the token must be shown even if the count fails
		news = fmt.Sprintf("Granted %s the role %s on %s, until %s.\n%s", name, issued.Role, namespace, when(issued.Expires), coverage)
		return issued, strings.TrimSpace(news), nil
	})
}

func grantRenewCommand(a *app) *cobra.Command {
	return a.issuing(&cobra.Command{
		Use:     "renew NAME",
		Short:   "Give a grant a new token, and end the old one",
		Example: "  coffer grant renew helpdesk --for 7d",
	}, func(ctx context.Context, name string, life time.Duration) (access.Issued, string, error) {
		v, err := a.unlock(ctx)
		if err != nil {
			return access.Issued{}, "", err
		}
		issued, err := access.Renew(ctx, v, name, life)
		return issued, fmt.Sprintf("%s has a new token, until %s. The old one no longer works.", name, when(issued.Expires)), err
	})
}

func grantListCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use:     "ls",
		Aliases: []string{"list"},
		Short:   "List the grants",
		Example: "  coffer grant ls --json",
		Args:    cobra.NoArgs,
		RunE: a.withVault(func(cmd *cobra.Command, v *vault.Vault, _ []string) error {
			grants, err := access.List(cmd.Context(), v)
			if err != nil {
				return err
			}
			described, rows := []grantJSON{}, [][]string{}
			for _, g := range grants {
				described = append(described, describeGrant(g))
				rows = append(rows, []string{g.Name, string(g.Role), string(g.State(time.Now())), when(g.Expires), g.Namespace()})
			}
			if a.json || len(grants) == 0 {
				return a.report(described, `There are no grants. Make one with "coffer grant add".`)
			}
			a.printTable([]string{"NAME", "ROLE", "STATE", "UNTIL", "NAMESPACE"}, rows)
			for _, g := range grants {
				if g.Suspended != nil {
					a.say("%s was suspended on %s after %s.", g.Name, when(g.Suspended.Time), g.Suspended.Reason)
				}
			}
			exposed, err := access.KeyExposed(cmd.Context(), v)
			if exposed {
				a.say(`A key has left the vault, and could have copied the one that signs tokens.` + "\n" + `See "coffer rotate grants --help".`)
			}
			return err
		}),
	}
}

func grantRemoveCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use:     "rm NAME",
		Aliases: []string{"revoke"},
		Short:   "Revoke a grant, at once",
		Example: "  coffer grant rm helpdesk",
		Args:    cobra.ExactArgs(1),
		RunE: a.withVault(func(cmd *cobra.Command, v *vault.Vault, args []string) error {
			if err := access.Remove(cmd.Context(), v, args[0]); err != nil {
				return err
			}
			return a.report(struct {
				Name  string `json:"name"`
				State string `json:"state"`
			}{args[0], "revoked"}, "Revoked %s. Its next call is refused.", args[0])
		}),
	}
}

func grantStateCommand(a *app, verb, short string, change func(context.Context, *vault.Vault, string) (access.Grant, error)) *cobra.Command {
	return &cobra.Command{
		Use:     verb + " NAME",
		Short:   short,
		Example: "  coffer grant " + verb + " helpdesk",
		Args:    cobra.ExactArgs(1),
		RunE: a.withVault(func(cmd *cobra.Command, v *vault.Vault, args []string) error {
			g, err := change(cmd.Context(), v, args[0])
			if err != nil {
				return err
			}
			return a.report(describeGrant(g), "%s is %s.", g.Name, g.State(time.Now()))
		}),
	}
}

func grantLimitCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:     "limit NAME",
		Short:   "Change a grant's limits; its token stays the same",
		Long:    "Change a grant's limits; its token stays the same.\n" + rateHelp,
		Example: "  coffer grant limit helpdesk --reads 600/100 --sweep 200",
		Args:    cobra.ExactArgs(1),
	}
	adjust := limitFlags(cmd, access.Limits{})
	cmd.MarkFlagsOneRequired("reads", "queries", "writes", "sweep", "no-limits")
	cmd.RunE = a.withVault(func(cmd *cobra.Command, v *vault.Vault, args []string) error {
		g, err := access.SetLimits(cmd.Context(), v, args[0], adjust)
		if err != nil {
			return err
		}
		return a.report(describeGrant(g), "%s has %s.", g.Name, g.Limits)
	})
	return cmd
}

func rotateGrantsCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use:   "grants",
		Short: "Replace the key that signs agents' tokens",
		Long: `Replace the key that signs agents' tokens. Every token stops working; give each
grant that you still want a new one with "coffer grant renew".

Do this when someone has left the vault. The key alone makes no working token,
but they may have kept tokens, or made grants of their own.`,
		Example: "  coffer rotate grants",
		Args:    cobra.NoArgs,
		RunE: a.withVault(func(cmd *cobra.Command, v *vault.Vault, _ []string) error {
			if err := a.confirmAtTerminal(cmd.Context(), "Every agent's token will stop working. Go on?"); err != nil {
				return err
			}
			grants, err := access.RotateKey(cmd.Context(), v)
			if err != nil {
				return err
			}
			described := []grantJSON{}
			for _, g := range grants {
				described = append(described, describeGrant(g))
			}
			return a.report(described, `Replaced the key. Give %s a new token with "coffer grant renew".`, text.Count(len(grants), "grant"))
		}),
	}
}
