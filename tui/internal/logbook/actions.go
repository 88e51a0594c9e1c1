package logbook

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"slices"
	"strings"

	"coffer/audit"
	"coffer/audit/anchor"
	"coffer/internal/atomicfile"
	"coffer/internal/fail"
	"coffer/internal/text"
	"coffer/tui/internal/kit"
	"coffer/vault"
	"coffer/vault/trail"
)

func (t *Tab) verifyAloud() {
	kit.Run(t.ui, "Verifying the log", func(ctx context.Context, _ *kit.Progress) (trail.Report, error) {
		return trail.Verify(ctx, t.vault.File(), anchor.Checker{})
	}, func(report trail.Report, err error) {
		if !errors.Is(err, context.Canceled) {
			t.judged(report, err)
		}
		if err != nil {
			t.ui.Fail(err)
			return
		}
		t.ui.Tell("The log is sound", describeReport(report))
	})
}

func describeReport(report trail.Report) string {
	lines := []string{kit.Good.Render("✓ ") + "The chain and the tree hold, and " + text.Count(report.Head.Size, "entry") + " are signed."}
	if unsigned := report.Entries - report.Head.Size; unsigned > 0 {
		lines = append(lines, kit.Warn.Render("! ")+text.Number(unsigned)+" more were written without a key.")
	}
	if len(report.Anchors) == 0 {
		lines = append(lines, "", "It has no anchor, so whoever holds a key could write another history. "+kit.Key("a")+" puts its signed head outside the vault.")
	}
	for _, found := range slices.Backward(report.Anchors) {
		state, reason := found.State()
		verdict := kit.Good.Render(state)
		if reason != "" {
			verdict = kit.Warn.Render(state + ", " + text.Escape(reason))
		}
		lines = append(lines, "", fmt.Sprintf("Anchor of %s: %s", text.Count(found.Size(), "entry"), verdict), "  "+kit.Dim.Render(text.Escape(found.String())))
	}
	return strings.Join(lines, "\n")
}

func (t *Tab) askAnchor() {
	t.ui.Menu("Anchor the log", "Put its signed head where not even the holder of a key can rewrite it.",
		kit.Item{Key: "f", Label: "In a file", Detail: "Best on another disk, or in a folder that someone else keeps.", Run: t.anchorInFile},
		kit.Item{Key: "t", Label: "With a timestamp authority", Detail: "RFC 3161. It is sent only a hash.", Run: t.anchorWithAuthority},
		kit.Item{Key: "e", Label: "In an Ethereum transaction", Detail: "It costs gas, and shows the vault's id and the log's size to all.", Run: t.anchorInTransaction})
}

func (t *Tab) anchorInFile() {
	path := &kit.Field{Label: "Path", Path: true, Check: kit.Required, Hint: "A new file, or a folder to make one in"}
	t.anchorForm("Anchor in a file", "", []*kit.Field{path}, func() (anchor.Place, error) { return anchor.File(path.Value()), nil })
}

func (t *Tab) anchorWithAuthority() {
	url := &kit.Field{Label: "URL", Check: kit.Required, Hint: "The address of an RFC 3161 service"}
	root := &kit.Field{Label: "Root", Path: true, Placeholder: "the system's", Hint: "The file of the authority's root certificate"}
	t.anchorForm("Anchor with a timestamp authority", "", []*kit.Field{url, root}, func() (anchor.Place, error) {
		roots, err := anchor.ReadRoots(root.Value())
		if err != nil {
			return nil, err
		}
		return anchor.NewAuthority(strings.TrimSpace(url.Value()), roots)
	})
}

func (t *Tab) anchorInTransaction() {
	url := &kit.Field{Label: "URL", Check: kit.Required, Hint: "The JSON-RPC address of a node or wallet that signs"}
	from := &kit.Field{Label: "Account", Placeholder: "the node's first", Hint: "The address that pays"}
	t.anchorForm("Anchor in an Ethereum transaction", "This costs gas, and cannot be taken back.", []*kit.Field{url, from}, func() (anchor.Place, error) {
		return anchor.NewEthereum(strings.TrimSpace(url.Value()), strings.TrimSpace(from.Value()))
	})
}

func (t *Tab) anchorForm(title, intro string, fields []*kit.Field, choose func() (anchor.Place, error)) {
	t.ui.Form(title, intro, fields, func(form *kit.Form) {
		place, err := choose()
		if err != nil {
			form.Fail(err)
			return
		}
		var receipt anchor.Receipt
		form.Do("Anchoring", func(ctx context.Context, progress *kit.Progress) (err error) {
			if node, ok := place.(*anchor.Ethereum); ok {
				node.Sent = func(string) { progress.Step("Sent; waiting for its block") }
			}
			receipt, err = t.vault.Anchor(ctx, place)
			return err
		}, func() {
			t.verified = false
			if t.extend(true); receipt.Pending() {
				t.ui.Warn("The transaction is sent but not mined yet; its receipt is kept")
			} else {
				t.ui.Say("Anchored " + text.Count(receipt.Size(), "entry"))
			}
		})
	}).Verb = "anchor"
}

// askFile asks for a new file and has write fill it.
func (t *Tab) askFile(title, intro, suggested string, write func(ctx context.Context, path string, file *atomicfile.File) error) {
	field := &kit.Field{Label: "File", Initial: suggested, Path: true, Check: kit.Required}
	t.ui.Form(title, intro, []*kit.Field{field}, func(form *kit.Form) {
		path := field.Value()
		form.Do("Saving", func(ctx context.Context, _ *kit.Progress) error {
			file, err := atomicfile.Create(path)
			if err != nil {
				return fail.New(nil, "cannot write there: %w", err).Hint("name a place that you can write to")
			}
			defer file.Abort()
			if err := write(ctx, path, file); err != nil {
				return err
			}
			if err = file.CommitNew(); errors.Is(err, fs.ErrExist) {
				return fail.New(nil, "that file exists already").Hint("name a new one")
			}
			return err
		}, func() { t.ui.Say("Saved " + path) })
	}).Verb = "save"
}

func (t *Tab) askProof(index int64) {
	const intro = `It holds no name or text. Anyone can check it with "coffer audit check" and the key from "coffer audit key".`
	t.askFile(fmt.Sprintf("Prove entry %d", index), intro, fmt.Sprintf("entry-%d.tlog-proof", index), func(ctx context.Context, _ string, file *atomicfile.File) error {
		return t.vault.File().ReadLog(ctx, func(log *vault.Log) error {
			proof, err := log.Prove(index)
			if err == nil {
				_, err = file.Write(proof.Marshal())
			}
			return err
		})
	})
}

func (t *Tab) askExport() {
	survey := t.survey
	const intro = "The file shows names and notes, unsealed. It is JSON if its name ends in .json, and otherwise CSV."
	t.askFile("Export "+text.Count(survey.Len(), "entry"), intro, "audit.csv", func(ctx context.Context, path string, file *atomicfile.File) error {
		format := trail.CSV
		if strings.EqualFold(filepath.Ext(path), ".json") {
			format = trail.LongJSON
		}
		if err := t.vault.Log(ctx, vault.Event{Action: audit.Export, Note: "the audit log"}); err != nil {
			return err
		}
		return survey.Export(ctx, t.vault, 0, format, file)
	})
}

func (t *Tab) copyCheckpoint() {
	var signed []byte
	t.ui.Do("Reading the checkpoint", func(ctx context.Context, _ *kit.Progress) error {
		return t.vault.File().ReadLog(ctx, func(log *vault.Log) error {
			signed = log.Signed
			return log.CheckEnd()
		})
	}, func() { t.ui.Copy("the checkpoint", signed) })
}
