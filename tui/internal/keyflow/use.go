package keyflow

import (
	"context"
	"errors"

	"coffer/internal/fail"
	"coffer/signer"
	"coffer/signer/passphrase"
	"coffer/tui/internal/kit"
)

// Use runs work as a task with signers that hold one enrolled key and no other.
// If the key has a passphrase it is asked for first, and again after a wrong
// one. Failures are shown; done is called only on success.
func Use(ui *kit.UI, title string, id signer.Identity, work func(context.Context, ...signer.Signer) error, done func()) {
	task := func(phrase []byte) func(context.Context, *kit.Progress) error {
		return func(ctx context.Context, progress *kit.Progress) error {
			defer clear(phrase)
			progress.Step("Waiting for the key " + id.Name + "…")
			signers := signersAsking(ui, progress, passphrase.Is(phrase))
			for i, s := range signers {
				signers[i] = only{s, id.Key.Salt}
			}
			// The work starts again after a keystore's wrong password, so that each try is logged as an unlock.
			for {
				if err := work(ctx, signers...); !errors.Is(err, fail.ErrPassword) {
					return err
				}
			}
		}
	}
	if !id.Key.HasPassphrase() {
		ui.Do(title, task(nil), done)
		return
	}
	field := &kit.Field{Label: "Passphrase", Secret: true, Check: kit.Required}
	intro := "The key " + kit.Name(id.Name) + " needs its passphrase."
	if id.Name == passphrase.Kind {
		intro = "The vault needs its passphrase."
	}
	ui.Form(title, intro, []*kit.Field{field}, func(form *kit.Form) {
		phrase := field.Bytes()
		field.Set("")
		form.Do(title, task(phrase), done)
	})
}

// only hides all of a signer's keys but the one with this salt.
type only struct {
	signer.Signer
	salt [32]byte
}

func (o only) Secret(ctx context.Context, key signer.Key) ([]byte, error) {
	if key.Salt != o.salt {
		return nil, signer.ErrAbsent
	}
	return o.Signer.Secret(ctx, key)
}
