package counciltab

import (
	"context"
	"errors"
	"slices"
	"strings"

	"coffer/signer"
	"coffer/signer/paper"
	"coffer/signer/passphrase"
	"coffer/tui/internal/ceremony"
	"coffer/tui/internal/keyflow"
	"coffer/tui/internal/kit"
	"coffer/vault/council"
)

func (d *draft) chooseSource() {
	d.ui.Menu("Add a member", "",
		kit.Item{Key: "f", Label: "From a card file", Detail: `Made by the member with "coffer council card". A folder adds all its cards.`,
			Run: func() { ceremony.AskFiles(d.ui, "Add cards", "", d.addMail) }},
		kit.Item{Key: "p", Label: "From a pasted card", Detail: "Straight from mail or chat.",
			Run: func() { ceremony.AskPaste(d.ui, "Paste a card", d.addMail) }},
		kit.Item{Key: "h", Label: "Someone who is here", Detail: "They choose a key or a passphrase at this keyboard.", Run: d.addPresent},
		kit.Item{Key: "w", Label: "Someone who will keep a paper code", Detail: "They write down 40 characters, and need nothing else.", Run: d.addPaper})
}

func (d *draft) addMail(mail []council.Mail) {
	var cards []signer.Identity
	d.ui.Do("Checking the cards", func(context.Context, *kit.Progress) (err error) {
		cards, err = council.Cards(mail...)
		return err
	}, func() { d.add(cards...) })
}

func (d *draft) askName(then func(name string)) {
	field := &kit.Field{Label: "Member's name", Hint: "Shown to anyone who has the vault's file", Check: d.checkName}
	d.ui.Form("Add a member", "", []*kit.Field{field}, func(form *kit.Form) {
		form.Close()
		then(field.Value())
	}).Verb = "next"
}

func (d *draft) checkName(name string) error {
	if slices.ContainsFunc(d.cards, func(card signer.Identity) bool { return strings.EqualFold(card.Name, name) }) {
		return errors.New("another member has that name")
	}
	return signer.CheckName(name)
}

func (d *draft) addPresent() {
	d.askName(func(name string) {
		request := keyflow.Request{Title: name + "'s key", Intro: "Hand them the keyboard. It must be a key that only they hold.",
			Name: name, CheckName: d.checkName, Portable: true}
		keyflow.Enrol(d.ui, request, func(member *signer.Enrolment) {
			member.Principal.Destroy()
			d.add(member.Identity)
		})
	})
}

// addPaper adds the member only once they have typed the code back from their
// paper, as nothing else would find a slip before the day it is needed.
func (d *draft) addPaper() {
	d.askName(func(name string) {
		code := []byte(paper.Generate())
		var lines []string
		for i, group := range paper.Split(code) {
			lines = append(lines, kit.Dim.Render("  "+string(rune('1'+i))+"  ")+kit.Title.Render(group))
		}
		body := "For " + kit.Bold.Render(name) + "'s eyes only. Write it down and keep it safe; Coffer keeps no copy.\n\n" + strings.Join(lines, "\n")
		d.ui.Confirm("A paper code", body, "I have written it down", func() {
			var member *signer.Enrolment
			ceremony.AskPaper(d.ui, "Check the paper", "Type the code from the paper.", func(ctx context.Context, typed ...signer.Signer) (err error) {
				if member, err = signer.EnrolPortable(ctx, paper.New(passphrase.Is(code)), name); err != nil {
					return err
				}
				member.Principal.Destroy()
				again, err := signer.Derive(ctx, member.Identity, typed...)
				again.Destroy()
				if errors.Is(err, signer.ErrWrongKey) {
					return errors.New("that is not the code that was shown; press esc and add the member again")
				}
				return err
			}, func() {
				clear(code)
				d.add(member.Identity)
			})
		})
	})
}
