package signals

import (
	"encoding/json"
	"fmt"
	"math/big"
	"slices"
	"strings"
	"testing"

	"coffer/vault/vcp/modelsafe"
)

// table is SS3.4.1 as the specification prints it, apart from the code's own.
var table = [5]string{
	"cognitive_state focused 0.0 reflective 0.0 distracted 0.3 foggy 0.5 overloaded 0.8",
	"emotional_tone calm 0.0 neutral 0.0 uplifted 0.0 tense 0.4 frustrated 0.6",
	"energy_level rested 0.0 wired 0.1 low_energy 0.3 fatigued 0.5 depleted 0.8",
	"perceived_urgency unhurried 0.0 time_aware 0.1 pressured 0.5 critical 0.9",
	"body_signals recovering 0.2 discomfort 0.4 pain 0.7 unwell 0.8",
}

func rat(decimal string) *big.Rat {
	r, _ := new(big.Rat).SetString(decimal)
	return r
}

// specLevel is SS3.4.2 and SS3.5 in exact fractions.
func specLevel(sum, most *big.Rat) (*big.Rat, modelsafe.Protection) {
	v := new(big.Rat).Mul(rat("0.4"), new(big.Rat).Quo(sum, rat("5")))
	v.Add(v, new(big.Rat).Mul(rat("0.6"), most))
	level := modelsafe.Standard
	for _, threshold := range []string{"0.15", "0.40", "0.70"} {
		if v.Cmp(rat(threshold)) >= 0 {
			level++
		}
	}
	return v, level
}

// Appendix A: the vulnerability score uses 0.4 * mean + 0.6 * max.
func TestAppendixAFormula(t *testing.T) {
	if got := (state{5 * 3, 0, 0, 0, 7 * 4}).score(); got != 4048 {
		t.Errorf("the specification's example scores %d", got)
	}
	for d, row := range table {
		words := strings.Fields(row)
		for i := 1; i < len(words); i += 2 {
			tenths := int(words[i+1][2] - '0')
			if !slices.Contains(dimensions[d].categories, category{words[i], tenths}) {
				t.Errorf("%s does not weigh %s", words[i], words[i+1])
			}
			for intensity := 1; intensity <= 5; intensity++ {
				got, err := Read(fmt.Appendf(nil, `{"personal":{%q:{"category":%q,"intensity":%d}}}`, words[0], words[i], intensity))
				alone := new(big.Rat).Mul(rat(words[i+1]), big.NewRat(int64(intensity), 5))
				if _, want := specLevel(alone, alone); err != nil || got.View.Protection != want {
					t.Errorf("%s %d: %v, %v", words[i], intensity, got.View.Protection, err)
				}
			}
		}
	}
}

// Appendix A: the directionality invariant, over every combination of signals.
func TestAppendixADirectionality(t *testing.T) {
	type shape struct{ sum, most int }
	var checked [200][50]bool
	var levels [10001]*modelsafe.Protection
	combinations, onThreshold := 0, 0
	var walk func(s state, d int, at shape)
	walk = func(s state, d int, at shape) {
		if d < len(s) {
			walk(s, d+1, at)
			for _, c := range dimensions[d].categories {
				for intensity := 1; intensity <= 5; intensity++ {
					s[d] = c.weight * intensity
					walk(s, d+1, shape{at.sum + s[d], max(at.most, s[d])})
				}
			}
			return
		}
		combinations++
		score := s.score()
		if !checked[at.sum][at.most] {
			checked[at.sum][at.most] = true
			v, level := specLevel(big.NewRat(int64(at.sum), 50), big.NewRat(int64(at.most), 50))
			if v.Cmp(big.NewRat(int64(score), 10000)) != 0 {
				t.Fatalf("%v scores %d, not %v", s, score, v)
			}
			levels[score] = &level
		}
		if score == 4000 || score == 7000 {
			onThreshold++
		}
		if levels[score] == nil || protection(score) != *levels[score] {
			t.Fatalf("%v is %v", s, protection(score))
		}
	}
	walk(state{}, 0, shape{})
	if combinations != 26*26*26*21*26 || onThreshold == 0 {
		t.Errorf("%d combinations, %d on a threshold", combinations, onThreshold)
	}
	last := modelsafe.Standard
	for score, level := range levels {
		if level != nil {
			if *level < last {
				t.Fatalf("protection falls at %d", score)
			}
			last = *level
		}
	}
}

func TestSetting(t *testing.T) {
	for wire, want := range map[string]string{
		"": "general ", "⏰🌅|🎭💼": "general ", "📍🏡": "general casual", "📍🏡|🎩🎓": "general formal",
		"Medical|professional": "medical professional", "academic|🎩\ufe0f😎": "educational casual",
		"legal social": "legal casual", "financial|🎩💼": "financial professional", "technical": "technical ",
		"illegal homework": "general ", "🎩💼‖🩺medical:3": "general professional",
	} {
		if domain, formality := setting(wire); domain.String()+" "+formality.String() != want {
			t.Errorf("%q: %v %v", wire, domain, formality)
		}
	}
}

func TestPrepare(t *testing.T) {
	for input, want := range map[string]string{
		`{"personal":{"energy_level":{"value":" Ｌow Energy.","intensity":5.0},"body_signals":null}}`: "elevated []",
		`{"personal":{"body_signals":{"category":"dizzy","intensity":5}}}`:                           "standard [body_signals]",
		`{"personal":{"body_signal":{"category":"pain","intensity":5}}}`:                             "which is none of",
		`{"personal":{"body_signals":{"category":"pain","intensity":6}}}`:                            "from 1 to 5",
		`{"personal":{"body_signals":{"category":"pain","intensity":2.5}}}`:                          "from 1 to 5",
		`{"personal":{"body_signals":{"category":"pain"}}}`:                                          "from 1 to 5",
		`{"personal":{"body_signals":{"intensity":2}}}`:                                              "no category",
		`{"personal":{"body_signals":"pain"}}`:                                                       "cannot be a JSON string",
		`{"body_signals":{"category":"pain","intensity":5}}`:                                         "belongs inside",
		`{"personal":{},"user_id":"other"}`:                                                          "not the one given",
		`{}`:                                                                                         `no "personal"`,
	} {
		_, session, err := Prepare([]byte(input), "s", "u")
		got := fmt.Sprint(session.View.Protection, " ", session.Unweighted)
		if err != nil {
			got = err.Error()
		}
		if !strings.Contains(got, want) || strings.Contains(got, "pain") {
			t.Errorf("%s: %s", input, got)
		}
	}
}

func FuzzPrepare(f *testing.F) {
	f.Add([]byte(`{"user_id":"u","categorical":"medical|🎩💼","personal":{"body_signals":{"category":"pain","intensity":4}}}`))
	f.Fuzz(func(t *testing.T, data []byte) {
		stored, before, err := Prepare(data, "s", "u")
		if err != nil {
			return
		}
		after, err := Read(stored)
		if err != nil || !json.Valid(stored) || after.View != before.View || after.ID != "s" || after.User != "u" {
			t.Fatalf("%q was stored as %q: %v", data, stored, err)
		}
	})
}
