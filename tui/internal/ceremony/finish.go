package ceremony

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"coffer/internal/text"
	"coffer/recovery"
	"coffer/tui/internal/kit"
	"coffer/tui/internal/reseal"
	"coffer/vault"
	"coffer/vault/council"
)

func (r *room) confirmFinish() {
	body := "The key " + kit.Bold.Render(r.request.Successor.Name) + " becomes the vault's only key, and every record is sealed again.\n\n" +
		"It happens in one step. If it is interrupted, the vault is as it was and the approvals are kept."
	r.ui.Confirm("Step 4 of 4: finish the recovery?", body, "finish", func() { r.finish(false) })
}

func (r *room) finish(setAside bool) {
	kit.Run(r.ui, "Recovering the vault", func(ctx context.Context, progress *kit.Progress) (*outcome, error) {
		progress.Step("Sealing every record under a new key…")
		v, done, err := r.ceremony.Finish(ctx, vault.RotateOptions{SetAside: setAside, Progress: func(done, total int) {
			progress.Set(int64(done), int64(total))
		}})
		if err != nil {
			return nil, err
		}
		return &outcome{ui: r.ui, vault: v, done: done, recovered: r.recovered, wayBack: council.WayBack(ctx, r.file),
			approvers: recovery.Names(r.ceremony.Approved()), transcript: r.ceremony.Transcript()}, nil
	}, func(o *outcome, err error) {
		var faults *vault.FaultsError
		switch {
		case errors.As(err, &faults) && !setAside:
			body := reseal.Damage(faults, "The rest can be recovered, with the damaged parts moved to a side file.")
			r.ui.Confirm("Some records are damaged", body, "recover the rest", func() { r.finish(true) })
		case err != nil:
			r.ui.Fail(err)
		default:
			r.ui.Close(r)
			r.ui.Push(o)
		}
	})
}

// outcome says what a recovery did, and what is left to do.
type outcome struct {
	ui         *kit.UI
	vault      *vault.Vault // nil once it is handed on
	done       vault.Rotation
	approvers  string
	wayBack    string
	transcript []byte
	recovered  func(*vault.Vault)
	pager      kit.Pager
}

// Bindings implements kit.Screen.
func (o *outcome) Bindings() []kit.Binding {
	return append([]kit.Binding{
		kit.Bind("enter esc", "open the vault", "Open the vault", func() {
			v := o.vault
			o.vault = nil
			o.recovered(v)
		}),
		kit.Bind("s", "save a transcript", "Save a transcript, which holds no secret", func() {
			askToSave(o.ui, "Save the transcript", o.vault.File().Name()+"-transcript.txt", o.transcript, func(path string) { o.ui.Say("Saved " + path) })
		}),
	}, o.pager.Bindings()...)
}

// Closed implements kit.Closer.
func (o *outcome) Closed() {
	if o.vault != nil {
		o.vault.Lock()
	}
}

// View implements kit.Screen.
func (o *outcome) View(width, height int) string {
	return page(width, height, "Recovered", &o.pager, func(width int) string {
		facts := []Fact{
			{"Opens with", o.vault.Identity().String()},
			{"Approved by", o.approvers},
			{"Sealed again", fmt.Sprintf("%s, in epoch %d", text.Count(o.done.Records, "record"), o.done.Epoch)},
			{"Council", "Every member has a new share, under the card they already hold."},
		}
		if caveats := reseal.Caveats(o.done); caveats != "" {
			facts = append(facts, Fact{"Take care", caveats})
		}
		next := "Next, make a backup and add a second key. Older backups still open with the old keys; destroy those that you can."
		if o.wayBack != "" {
			next += "\n\n" + o.wayBack
		}
		return strings.Join([]string{
			kit.Good.Render("✓ The vault is yours again."),
			Facts(width, facts...),
			next,
			"Press " + kit.Key("s") + " to save a transcript, or " + kit.Key("enter") + " to open the vault.",
		}, "\n\n")
	})
}
