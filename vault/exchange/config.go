package exchange

import (
	"strings"
	"time"

	"coffer/internal/embedding"
	"coffer/internal/fail"
	"coffer/internal/textfile"
)

// Config is the outside help that the operator has named. Nothing else is
// contacted or run, whatever an entry says. The zero value uses none.
type Config struct {
	// EmbedURL and EmbedModel name an OpenAI-compatible or Ollama endpoint, and
	// EmbedKeyFile a file with its API key.
	EmbedURL, EmbedModel, EmbedKeyFile string
	// RPC is the URL of the node that checks claims.
	RPC string
	// Evaluator is the shell command that judges actionable entries.
	Evaluator string
	// Patience is how long it may take for one; 30 seconds if zero.
	Patience time.Duration
	// RejectUnknown rejects an unknown signer's entries instead of holding them.
	RejectUnknown bool
}

// ConfigFrom reads the COFFER_ variables.
func ConfigFrom(getenv func(string) string) Config {
	return Config{
		EmbedURL: getenv("COFFER_EMBED_URL"), EmbedModel: getenv("COFFER_EMBED_MODEL"), EmbedKeyFile: getenv("COFFER_EMBED_KEY_FILE"),
		RPC: getenv("COFFER_RPC_URL"), Evaluator: getenv("COFFER_EVALUATOR"),
	}
}

func (c Config) model() (embedding.Model, error) {
	if c.EmbedURL == "" && (c.EmbedModel == "" || c.EmbedModel == embedding.LexicalModel) {
		return embedding.Model{}, nil
	}
	if c.EmbedURL == "" || c.EmbedModel == "" || c.EmbedModel == embedding.LexicalModel {
		return embedding.Model{}, fail.New(fail.ErrUsage, "an embedding endpoint needs both a URL and the name of its model").
			Hint("set COFFER_EMBED_URL and COFFER_EMBED_MODEL, or neither")
	}
	var token []byte
	if c.EmbedKeyFile != "" {
		var err error
		if token, err = textfile.ReadFile(c.EmbedKeyFile, 16<<10); err != nil {
			// The value is left out, as someone will set it to the key itself.
			return embedding.Model{}, fail.New(fail.ErrUsage, "COFFER_EMBED_KEY_FILE does not name a readable text file").Hint("put the API key in a file")
		}
	}
	return embedding.Remote(c.EmbedURL, c.EmbedModel, strings.TrimSpace(string(token)))
}
