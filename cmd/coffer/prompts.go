package main

import (
	"cmp"
	"encoding/json"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/spf13/cobra"

	"coffer/internal/fail"
	"coffer/internal/paging"
	"coffer/internal/text"
	"coffer/signer/sshagent"
	"coffer/vault"
)

func init() {
	register("put", groupEveryday, putCommand)
	register("get", groupEveryday, getCommand)
	register("ls", groupEveryday, lsCommand)
	register("search", groupEveryday, searchCommand)
	register("history", groupPrompts, historyCommand)
}

// headingJSON is a revision in --json.
type headingJSON struct {
	Name      string    `json:"name"`
	Tags      []string  `json:"tags"`
	Size      int       `json:"size"`
	Revision  int       `json:"revision"`
	Updated   time.Time `json:"updated"`
	Removed   bool      `json:"removed,omitempty"`
	Bound     bool      `json:"bound,omitempty"`
	Corrupted bool      `json:"corrupted,omitempty"`
}

func toJSON(h vault.Heading) headingJSON {
	return headingJSON{h.Name, append([]string{}, h.Tags...), h.Size, h.Revision, h.Updated, h.Removed, h.Bound, h.Corrupted}
}

func allToJSON(headings []vault.Heading) []headingJSON {
	all := make([]headingJSON, len(headings))
	for i, h := range headings {
		all[i] = toJSON(h)
	}
	return all
}

// withVault makes a command's RunE of a function that needs the vault unlocked.
func (a *app) withVault(run func(cmd *cobra.Command, v *vault.Vault, args []string) error) func(*cobra.Command, []string) error {
	return func(cmd *cobra.Command, args []string) error {
		v, err := a.unlock(cmd.Context())
		if err != nil {
			return err
		}
		return run(cmd, v, args)
	}
}

// completeName completes the first argument with prompts' names, if the vault opens without asking anything.
func (a *app) completeName(cmd *cobra.Command, args []string, typed string) ([]string, cobra.ShellCompDirective) {
	if len(args) > 0 {
		return nil, cobra.ShellCompDirectiveDefault
	}
	ctx := cmd.Context()
	v, _ := a.lockAtExit(resume(ctx, a.file()))
	// Trying the agent blindly would log a failed unlock for each press of Tab.
	info, _ := a.file().Inspect(ctx)
	held, _ := sshagent.Default().Keys(ctx)
	for _, key := range info.Keys {
		if v == nil && !key.Key.HasPassphrase() && slices.ContainsFunc(held, func(k sshagent.Key) bool { return k.Fingerprint == key.Key.Fingerprint }) {
			v, _ = a.lockAtExit(a.file().Unlock(ctx, sshagent.Default()))
		}
	}
	var names []string
	if v != nil {
		headings, _ := v.List(ctx, vault.Prompt)
		for _, h := range headings {
			// Shells' completion scripts expand some of these characters.
			if strings.HasPrefix(h.Name, typed) && text.Escape(h.Name) == h.Name && !strings.ContainsAny(h.Name, "$`<>\\") {
				names = append(names, h.Name)
			}
		}
	}
	return names, cobra.ShellCompDirectiveNoFileComp
}

func putCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "put NAME [FILE]",
		Short: "Save a file, or standard input, as a prompt's new revision",
		Long:  "Save the exact bytes of FILE, or of standard input, as a new revision of NAME.",
		Example: `  coffer put support/triage triage.md --tag support
  echo "Be brief." | coffer put style`,
		Args:              cobra.RangeArgs(1, 2),
		ValidArgsFunction: a.completeName,
	}
	tags := cmd.Flags().StringSlice("tag", nil, "set the `TAGS`; without this they stay, and --tag= clears them")
	base := cmd.Flags().Uint32("base", 0, "save only if the prompt is at revision `N`; 0 for one that must be new")
	cmd.RunE = func(cmd *cobra.Command, args []string) (err error) {
		change := vault.Change{Kind: vault.Prompt, Name: args[0], Base: vault.AnyRevision}
		if err := vault.CheckName(change.Name); err != nil {
			return err
		}
		if cmd.Flags().Changed("base") {
			change.Base = int(*base)
		}
		if cmd.Flags().Changed("tag") {
			change.Tags = []string{}
			for _, tag := range *tags {
				if tag = strings.TrimSpace(tag); tag != "" && !slices.Contains(change.Tags, tag) {
					change.Tags = append(change.Tags, tag)
				}
			}
		}
		// The key comes first where the text is about to be typed, so that a failed unlock loses nothing.
		var v *vault.Vault
		typed := cmp.Or(optional(args, 1), "-") == "-" && isTerminal(a.stdin)
		if typed {
			v, err = a.unlock(cmd.Context())
		}
		if err == nil {
			change.Body, err = a.readInput(cmd.Context(), optional(args, 1), vault.MaxSize)
		}
		if err == nil && !typed {
			v, err = a.unlock(cmd.Context())
		}
		if err != nil {
			return err
		}
		h, err := v.Put(cmd.Context(), change)
		if err != nil {
			return err
		}
		return a.report(toJSON(h), "%q is at revision %d (%s).", h.Name, h.Revision, text.Size(h.Size))
	}
	return cmd
}

// revisionFlag declares --rev, which is 0 if it is not given.
func revisionFlag(cmd *cobra.Command, usage string) *int {
	revision := cmd.Flags().Int("rev", 0, usage)
	cmd.PreRunE = func(cmd *cobra.Command, _ []string) error {
		if cmd.Flags().Changed("rev") && *revision < 1 {
			return fail.New(nil, "revisions are numbered from 1")
		}
		return nil
	}
	return revision
}

func getCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:               "get NAME",
		Short:             "Print a prompt",
		Long:              "Print a prompt. A pipe or a file gets its exact bytes; a terminal gets control\ncharacters made visible.",
		Example:           "  coffer get support/triage\n  coffer get support/triage --rev 2 > old.md",
		Args:              cobra.ExactArgs(1),
		ValidArgsFunction: a.completeName,
	}
	revision := revisionFlag(cmd, "print revision `N`, not the newest")
	cmd.RunE = a.withVault(func(cmd *cobra.Command, v *vault.Vault, args []string) error {
		record, err := v.Read(cmd.Context(), vault.Prompt, args[0], *revision)
		if err != nil {
			return err
		}
		if !a.json {
			return a.printText(record.Body)
		}
		full := struct {
			headingJSON
			Metadata json.RawMessage `json:"metadata,omitempty"`
			Text     *string         `json:"text,omitempty"`
			Base64   []byte          `json:"base64,omitempty"` // in place of text that is not UTF-8
		}{headingJSON: toJSON(record.Heading), Base64: record.Body}
		if json.Valid(record.Meta) {
			full.Metadata = record.Meta
		}
		if utf8.Valid(record.Body) {
			full.Text, full.Base64 = new(string(record.Body)), nil
		}
		return a.printJSON(full)
	})
	return cmd
}

func lsCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:        "ls [PREFIX]",
		Short:      "List prompts",
		Long:       "List prompts by name. A pipe gets the names alone, one a line.",
		Example:    "  coffer ls support/\n  coffer ls --tag writing --json\n  coffer ls --removed",
		Args:       cobra.MaximumNArgs(1),
		SuggestFor: []string{"list", "dir"},
	}
	tag := cmd.Flags().String("tag", "", "only prompts with this `TAG`")
	removed := cmd.Flags().Bool("removed", false, "list the removed prompts, which can be restored")
	cmd.RunE = a.withVault(func(cmd *cobra.Command, v *vault.Vault, args []string) error {
		list := v.List
		if *removed {
			list = v.Trash
		}
		headings, err := list(cmd.Context(), vault.Prompt)
		if err != nil {
			return err
		}
		none := "No prompt matches."
		if len(headings) == 0 && !*removed {
			none = `There are no prompts yet. Add some with "coffer import" or "coffer put".`
		}
		return a.printHeadings(slices.DeleteFunc(headings, func(h vault.Heading) bool {
			tagged := *tag == "" || slices.ContainsFunc(h.Tags, func(t string) bool { return strings.EqualFold(t, *tag) })
			return !tagged || !strings.HasPrefix(h.Name, optional(args, 0))
		}), none)
	})
	return cmd
}

func searchCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use:        "search TEXT",
		Short:      "List the prompts whose name, tags or text has a phrase",
		Long:       "List the prompts whose name, tags or text has a phrase, in any case and script.",
		Example:    "  coffer search \"five sentences\"",
		Args:       cobra.MinimumNArgs(1),
		SuggestFor: []string{"grep", "find"},
		PreRun:     func(*cobra.Command, []string) { paging.ExpectPass() },
		RunE: a.withVault(func(cmd *cobra.Command, v *vault.Vault, args []string) error {
			hits, err := v.Search(cmd.Context(), vault.Prompt, strings.Join(args, " "))
			if err != nil {
				return err
			}
			return a.printHeadings(hits, "No prompt has that phrase.")
		}),
	}
}

func (a *app) printHeadings(headings []vault.Heading, none string) error {
	if slices.ContainsFunc(headings, func(h vault.Heading) bool { return h.Corrupted }) {
		defer a.say(`Some prompts are %s; "coffer verify" says what is wrong.`, vault.CorruptedName)
	}
	if a.json {
		return a.printJSON(allToJSON(headings))
	}
	if len(headings) == 0 {
		a.say("%s", none)
	}
	rows, terminal := make([][]string, len(headings)), isTerminal(a.stdout)
	for i, h := range headings {
		switch rows[i] = []string{h.Name}; {
		case h.Corrupted && h.Name != vault.CorruptedName:
			rows[i] = append(rows[i], vault.CorruptedName)
		case terminal && !h.Corrupted:
			rows[i] = append(rows[i], text.Size(h.Size), strconv.Itoa(h.Revision), text.Age(time.Since(h.Updated)), strings.Join(h.Tags, ", "))
		}
	}
	a.printTable([]string{"NAME", "SIZE", "REV", "AGE", "TAGS"}, rows)
	return nil
}

func historyCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use:               "history NAME",
		Short:             "List a prompt's revisions, oldest first",
		Example:           "  coffer history support/triage",
		Args:              cobra.ExactArgs(1),
		SuggestFor:        []string{"log"},
		ValidArgsFunction: a.completeName,
		RunE: a.withVault(func(cmd *cobra.Command, v *vault.Vault, args []string) error {
			history, err := v.History(cmd.Context(), vault.Prompt, args[0])
			if err != nil {
				return err
			}
			if a.json {
				return a.printJSON(allToJSON(history))
			}
			var rows [][]string
			for i, h := range history {
				row := []string{strconv.Itoa(h.Revision), when(h.Updated), text.Size(h.Size), "saved"}
				switch before := history[max(0, i-1)]; {
				case h.Corrupted:
					row = []string{row[0], "", "", vault.CorruptedName}
				case h.Removed:
					row[2], row[3] = "", "removed"
				case before.Name != h.Name && !before.Corrupted:
					row[3] = "renamed from " + before.Name
				}
				rows = append(rows, row)
			}
			a.printTable([]string{"REV", "WHEN", "SIZE", "WHAT"}, rows)
			return nil
		}),
	}
}
