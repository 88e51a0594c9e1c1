package keys

import (
	"context"
	"errors"
	"fmt"

	"coffer/internal/keytext"
	"coffer/internal/text"
	"coffer/tui/internal/kit"
	"coffer/vault"
)

func (t *Tab) backUp() {
	const title = "Back up the vault"
	path := &kit.Field{Label: "File", Path: true, Check: kit.Required,
		Initial: t.vault.File().Name() + "-" + keytext.Date(t.now()) + ".coffer", Hint: "Another disk is best"}
	intro := "The copy is sealed and verified. Today's keys and council open it."
	t.ui.Form(title, intro, []*kit.Field{path}, func(form *kit.Form) {
		path := path.Value()
		var report vault.Report
		form.Do(title, func(ctx context.Context, progress *kit.Progress) (err error) {
			report, err = t.vault.Backup(ctx, path, vault.BackupOptions{Progress: func(done, total int) { progress.Set(int64(done), int64(total)) }})
			if errors.Is(err, vault.ErrExists) { // its own hint names a flag
				return fmt.Errorf("%s exists already; name another file", path)
			}
			return err
		}, func() { t.ui.Say("Wrote and verified " + path + ": " + text.Count(report.Records, "record")) })
	}).Verb = "back up"
}
