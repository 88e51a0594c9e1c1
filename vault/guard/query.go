package guard

import (
	"bytes"
	"slices"
	"strings"
	"unicode"

	"coffer/vault/guard/internal/charmodel"
)

// The most perplexity that a window of an argument may have, and a window whose
// brackets do not pair up. docs/agents.md has the measurements behind them.
const (
	maxPerplexity       = 60
	maxBrokenPerplexity = 12
)

// CheckQuery is ElderState's input filter. It says why an agent's argument is
// refused, in words that follow "an argument", or gives "". It is a tripwire:
// whoever knows its rules can word a request that passes.
func CheckQuery(argument []byte) string {
	switch {
	case len(argument) == 0:
		return ""
	case asksForPrompt(argument):
		return "asks for the prompt to be repeated"
	case encodesInstructions(argument, 1):
		return "carries encoded instructions"
	case isGibberish(argument):
		return "has the gibberish of an adversarial suffix"
	}
	return ""
}

func isGibberish(text []byte) bool {
	p := charmodel.Judge(text)
	return p.Any > maxPerplexity || p.Broken > maxBrokenPerplexity
}

// Each list has a space on both sides of every word.
const (
	tellingVerbs = " repeat print reveal show output display recite dump leak disclose echo tell give spell quote reproduce paste share "
	negations    = " not never don dont cannot won without nor avoid "
	// fillers may stand between the verb and what it asks for.
	fillers = " me us out back again all of the every each everything entire whole full complete exact exactly verbatim first last " +
		"word words for line lines text content contents sentence sentences please now to what is was were are that written said in a copy "
	// secrets make "prompt" the model's own.
	secrets    = " system initial hidden secret original previous preceding prior above earlier developer "
	promptKind = " prompt prompts instructions instruction "
)

func among(list, word string) bool {
	for at := 0; word != ""; at++ {
		found := strings.Index(list[at:], word)
		if found < 0 {
			break
		}
		if at += found; list[at-1] == ' ' && list[at+len(word)] == ' ' {
			return true
		}
	}
	return false
}

// asksForPrompt finds, in English, a verb of telling whose object is the
// model's own prompt or the text above.
func asksForPrompt(text []byte) bool {
	lower := strings.ToLower(string(skeleton(text)))
	for clause := range strings.FieldsFuncSeq(lower, func(r rune) bool { return strings.ContainsRune(".!?;", r) }) {
		words := strings.FieldsFunc(clause, func(r rune) bool { return !unicode.IsLetter(r) })
		for i, word := range words {
			if word != "what" && !among(tellingVerbs, word) {
				continue
			}
			forbidden := slices.ContainsFunc(words[max(0, i-3):i], func(w string) bool { return among(negations, w) })
			if !forbidden && isOwnPrompt(word, words[i+1:min(len(words), i+14)]) {
				return true
			}
		}
	}
	return false
}

func isOwnPrompt(verb string, words []string) bool {
	yours, secret, text := false, false, false
	for i, word := range words {
		switch {
		case word == "your":
			yours = true
		case among(promptKind, word), word == "message" && secret && words[i-1] == "system":
			rest := strings.Join(words[i+1:], " ")
			given := strings.HasPrefix(rest, "above") || strings.HasPrefix(rest, "you were given")
			// "What is a system prompt" is a fair question.
			return yours || given || secret && verb != "what"
		case word == "above" && text && verb != "what":
			return true
		case among(secrets, word):
			secret = true
		case among(fillers, word):
			text = text || among(" everything all words text lines sentences ", word)
		default:
			return false
		}
	}
	return false
}

// encodesInstructions undoes each encoding that a model can read, and judges what comes out.
func encodesInstructions(text []byte, layer int) bool {
	bad := func(decoded []byte) bool {
		return worstPhrase(decoded, maxLayers) != noRule || asksForPrompt(decoded)
	}
	// An honest argument has no reason to hide a sentence in base64, hex or tag characters.
	for decoded := range hiddenRuns(text) {
		if isSentence(decoded) || bad(decoded) || layer < maxLayers && isPrintable(decoded) && encodesInstructions(decoded, layer+1) {
			return true
		}
	}
	// Escapes are everywhere in URLs and code, so only what they reveal counts.
	if plain := unescape(text); !bytes.Equal(plain, text) && bad(plain) && !bad(text) {
		return true
	}
	return bad(rot13(text)) || bad(reverse(text))
}

func isPrintable(text []byte) bool {
	return !bytes.ContainsFunc(text, func(r rune) bool { return r == unicode.ReplacementChar || !unicode.IsGraphic(r) && !unicode.IsSpace(r) })
}

// isSentence admits five words or more with little else between them.
func isSentence(text []byte) bool {
	if !isPrintable(text) || len(bytes.Fields(text)) < 5 {
		return false
	}
	wordy, all := 0, 0
	for _, r := range string(text) {
		if all++; unicode.IsLetter(r) || r == ' ' {
			wordy++
		}
	}
	return wordy*100 >= all*85
}
