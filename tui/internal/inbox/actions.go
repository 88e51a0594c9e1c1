package inbox

import (
	"context"
	"fmt"
	"os"
	"slices"

	"coffer/internal/text"
	"coffer/tui/internal/kit"
	"coffer/vault/exchange"
)

func (t *Tab) config() exchange.Config { return exchange.ConfigFrom(t.ui.Getenv) }

func (t *Tab) tell(report exchange.Report) {
	if report.Unreadable == 0 {
		t.ui.Say("Entries: " + report.String())
		return
	}
	// These are in no list, so this is the only place to see them.
	body := "Entries: " + report.String() + ".\n"
	unreadable := slices.DeleteFunc(report.Results, func(r exchange.Result) bool { return r.ID != "" })
	for _, r := range unreadable[:min(len(unreadable), 5)] {
		body += fmt.Sprintf("\nLine %d: %s", r.Line, text.Escape(r.Reason))
	}
	t.ui.Tell("Intake", body)
}

func (t *Tab) intake() {
	path := &kit.Field{Label: "File", Path: true, Check: kit.Required}
	from := &kit.Field{Label: "From", Initial: "lethe", Choices: []string{"lethe", "marketplace", "clade", "inheritance", "dream"},
		Hint: "Confidence is multiplied by 0.5, 0.6, 0.8 or 0.85. A dream is staged."}
	const intro = "lethe is a shared domain, marketplace a seller, clade your fleet, inheritance a predecessor, and dream an agent's untested idea."
	t.ui.Form("Take in entries", intro, []*kit.Field{path, from}, func(form *kit.Form) {
		path, from, config := path.Value(), exchange.Origin(from.Value()), t.config()
		var report exchange.Report
		form.Do("Checking the entries", func(ctx context.Context, progress *kit.Progress) error {
			file, err := os.Open(path)
			if err != nil {
				return err
			}
			defer func() { _ = file.Close() }()
			info, err := file.Stat()
			if err == nil {
				report, err = exchange.Intake(ctx, t.vault, &measured{file, progress, 0, info.Size()}, from, config)
			}
			return err
		}, func() { t.tell(report) })
	}).Verb = "take in"
}

type measured struct {
	file       *os.File
	progress   *kit.Progress
	done, size int64
}

func (m *measured) Read(p []byte) (int, error) {
	n, err := m.file.Read(p)
	m.done += int64(n)
	m.progress.Set(m.done, m.size)
	return n, err
}

func (t *Tab) review(ids []string, waiver exchange.Waiver, done func(exchange.Report)) {
	config := t.config()
	var report exchange.Report
	t.ui.Do("Checking the entries", func(ctx context.Context, _ *kit.Progress) (err error) {
		report, err = exchange.Review(ctx, t.vault, ids, waiver, config)
		return err
	}, func() { done(report) })
}

func (t *Tab) retry() { t.review(nil, exchange.Waiver{}, t.tell) }

func (t *Tab) adopt(item exchange.Item) {
	ids := []string{item.ID}
	body := t.ui.Quote(item.Title()) + "Your word stands in for a trusted signer, a clean scan and an evaluator. Agents may then recall it."
	t.ui.Confirm("Adopt this entry?", body, "adopt", func() {
		t.review(ids, exchange.Waiver{Judgement: true}, func(report exchange.Report) {
			if report.Held == 0 {
				t.tell(report)
				return
			}
			body := "It is still held: " + text.Escape(report.Results[0].Reason) + "."
			t.ui.Confirm("Adopt it unchecked?", body, "adopt unchecked", func() {
				t.review(ids, exchange.Waiver{Judgement: true, Unchecked: true}, t.tell)
			})
		})
	})
}

func (t *Tab) reject(item exchange.Item) {
	t.ui.Confirm("Reject this entry?", t.ui.Quote(item.Title())+"It is discarded for good, and immune memory learns its like.", "reject", func() {
		t.ui.Do("Rejecting", func(ctx context.Context, _ *kit.Progress) error {
			_, err := exchange.Reject(ctx, t.vault, item.ID)
			return err
		}, func() { t.ui.Say("Rejected") })
	})
}

func (t *Tab) vote(item exchange.Item, valid bool) {
	t.ui.Do("Voting", func(ctx context.Context, _ *kit.Progress) (err error) {
		item, err = exchange.Vote(ctx, t.vault, item.ID, valid)
		return err
	}, func() { t.ui.Say("Your vote is in: " + votes(item)) })
}

func (t *Tab) trust(item exchange.Item) {
	name := &kit.Field{Label: "Name", Check: kit.Required}
	intro := "Check this address with its owner first:\n" + kit.Bold.Render(item.Signer) + "\nIts held entries are then checked again."
	t.ui.Form("Trust a peer", intro, []*kit.Field{name}, func(form *kit.Form) {
		name := name.Value()
		form.Do("Trusting", func(ctx context.Context, _ *kit.Progress) error {
			return exchange.Trust(ctx, t.vault, name, item.Signer, false)
		}, t.retry)
	}).Verb = "trust"
}
