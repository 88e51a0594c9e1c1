package ceremony

import (
	"context"
	"path/filepath"
	"strings"

	"coffer/internal/text"
	"coffer/recovery"
	"coffer/tui/internal/kit"
	"coffer/vault/council"
)

func (r *room) fromFile() {
	AskFiles(r.ui, "Hand in approvals", "A saved mail will do, or a folder of them.", func(mail []council.Mail) { r.handIn(mail...) })
}

func (r *room) fromPaste() {
	AskPaste(r.ui, "Paste an approval", func(mail []council.Mail) { r.handIn(mail...) })
}

// AskFiles asks for a file or a folder, and reads it.
func AskFiles(ui *kit.UI, title, intro string, then func([]council.Mail)) {
	field := &kit.Field{Label: "File or folder", Path: true, Check: kit.Required}
	ui.Form(title, intro, []*kit.Field{field}, func(form *kit.Form) {
		var mail []council.Mail
		path := field.Value()
		form.Do(title, func(context.Context, *kit.Progress) error {
			if mail = council.OpenMail(path); len(mail) == 1 {
				return mail[0].Err
			}
			return nil
		}, func() { then(mail) })
	}).Verb = "read"
}

// AskPaste asks for armoured text.
func AskPaste(ui *kit.UI, title string, then func([]council.Mail)) {
	field := &kit.Field{Label: "Text", Long: true, Check: kit.Required}
	ui.Form(title, "Paste the whole message, and press "+kit.Key("ctrl+s")+". Quote marks and other text do no harm.", []*kit.Field{field}, func(form *kit.Form) {
		mail := council.Mail{Source: "the pasted text", Text: field.Bytes()}
		form.Close()
		then([]council.Mail{mail})
	}).Verb = "read"
}

func (r *room) handIn(mail ...council.Mail) {
	kit.Run(r.ui, "Checking", func(ctx context.Context, _ *kit.Progress) ([]recovery.Verdict, error) {
		// What the screen counts must be what is kept, so this step is not cut short.
		ctx = context.WithoutCancel(ctx)
		verdicts, err := r.ceremony.HandIn(ctx, mail...)
		if err != nil {
			return nil, err
		}
		return verdicts, r.record(ctx)
	}, func(verdicts []recovery.Verdict, err error) {
		r.recount()
		if err != nil {
			r.ui.Fail(err)
			return
		}
		r.report(verdicts)
	})
}

func (r *room) report(verdicts []recovery.Verdict) {
	verb := " approved"
	if r.request.IsDrill() {
		verb = " passed"
	}
	var lines, counted []string
	for _, verdict := range verdicts {
		if verdict.Err != nil {
			lines = append(lines, kit.Explain(verdict.Err))
			continue
		}
		counted = append(counted, verdict.Approval.Member)
		lines = append(lines, kit.Good.Render("✓ "+verdict.Approval.Member+verb))
	}
	if len(counted) == len(verdicts) {
		r.ui.Say(strings.Join(counted, ", ") + verb)
		return
	}
	r.ui.Tell(text.Count(len(verdicts)-len(counted), "answer")+" did not count", strings.Join(lines, "\n"))
}

func (r *room) saveRequest() {
	name := r.file.Name() + "-request.txt"
	if r.request.IsDrill() {
		name = r.file.Name() + "-drill.txt"
	}
	askToSave(r.ui, "Save the request", name, r.request.Text(), func(path string) {
		r.ui.Tell("Send the request", strings.Join([]string{
			"1  Send " + kit.Bold.Render(text.Escape(path)) + " to the members, by any means.",
			"2  Each runs " + kit.Accent.Render("coffer recover approve "+text.ShellWord(filepath.Base(path))),
			"3  They call you, and you read them this check code:",
			"       " + kit.Title.Render(r.code),
			kit.Warn.Render("Never send the code with the file.") + " Hearing it from you is how they know that nobody replaced the file.",
		}, "\n\n"))
	})
}

func askToSave(ui *kit.UI, title, suggested string, content []byte, saved func(path string)) {
	field := &kit.Field{Label: "File", Initial: suggested, Path: true, Check: kit.Required}
	ui.Form(title, "It holds no secret.", []*kit.Field{field}, func(form *kit.Form) {
		path := field.Value()
		form.Do(title, func(context.Context, *kit.Progress) error { return council.Save(path, content) }, func() { saved(path) })
	}).Verb = "save"
}
