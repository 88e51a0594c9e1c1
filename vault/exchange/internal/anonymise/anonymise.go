// Package anonymise is Bardo's four stages for text that goes to a domain. They
// are rules, and know no name that they are not told.
package anonymise

import (
	"cmp"
	"regexp"
	"slices"
	"strings"
	"sync"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"
)

type rule struct {
	pattern *regexp.Regexp
	name    string
}

func rules(pairs ...string) (list []rule) {
	for pair := range slices.Chunk(pairs, 2) {
		list = append(list, rule{regexp.MustCompile(pair[1]), pair[0]})
	}
	return list
}

const month = `(?:Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec)[a-z]*\.?`

var identities = sync.OnceValue(func() []rule {
	return rules(
		"link", `(?i)\b(?:[a-z][a-z0-9+]*://|www\.)\S*[^\s.,;:!?)]`,
		"email", `[\pL\pN._%+'-]+@[\pL\pN-]+(?:\.[\pL\pN-]+)+`,
		"address", `(?i)0x[0-9a-f]{3,}(?:\.{2,3}[0-9a-f]+)?|\b[0-9a-f]{32,}\b|\bbc1[a-z0-9]{20,}|\b(?:[0-9a-f]{0,4}:){3,7}[0-9a-f]{1,4}\b`,
		"address", `\b[1-9A-HJ-NP-Za-km-z]{32,44}\b|\b\d{1,3}(?:\.\d{1,3}){3}(?::\d+)?\b`,
		"id", `(?i)\b[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}\b|\b(?:golem|agent|clade|owner)(?:[_:#]|-\w*\d| #?\d)[\w-]*|\bgolem-[\w-]+`,
		"name", `(?i)[\pL\pN][\pL\pN.-]*\.(?:eth|sol|com|org|net|io|xyz|dev|app|ai|co|fi|de|uk|local|internal)\b|@[\pL\pN_]{2,}`,
		"path", `(?i)(?:/home/|/Users/|[a-z]:\\Users\\)\S*[^\s.,;:!?)]`,
		"time", `\b\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::[\d.]+)?(?:Z|[+-]\d\d:?\d\d)?)?|\b\d\d?[/.]\d\d?[/.]\d{2,4}\b|\b\d\d?:\d\d(?::\d\d)?\b`,
		"time", `\b(?:\d\d?(?:st|nd|rd|th)? `+month+`|`+month+` \d\d?(?:st|nd|rd|th)?\b)(?:,? \d{4})?`,
		"number", `\+\d[\d ().-]{6,}\d|\(?\b\d{3}\)?[ .-]\d{3}[ .-]\d{4}\b|\b\d{4}(?:[ -]\d{4}){3}\b|\b[A-Z]{2}\d\d(?: ?[A-Z0-9]{4}){3,7}(?: ?\d{1,3})?\b`,
		"chain", `(?i:\b(?:ethereum|mainnet|arbitrum|sepolia|zksync|solana|bnb chain|bsc)\b)|\b(?:Base|Optimism|Polygon|Avalanche|Linea|Gnosis)\b`,
	)
})

var personal = sync.OnceValue(func() []rule {
	return rules(
		"a person's name", `\b(?:Mr|Mrs|Ms|Mx|Dr|Prof|Herr|Frau)\.? \p{Lu}|(?i:\b(?:my|his|her|their|owner's) name is\b)`,
		"a street address", `\b\p{Lu}\pL+ (?:Street|St\.|Avenue|Ave\b|Road\b|Boulevard|Lane\b)|\pL+(?:straße|strasse)|(?i:\blives (?:at|in)\b)`,
		"personal details", `(?i)\b(?:date of birth|born (?:on|in)|passport|social security|ssn|tax id|diagnosed with)\b`,
		"a token or an id", `[\w+=-]*\pL[\w+=-]*\d[\w+=-]{14,}|[\w+=-]{14,}\d[\w+=-]*\pL|\pL[_-]?\d{5,}|\w{32,}`,
		"an email address", `\S@\S|(?i:[\[(]at[\])]|\bat \w+ dot \w+)`,
	)
})

var secret = sync.OnceValue(func() *regexp.Regexp {
	return regexp.MustCompile(`(?i)(?:password|passphrase|seed[ _-]?phrase|mnemonic|private[ _-]?key|api[ _-]?key|secret)["']?\s*(?:is\b|[:=])|-----BEGIN`)
})

// Anonymiser knows the names to take out.
type Anonymiser struct{ names []*regexp.Regexp }

// New takes names that no rule would find: the owner's, their agents', their peers'.
func New(names []string) (a Anonymiser) {
	var patterns []string
	for _, name := range names {
		// The text is searched after its identities have gone, which may be part of a name.
		for _, form := range []string{plain(name), withoutIdentities(plain(name))} {
			words := strings.FieldsFunc(form, func(r rune) bool { return unicode.IsSpace(r) || r == '_' || r == '-' })
			if len(words) == 0 || form != plain(name) && len(words) == 1 {
				continue
			}
			for i, word := range words {
				words[i] = regexp.QuoteMeta(word)
			}
			patterns = append(patterns, strings.Join(words, `[\s_-]*`))
		}
	}
	slices.SortFunc(patterns, func(a, b string) int { return cmp.Or(cmp.Compare(len(b), len(a)), cmp.Compare(a, b)) })
	// One pattern each, so that a long name that fails at its edge hides no shorter one.
	for _, pattern := range slices.Compact(patterns) {
		a.names = append(a.names, regexp.MustCompile(`(?i)`+pattern))
	}
	return a
}

// plain undoes the spellings that would slip past a rule.
func plain(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.Is(unicode.Cf, r) {
			return -1
		}
		return r
	}, norm.NFKC.String(text))
}

// replace is ReplaceAll that sees the text on both sides of each match.
func replace(text string, pattern *regexp.Regexp, with func(before string, groups []string, after string) string) string {
	var out strings.Builder
	done := 0
	for _, at := range pattern.FindAllStringSubmatchIndex(text, -1) {
		groups := make([]string, len(at)/2)
		for i := range groups {
			if at[2*i] >= 0 {
				groups[i] = text[at[2*i]:at[2*i+1]]
			}
		}
		out.WriteString(text[done:at[0]])
		out.WriteString(with(text[:at[0]], groups, text[at[1]:]))
		done = at[1]
	}
	return out.String() + text[done:]
}

// oneWord reports whether left runs on into right. "Ann" is not in "planning",
// but is in "AnnBot". Other scripts may have no spaces to go by.
func oneWord(left, right string) bool {
	last, _ := utf8.DecodeLastRuneInString(left)
	first, _ := utf8.DecodeRuneInString(right)
	return unicode.Is(unicode.Latin, last) && unicode.Is(unicode.Latin, first) && (unicode.IsUpper(last) || unicode.IsLower(first))
}

func withoutIdentities(text string) string {
	for _, r := range identities() {
		text = r.pattern.ReplaceAllLiteralString(text, "["+r.name+"]")
	}
	return text
}

// WithoutNames takes out only the names that New was given.
func (a Anonymiser) WithoutNames(text string) string {
	for _, name := range a.names {
		text = replace(text, name, func(before string, match []string, after string) string {
			if oneWord(before, match[0]) || oneWord(match[0], after) {
				return match[0]
			}
			return "[name]"
		})
	}
	return text
}

// Text gives what may leave. If the last check finds personal data, it names the kind, and nothing may.
func (a Anonymiser) Text(text string) (anonymous, found string) {
	// Before the names go, since one of them may be the word that gives a secret away.
	if text = plain(text); secret().MatchString(text) {
		return "", "a secret"
	}
	text = a.WithoutNames(withoutIdentities(text))
	generalised := generalise(text)
	// A token is looked for while it still has its digits.
	for _, r := range personal() {
		if r.pattern.MatchString(text) || r.pattern.MatchString(generalised) {
			return "", r.name
		}
	}
	return generalised, ""
}
