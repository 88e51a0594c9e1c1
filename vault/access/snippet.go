package access

import (
	"encoding/json"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"coffer/vault"
)

// TokenVariable holds the token of a server on standard input and output.
const TokenVariable = "COFFER_TOKEN"

type clientEntry struct {
	Command string            `json:"command,omitempty"`
	Args    []string          `json:"args,omitempty"`
	Env     map[string]string `json:"env,omitempty"`
	Type    string            `json:"type,omitempty"`
	URL     string            `json:"url,omitempty"`
	Headers map[string]string `json:"headers,omitempty"`
}

// Snippet gives the JSON to paste into a client's configuration: for the HTTP
// server at url or, if that is empty, for starting this program on f.
func (i Issued) Snippet(f vault.File, url string, getenv func(string) string) string {
	entry := clientEntry{Type: "http", URL: url, Headers: map[string]string{"Authorization": "Bearer " + i.Token}}
	if url == "" {
		entry = clientEntry{Command: "coffer", Args: []string{"serve"}, Env: map[string]string{TokenVariable: i.Token}}
		if program, err := os.Executable(); err == nil {
			entry.Command = program
		}
		// Clients start a server in another folder, and with almost no environment.
		entry.Env["COFFER_VAULT"] = absolute(f.Path)
		for _, name := range []string{"SSH_AUTH_SOCK", "XDG_RUNTIME_DIR", "XDG_STATE_HOME", "COFFER_PASSPHRASE_FILE", "COFFER_PIN_FILE"} {
			if path := getenv(name); path != "" {
				entry.Env[name] = absolute(path)
			}
		}
	}
	var snippet strings.Builder
	encoder := json.NewEncoder(&snippet)
	encoder.SetEscapeHTML(false)
	encoder.SetIndent("", "  ")
	_ = encoder.Encode(map[string]map[string]clientEntry{"mcpServers": {"coffer": entry}}) // strings always encode
	return snippet.String()
}

// LeftOut names the variables that are set and change what a stdio server
// gives, but that a snippet leaves out because they may hold a secret.
func LeftOut(getenv func(string) string) []string {
	names := []string{"COFFER_REDIS_URL", "VCP_CONTEXT_ENCRYPTION_KEY", "COFFER_EMBED_URL", "COFFER_EMBED_MODEL", "COFFER_EMBED_KEY_FILE"}
	return slices.DeleteFunc(names, func(name string) bool { return getenv(name) == "" })
}

func absolute(path string) string {
	if full, err := filepath.Abs(path); err == nil {
		return full
	}
	return path
}
