package ceremony

import (
	"context"
	"fmt"
	"strings"

	"coffer/recovery"
	"coffer/signer"
	"coffer/signer/paper"
	"coffer/signer/passphrase"
	"coffer/signer/piv"
	"coffer/signer/sshagent"
	"coffer/tui/internal/keyflow"
	"coffer/tui/internal/kit"
	"coffer/vault/council"
)

// DemoCost marks the demo's members, whose passphrase is their name. No real
// card is made at a cost this low.
var DemoCost = signer.KDF{MemoryKiB: 24, Passes: 1, Lanes: 1}

func needs(member signer.Identity) string {
	switch key := member.Key; {
	case key.KDF == DemoCost:
		return "\n" + kit.Accent.Render("In the demo, their passphrase is their name.")
	case key.Kind == passphrase.Kind:
		return "They need their passphrase."
	case key.Kind == paper.Kind:
		return "They need their paper code."
	case key.Kind == sshagent.Kind:
		return "Their key must be in this machine's ssh-agent: in another terminal, run ssh-add -t 5m with their key's file."
	case key.Kind == piv.Kind:
		return "They need their YubiKey plugged in, and its PIN."
	}
	return "They need their key."
}

// call has the selected member open their share, and then asks them. Their
// answer is made at once, so that no share is held while they think; it is
// dropped unless they agree.
func (r *room) call() {
	member := r.request.Council.Members[r.list.Index()].Identity
	var approval *recovery.Approval
	var vaultName string
	work := func(ctx context.Context, signers ...signer.Signer) error {
		seat, err := r.request.Sit(ctx, member.Name, signers...)
		if err != nil {
			return err
		}
		defer seat.Close()
		// The code vouches for a file that travelled. This one is on the screen.
		approval, err = seat.Approve(r.code)
		vaultName = seat.VaultName
		return err
	}
	done := func() {
		handIn := func() { r.handIn(council.Mail{Source: member.Name, Text: approval.Text()}) }
		if r.request.IsDrill() {
			handIn()
			return
		}
		r.ui.Confirm(member.Name+", do you approve?", r.terms(vaultName), "approve", handIn)
	}
	title := member.Name + "'s turn"
	if member.Key.Kind == paper.Kind {
		AskPaper(r.ui, title, "Type your paper code. Each group is checked as you go.", work, done)
		return
	}
	keyflow.Use(r.ui, title, member, work, done)
}

func (r *room) terms(vaultName string) string {
	successor := r.request.Successor
	return strings.Join([]string{
		"Your share is for the vault " + kit.Name(vaultName) + kit.Dim.Render(" ("+recovery.ShortID(r.request.VaultID)+")") + ".",
		kit.Dim.Render("Why") + "\n" + reason(r.request),
		kit.Dim.Render("Who gets it") + "\n" + kit.Bold.Render(successor.String()),
		"Whoever holds that key will read everything, and the present keys will stop working. Approve only if you know who that is.",
	}, "\n\n")
}

// AskPaper is keyflow.Use for a paper code. It has a field for each group, so
// that a slip costs five characters and not forty.
func AskPaper(ui *kit.UI, title, intro string, work func(context.Context, ...signer.Signer) error, done func()) {
	fields := make([]*kit.Field, paper.Groups)
	for i := range fields {
		fields[i] = &kit.Field{Label: fmt.Sprint("Group ", i+1), Secret: true}
		fields[i].Check = func(group string) error {
			// A whole code that was pasted or typed straight through is spread out.
			if parts := paper.Split([]byte(group)); i == 0 && len(parts) == len(fields) {
				for place, part := range parts {
					fields[place].Set(part)
				}
				group = parts[0]
			}
			err := paper.CheckGroup(i+1, []byte(group))
			if err != nil {
				fields[i].Set("") // nobody can mend dots
			}
			return err
		}
	}
	ui.Form(title, intro, fields, func(form *kit.Form) {
		var code []byte
		for _, field := range fields {
			code = append(code, field.Bytes()...)
		}
		form.Do(title, func(ctx context.Context, _ *kit.Progress) error {
			defer clear(code)
			return work(ctx, paper.New(passphrase.Is(code)))
		}, done)
	})
}
