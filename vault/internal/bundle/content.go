package bundle

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"
)

// Canonical gives the form of content that is hashed: NFC, LF line ends, no
// trailing blanks and one final LF. Content with a control, direction or
// zero-width character has none.
func Canonical(content string) (string, error) {
	if !utf8.ValidString(content) {
		return "", errors.New("the content is not UTF-8")
	}
	lines := strings.Split(strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(norm.NFC.String(content)), "\n")
	for i, line := range lines {
		for _, r := range line {
			if isForbidden(r) {
				return "", fmt.Errorf("line %d of the content has %U, which a bundle may not hold", i+1, r)
			}
		}
		lines[i] = strings.TrimRight(line, " \t")
	}
	return strings.TrimRight(strings.Join(lines, "\n"), "\n") + "\n", nil
}

func isForbidden(r rune) bool {
	return unicode.IsControl(r) && r != '\t' || r == 0xFEFF ||
		r >= 0x200B && r <= 0x200D || r >= 0x202A && r <= 0x202E || r >= 0x2066 && r <= 0x2069
}

// Hash spells the hash of canonical content as a manifest does.
func Hash(canonical string) string {
	return fmt.Sprintf("sha256:%x", sha256.Sum256([]byte(canonical)))
}
