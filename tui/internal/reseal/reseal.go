// Package reseal words the end of a change that seals every record again, the
// same way for a rotation, a new council and a recovery.
package reseal

import (
	"strings"

	"coffer/internal/keytext"
	"coffer/internal/text"
	"coffer/tui/internal/kit"
	"coffer/vault"
)

// Damage explains why the change stopped. The faults come after the advice,
// since a long list would push it out of sight.
func Damage(faults *vault.FaultsError, advice string) string {
	count, list, _ := strings.Cut(faults.Error(), "\n")
	return "Nothing was changed. " + advice + "\n\n" + kit.Bad.Render("The vault has "+count+":") + "\n" + text.EscapeLines(list)
}

// Caveats gives what the user must still see to, as paragraphs, or nothing.
func Caveats(done vault.Rotation) string {
	var out strings.Builder
	for _, line := range keytext.Caveats(done) {
		if strings.HasPrefix(line, " ") {
			out.WriteString("\n" + line)
			continue
		}
		line = keytext.Sentence(line)
		if heading, ok := strings.CutSuffix(line, ":."); ok {
			line = kit.Warn.Render(heading + ":")
		}
		out.WriteString("\n\n" + line)
	}
	return strings.TrimPrefix(out.String(), "\n\n")
}
