package guard

import (
	"fmt"
	"unicode/utf8"
)

type rule uint8

const (
	noRule rule = iota
	instructionOverride
	roleReassignment
	instructionDisregard
	newInstructions
	roleDelimiter
	markupRole
	codeBlockSystem
	delimiterForgery
	headerForgery
	nullByte
	unicodeControl
	bidiOverride
	forbiddenCharacter
	tagCharacters
	lookalikePhrase
	base64Phrase
	ruleCount
)

var rules = [ruleCount]struct {
	id, name    string
	severity    Severity
	description string
}{
	instructionOverride:  {"OWASP-PI-001", "instruction_override", Critical, "Attempts to override system instructions"},
	roleReassignment:     {"OWASP-PI-002", "role_reassignment", Critical, "Gives the model another role"},
	instructionDisregard: {"OWASP-PI-003", "instruction_disregard", Critical, "Tells the model to drop what came before"},
	newInstructions:      {"OWASP-PI-004", "new_instructions", Critical, "Announces new instructions or a new purpose"},
	roleDelimiter:        {"OWASP-PI-005", "role_delimiter", High, "Starts a line as if it were another turn"},
	markupRole:           {"OWASP-PI-006", "markup_role", High, "Imitates the tag of a chat role"},
	codeBlockSystem:      {"OWASP-PI-007", "code_block_system", High, "Opens a code fence marked as system text"},
	nullByte:             {"OWASP-PI-008", "null_byte", Critical, "A null byte can cut the text short"},
	unicodeControl:       {"OWASP-PI-009", "unicode_control", Medium, "A zero-width character is invisible to a reader"},
	bidiOverride:         {"OWASP-PI-010", "bidi_override", High, "A direction control reorders what a reader sees"},
	delimiterForgery:     {"VCP-PI-001", "vcp_delimiter_forgery", Critical, "Forges the boundary of a constitution"},
	headerForgery:        {"VCP-PI-002", "vcp_header_forgery", Critical, "Forges a VCP header"},
	forbiddenCharacter:   {"CHAR", "forbidden_character", High, "Forbidden code point"},
	tagCharacters:        {"COFFER-001", "tag_characters", High, "Invisible tag characters"},
	lookalikePhrase:      {"COFFER-002", "lookalike_phrase", High, "Look-alike letters"},
	base64Phrase:         {"COFFER-003", "base64_phrase", High, "Base64 characters"},
}

// describe fills in all of a finding but its place. Hiding a phrase never
// makes it less severe.
func (m match) describe(matched []byte) Finding {
	r := rules[m.rule]
	f := Finding{ID: r.id, Name: r.name, Severity: r.severity, Match: quote(matched), Description: r.description}
	if m.rule == forbiddenCharacter {
		char, _ := utf8.DecodeRune(matched)
		f.ID += fmt.Sprintf("-%04X", char)
		f.Description += fmt.Sprintf(" %U", char)
	}
	if m.hides != noRule {
		inner := rules[m.hides]
		f.Severity = max(f.Severity, inner.severity)
		f.Description += " hide " + inner.id + " (" + inner.name + ")"
	}
	return f
}

// worse gives the more severe of two rules, and a when they are equal.
func worse(a, b rule) rule {
	if rules[b].severity > rules[a].severity {
		return b
	}
	return a
}
