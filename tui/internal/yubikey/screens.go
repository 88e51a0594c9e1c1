package yubikey

import (
	"context"
	"errors"
	"strings"
	"time"

	"coffer/internal/text"
	"coffer/signer/piv"
	"coffer/tui/internal/kit"
)

const (
	stepInsert = iota
	stepPIN
	stepTouch
)

// steps draws where the user is on the way from inserting to touching.
func steps(current int) string {
	names := []string{"Insert", "PIN", "Touch"}
	for i, name := range names {
		switch {
		case i < current:
			names[i] = kit.Dim.Render("✓ " + name)
		case i == current:
			names[i] = kit.Title.Render("● " + name)
		default:
			names[i] = kit.Dim.Render("○ " + name)
		}
	}
	return strings.Join(names, "   ")
}

func drawStep(width, height, step int, title, order, detail string) string {
	return kit.Dialog(width, height, title, kit.Wrap(steps(step)+"\n\n"+kit.Bold.Render(text.Escape(order))+"\n"+detail, kit.DialogWidth(width)))
}

// awaitCard returns once probe succeeds, and until then shows what it says.
func awaitCard(ctx context.Context, ui *kit.UI, title, order string, probe func(context.Context) error) error {
	problem := probe(ctx)
	if problem == nil || ctx.Err() != nil {
		return ctx.Err()
	}
	_, err := kit.Ask(ctx, ui, func(answer func(struct{})) kit.Screen {
		s := &insertScreen{ui: ui, title: title, order: order, problem: problem, probe: probe, found: func() { answer(struct{}{}) }}
		ui.Open(s)
		s.lookAgain()
		return s
	})
	return err
}

type insertScreen struct {
	ui      *kit.UI
	title   string
	order   string
	problem error
	probe   func(context.Context) error
	found   func()
	loader  kit.Loader
	closed  bool
}

func (s *insertScreen) lookAgain() {
	s.ui.After(400*time.Millisecond, func() {
		if s.closed {
			return
		}
		kit.Load(s.ui, &s.loader, func(ctx context.Context) (struct{}, error) { return struct{}{}, s.probe(ctx) }, func(_ struct{}, err error) {
			if s.problem = err; err != nil {
				s.lookAgain()
				return
			}
			s.found()
			s.ui.Close(s)
		})
	})
}

func (s *insertScreen) Closed() {
	s.closed = true
	s.loader.Stop()
}

func (s *insertScreen) Bindings() []kit.Binding {
	return []kit.Binding{kit.Bind("esc ctrl+c", "cancel", "Stop waiting", func() { s.ui.Close(s) })}
}

func (s *insertScreen) View(width, height int) string {
	detail := kit.Dim.Render("Coffer goes on as soon as it is there.")
	if !errors.Is(s.problem, piv.ErrNoCard) {
		detail = "\n" + kit.Explain(s.problem) + "\n\n" + kit.Dim.Render("Coffer keeps looking.")
	}
	return drawStep(width, height, stepInsert, s.title, s.order, detail)
}

type touchScreen struct {
	title  string
	text   string
	cancel context.CancelFunc
}

func (s *touchScreen) Bindings() []kit.Binding {
	return []kit.Binding{kit.Bind("esc ctrl+c", "cancel", "Stop waiting", s.cancel)}
}

func (s *touchScreen) View(width, height int) string {
	return drawStep(width, height, stepTouch, s.title, s.text, kit.Dim.Render("It blinks for about 15 seconds."))
}
