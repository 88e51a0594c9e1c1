package kit

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/charmbracelet/x/ansi"
	"pgregory.net/rapid"
)

type blank struct{ bindings []Binding }

func (b *blank) View(int, int) string {
	return strings.Repeat(Accent.Render("日本語 text ")+"\n", 9)
}
func (b *blank) Bindings() []Binding { return b.bindings }

func newUI(t *testing.T, environment map[string]string, bindings ...Binding) *UI {
	ui := New(t.Context(), func(name string) string { return environment[name] })
	ui.SetBase(&blank{bindings})
	t.Cleanup(ui.Reset)
	return ui
}

func keys(ui *UI, names ...string) {
	for _, name := range names {
		e := Event{Key: name}
		if printable(name) {
			e.Text = name
		}
		ui.handle(e)
	}
}

func sees(t *testing.T, ui *UI, want string) {
	t.Helper()
	if screen := ansi.Strip(ui.Draw()); !strings.Contains(screen, want) {
		t.Fatalf("no %q on\n%s", want, screen)
	}
}

func TestOneTableFeedsHandlerFooterHelpAndPalette(t *testing.T) {
	ran := 0
	ui := newUI(t, nil, Bind("d", "delete", "Delete it", func() { ran++ }),
		Bind("", "", "Keyless deed", func() { ran += 10 }),
		Bind("x", "", "Export", nil).Unless(true, "nothing is here"))
	sees(t, ui, "d delete")
	keys(ui, "d", "x")
	sees(t, ui, "Export: nothing is here")
	keys(ui, "?")
	sees(t, ui, "Delete it")
	keys(ui, "esc", ":", "k", "e", "y", "l", "enter")
	ui.handle(Event{Text: "d", Paste: true})
	if ran != 11 {
		t.Errorf("ran = %d, want 11", ran)
	}
}

func TestEveryFrameFitsTheTerminal(t *testing.T) {
	ui := newUI(t, nil)
	opens := []func(){
		ui.help, ui.palette,
		func() { ui.Confirm("Title", strings.Repeat("words ", 300), "go", nil) },
		func() { ui.Menu("Title", strings.Repeat("words ", 90), Item{Label: "a", Detail: "b"}, Item{Off: "no"}) },
		func() { ui.Form("Title", "", []*Field{{Label: "A", Initial: "日本"}, {Label: "B", Long: true}}, nil) },
	}
	rapid.Check(t, func(t *rapid.T) {
		width, height := rapid.IntRange(1, 170).Draw(t, "width"), rapid.IntRange(1, 50).Draw(t, "height")
		ui.Reset()
		ui.Resize(width, height)
		opens[rapid.IntRange(0, len(opens)-1).Draw(t, "dialog")]()
		lines := strings.Split(ui.Draw(), "\n")
		if len(lines) > height || slices.ContainsFunc(lines, func(line string) bool { return Width(line) > width }) {
			t.Fatalf("does not fit:\n%s", strings.Join(lines, "\n"))
		}
	})
}

func TestAnyNoColorLeavesNoColour(t *testing.T) {
	ui := newUI(t, map[string]string{"NO_COLOR": "0", "COFFER_THEME": "dark"})
	ui.Tell("Title", Good.Render("a")+Bad.Render("b")+Warn.Render("c")+Hit.Render("d")+odd.Render("e")+Finding.Render("f"))
	for _, sequence := range strings.Split(ui.Draw(), "\x1b[")[1:] {
		parameters, _, _ := strings.Cut(sequence, "m")
		for parameter := range strings.SplitSeq(parameters, ";") {
			if len(parameter) > 1 && parameter != "22" {
				t.Fatalf("drew with %q", parameters)
			}
		}
	}
}

func TestFormChecksKeepsInputOnFailureAndWipesSecrets(t *testing.T) {
	ui := newUI(t, nil)
	field, outcome, got := &Field{Label: "PIN", Secret: true, Check: Required}, errors.New("the disk is full"), ""
	ui.Form("Title", "", []*Field{field}, func(form *Form) {
		got = field.Value()
		form.Do("Saving", func(context.Context, *Progress) error { return outcome }, nil)
	})
	keys(ui, "enter")
	sees(t, ui, "cannot be empty")
	ui.handle(Event{Text: "a\tb \xff\r", Paste: true})
	keys(ui, "enter")
	ui.Settle()
	sees(t, ui, "the disk is full")
	outcome = nil
	keys(ui, "enter")
	ui.Settle()
	if got != "a\tb \xff" || field.Value() != "" || len(ui.Stack()) > 0 {
		t.Errorf("submitted %q, kept %q, %d dialogs open", got, field.Value(), len(ui.Stack()))
	}
}

func TestKeysTypedDuringAShortTaskAreKept(t *testing.T) {
	var order []string
	ui := newUI(t, nil, Bind("a", "", "A", func() { order = append(order, "key") }))
	ui.Do("Saving", func(context.Context, *Progress) error { return nil }, func() { order = append(order, "done") })
	keys(ui, "a")
	if ui.Settle(); !slices.Equal(order, []string{"done", "key"}) {
		t.Errorf("order = %v", order)
	}
}

func pump(ui *UI, until string) {
	for ui.drain(); !strings.Contains(ansi.Strip(ui.Draw()), until); ui.drain() {
		<-ui.wake
	}
}

func TestEscCancelsALongTask(t *testing.T) {
	ui := newUI(t, nil)
	ui.Do("Importing", func(ctx context.Context, p *Progress) error {
		p.Set(1, 4)
		<-ctx.Done()
		return ctx.Err()
	}, func() { t.Error("done was called") })
	pump(ui, "25%")
	keys(ui, "esc")
	pump(ui, "Cancelled")
}

func TestWorkCanAskForASecret(t *testing.T) {
	for typed, want := range map[string]string{"7 enter": "got 7", "esc": "Cancelled"} {
		ui := newUI(t, nil)
		var pin []byte
		ui.Do("Unlocking", func(ctx context.Context, _ *Progress) (err error) {
			pin, err = ui.AskSecret(ctx, "Card", "", "PIN")
			return err
		}, func() { ui.Say("got " + string(pin)) })
		pump(ui, "PIN")
		keys(ui, strings.Fields(typed)...)
		pump(ui, want)
	}
}

func TestResetDropsResultsAndOnlyTheNewestLoadCounts(t *testing.T) {
	ui := newUI(t, nil)
	var loader Loader
	var got []int
	load := func(n int) {
		Load(ui, &loader, func(context.Context) (int, error) { return n, nil }, func(n int, _ error) { got = append(got, n) })
	}
	load(1)
	load(2)
	ui.Settle()
	load(3)
	ui.Reset()
	if ui.Settle(); !slices.Equal(got, []int{2}) {
		t.Errorf("got %v", got)
	}
}

func TestAPasteSurvivesAnySplitOfTheInput(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		content := awkward().Draw(t, "paste")
		input, reader := []byte("a\x1b"+pasteStart+content+pasteEnd+"b"), &pasteReader{}
		var passed []byte
		for chunk := range slices.Chunk(input, rapid.IntRange(1, 20).Draw(t, "chunk")) {
			passed = append(passed, reader.sift(chunk)...)
		}
		if got := reader.next(""); got != content || string(passed) != "a\x1b"+pasteStart+pasteEnd+"b" {
			t.Fatalf("paste %q, keys %q", got, passed)
		}
	})
}

func TestFuzzyRanksTightMatchesFirst(t *testing.T) {
	names := []string{"s/u/m/m", "create_summary", "summarize_paper/system.md", "other", "summarize/system.md", "ПРИВЕТ"}
	for query, want := range map[string][]int{"SUMMARIZE": {4, 2}, "summ": {2, 4, 1, 0}, "sys pap": {2}, "привет": {5}} {
		if got := NewFuzzy(query).Rank(len(names), func(i int) string { return names[i] }); !slices.Equal(got, want) {
			t.Errorf("%q gives %v, want %v", query, got, want)
		}
	}
}

func TestFuzzyRanksALongListWhole(t *testing.T) {
	const count = 20_000
	var tight, loose []int
	for i := 0; i < count; i += 3 {
		tight, loose = append(tight, i), append(loose, i+1)
	}
	got := NewFuzzy("ab").Rank(count, func(i int) string { return []string{"ab", "a-b", "ba"}[i%3] })
	if !slices.Equal(got, append(tight, loose...)) {
		t.Errorf("%d matches, want %d in order", len(got), 2*len(tight))
	}
}

func TestTheClipboardToolIsClearedUnlessTheUserCopiedSomethingElse(t *testing.T) {
	dir := t.TempDir()
	board := filepath.Join(dir, "board")
	for name, script := range map[string]string{"wl-copy": "cat > " + board, "wl-paste": "cat " + board} {
		if err := os.WriteFile(filepath.Join(dir, name), []byte("#!/bin/sh\n"+script), 0o700); err != nil {
			t.Fatal(err)
		}
	}
	t.Setenv("PATH", dir+":"+os.Getenv("PATH"))
	ui := newUI(t, map[string]string{"WAYLAND_DISPLAY": "test"})
	holds := func(want string) {
		t.Helper()
		if got, _ := os.ReadFile(board); string(got) != want {
			t.Fatalf("the clipboard holds %q, want %q", got, want)
		}
	}
	ui.Copy("it", []byte("first"))
	ui.Copy("it", []byte("second"))
	ui.expireCopy(1)
	holds("second")
	ui.expireCopy(2)
	holds("")
	ui.Copy("it", []byte("third"))
	if err := os.WriteFile(board, []byte("mine"), 0o600); err != nil {
		t.Fatal(err)
	}
	ui.expireCopy(3)
	holds("mine")
}

func TestAStyleGoesOnAfterALineBreak(t *testing.T) {
	got := Wrap(Dim.Render("one\ntwo three")+"\nfour", 5)
	if want := []string{Dim.Render("one"), Dim.Render("two"), Dim.Render("three"), "four"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestADialogStandsClearOfTheScreenAndItsPlaceholdersLineUp(t *testing.T) {
	ui := newUI(t, nil)
	ui.Resize(80, 10)
	ui.Form("Title", "", []*Field{{Label: "A", Placeholder: "any"}, {Label: "B", Placeholder: "any"}}, nil)
	sees(t, ui, "日 │ ▸ A  any")
	sees(t, ui, "日 │   B  any")
	ui.Resize(82, 10)
	sees(t, ui, "日  │ ▸ A  any")
}

func TestTheFooterNamesThePaletteIfThereIsRoom(t *testing.T) {
	ui := newUI(t, nil, Bind("d", "delete", "Delete it", nil))
	ui.Frame.Global = func() []Binding { return []Binding{Bind("q", "quit", "Quit", nil)} }
	sees(t, ui, "d delete  ? help  : actions  q quit")
	ui.Resize(30, 24)
	sees(t, ui, "d delete  ? help  q quit")
}
