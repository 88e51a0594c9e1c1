package kit

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"time"

	"coffer/internal/fail"
	"coffer/internal/text"
)

// Post runs f on the UI loop. Any goroutine may call it.
func (ui *UI) Post(f func()) {
	ui.mu.Lock()
	ui.posted = append(ui.posted, f)
	ui.mu.Unlock()
	select {
	case ui.wake <- struct{}{}:
	default:
	}
}

// postUnlessDone is Post for a result that nobody wants once ctx has ended.
func (ui *UI) postUnlessDone(ctx context.Context, f func()) {
	ui.Post(func() {
		if ctx.Err() == nil {
			f()
		}
	})
}

// After runs f on the UI loop after a delay, unless the vault locks first.
func (ui *UI) After(delay time.Duration, f func()) {
	era := ui.era
	timer := time.NewTimer(delay)
	go func() {
		defer timer.Stop()
		select {
		case <-timer.C:
			ui.postUnlessDone(era, f)
		case <-era.Done():
		}
	}()
}

// drain runs what was posted, and then the keys typed while a task was starting.
func (ui *UI) drain() (ran bool) {
	ui.mu.Lock()
	posted := ui.posted
	ui.posted = nil
	ui.mu.Unlock()
	for _, f := range posted {
		f()
	}
	for len(ui.typedAhead) > 0 && !ui.Busy() {
		e := ui.typedAhead[0]
		ui.typedAhead = ui.typedAhead[1:]
		ui.handle(e)
	}
	return len(posted) > 0
}

// Settle waits for all work and applies its results. It stands in for Run in
// tests and benchmarks that have no terminal.
func (ui *UI) Settle() {
	for ui.workers.Wait(); ui.drain(); {
		ui.workers.Wait()
	}
}

// StopWork cancels all work and timers and waits until the work has returned.
// No done function of theirs is called.
func (ui *UI) StopWork() {
	ui.endEra()
	ui.workers.Wait()
	ui.era, ui.endEra = context.WithCancel(ui.parent)
	ui.layers = slices.DeleteFunc(ui.layers, func(l layer) bool {
		_, isTask := l.Screen.(*task)
		return isTask
	})
}

// Busy reports whether the user is waiting for a task.
func (ui *UI) Busy() bool {
	_, busy := ui.top().Screen.(*task)
	return busy
}

// Loader keeps only the newest of a series of loads. The zero value is ready.
type Loader struct {
	ctx    context.Context
	cancel context.CancelFunc
}

// Loading reports whether a load is under way.
func (l *Loader) Loading() bool { return l.ctx != nil && l.ctx.Err() == nil }

// Stop cancels the load under way; its done function is not called.
func (l *Loader) Stop() {
	if l.cancel != nil {
		l.cancel()
	}
}

// Load runs work in the background while the screen stays usable, and stops
// the loader's previous work.
func Load[T any](ui *UI, l *Loader, work func(context.Context) (T, error), done func(T, error)) {
	l.Stop()
	ctx, cancel := context.WithCancel(ui.era)
	l.ctx, l.cancel = ctx, cancel
	ui.loads = append(slices.DeleteFunc(ui.loads, ended), ctx)
	ui.workers.Go(func() {
		result, err := survive(func() (T, error) { return work(ctx) })
		ui.postUnlessDone(ctx, func() {
			l.Stop()
			done(result, err)
		})
	})
}

// survive turns a panic into an error. Off the UI loop it would otherwise end
// the program with the terminal raw and the drafts unsealed.
func survive[T any](work func() (T, error)) (result T, err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fail.New(nil, "internal error: %v", cause).Hint("this is a bug in Coffer; please report what you were doing")
		}
	}()
	return work()
}

func ended(ctx context.Context) bool { return ctx.Err() != nil }

// WhenLoaded runs f once no load is under way.
func (ui *UI) WhenLoaded(f func()) {
	if ui.loads = slices.DeleteFunc(ui.loads, ended); len(ui.loads) == 0 {
		f()
		return
	}
	ui.After(10*time.Millisecond, func() { ui.WhenLoaded(f) })
}

// Run runs work behind a progress dialog, where Esc cancels its context. Done
// is called whatever the outcome, once work has returned.
func Run[T any](ui *UI, title string, work func(context.Context, *Progress) (T, error), done func(T, error)) {
	era := ui.era
	ctx, cancel := context.WithCancel(era)
	t := &task{progress: Progress{title: title}, cancel: cancel}
	ui.Open(t)
	var tick func()
	tick = func() {
		if !t.ended {
			t.shown = true
			t.frame++
			ui.After(100*time.Millisecond, tick)
		}
	}
	ui.After(200*time.Millisecond, tick)
	ui.workers.Go(func() {
		defer cancel()
		result, err := survive(func() (T, error) { return work(ctx, &t.progress) })
		ui.postUnlessDone(era, func() {
			t.ended, ui.lastInput = true, time.Now()
			ui.Close(t)
			if err != nil {
				ui.typedAhead = nil // they were meant for the screen that success would bring
			}
			done(result, err)
			if ui.Frame.AfterTask != nil {
				ui.Frame.AfterTask()
			}
		})
	})
}

// Do is Run for work with no result. It shows a failure itself, and calls done,
// which may be nil, only on success.
func (ui *UI) Do(title string, work func(context.Context, *Progress) error, done func()) {
	Run(ui, title, resultless(work), func(_ struct{}, err error) {
		if ui.Fail(err); err == nil && done != nil {
			done()
		}
	})
}

func resultless(work func(context.Context, *Progress) error) func(context.Context, *Progress) (struct{}, error) {
	return func(ctx context.Context, p *Progress) (struct{}, error) { return struct{}{}, work(ctx, p) }
}

// Progress is how work tells the user where it is. Any goroutine may use it.
type Progress struct {
	title string

	mu          sync.Mutex
	step        string
	done, total int64
}

// Title is the task's, for the dialogs that its work opens.
func (p *Progress) Title() string { return p.title }

// Step says what is happening, or what the user must do: "Touch your YubiKey".
func (p *Progress) Step(step string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.step = step
}

// Set moves the bar. With a total of 0 only the count is shown.
func (p *Progress) Set(done, total int64) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.done, p.total = done, total
}

type task struct {
	cancel                 context.CancelFunc
	progress               Progress
	frame                  int
	shown, stopping, ended bool
}

func (t *task) Bindings() []Binding {
	return []Binding{Bind("esc ctrl+c", "cancel", "Cancel", func() {
		t.stopping = true
		t.cancel()
	})}
}

func (t *task) View(width, height int) string {
	p := &t.progress
	p.mu.Lock()
	defer p.mu.Unlock()
	step := "Working…"
	switch {
	case t.stopping:
		step = "Stopping…"
	case p.step != "":
		step = text.Escape(p.step)
	}
	spinner := []rune("⠋⠙⠹⠸⠼⠴⠦⠧⠇⠏")
	lines := Wrap(Accent.Render(string(spinner[t.frame%len(spinner)]))+" "+step, DialogWidth(width))
	if p.total > 0 {
		fraction := min(float64(p.done)/float64(p.total), 1)
		lines = append(lines, "", Bar(fraction, DialogWidth(width)-5)+fmt.Sprintf(" %3.0f%%", 100*fraction))
	} else if p.done > 0 {
		lines = append(lines, "", Dim.Render(fmt.Sprintf("%d so far", p.done)))
	}
	return Dialog(width, height, p.title, lines)
}
