package anonymise

import (
	"cmp"
	"regexp"
	"strings"
	"sync"

	"coffer/internal/text"
)

const units = `(?i:usd[ct]?|eur|gbp|jpy|chf|dai|w?eth|steth|w?btc|sol|ether|dollars?|euros?|tokens?|shares?)`

// figure's groups: a name such as v3 or ERC-20; a currency; digits; a multiplier; a unit.
var figure = sync.OnceValue(func() *regexp.Regexp {
	return regexp.MustCompile(`(\b(?:[vVL]\d|(?:ERC|EIP)-?\d{1,4})\b)|([$€£¥Ξ] ?|\b(?:USD|EUR|GBP|CHF) ?)?` +
		`(\.?\p{Nd}+(?:(?:[.,'_]|e[+-]?)\p{Nd}+| \d{3}\b)*)( ?(?i:k|mm?|bn?|thousand|million|billion)\b)?( ?` + units + `\b| ?[€$£])?`)
})

// generalise is the second and third stages: an amount keeps its order of
// magnitude, and any other number is a parameter and keeps nothing.
func generalise(content string) string {
	return replace(content, figure(), func(_ string, groups []string, _ string) string {
		currency, unit := groups[2], groups[5]
		switch {
		case groups[1] != "":
			return groups[0]
		case currency == "" && unit == "":
			return "[n]"
		}
		return "~" + currency + magnitude(groups[3], strings.ToLower(strings.TrimSpace(groups[4]))) + unit
	})
}

// magnitude rounds down to a power of ten.
func magnitude(digits, multiplier string) string {
	whole, fraction := digits, ""
	if i := strings.LastIndexAny(digits, ".,"); i >= 0 {
		// A mark groups thousands if it repeats, or is a lone comma before three digits.
		repeats := strings.Count(digits, digits[i:i+1]) > 1
		groups := digits[i] == ',' && len(digits)-i == 4 && !strings.Contains(digits, ".") && digits[0] != '0'
		if !repeats && !groups {
			whole, fraction = digits[:i], digits[i+1:]
		}
	}
	whole = strings.TrimLeft(strings.NewReplacer(",", "", ".", "", "'", "", "_", "", " ", "").Replace(whole), "0")
	if all := whole + fraction; strings.Trim(all, "0123456789") != "" || strings.Trim(all, "0") == "" {
		return "[n]"
	}
	power := len(whole) - 1
	if whole == "" {
		power -= len(fraction) - len(strings.TrimLeft(fraction, "0"))
	}
	switch cmp.Or(multiplier, " ")[0] {
	case 'k', 't':
		power += 3
	case 'm':
		power += 6
	case 'b':
		power += 9
	}
	if power < 0 {
		return "0." + strings.Repeat("0", -power-1) + "1"
	}
	round := int64(1)
	for range min(power, 18) {
		round *= 10
	}
	return text.Number(round)
}
