// Package gate is the two screens in front of a vault: set-up when there is
// none, and the lock screen.
package gate

import (
	"context"

	"coffer/internal/text"
	"coffer/signer"
	"coffer/tui/internal/keyflow"
	"coffer/tui/internal/kit"
	"coffer/vault"
)

// Setup welcomes a new user and makes their vault.
type Setup struct {
	ui      *kit.UI
	file    vault.File
	created func(*vault.Vault)
	seen    bool
}

// NewSetup makes the screen. Created gets the new vault, unlocked.
func NewSetup(ui *kit.UI, file vault.File, created func(*vault.Vault)) *Setup {
	return &Setup{ui, file, created, file.Seen()}
}

// Bindings implements kit.Screen.
func (s *Setup) Bindings() []kit.Binding {
	return []kit.Binding{kit.Bind("enter", "set up", "Choose a key and create the vault", s.begin)}
}

// View implements kit.Screen.
func (s *Setup) View(width, height int) string {
	if len(s.ui.Stack()) > 0 {
		return "" // its first and last lines would show around a dialog
	}
	if s.seen {
		return kit.Centre(width, height,
			kit.Warn.Render("The vault is missing"), "",
			"This machine has seen a vault at", kit.Dim.Render(text.Escape(s.file.Path)), "",
			"If it was moved or its drive is not mounted,", "quit and bring it back.", "",
			"Or press "+kit.Key("enter")+" to create a new, empty one.")
	}
	return kit.Centre(width, height,
		kit.Title.Render("Welcome to Coffer"), "",
		"It keeps prompts and memories in one sealed file.",
		"There is no vault yet at", kit.Dim.Render(text.Escape(s.file.Path)), "",
		"Press "+kit.Key("enter")+" to choose its key and create it.", "",
		kit.Dim.Render("Or quit, and"), instead("look around first", "coffer demo"),
		instead("open a backup", "coffer --vault FILE"),
		instead("join a council", "coffer council card --help"),
		instead("answer a request", "coffer recover approve FILE"))
}

// instead pads its line, so that several line up when centred.
func instead(purpose, command string) string {
	return kit.Dim.Render(kit.Fit(purpose, 20)) + kit.Fit(command, 27)
}

func (s *Setup) begin() {
	request := keyflow.Request{Title: "Set up", Intro: "Which key should unlock the vault? You can add others later."}
	keyflow.Enrol(s.ui, request, func(key *signer.Enrolment) {
		var v *vault.Vault
		s.ui.Do("Creating the vault", func(ctx context.Context, _ *kit.Progress) (err error) {
			defer key.Principal.Destroy()
			v, err = s.file.Create(ctx, key)
			return err
		}, func() {
			s.created(v)
			s.ui.Say("The vault is ready")
		})
	})
}
