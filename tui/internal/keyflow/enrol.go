package keyflow

import (
	"bytes"
	"context"
	"errors"

	"coffer/signer"
	"coffer/signer/passphrase"
	"coffer/tui/internal/kit"
	"coffer/vault"
)

// Request describes a key to enrol.
type Request struct {
	Title     string
	Intro     string             // styled text above the list of keys
	Name      string             // suggested for the key; each choice has its own otherwise
	CheckName func(string) error // refuses a name, such as one already taken; may be nil
	Present   []vault.Key        // the keys that the vault has already
	Portable  bool               // for a public card, not a slot of one vault
}

// Enrol lets the user choose a key, name it and give it a passphrase, and
// proves that it unlocks. Done owns the principal, and is not called if the
// user backs out.
func Enrol(ui *kit.UI, request Request, done func(*signer.Enrolment)) {
	kit.Run(ui, request.Title, func(ctx context.Context, progress *kit.Progress) (choices []Choice, _ error) {
		progress.Step("Looking for keys…")
		for _, source := range sources() {
			choices = append(choices, source.Choices(ctx, ui)...)
		}
		return choices, ctx.Err()
	}, func(choices []Choice, err error) {
		if err != nil {
			ui.Fail(err)
			return
		}
		choices = append(choices, Choice{
			Label: "A passphrase", Name: passphrase.Kind,
			Detail: "Needs nothing else, and is only as strong as you make it.\nSeveral random words do well.",
		})
		items := make([]kit.Item, len(choices))
		for i, choice := range choices {
			proceed := func(open Open) { complete(ui, request, choice.Name, open, done) }
			items[i] = kit.Item{Label: choice.Label, Detail: choice.Detail, Off: choice.Off, Run: func() {
				if choice.Prepare != nil {
					choice.Prepare(ui, request, proceed)
				} else {
					proceed(choice.Open)
				}
			}}
		}
		ui.Menu(request.Title, request.Intro, items...)
	})
}

// complete asks for the name and passphrase. A nil open means a passphrase alone.
func complete(ui *kit.UI, request Request, suggested string, open Open, done func(*signer.Enrolment)) {
	if request.Name != "" {
		suggested = request.Name
	}
	name := &kit.Field{Label: "Key name", Initial: suggested, Hint: "Shown to anyone who has the vault's file",
		Check: func(name string) error {
			if err := signer.CheckName(name); err != nil || request.CheckName == nil {
				return err
			}
			return request.CheckName(name)
		}}
	phrase := &kit.Field{Label: "Passphrase", Secret: true, Check: kit.Required, Hint: "Nobody can reset it for you"}
	if open != nil {
		phrase.Check, phrase.Placeholder = nil, "optional"
		phrase.Hint = "If you add one, unlocking needs both the key and the passphrase"
	}
	again := &kit.Field{Label: "Again", Secret: true, Check: func(again string) error {
		if !bytes.Equal([]byte(again), phrase.Bytes()) {
			return errors.New("the two passphrases differ")
		}
		return nil
	}}
	cost := &kit.Field{Label: "Strength", Initial: "prod", Choices: []string{"dev", "prod", "paranoid"},
		Hint: "Keep prod, unless this is a test. Each unlock with the passphrase, and each guess at it, takes 64, 256 or 512 MB."}

	ui.Form(request.Title, "", []*kit.Field{name, phrase, again, cost}, func(form *kit.Form) {
		name, phrase, cost := name.Value(), phrase.Bytes(), cost.Value()
		var enrolment *signer.Enrolment
		form.Do(request.Title, func(ctx context.Context, progress *kit.Progress) error {
			defer clear(phrase)
			progress.Step("Proving that the key unlocks…")
			profile, err := passphrase.Profile(cost)
			if err != nil {
				return err
			}
			s := passphrase.New(passphrase.Is(phrase), profile)
			if open != nil {
				if s = open(ui, progress); len(phrase) > 0 {
					s = passphrase.Add(s, passphrase.Is(phrase), profile)
				}
			}
			if request.Portable {
				enrolment, err = signer.EnrolPortable(ctx, s, name)
			} else {
				enrolment, err = signer.Enrol(ctx, s, name)
			}
			return err
		}, func() { done(enrolment) })
	})
}
