package keyflow

import (
	"context"
	"slices"
	"strings"

	"coffer/internal/text"
	"coffer/signer"
	"coffer/signer/sshagent"
	"coffer/tui/internal/kit"
)

func agentSource() Source {
	return Source{Kind: sshagent.Kind, Choices: agentChoices, Missing: missingFromAgent, Open: openAgent("")}
}

func agent(ui *kit.UI, fingerprint string) *sshagent.Agent {
	return sshagent.New(ui.Getenv("SSH_AUTH_SOCK"), fingerprint)
}

func openAgent(fingerprint string) Open {
	return func(ui *kit.UI, _ *kit.Progress) signer.Signer { return agent(ui, fingerprint) }
}

func agentChoices(ctx context.Context, ui *kit.UI) (choices []Choice) {
	keys, err := agent(ui, "").Keys(ctx)
	switch {
	case err != nil:
		return []Choice{{Label: "A key in ssh-agent", Off: strings.ReplaceAll(err.Error(), "\n  ", "; ")}}
	case len(keys) == 0:
		return []Choice{{Label: "A key in ssh-agent", Off: "ssh-agent holds no keys, or is locked; add an Ed25519 or RSA key with ssh-add"}}
	}
	for _, key := range keys {
		choices = append(choices, Choice{
			Label:  "ssh-agent  " + kit.Clip(text.Escape(key.Comment), 28) + "  " + kit.Dim.Render(text.Escape(key.Public.Type())),
			Detail: key.Fingerprint + "\nThe agent signs a challenge; Coffer never reads the private key.",
			Off:    key.Unusable,
			Name:   sshagent.Kind,
			Open:   openAgent(key.Fingerprint),
		})
	}
	return choices
}

func missingFromAgent(ctx context.Context, ui *kit.UI, wanted signer.Key) string {
	keys, err := agent(ui, "").Keys(ctx)
	switch {
	case err != nil:
		return strings.ReplaceAll(err.Error(), "\n  ", "; ")
	case !slices.ContainsFunc(keys, func(key sshagent.Key) bool { return key.Fingerprint == wanted.Fingerprint }):
		return "it is not in ssh-agent; add it with ssh-add"
	}
	return ""
}
