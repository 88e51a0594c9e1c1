// Package yubikey is the screens around a PIV card: insert it, give its PIN,
// touch it, and the questions of its set-up.
package yubikey

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"

	"coffer/internal/keytext"
	"coffer/signer"
	"coffer/signer/piv"
	"coffer/tui/internal/keyflow"
	"coffer/tui/internal/kit"
)

// Source offers YubiKeys wherever a key is chosen or used.
func Source() keyflow.Source {
	return keyflow.Source{Kind: piv.Kind, Choices: choices, Open: open, Missing: missing}
}

func missing(ctx context.Context, _ *kit.UI, key signer.Key) string {
	err := piv.Ready(ctx, key)
	if !errors.Is(err, piv.ErrNoCard) {
		return oneLine(err)
	}
	return oneLine(err) + " and press enter"
}

func oneLine(err error) string {
	if err == nil {
		return ""
	}
	return strings.ReplaceAll(err.Error(), "\n  ", "; ")
}

// choices leaves the readers alone until the user has asked for a YubiKey.
func choices(context.Context, *kit.UI) []keyflow.Choice {
	return []keyflow.Choice{{
		Label:  "A YubiKey",
		Detail: "Unlocks with its PIN and a touch. Coffer uses a PIV key that is on\nthe card, or makes one in a free slot.",
		Off:    oneLine(piv.Supported()),
		Name:   "yubikey",
		Prepare: func(ui *kit.UI, request keyflow.Request, proceed func(keyflow.Open)) {
			ui.Do(request.Title, func(ctx context.Context, progress *kit.Progress) error {
				if err := awaitCard(ctx, ui, request.Title, "Insert your YubiKey", anyCard); err != nil {
					return err
				}
				return keytext.OfferSwap(ctx, &dialog{ui: ui, progress: progress}, request.Present, 0)
			}, func() { proceed(open) })
		},
	}}
}

func anyCard(ctx context.Context) error {
	_, err := piv.Cards(ctx)
	return err
}

// guide is a signer that leads the user through the card's steps.
type guide struct {
	dialog *dialog

	mu        sync.Mutex
	card      *piv.Signer
	enrolling bool
}

func open(ui *kit.UI, progress *kit.Progress) signer.Signer {
	d := &dialog{ui: ui, progress: progress}
	return &guide{dialog: d, card: piv.New(piv.Config{Dialog: d, Tell: d.tell})}
}

// begin gives the context that Esc on the touch screen ends. The PIN is
// forgotten when the task does, which is when its context ends.
func (g *guide) begin(task context.Context) (ctx context.Context, end func()) {
	g.mu.Lock()
	context.AfterFunc(task, func() {
		g.mu.Lock()
		defer g.mu.Unlock()
		g.card.Forget()
	})
	ctx, cancel := context.WithCancel(task)
	g.dialog.watch(ctx, cancel)
	return ctx, func() {
		cancel()
		g.dialog.hideTouch()
		g.mu.Unlock()
	}
}

func (g *guide) Enrol(ctx context.Context, salt [32]byte) (signer.Key, []byte, error) {
	ctx, end := g.begin(ctx)
	defer end()
	g.enrolling = true
	return g.card.Enrol(ctx, salt)
}

func (g *guide) Secret(ctx context.Context, key signer.Key) ([]byte, error) {
	place, ok := piv.Locate(key)
	if !ok || piv.Supported() != nil {
		return g.card.Secret(ctx, key)
	}
	ctx, end := g.begin(ctx)
	defer end()
	err := awaitCard(ctx, g.dialog.ui, g.dialog.progress.Title(), fmt.Sprintf("Insert YubiKey %d", place.Serial), func(ctx context.Context) error {
		return piv.Ready(ctx, key)
	})
	if err != nil {
		return nil, err
	}
	material, err := g.card.Secret(ctx, key)
	if err != nil || !g.enrolling {
		return material, err
	}
	g.enrolling = false
	if err := g.dialog.sumUp(ctx, place); err != nil {
		clear(material)
		return nil, err
	}
	return material, nil
}
