package keys

import (
	"context"
	"errors"
	"strings"

	"coffer/internal/keytext"
	"coffer/tui/internal/kit"
	"coffer/tui/internal/reseal"
	"coffer/vault"
)

// rotation is a change that writes a fresh file.
type rotation struct {
	title, outcome string
	caveat         string
	work           func(context.Context, vault.RotateOptions) (vault.Rotation, error)
	release        func() // may be nil; called when there will be no further attempt
	locks          bool
	setAside       bool
}

func (r rotation) end() {
	if r.release != nil {
		r.release()
	}
}

func (t *Tab) run(r rotation) {
	kit.Run(t.ui, r.title, func(ctx context.Context, progress *kit.Progress) (vault.Rotation, error) {
		progress.Step("Resealing and checking every record…")
		done, err := r.work(ctx, vault.RotateOptions{SetAside: r.setAside, Progress: func(done, total int) {
			progress.Set(int64(done), int64(total))
		}})
		if r.damage(err) == nil {
			r.end() // here, since a lock may keep the outcome from ever being handled
		}
		if err == nil && r.locks {
			// The shell may find the vault locked first, and then drops every
			// task's outcome. The list of exposed keys must still be seen.
			t.ui.Post(func() {
				t.lock()
				t.ui.Tell(r.outcome, r.report(done))
			})
		}
		return done, err
	}, func(done vault.Rotation, err error) {
		switch faults := r.damage(err); {
		case faults != nil:
			t.offerSetAside(r, faults)
		case errors.Is(err, context.Canceled):
			t.ui.Warn("Stopped; nothing was changed")
		case err != nil:
			t.ui.Fail(err)
		case !r.locks:
			t.ui.Tell(r.outcome, r.report(done))
		}
	})
}

// damage gives the faults that a further attempt could set aside.
func (r rotation) damage(err error) *vault.FaultsError {
	if faults, ok := errors.AsType[*vault.FaultsError](err); ok && !r.setAside {
		return faults
	}
	return nil
}

func (t *Tab) offerSetAside(r rotation, faults *vault.FaultsError) {
	body := reseal.Damage(faults, "You can restore a backup, or move the damaged parts to a side file with their old key and go on.")
	accepted := false
	dialog := t.ui.Confirm("Damage stopped the rotation", body, "set aside", func() {
		accepted, r.setAside = true, true
		t.run(r)
	})
	// The dialog closes before it answers, so the verdict is read a moment later.
	t.ui.OnClose(dialog, func() {
		t.ui.Post(func() {
			if !accepted {
				r.end()
			}
		})
	})
}

func (r rotation) report(done vault.Rotation) string {
	paragraphs := []string{kit.Good.Render(keytext.Sentence(keytext.Resealed(done))), keytext.Sentence(keytext.OldBackups)}
	if r.caveat != "" {
		paragraphs = append(paragraphs, kit.Warn.Render(keytext.Sentence(r.caveat)))
	}
	if caveats := reseal.Caveats(done); caveats != "" {
		paragraphs = append(paragraphs, caveats)
	}
	return strings.Join(paragraphs, "\n\n")
}
