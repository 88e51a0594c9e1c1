package kit

import (
	"context"
	"errors"
	"slices"
	"strings"
	"sync"
	"time"

	tea "charm.land/bubbletea/v2"

	"coffer/internal/text"
)

// Frame is what the shell puts around every screen. Any field may be nil.
type Frame struct {
	Header    func(width int) []string
	Global    func() []Binding // for every screen but dialogs
	Elsewhere func() []Section // more actions for the palette
	Jump      func(Target)
	AfterTask func()
	Quit      func() // asked for by ctrl+c, a signal or [UI.Quit]
}

type layer struct {
	Screen
	floats bool
	closed func()
}

// UI holds a base screen and a stack of pages and dialogs above it.
type UI struct {
	Frame Frame

	getenv        func(string) string
	base          Screen
	layers        []layer
	width, height int
	theme         theme
	colours       *strings.Replacer
	notice        string
	noticeSerial  int
	lastInput     time.Time
	typedAhead    []Event
	commands      []tea.Cmd
	clipboard     clipboard
	pastes        *pasteReader

	// An era ends at each Reset; work begun in an earlier one reports to nobody.
	era       context.Context
	endEra    context.CancelFunc
	parent    context.Context
	cancelled <-chan struct{}
	workers   sync.WaitGroup
	loads     []context.Context
	mu        sync.Mutex
	posted    []func()
	wake      chan struct{}
}

// New makes a UI with nothing on it. It takes NO_COLOR and COFFER_THEME from getenv.
func New(ctx context.Context, getenv func(string) string) *UI {
	ui := &UI{getenv: getenv, parent: context.WithoutCancel(ctx), cancelled: ctx.Done(), width: 80, height: 24, lastInput: time.Now(), wake: make(chan struct{}, 1)}
	ui.era, ui.endEra = context.WithCancel(ui.parent)
	switch chosen := getenv("COFFER_THEME"); {
	case getenv("NO_COLOR") != "":
		ui.theme = themeNoColor
	case chosen == "dark":
		ui.theme = themeDark
	case chosen == "light":
		ui.theme = themeLight
	}
	ui.colours = ui.theme.replacer()
	return ui
}

// Getenv reads the program's environment.
func (ui *UI) Getenv(name string) string { return ui.getenv(name) }

// SetBase replaces the screen at the bottom of the stack.
func (ui *UI) SetBase(s Screen) { ui.base = s }

// Push shows a page in place of the current screen. Esc closes it, unless it
// binds Esc itself. The screen must be a pointer.
func (ui *UI) Push(s Screen) { ui.layers = append(ui.layers, layer{Screen: s}) }

// Open floats a dialog over the current screen. See [Dialog] and Push.
func (ui *UI) Open(s Screen) { ui.layers = append(ui.layers, layer{Screen: s, floats: true}) }

// Close removes a page or dialog, wherever it is in the stack.
func (ui *UI) Close(s Screen) {
	if i := slices.IndexFunc(ui.layers, func(l layer) bool { return l.Screen == s }); i >= 0 {
		closed := ui.layers[i].closed
		if ui.layers = slices.Delete(ui.layers, i, i+1); closed != nil {
			closed()
		}
		if closer, ok := s.(Closer); ok {
			closer.Closed()
		}
	}
}

// OnClose has f called when a page or dialog that is open closes.
func (ui *UI) OnClose(s Screen, f func()) {
	if i := slices.IndexFunc(ui.layers, func(l layer) bool { return l.Screen == s }); i >= 0 {
		ui.layers[i].closed = f
	}
}

// Stack lists the pages and dialogs, lowest first.
func (ui *UI) Stack() []Screen {
	screens := make([]Screen, len(ui.layers))
	for i, l := range ui.layers {
		screens[i] = l.Screen
	}
	return screens
}

// Reset stops all work, waits for it, and closes every page and dialog.
func (ui *UI) Reset() {
	ui.StopWork()
	for _, s := range slices.Backward(ui.Stack()) {
		ui.Close(s)
	}
	ui.StopWork() // whatever closing them started
	ui.notice, ui.typedAhead = "", nil
}

// Jump shows a record in the tab that holds its kind.
func (ui *UI) Jump(to Target) {
	if ui.Frame.Jump != nil {
		ui.Frame.Jump(to)
	}
}

// Quit ends the program, by way of the shell's Quit if it has one.
func (ui *UI) Quit() {
	if ui.Frame.Quit != nil {
		ui.Frame.Quit()
		return
	}
	ui.Exit()
}

// Exit ends the program at once.
func (ui *UI) Exit() { ui.commands = append(ui.commands, tea.Quit) }

// Idle is the time since the last key press, paste or task.
func (ui *UI) Idle() time.Duration {
	// The monotonic clock stands still while a laptop sleeps; the wall clock does not.
	return max(time.Since(ui.lastInput), time.Since(ui.lastInput.Round(0)))
}

// Say reports a success in the footer until the next key, or for a few seconds.
func (ui *UI) Say(message string) { ui.notify(Good.Render("✓ ") + text.Escape(message)) }

// Warn is Say for something that did not happen.
func (ui *UI) Warn(message string) { ui.notify(Warn.Render("! " + text.Escape(message))) }

func (ui *UI) notify(styled string) {
	ui.notice = styled
	ui.noticeSerial++
	serial := ui.noticeSerial
	ui.After(6*time.Second, func() {
		if serial == ui.noticeSerial {
			ui.notice = ""
		}
	})
}

// Fail shows an error with its hints in a dialog. A cancelled task gets only a
// notice, and nil nothing.
func (ui *UI) Fail(err error) {
	switch {
	case errors.Is(err, context.Canceled):
		ui.Warn("Cancelled")
	case err != nil:
		ui.Tell("That did not work", Explain(err))
	}
}

func (ui *UI) top() layer {
	if len(ui.layers) == 0 {
		return layer{Screen: ui.base}
	}
	return ui.layers[len(ui.layers)-1]
}

func (ui *UI) typist() Typist {
	if t, ok := ui.top().Screen.(Typist); ok && t.Typing() {
		return t
	}
	return nil
}

// Global lists the keys that work on every screen but a dialog.
func (ui *UI) Global() []Binding {
	palette := Move(": ctrl+p", "Run any action by name", ui.palette)
	palette.Short = "actions"
	global := []Binding{Bind("? f1", "help", "Show the keys", ui.help), palette}
	if ui.Frame.Global != nil {
		global = append(global, ui.Frame.Global()...)
	}
	return global
}

// bindings gives the keys that work now: the top screen's, then everyone's.
func (ui *UI) bindings() (own, global []Binding) {
	top := ui.top()
	if top.Screen == nil {
		return nil, nil
	}
	own = top.Bindings()
	if len(ui.layers) > 0 {
		own = append(slices.Clip(own), Bind("esc", "back", "Go back", func() { ui.Close(top.Screen) }))
	}
	if !top.floats {
		global = ui.Global()
	}
	taken, typing := map[string]bool{}, ui.typist() != nil
	return reachable(own, typing, taken), reachable(global, typing, taken)
}

// handle delivers one key press or paste.
func (ui *UI) handle(e Event) {
	ui.lastInput = time.Now()
	if t, ok := ui.top().Screen.(*task); ok && !t.shown {
		ui.typedAhead = append(ui.typedAhead, e)
		return
	}
	ui.notice = ""
	own, global := ui.bindings()
	for _, b := range slices.Concat(own, global) {
		if slices.Contains(strings.Fields(b.Keys), e.Key) {
			ui.invoke(b)
			return
		}
	}
	switch typist := ui.typist(); {
	case e.Key == "ctrl+c":
		ui.Quit()
	case typist != nil:
		typist.Type(e)
	case e.Paste:
		ui.Warn("Nothing here takes text, so the paste was ignored")
	}
}

// Invoke runs the top screen's action that has this help.
func (ui *UI) Invoke(help string) {
	own, _ := ui.bindings()
	if i := slices.IndexFunc(own, func(b Binding) bool { return b.Help == help }); i >= 0 {
		ui.invoke(own[i])
	}
}

func (ui *UI) invoke(b Binding) {
	if b.Off != "" {
		ui.Warn(b.Help + ": " + b.Off)
		return
	}
	b.Run()
}

// Resize sets the size of the terminal.
func (ui *UI) Resize(width, height int) { ui.width, ui.height = width, height }

// DialogWidth is the room for text in a dialog on the terminal as it is now.
func (ui *UI) DialogWidth() int { return DialogWidth(ui.width) }

// Draw gives the whole frame in the theme's colours.
func (ui *UI) Draw() string {
	if ui.width < 24 || ui.height < 8 {
		return Clip("Window too small", ui.width)
	}
	var header []string
	if ui.Frame.Header != nil {
		for _, line := range ui.Frame.Header(ui.width) {
			header = append(header, Fit(line, ui.width))
		}
	}
	height := ui.height - len(header) - 1

	// A task that ends within a blink is never drawn.
	all := ui.layers
	ui.layers = slices.DeleteFunc(slices.Clone(all), func(l layer) bool {
		t, ok := l.Screen.(*task)
		return ok && !t.shown
	})
	defer func() { ui.layers = all }()

	page, view := ui.base, ""
	for _, l := range ui.layers {
		if !l.floats {
			page = l.Screen
		}
	}
	if page != nil {
		view = page.View(ui.width, height)
	}
	body := block(view, ui.width, height)
	if top := ui.top(); top.floats {
		overlay(body, top.View(ui.width, height), ui.width)
	}
	foot := ui.foot()
	foot = foot[:min(len(foot), len(body)+1)]
	return ui.colours.Replace(strings.Join(slices.Concat(header, body[:len(body)+1-len(foot)], foot), "\n"))
}

// foot is the line of keys, or the notice. A long notice takes up to three lines.
func (ui *UI) foot() []string {
	if ui.notice == "" {
		own, global := ui.bindings()
		return []string{Clip(footer(own, global, ui.width), ui.width)}
	}
	lines := Wrap(ui.notice, ui.width-1)
	if len(lines) > 3 {
		lines = append(lines[:2], strings.Join(lines[2:], " "))
	}
	for i, line := range lines {
		lines[i] = Clip(" "+line, ui.width)
	}
	return lines
}
