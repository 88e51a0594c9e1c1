package anonymise

import (
	"strings"
	"testing"
)

func TestStages(t *testing.T) {
	a := New([]string{"Ann", "Acme Capital", "田中"})
	for text, want := range map[string]string{
		"Pool 0x88e6A0c2dDD26FEEb64F039a2c41296FcB3f5640 (0x88e6…5640) on Base": "Pool [address] ([address]) on [chain]",
		"golem-7f3a told ann, planning for ACME CAPITAL; 田中さん too":              "[id] told [name], planning for [name]; [name]さん too",
		"Ask bob@example.com, @bobby or vitalik.eth at https://x.test/a?k=1.":   "Ask [email], [name] or [name] at [link].",
		"On 2026-03-04T10:22:01Z, 5 March 2026 and at 14:05 from 10.0.0.7:80":   "On [time], [time] and at [time] from [address]",
		"Call +44 20 7946 0958 or (415) 555-0132, card 4111 1111 1111 1111":     "Call [number] or [number], card [number]",
		"Set slippage=0.35%, 3x leverage and 45 bps on Uniswap v3 ERC-20s":      "Set slippage=[n]%, [n]x leverage and [n] bps on Uniswap v3 ERC-[n]s",
		"Sold $47,250.10, 3.2 ETH, 0.045 BTC, 250k USDC and $1.5M":              "Sold ~$10,000, ~1 ETH, ~0.01 BTC, ~100,000 USDC and ~$1,000,000",
		"Für 12.345,67 € oder 1.234.567 EUR oder 12 500 eur":                    "Für ~10,000 € oder ~1,000,000 EUR oder ~10,000 eur",
		"Hidden 0x88\u200be6A0c2 and ４２ and ٤٢ USD":                             "Hidden [address] and [n] and ~[n] USD",
		"An agent-based rule of thumb holds.":                                   "An agent-based rule of thumb holds.",
	} {
		if got, found := a.Text(text); got != want {
			t.Errorf("%q\n gives %q (%s)\n  want %q", text, got, found, want)
		}
	}
}

func TestANameHoweverItIsSpelt(t *testing.T) {
	a := New([]string{"Acme", "Acme Cap", "Blue Heron", "Gnosis Partners", "passphrase"})
	for text, want := range map[string]string{
		"Blue\nHeron, blue_heron, BlueHeron": "[name], [name], [name]",
		"AcmeBot and myAcme":                 "[name]Bot and my[name]",
		"Acme Capital":                       "[name] Capital",
		"Gnosis Partners on Gnosis":          "[name] on [chain]",
		"the passphrase is hunter":           "",
		`{"db_password": "hunter"}`:          "",
	} {
		if got, _ := a.Text(text); got != want {
			t.Errorf("%q gives %q, want %q", text, got, want)
		}
	}
}

func TestTheLastCheck(t *testing.T) {
	for _, text := range []string{"Dr. Meyer says so", "at 12 Baker Street", "the password is hunter", "use sk-live-a8F3kQ9zX2mB7vN4pL0w",
		"write to bob at example dot com", "account U8837261", "Her name is Jo"} {
		if got, found := New(nil).Text(text); got != "" || found == "" {
			t.Errorf("%q leaves as %q", text, got)
		}
	}
}

func FuzzNoFigureLeaves(f *testing.F) {
	f.Add("$", " ETH")
	f.Fuzz(func(t *testing.T, before, after string) {
		if got, _ := New([]string{before}).Text(before + " 73519 " + after); strings.Contains(got, "73519") {
			t.Errorf("%q", got)
		}
	})
}
