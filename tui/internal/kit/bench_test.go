package kit

import (
	"fmt"
	"strings"
	"testing"
)

type editing struct{ *Editor }

func (e editing) Typing() bool { return true }

func (e editing) View(width, height int) string {
	return Pane{Body: func(width, height int) string { return e.Editor.View(width, height, true) }}.View(width, height)
}

// BenchmarkKeyToFrame is our share of a key press in a line of 220 KB, without
// Bubble Tea's renderer and the terminal.
func BenchmarkKeyToFrame(b *testing.B) {
	ui := New(b.Context(), func(string) string { return "dark" })
	ui.SetBase(editing{NewEditor([]byte(strings.Repeat("a transcript goes on, and it’s never broken ", 220_000/46)))})
	ui.Resize(160, 48)
	for i := 0; b.Loop(); i++ {
		ui.handle([]Event{{Key: "x", Text: "x"}, {Key: "backspace"}}[i/50%2])
		ui.Draw()
	}
}

func BenchmarkRank100000(b *testing.B) {
	names := make([]string, 100_000)
	for i := range names {
		names[i] = fmt.Sprintf("team%03d/prompt-%06d", i%500, i)
	}
	for b.Loop() {
		NewFuzzy("t4").Rank(len(names), func(i int) string { return names[i] })
	}
}
