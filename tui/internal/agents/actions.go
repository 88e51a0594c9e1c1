package agents

import (
	"context"
	"errors"
	"strconv"
	"strings"

	"coffer/internal/text"
	"coffer/tui/internal/kit"
	"coffer/vault/access"
	"coffer/vault/engram"
)

// parses makes a field's check from a parser.
func parses[T any](parse func(string) (T, error)) func(string) error {
	return func(value string) error {
		_, err := parse(value)
		return err
	}
}

func lifeField() *kit.Field {
	return &kit.Field{Label: "Lasts", Initial: "24h", Hint: "Such as 90m, 24h or 30d", Check: parses(access.ParseLife)}
}

func (t *Tab) add() {
	const title = "New grant"
	name := &kit.Field{Label: "Name", Hint: "The log shows the agent's calls under it", Check: access.CheckName}
	role := &kit.Field{Label: "Role", Choices: []string{string(access.Reader), string(access.Writer), string(access.Auditor)},
		Hint: "A writer also adds memories; an auditor sees only the log"}
	prefixes := &kit.Field{Label: "Prefixes", Placeholder: "any name", Hint: "Such as support/, with commas between"}
	tags := &kit.Field{Label: "Tags", Placeholder: "any tag", Hint: "A record needs one of them; commas between"}
	hours := &kit.Field{Label: "Hours", Placeholder: "any time", Hint: "Such as 09:00-17:00", Check: parses(access.ParseHours)}
	user := &kit.Field{Label: "User", Placeholder: "the grant's name", Hint: "Whose sessions get_context sees"}
	life := lifeField()
	form := t.ui.Form(title, "", []*kit.Field{name, role, prefixes, tags, life, hours, user}, func(form *kit.Form) {
		terms := access.Terms{Role: access.Role(role.Value()), Prefixes: engram.SplitTags(prefixes.Value()), Tags: engram.SplitTags(tags.Value()),
			User: strings.TrimSpace(user.Value()), Limits: access.DefaultLimits()}
		terms.Hours, _ = access.ParseHours(hours.Value()) // the form has checked both
		period, _ := access.ParseLife(life.Value())
		name := name.Value()
		t.issue(form, title, func(ctx context.Context) (access.Issued, error) { return access.Add(ctx, t.vault, name, terms, period) })
	})
	form.Verb, form.Needed = "grant", 3
}

func (t *Tab) renew(g access.Grant) {
	const title = "New token"
	life := lifeField()
	t.ui.Form(title, "The token that "+kit.Name(g.Name)+" has now will stop working.", []*kit.Field{life}, func(form *kit.Form) {
		period, _ := access.ParseLife(life.Value()) // the form has checked it
		t.issue(form, title, func(ctx context.Context) (access.Issued, error) { return access.Renew(ctx, t.vault, g.Name, period) })
	}).Verb = "renew"
}

func (t *Tab) issue(form *kit.Form, title string, sign func(context.Context) (access.Issued, error)) {
	var issued access.Issued
	var coverage string
	form.Do(title, func(ctx context.Context, _ *kit.Progress) (err error) {
		if issued, err = sign(ctx); err == nil {
			coverage, _ = access.Coverage(ctx, t.vault, issued.Terms) // the token must be shown even if the count fails
		}
		return err
	}, func() {
		t.wanted = row{grant: &issued.Grant}.id()
		t.ui.Push(&tokenPage{tab: t, issued: issued, coverage: coverage, snippet: issued.Snippet(t.vault.File(), "", t.ui.Getenv)})
	})
}

func (t *Tab) limit(g access.Grant) {
	const title = "Limits"
	rateField := func(label string, r access.Rate) *kit.Field {
		return &kit.Field{Label: label, Initial: r.String(), Hint: "Calls a minute/burst, or off", Check: parses(access.ParseRate)}
	}
	reads, queries, writes := rateField("Reads", g.Limits.Reads), rateField("Queries", g.Limits.Queries), rateField("Writes", g.Limits.Writes)
	sweep := &kit.Field{Label: "Sweep", Initial: strconv.Itoa(g.Limits.Sweep), Hint: "Different prompts in ten minutes; 0 for no limit", Check: parses(parseSweep)}
	t.ui.Form(title, "For "+kit.Name(g.Name)+", from its next call.", []*kit.Field{reads, queries, writes, sweep}, func(form *kit.Form) {
		var limits access.Limits
		limits.Reads, _ = access.ParseRate(reads.Value()) // the form has checked all four
		limits.Queries, _ = access.ParseRate(queries.Value())
		limits.Writes, _ = access.ParseRate(writes.Value())
		limits.Sweep, _ = parseSweep(sweep.Value())
		form.Do(title, func(ctx context.Context, _ *kit.Progress) error {
			_, err := access.SetLimits(ctx, t.vault, g.Name, func(l *access.Limits) error {
				*l = limits
				return nil
			})
			return err
		}, func() { t.ui.Say("Changed the limits of " + g.Name) })
	}).Verb = "save"
}

func parseSweep(value string) (int, error) {
	n, err := strconv.Atoi(strings.TrimSpace(value))
	if err != nil || n < 0 {
		return 0, errors.New("give a whole number, or 0 for no limit")
	}
	return n, nil
}

// do runs a change and says that it is done.
func (t *Tab) do(title, done string, work func(context.Context) error) {
	t.ui.Do(title, func(ctx context.Context, _ *kit.Progress) error { return work(ctx) }, func() { t.ui.Say(done) })
}

func (t *Tab) suspend(g access.Grant) {
	t.do("Suspend", "Suspended "+g.Name, func(ctx context.Context) error {
		_, err := access.Suspend(ctx, t.vault, g.Name)
		return err
	})
}

func (t *Tab) resume(g access.Grant) {
	resumed, outlook := g, "Its token will work again."
	if resumed.Suspended = nil; resumed.State(t.now()) != access.Active {
		outlook = "Its token no longer works, so press " + kit.Key("r") + " afterwards for a new one."
	}
	t.ui.Confirm("Resume this grant?", kit.Name(g.Name)+" was suspended after "+text.Escape(g.Suspended.Reason)+".\n"+outlook, "resume", func() {
		t.do("Resume", "Resumed "+g.Name, func(ctx context.Context) error {
			_, err := access.Resume(ctx, t.vault, g.Name)
			return err
		})
	})
}

func (t *Tab) revoke(g access.Grant) {
	t.ui.Confirm("Revoke this grant?", "The next call of "+kit.Name(g.Name)+" will be refused, and its token will never work again.", "revoke", func() {
		t.do("Revoke", "Revoked "+g.Name, func(ctx context.Context) error { return access.Remove(ctx, t.vault, g.Name) })
	})
}

func (t *Tab) rotate() {
	t.ui.Confirm("Replace the signing key?", "Every token will stop working. Press "+kit.Key("r")+" on each grant that you still want.", "replace", func() {
		t.do("Replace the signing key", "Replaced the signing key", func(ctx context.Context) error {
			_, err := access.RotateKey(ctx, t.vault)
			return err
		})
	})
}

func (t *Tab) adopt(m access.StagedMemory) {
	const title = "Adopt a memory"
	confidence := &kit.Field{Label: "Confidence", Initial: strconv.FormatFloat(access.AdoptedConfidence, 'g', -1, 64),
		Hint: "How sure you are of it, from 0 to 1", Check: parses(engram.ParseScore)}
	t.ui.Form(title, t.ui.Quote(m.Title())+"Every grant that covers this memory will be able to recall it.", []*kit.Field{confidence}, func(form *kit.Form) {
		score, _ := engram.ParseScore(confidence.Value()) // the form has checked it
		form.Do(title, func(ctx context.Context, _ *kit.Progress) error {
			_, err := access.Adopt(ctx, t.vault, m.ID, m.Revision, score)
			return err
		}, func() { t.ui.Say("Adopted the memory") })
	}).Verb = "adopt"
}

func (t *Tab) reject(m access.StagedMemory) {
	t.ui.Confirm("Reject this memory?", t.ui.Quote(m.Title())+"It will go to Engram's trash.", "reject", func() {
		t.do("Reject", "Rejected the memory", func(ctx context.Context) error {
			_, err := engram.Remove(ctx, t.vault, engram.NodeKind, m.ID)
			return err
		})
	})
}
