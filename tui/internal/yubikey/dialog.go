package yubikey

import (
	"context"
	"fmt"
	"strings"
	"sync"

	"coffer/internal/keytext"
	"coffer/internal/text"
	"coffer/signer/piv"
	"coffer/tui/internal/kit"
)

// dialog puts the card's questions on the screen. Its methods run off the UI loop.
type dialog struct {
	ui       *kit.UI
	progress *kit.Progress
	touch    *touchScreen // used only on the UI loop

	mu     sync.Mutex
	ctx    context.Context
	cancel context.CancelFunc
	notes  []string // told since the last question
}

func (d *dialog) watch(ctx context.Context, cancel context.CancelFunc) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.ctx, d.cancel = ctx, cancel
}

func (d *dialog) tell(notice piv.Notice) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if !notice.Touch {
		d.notes = append(d.notes, sentence(notice.Text))
		d.progress.Step(sentence(notice.Text))
		return
	}
	ctx, screen := d.ctx, &touchScreen{title: d.progress.Title(), text: notice.Text, cancel: d.cancel}
	d.progress.Step("Working…")
	d.ui.Post(func() {
		if d.closeTouch(); ctx.Err() == nil {
			d.touch = screen
			d.ui.Open(screen)
		}
	})
}

func (d *dialog) hideTouch() { d.ui.Post(d.closeTouch) }

func (d *dialog) closeTouch() {
	if d.touch != nil {
		d.ui.Close(d.touch)
		d.touch = nil
	}
}

// intro clears the way for a question, and words it.
func (d *dialog) intro(question piv.Question) string {
	d.hideTouch()
	d.mu.Lock()
	defer d.mu.Unlock()
	var lines []string
	if question.Problem != "" {
		lines = append(lines, kit.Bad.Render(sentence(question.Problem)))
	} else {
		for _, note := range d.notes[max(len(d.notes)-2, 0):] {
			lines = append(lines, kit.Dim.Render(note))
		}
	}
	d.notes = nil
	return strings.Join(append(lines, text.EscapeLines(question.Text)), "\n")
}

func (d *dialog) Secret(ctx context.Context, question piv.Question) ([]byte, error) {
	return d.ui.AskSecret(ctx, d.progress.Title(), steps(stepPIN)+"\n\n"+d.intro(question), question.Label)
}

func (d *dialog) Choose(ctx context.Context, question piv.Question) (int, error) {
	return d.menu(ctx, d.intro(question), question.Options...)
}

func (d *dialog) menu(ctx context.Context, intro string, options ...string) (int, error) {
	return kit.Ask(ctx, d.ui, func(answer func(int)) kit.Screen {
		items := make([]kit.Item, len(options))
		for i, option := range options {
			items[i] = kit.Item{Label: text.Escape(option), Run: func() { answer(i) }}
		}
		return d.ui.Menu(d.progress.Title(), intro, items...)
	})
}

// sumUp shows what the attestation proved before anything rests on the key.
func (d *dialog) sumUp(ctx context.Context, place piv.Place) error {
	d.hideTouch()
	verdict := kit.Warn
	if place.Origin == piv.Attested {
		verdict = kit.Good
	}
	_, err := d.menu(ctx, fmt.Sprintf("YubiKey %d unlocks with the key in slot %s.\n%s",
		place.Serial, place.Slot, verdict.Render(sentence(place.Origin.Explain()))), "Use this key")
	return err
}

func sentence(phrase string) string { return text.Escape(keytext.Sentence(phrase)) }
