package kit

import (
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"slices"
	"strings"
	"syscall"
	"time"

	tea "charm.land/bubbletea/v2"
	"github.com/charmbracelet/x/ansi"
	"golang.org/x/term"

	"coffer/internal/fail"
)

// Run takes over the terminal until the UI exits. The caller then calls Reset.
func (ui *UI) Run() error {
	if !term.IsTerminal(int(os.Stdin.Fd())) || !term.IsTerminal(int(os.Stdout.Fd())) {
		return fail.New(fail.ErrUsage, "this screen needs a terminal").
			Hint(`in a script, use the commands that "coffer --help" lists`)
	}
	// These make Bubble Tea write what is typed and drawn to a file.
	for _, name := range []string{"TEA_TRACE", "TEA_DEBUG", "UV_DEBUG"} {
		_ = os.Unsetenv(name)
	}
	// The theme has dealt with NO_COLOR, and keeps bold and reverse.
	environ := slices.DeleteFunc(os.Environ(), func(kv string) bool { return strings.HasPrefix(kv, "NO_COLOR=") })
	ui.pastes = &pasteReader{File: os.Stdin}
	program := tea.NewProgram(model{ui}, tea.WithInput(ui.pastes), tea.WithEnvironment(environ),
		tea.WithoutSignalHandler(), tea.WithFPS(120), tea.WithFilter(keepWidths))

	signals := make(chan os.Signal, 4)
	signal.Notify(signals, os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
	defer signal.Stop(signals)
	ended := make(chan struct{})
	defer close(ended)
	go func() {
		for cancelled := ui.cancelled; ; {
			// While another program has the terminal, ctrl+c is meant for it,
			// although it may also cancel our caller's context.
			select {
			case <-ui.wake:
				go program.Send(wakeMsg{}) // it waits for as long as the terminal is lent
			case received := <-signals:
				if received != os.Interrupt || !ui.pastes.lent.Load() {
					program.Quit()
				}
			case <-cancelled:
				if cancelled = nil; !ui.pastes.lent.Load() {
					program.Quit()
				}
			case <-ended:
				return
			}
		}
	}()

	_, err := program.Run()
	ui.clipboard.clear(func(sequence string) { _, _ = os.Stdout.WriteString(sequence) })
	if err != nil && !errors.Is(err, io.EOF) {
		return fmt.Errorf("the terminal failed: %w", err)
	}
	return nil
}

// keepWidths stops the renderer from changing how it measures characters,
// which would leave it at odds with Width.
func keepWidths(_ tea.Model, msg tea.Msg) tea.Msg {
	if report, ok := msg.(tea.ModeReportMsg); ok && report.Mode == ansi.ModeUnicodeCore {
		return nil
	}
	return msg
}

type wakeMsg struct{}

type model struct{ ui *UI }

func (m model) Init() tea.Cmd {
	if m.ui.theme == themeTerminal {
		return tea.RequestBackgroundColor
	}
	return nil
}

func (m model) Update(msg tea.Msg) (tea.Model, tea.Cmd) {
	ui := m.ui
	switch msg := msg.(type) {
	case tea.WindowSizeMsg:
		ui.Resize(msg.Width, msg.Height)
	case tea.BackgroundColorMsg:
		if ui.theme == themeTerminal {
			if ui.theme = themeLight; msg.IsDark() {
				ui.theme = themeDark
			}
			ui.colours = ui.theme.replacer()
		}
	case tea.KeyPressMsg:
		ui.handle(Event{Key: msg.String(), Text: msg.Text})
	case tea.PasteMsg:
		ui.handle(Event{Text: ui.pastes.next(msg.Content), Paste: true})
	}
	ui.drain()
	commands := ui.commands
	ui.commands = nil
	return m, tea.Sequence(commands...)
}

func (m model) View() tea.View {
	view := tea.NewView(m.ui.Draw())
	view.AltScreen = true
	return view
}

// Lend gives the terminal to run, which may start another program on it, and
// calls done when the UI has it back.
func (ui *UI) Lend(run func() error, done func(error)) {
	era := ui.era
	ui.commands = append(ui.commands, tea.Exec(loan(func() error {
		ui.pastes.lent.Store(true)
		defer ui.pastes.lent.Store(false)
		err := run()
		// The loop is inside this call, so done is next in line, ahead of any
		// timer that would lock the vault or any signal that would end the program.
		ui.lastInput = time.Now()
		if era.Err() == nil {
			done(err)
		}
		return nil
	}), func(error) tea.Msg { return wakeMsg{} }))
}

type loan func() error

func (l loan) Run() error        { return l() }
func (loan) SetStdin(io.Reader)  {}
func (loan) SetStdout(io.Writer) {}
func (loan) SetStderr(io.Writer) {}
