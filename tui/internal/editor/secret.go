package editor

import (
	"bytes"
	"context"

	"coffer/signer/pwkey"
	"coffer/tui/internal/kit"
)

// sealSecret puts a pwenc string in place of the selection. With nothing
// selected it asks for the secret, which then never enters the text or a draft.
func (p *Page) sealSecret() {
	const title = "Seal a secret"
	warning := "It becomes a pwenc string, sealed with your key in ssh-agent.\n" + kit.Warn.Render(pwkey.Warning)
	var token string
	seal := func(secret []byte) func(context.Context, *kit.Progress) error {
		return func(ctx context.Context, _ *kit.Progress) error {
			defer clear(secret)
			key, err := pwkey.Agent(ctx, "")
			if err != nil {
				return err
			}
			defer key.Destroy()
			sealed, err := key.Seal(secret)
			token = sealed.String()
			return err
		}
	}
	insert := func() {
		p.editor.Insert([]byte(token))
		p.edited()
		p.ui.Say("Sealed as a pwenc string")
	}
	if start, end := p.editor.Selection(); start < end {
		p.ui.Confirm(title, "Seal the selected text? Earlier revisions keep it as it was.\n"+warning, "seal", func() {
			p.ui.Do(title, seal(bytes.Clone(p.editor.Bytes()[start:end])), insert)
		})
		return
	}
	field := &kit.Field{Label: "Secret", Secret: true, Placeholder: "paste it here", Check: kit.Required}
	p.ui.Form(title, warning, []*kit.Field{field}, func(form *kit.Form) { form.Do(title, seal(field.Bytes()), insert) }).Verb = "seal"
}
