package keys

import (
	"cmp"
	"context"
	"fmt"

	"coffer/internal/keytext"
	"coffer/internal/textfile"
	"coffer/recovery"
	"coffer/signer"
	"coffer/tui/internal/keyflow"
	"coffer/tui/internal/kit"
	"coffer/vault"
	"coffer/vault/artifact"
)

func (t *Tab) afresh(deed string, then func()) { keyflow.Afresh(t.ui, t.vault, t.Demo, deed, then) }

func (t *Tab) freeName(leaving string) func(string) error {
	info := t.info
	return func(name string) error { return keytext.CheckNewName(info, name, leaving) }
}

func (t *Tab) add() {
	request := keyflow.Request{Title: "Add a key", Intro: "Which key should also open the vault?", CheckName: t.freeName(""), Present: t.info.Keys}
	t.afresh("add another", func() {
		keyflow.Enrol(t.ui, request, func(added *signer.Enrolment) {
			t.ui.Do(request.Title, func(ctx context.Context, _ *kit.Progress) error {
				defer added.Principal.Destroy()
				return t.vault.AddKey(ctx, added)
			}, func() {
				if keytext.SharesCard(request.Present, added.Key) {
					t.ui.Tell("Added "+added.Name, kit.Warn.Render(keytext.Sentence(keytext.SameCard)))
					return
				}
				t.ui.Say("Added " + added.Name)
			})
		})
	})
}

func (t *Tab) addCard() {
	const title = "Add an operator"
	path := &kit.Field{Label: "Card file", Path: true, Check: kit.Required}
	name := &kit.Field{Label: "Key name", Placeholder: "as on the card"}
	intro := `They make a public card with "coffer council card", and need not be here.`
	t.ui.Form(title, intro, []*kit.Field{path, name}, func(form *kit.Form) {
		path, name, checkName := path.Value(), name.Value(), t.freeName("")
		var card signer.Identity
		form.Do(title, func(context.Context, *kit.Progress) error {
			armoured, err := textfile.ReadFile(path, recovery.MaxText)
			if err == nil {
				card, err = keytext.OperatorCard(armoured)
			}
			card.Name = cmp.Or(name, card.Name)
			return cmp.Or(err, checkName(card.Name))
		}, func() {
			t.ui.Confirm(title+"?", kit.Name(card.Name)+" will be able to read and change everything, and to remove your key.\n\n"+
				"Check with them that their card's id is "+kit.Name(keytext.CardID(card))+".", "add",
				func() { t.afresh("add "+card.Name, func() { t.admit(card) }) })
		})
	}).Verb = "add"
}

func (t *Tab) admit(card signer.Identity) {
	t.ui.Do("Add an operator", func(ctx context.Context, _ *kit.Progress) error { return t.vault.AddCard(ctx, card) }, func() {
		t.ui.Tell("Added "+card.Name, "Send them this vault's id, which they confirm at their first unlock:\n\n"+kit.Name(t.info.ID.String()))
	})
}

func (t *Tab) remove(key vault.Key) {
	body := kit.Name(key.Name) + " will no longer open this vault. Every record is sealed again under a new data key."
	own := key.Name == t.inUse
	if own {
		body += "\n\n" + kit.Warn.Render("You unlocked with this key, so the vault will lock.")
	}
	t.ui.Confirm("Remove this key?", body, "remove", func() {
		t.afresh("remove "+key.Name, func() {
			t.run(rotation{title: "Removing " + key.Name, outcome: "Removed " + key.Name, locks: own,
				work: func(ctx context.Context, options vault.RotateOptions) (vault.Rotation, error) {
					return t.vault.RemoveKey(ctx, key.Name, options)
				}})
		})
	})
}

func (t *Tab) replace(old vault.Key) {
	request := keyflow.Request{
		Title: "Replace " + old.Name, CheckName: t.freeName(old.Name), Present: t.info.Keys,
		Intro: "Which key should take the place of " + kit.Name(old.Name) + "? The old one will no longer open the vault.",
	}
	t.afresh("replace "+old.Name, func() {
		keyflow.Enrol(t.ui, request, func(successor *signer.Enrolment) {
			r := rotation{title: "Handing over to " + successor.Name, outcome: fmt.Sprintf("Replaced %s with %s", old.Name, successor.Name),
				release: successor.Principal.Destroy,
				work: func(ctx context.Context, options vault.RotateOptions) (vault.Rotation, error) {
					return t.vault.RotatePrincipal(ctx, old.Name, successor, options)
				}}
			if old.Name == successor.Name {
				r.outcome = "Replaced " + old.Name + " with a new key"
			}
			if recovery.SameKey(old.Identity, successor.Identity) {
				r.caveat = keytext.SameKey
			}
			t.run(r)
		})
	})
}

func (t *Tab) rotateData() {
	t.ui.Confirm("Rotate the data key?", "Every record and revision is sealed again under a new key, in a fresh file. "+
		"All the keys still open the vault. If it is stopped, nothing changes.", "rotate", func() {
		t.afresh("rotate the data key", func() {
			t.run(rotation{title: "Rotating the data key", outcome: "Rotated the data key", work: t.vault.RotateData})
		})
	})
}

func (t *Tab) rotateKEK() {
	const title = "Rotate the artifact KEK"
	t.ui.Confirm(title+"?", "Artifacts sealed from now on get a new version. Older ones still open.", "rotate", func() {
		t.ui.Do(title, func(ctx context.Context, _ *kit.Progress) error {
			_, err := artifact.RotateKEK(ctx, t.vault)
			return err
		}, func() { t.ui.Say("Rotated the artifact KEK") })
	})
}
