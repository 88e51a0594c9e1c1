package signals

import (
	"slices"
	"strings"
	"unicode"

	"coffer/vault/vcp/modelsafe"
)

// setting reads the domain and the formality from a categorical wire string
// (SS3.6). The specification names its indicators by words, and VCP publishes
// emoji only for formality and for home.
func setting(wire string) (modelsafe.Domain, modelsafe.Formality) {
	// What follows ‖ is personal state, which must not colour either hint.
	wire, _, _ = strings.Cut(strings.ReplaceAll(wire, "\ufe0f", ""), "‖")
	words := strings.FieldsFunc(strings.ToLower(wire), func(r rune) bool { return !unicode.IsLetter(r) })
	has := func(word string) bool { return slices.Contains(words, word) }

	domain := modelsafe.General
	switch {
	case has("medical"):
		domain = modelsafe.Medical
	case has("legal"):
		domain = modelsafe.Legal
	case has("financial"):
		domain = modelsafe.Financial
	case has("academic"), has("educational"):
		domain = modelsafe.Educational
	case has("technical"):
		domain = modelsafe.Technical
	}

	switch {
	case strings.Contains(wire, "🎩🎓"):
		return domain, modelsafe.Formal
	case strings.Contains(wire, "🎩💼"):
		return domain, modelsafe.Professional
	case strings.Contains(wire, "🎩😎"):
		return domain, modelsafe.Casual
	case has("formal"):
		return domain, modelsafe.Formal
	case has("professional"):
		return domain, modelsafe.Professional
	case has("casual"), has("social"), has("home"), strings.Contains(wire, "🏡"):
		return domain, modelsafe.Casual
	}
	return domain, 0
}
