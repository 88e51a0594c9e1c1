package graph

import (
	"context"
	"errors"
	"io/fs"
	"path/filepath"
	"runtime/debug"
	"strconv"
	"strings"

	"coffer/internal/text"
	"coffer/tui/internal/kit"
	"coffer/vault/engram"
)

func (t *Tab) importForm() {
	path := &kit.Field{Label: "Snapshot", Path: true, Check: kit.Required, Hint: "A snapshot.json, plain or sealed, or its folder"}
	dry := &kit.Field{Label: "Dry run", Choices: []string{"no", "yes"}}
	t.ui.Form("Import a snapshot", "", []*kit.Field{path, dry}, func(form *kit.Form) {
		keys := engram.Keys{SecretKey: t.ui.Getenv("ENGRAM_PRINCIPAL_SK"), KEK: t.ui.Getenv("ENGRAM_KEK_PATH")}
		t.runImport(form, path.Value(), engram.ImportOptions{Keys: keys, DryRun: dry.Value() == "yes"})
	}).Verb = "import"
}

// makeRoom frees memory for a transfer, and tells whether the graph must be read again.
func (t *Tab) makeRoom() (dropped bool) {
	dropped = t.dropEdges() || t.loading.Loading()
	t.loading.Stop()
	return dropped
}

func (t *Tab) runImport(form *kit.Form, path string, options engram.ImportOptions) {
	dropped := t.makeRoom()
	kit.Run(t.ui, "Importing", func(ctx context.Context, p *kit.Progress) (engram.ImportReport, error) {
		debug.FreeOSMemory()
		p.Step("Reading " + filepath.Base(path))
		options.Progress = p.Set
		return engram.ImportFile(ctx, t.vault, path, options)
	}, func(report engram.ImportReport, err error) {
		switch t.Refresh(dropped); {
		case errors.Is(err, engram.ErrNeedsKey):
			form.Close()
			t.keyMenu(path, options.DryRun)
		case err != nil:
			form.Fail(err)
		default:
			form.Close()
			t.report("Import", report.Summary(), report.Notes(5))
		}
	})
}

func (t *Tab) report(title, summary string, notes []string) {
	body := strings.ToUpper(summary[:1]) + summary[1:] + "."
	if len(notes) > 0 {
		body += "\n"
	}
	for _, note := range notes {
		body += "\n" + kit.Warn.Render(note)
	}
	t.ui.Tell(title, body)
}

// pathList is a field's value that names several files.
const pathListHint = "Several are separated by commas; * matches many files"

func pathList(list string) (paths []string) {
	for _, path := range engram.SplitTags(list) {
		field := kit.Field{Path: true}
		field.Set(path)
		matches, _ := filepath.Glob(field.Value()) // what matches nothing is reported when it is read
		if matches == nil {
			matches = []string{field.Value()}
		}
		paths = append(paths, matches...)
	}
	return paths
}

func (t *Tab) keyMenu(path string, dryRun bool) {
	ask := func(label, hint string, keys func(value string) engram.Keys) func() {
		return func() {
			field := &kit.Field{Label: label, Path: true, Check: kit.Required, Hint: hint}
			t.ui.Form("Open the snapshot", "", []*kit.Field{field}, func(form *kit.Form) {
				t.runImport(form, path, engram.ImportOptions{Keys: keys(field.Value()), DryRun: dryRun})
			}).Verb = "import"
		}
	}
	t.ui.Menu("This snapshot is sealed", "What do you have to open it?",
		kit.Item{Key: "s", Label: "My secret key", Detail: "The snapshot was sealed for your public key.",
			Run: ask("Secret key file", "It unwraps the engram.kek.enc beside the snapshot", func(value string) engram.Keys {
				return engram.Keys{SecretKey: value, KEK: t.ui.Getenv("ENGRAM_KEK_PATH")}
			})},
		kit.Item{Key: "d", Label: "Its data key", Detail: "A file of 64 hex digits.",
			Run: ask("Data key file", "One key a line, if the epochs have several", func(value string) engram.Keys {
				return engram.Keys{DataKeyFiles: []string{value}}
			})},
		kit.Item{Key: "r", Label: "Recovery shares", Detail: "Enough shares, or shareholders' secret keys.",
			Run: ask("Share files", pathListHint, func(value string) engram.Keys { return engram.Keys{Shares: pathList(value)} })})
}

func (t *Tab) exportMenu() {
	t.ui.Menu("Export a snapshot", "How much should be sealed?",
		kit.Item{Key: "f", Label: "Fields", Detail: "Content, labels, tags and metadata are sealed. The graph's shape and numbers stay readable.", Run: func() { t.exportForm(engram.Fields) }},
		kit.Item{Key: "a", Label: "All (full)", Detail: "One sealed blob. Only its size shows.", Run: func() { t.exportForm(engram.Full) }},
		kit.Item{Key: "o", Label: "Nothing (off)", Detail: "Plain JSON that anyone who gets the file can read.", Run: func() { t.exportForm(engram.Off) }})
}

func (t *Tab) exportForm(mode engram.Mode) {
	dir := &kit.Field{Label: "Folder", Path: true, Check: kit.Required, Hint: "It will hold snapshot.json"}
	receiver := &kit.Field{Label: "Receiver", Path: true, Placeholder: "public key file", Hint: "From “coffer engram keygen”, or the : palette"}
	dataKey := &kit.Field{Label: "Data key", Path: true, Placeholder: "a fresh one", Hint: "A file of 64 hex digits"}
	holders := &kit.Field{Label: "Shareholders", Path: true, Placeholder: "public key files", Hint: pathListHint}
	threshold := &kit.Field{Label: "Threshold", Placeholder: "a majority", Hint: "How many shares open it", Check: func(typed string) error {
		if n, err := strconv.Atoi(typed); typed != "" && (err != nil || n < 2) {
			return errors.New("must be a whole number, 2 or more")
		}
		return nil
	}}
	fields, intro := []*kit.Field{dir, receiver, dataKey, holders, threshold}, "Give a receiver, a data key or shareholders: at least one."
	if mode == engram.Off {
		fields, intro = fields[:1], kit.Warn.Render("The file will not be sealed.")
	}
	t.ui.Form("Export a snapshot ("+string(mode)+" mode)", intro, fields, func(form *kit.Form) {
		options := engram.ExportOptions{Mode: mode, Receiver: receiver.Value(), DataKeyFile: dataKey.Value(), Shareholders: pathList(holders.Value())}
		options.Threshold, _ = strconv.Atoi(threshold.Value()) // empty is 0, the default
		t.runExport(form, dir.Value(), options)
	}).Verb = "export"
}

func (t *Tab) runExport(form *kit.Form, dir string, options engram.ExportOptions) {
	dropped := t.makeRoom()
	kit.Run(t.ui, "Exporting", func(ctx context.Context, p *kit.Progress) (engram.ExportReport, error) {
		debug.FreeOSMemory()
		p.Step("Writing to " + dir)
		options.Progress = p.Set
		return engram.Export(ctx, t.vault, dir, options)
	}, func(report engram.ExportReport, err error) {
		switch t.Refresh(dropped); {
		case errors.Is(err, engram.ErrKeyNotKept):
			form.Fail(errors.New("nobody could open it: give a receiver, a data key or shareholders"))
		case errors.Is(err, fs.ErrExist) && !options.Overwrite:
			t.ui.Confirm("Replace the snapshot?", text.Escape(dir)+" already holds a snapshot or its keys.", "replace", func() {
				options.Overwrite = true
				t.runExport(form, dir, options)
			})
		case err != nil:
			form.Fail(err)
		default:
			form.Close()
			t.report("Export", report.Summary(), report.Notes(5))
		}
	})
}

func (t *Tab) keygenForm() {
	field := &kit.Field{Label: "Secret key file", Path: true, Check: kit.Required, Hint: "The public key goes beside it, ending in .pub"}
	t.ui.Form("Make a key pair", "", []*kit.Field{field}, func(form *kit.Form) {
		path, public := field.Value(), ""
		form.Do("Making the keys", func(context.Context, *kit.Progress) (err error) {
			public, err = engram.GenerateKeyPair(path)
			return err
		}, func() {
			t.ui.Tell("Key pair made", "Keep "+text.Escape(path)+" secret. Give "+text.Escape(public)+" to whoever seals a snapshot for you.")
		})
	}).Verb = "make"
}
