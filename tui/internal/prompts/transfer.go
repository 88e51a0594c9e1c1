package prompts

import (
	"context"
	"errors"
	"fmt"
	"os"
	"strings"

	"coffer/tui/internal/kit"
	"coffer/vault/transfer"
)

func exists(path string) error {
	if path == "" {
		return errors.New("name a file or a folder")
	}
	if _, err := os.Stat(path); errors.Is(err, os.ErrNotExist) {
		return errors.New("there is no such file or folder")
	}
	return nil
}

func (t *Tab) askImport() {
	const convert, dry, raw = "import", "dry run", "keep raw bytes"
	from := &kit.Field{Label: "From", Path: true, Check: exists, Hint: "A folder, a text file, or a table: CSV, TSV, JSON or JSON Lines"}
	prefix := &kit.Field{Label: "Prefix", Placeholder: "none", Hint: `Put before each name, as in "team/"`}
	mode := &kit.Field{Label: "Mode", Choices: []string{convert, dry, raw}, Hint: "An import turns text into UTF-8. It is all or nothing."}
	name := &kit.Field{Label: "Name column", Placeholder: "found by its title"}
	body := &kit.Field{Label: "Text column", Placeholder: "found by its title"}
	encoding := &kit.Field{Label: "Encoding", Placeholder: "UTF-8 or UTF-16", Hint: "For older files, such as windows-1252"}
	form := t.ui.Form("Import prompts", "", []*kit.Field{from, prefix, mode, name, body, encoding}, func(form *kit.Form) {
		path, options := from.Value(), transfer.Options{DryRun: mode.Value() == dry, Raw: mode.Value() == raw,
			Prefix: prefix.Value(), NameColumn: name.Value(), TextColumn: body.Value(), Encoding: encoding.Value()}
		kit.Run(t.ui, "Importing", func(ctx context.Context, progress *kit.Progress) (transfer.Report, error) {
			options.Progress = progress.Set
			return transfer.Import(ctx, t.vault, []string{path}, options)
		}, func(report transfer.Report, err error) {
			switch {
			case err != nil:
				form.Fail(err)
			case options.DryRun:
				t.report("Dry run: nothing was changed", report.Summary(), report.Notes, report.MoreNotes)
			default:
				form.Close()
				t.report("Imported", report.Summary(), report.Notes, report.MoreNotes)
			}
		})
	})
	form.Verb, form.Needed = "import", 1
}

func (t *Tab) askExport() {
	to := &kit.Field{Label: "To", Path: true, Check: kit.Required, Hint: "A folder. It is made if it is missing."}
	prefix := &kit.Field{Label: "Prefix", Placeholder: "every prompt", Hint: "Only the names that begin with this"}
	existing := &kit.Field{Label: "If a file exists", Choices: []string{"stop", "overwrite"}}
	form := t.ui.Form("Export prompts", kit.Warn.Render("The files are plain text: they are not sealed."), []*kit.Field{to, prefix, existing}, func(form *kit.Form) {
		dir, options := to.Value(), transfer.ExportOptions{Prefix: prefix.Value(), Overwrite: existing.Value() == "overwrite"}
		var report transfer.ExportReport
		form.Do("Exporting", func(ctx context.Context, progress *kit.Progress) (err error) {
			options.Progress = progress.Set
			report, err = transfer.Export(ctx, t.vault, dir, options)
			return err
		}, func() { t.report("Exported", report.Summary(), report.Notes, report.MoreNotes) })
	})
	form.Verb, form.Needed = "export", 1
}

func (t *Tab) report(title, summary string, notes []transfer.Note, more int) {
	const most = 500
	lines := []string{strings.ToUpper(summary[:1]) + summary[1:] + "."}
	if len(notes) > 0 {
		lines = append(lines, "")
	}
	for _, note := range notes[:min(len(notes), most)] {
		lines = append(lines, kit.Dim.Render(note.String()))
	}
	if more += max(len(notes)-most, 0); more > 0 {
		lines = append(lines, fmt.Sprintf("and %d more", more))
	}
	t.ui.Tell(title, strings.Join(lines, "\n"))
}
