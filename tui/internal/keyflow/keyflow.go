// Package keyflow is the dialogs that get a key from the user: choosing a new
// one, and unlocking with one that is already enrolled.
package keyflow

import (
	"context"
	"slices"

	"coffer/signer"
	"coffer/signer/passphrase"
	"coffer/tui/internal/kit"
)

// Open makes a signer for one task. The signer runs off the UI loop, where it
// can use progress.Step, ui.AskSecret and kit.Ask.
type Open func(ui *kit.UI, progress *kit.Progress) signer.Signer

// Source is a place where keys are held, such as ssh-agent.
type Source struct {
	// Kind is the signer.Key.Kind of its keys.
	Kind string
	// Choices lists the keys that could be enrolled, with those that cannot and
	// why. It runs off the UI loop.
	Choices func(ctx context.Context, ui *kit.UI) []Choice
	// Open gives the signer for keys already enrolled. An added passphrase is
	// dealt with here, not by the source.
	Open Open
	// Missing, if set, says why an enrolled key is not at hand, or nothing if it
	// is. It runs off the UI loop and must not trouble the user.
	Missing func(ctx context.Context, ui *kit.UI, key signer.Key) string
}

// Choice is a key that could be enrolled.
type Choice struct {
	Label, Detail string // styled text
	Off           string // why it cannot be
	Name          string // suggested for the key
	// Open gives the signer that enrols it.
	Open Open
	// Prepare, if set, runs in place of Open on the UI loop. It shows screens of
	// its own and calls proceed when they are done.
	Prepare func(ui *kit.UI, request Request, proceed func(Open))
}

var registered []Source

// Register adds a source. Call it from an init function.
func Register(source Source) { registered = append(registered, source) }

func sources() []Source { return append([]Source{agentSource()}, registered...) }

// Missing says why a key cannot be used now, or nothing if it may be. Call it
// off the UI loop.
func Missing(ctx context.Context, ui *kit.UI, key signer.Key) string {
	all := sources()
	i := slices.IndexFunc(all, func(s Source) bool { return s.Kind == key.Kind })
	switch {
	case key.Kind == passphrase.Kind:
		return ""
	case i < 0:
		return "this kind of key works only from the command line"
	case all[i].Missing == nil:
		return ""
	}
	return all[i].Missing(ctx, ui, key)
}

func signersAsking(ui *kit.UI, progress *kit.Progress, ask passphrase.Ask) (signers []signer.Signer) {
	for _, source := range sources() {
		signers = append(signers, passphrase.Add(source.Open(ui, progress), ask, passphrase.Prod))
	}
	return append(signers, passphrase.New(ask, passphrase.Prod))
}
