package shamir

import (
	"bytes"
	"math/rand/v2"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

var testSecret = []byte("thirty-two bytes nobody may lose")

func mustSplit(t testing.TB, threshold, total int) []Share {
	t.Helper()
	shares, err := Split(rand.NewChaCha8([32]byte{1}), testSecret, threshold, total)
	if err != nil {
		t.Fatal(err)
	}
	return shares
}

func TestFieldAgreesWithLogarithms(t *testing.T) {
	var power [255]byte
	for i, value := 0, 1; i < len(power); i++ {
		power[i] = byte(value)
		if value <<= 1; value > 0xff {
			value ^= 0x11d
		}
	}
	for i, a := range power {
		for j, b := range power {
			if got, want := multiply(a, b), power[(i+j)%255]; got != want {
				t.Fatalf("%#x × %#x = %#x, want %#x", a, b, got, want)
			}
		}
		if multiply(a, 0) != 0 || multiply(0, a) != 0 || multiply(a, invert(a)) != 1 {
			t.Fatalf("zero or inverse is wrong for %#x", a)
		}
	}
}

func TestEverySubset(t *testing.T) {
	for total := 2; total <= 7; total++ {
		for threshold := 2; threshold <= total; threshold++ {
			shares := mustSplit(t, threshold, total)
			for mask := range 1 << total {
				var subset []Share
				for i, share := range shares {
					if mask>>i&1 == 1 {
						subset = append(subset, share)
					}
				}
				got, _ := Combine(subset)
				if bytes.Equal(got, testSecret) != (len(subset) >= threshold) {
					t.Fatalf("%d of %d, subset %b: got %q", threshold, total, mask, got)
				}
			}
		}
	}
}

// For each secret, the coefficients must map one to one onto what two holders
// of a 3-of-3 split see. Then their view is uniform, whatever the secret.
func TestTooFewSharesAreUniform(t *testing.T) {
	for _, secret := range []byte{0, 1, 0xa7} {
		seen := map[[2]byte]bool{}
		for c := range 1 << 16 {
			shares, err := Split(bytes.NewReader([]byte{byte(c), byte(c >> 8)}), []byte{secret}, 3, 3)
			if err != nil {
				t.Fatal(err)
			}
			seen[[2]byte{shares[0].Y[0], shares[2].Y[0]}] = true
		}
		if len(seen) != 1<<16 {
			t.Errorf("secret %#x gives only %d views", secret, len(seen))
		}
	}
}

func TestAnyQuorumInAnyOrder(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		secret := rapid.SliceOfN(rapid.Byte(), 1, 48).Draw(t, "secret")
		total := rapid.IntRange(2, MaxShares).Draw(t, "total")
		threshold := rapid.IntRange(2, total).Draw(t, "threshold")
		shares, err := Split(rand.NewChaCha8([32]byte{2}), secret, threshold, total)
		if err != nil {
			t.Fatal(err)
		}
		got, err := Combine(rapid.Permutation(shares).Draw(t, "order")[:threshold])
		if err != nil || !bytes.Equal(got, secret) {
			t.Fatalf("got %x, %v", got, err)
		}
	})
}

func TestRefusals(t *testing.T) {
	split := func(random string, secret []byte, threshold, total int) error {
		_, err := Split(strings.NewReader(random), secret, threshold, total)
		return err
	}
	combine := func(shares ...Share) error {
		_, err := Combine(shares)
		return err
	}
	one := Share{1, []byte{7}}
	for want, err := range map[string]error{
		"is empty":     split("r", nil, 2, 3),
		"limit of 255": split("r", testSecret, 2, 256),
		"at least 2":   split("r", testSecret, 1, 3),
		"never be met": split("r", testSecret, 4, 3),
		"random bytes": split("r", testSecret, 2, 3),
		"are needed":   combine(one),
		"number 0":     combine(one, Share{0, []byte{7}}),
		"given twice":  combine(one, one),
		"not as long":  combine(one, Share{2, []byte{7, 8}}),
	} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
