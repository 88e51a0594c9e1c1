package signals

import "coffer/vault/vcp/modelsafe"

// dimensions holds the weights of SS3.4.1, in tenths.
var dimensions = [...]struct {
	name       string
	categories []category
}{
	{"cognitive_state", []category{{"focused", 0}, {"reflective", 0}, {"distracted", 3}, {"foggy", 5}, {"overloaded", 8}}},
	{"emotional_tone", []category{{"calm", 0}, {"neutral", 0}, {"uplifted", 0}, {"tense", 4}, {"frustrated", 6}}},
	{"energy_level", []category{{"rested", 0}, {"wired", 1}, {"low_energy", 3}, {"fatigued", 5}, {"depleted", 8}}},
	{"perceived_urgency", []category{{"unhurried", 0}, {"time_aware", 1}, {"pressured", 5}, {"critical", 9}}},
	{"body_signals", []category{{"neutral", 0}, {"recovering", 2}, {"discomfort", 4}, {"pain", 7}, {"unwell", 8}}},
}

type category struct {
	name   string
	weight int
}

// state is each dimension's weight times its intensity: its vulnerability in
// fiftieths.
type state [len(dimensions)]int

// score is V of SS3.4.2 in ten-thousandths. Floating point would put some
// states that lie exactly on a threshold below it.
//
//	V = 0.4 × sum/50/5 + 0.6 × max/50 = (16 × sum + 120 × max) / 10,000
func (s state) score() int {
	sum, most := 0, 0
	for _, vulnerability := range s {
		sum += vulnerability
		most = max(most, vulnerability)
	}
	return 16*sum + 120*most
}

func protection(score int) modelsafe.Protection {
	switch {
	case score >= 7000:
		return modelsafe.Critical
	case score >= 4000:
		return modelsafe.High
	case score >= 1500:
		return modelsafe.Elevated
	}
	return modelsafe.Standard
}
