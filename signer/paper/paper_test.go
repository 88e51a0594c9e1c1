package paper

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"strings"
	"testing"

	"coffer/signer"
)

var sample = spell([]byte("thirty-two bytes of fixed input!"))

func typed(code string) signer.Signer {
	return New(func(context.Context) ([]byte, error) { return []byte(code), nil })
}

func wantSlip(t *testing.T, code, want string) {
	t.Helper()
	if err := Check([]byte(code)); err == nil || !strings.Contains(err.Error(), want) {
		t.Fatalf("%s: got %v, want %q", code, err, want)
	}
}

func TestKnownAnswer(t *testing.T) {
	if want := "M89JC-MSDMF-QF022-SM5KB-0F60A-69R5E-409EG-GNM14"; sample != want {
		t.Errorf("spelt %s, want %s", sample, want)
	}
	got, err := typed(sample).Secret(t.Context(), signer.Key{Kind: Kind})
	if want := "61ef1c4c091c242c233a7a38940f8134462ab6d2b499764881cad2729f8b02e5"; err != nil || fmt.Sprintf("%x", got) != want {
		t.Errorf("got %x, %v", got, err)
	}
}

func TestEverySlipIsLocated(t *testing.T) {
	for i := range sample {
		if sample[i] == '-' {
			continue
		}
		group := fmt.Sprintf("slip in group %d ", i/6+1)
		for _, other := range alphabet {
			if other != rune(sample[i]) {
				wantSlip(t, sample[:i]+string(other)+sample[i+1:], group)
			}
		}
		for j := i + 1; j%6 != 5; j++ {
			if swapped := []byte(sample); swapped[i] != swapped[j] {
				swapped[i], swapped[j] = swapped[j], swapped[i]
				wantSlip(t, string(swapped), group)
			}
		}
		wantSlip(t, sample[:i]+sample[i+1:], "too short")
		wantSlip(t, sample[:i]+"7"+sample[i:], "too long")
	}
	wantSlip(t, sample[6:12]+sample[:6]+sample[12:], "slip in group 1 ")
	wantSlip(t, sample[:13]+sample[14:], "before group 3")
	wantSlip(t, sample[:13]+"U"+sample[14:], "character 2 of group 3")
	wantSlip(t, sample[:18], "stops before group 4")
	wantSlip(t, "", "stops before group 1")
}

func TestAsPeopleTypeIt(t *testing.T) {
	card, err := signer.EnrolPortable(t.Context(), typed(sample), "ana")
	if err != nil {
		t.Fatal(err)
	}
	for _, code := range []string{
		strings.ToLower(sample), strings.ReplaceAll(sample, "-", ""), strings.ReplaceAll(sample, "-", " – "),
		"\ufeff" + sample + "\r\n", strings.NewReplacer("0", "o", "1", "l").Replace(sample),
	} {
		if _, err := signer.Derive(t.Context(), card.Identity, typed(code)); err != nil {
			t.Errorf("%q: %v", code, err)
		}
	}
	if _, err := signer.Derive(t.Context(), card.Identity, typed(Generate())); !errors.Is(err, signer.ErrWrongKey) {
		t.Errorf("another code gave %v", err)
	}
}

func FuzzRead(f *testing.F) {
	f.Add([]byte(sample))
	f.Fuzz(func(t *testing.T, code []byte) {
		symbols, err := read(code)
		if err != nil {
			return
		}
		var data []byte
		for i := 0; i < len(symbols); i += groupSize {
			data = append(data, symbols[i:i+groupSize-1]...)
		}
		if again, err := read([]byte(spell(data))); err != nil || !bytes.Equal(again, symbols) {
			t.Fatalf("%q was accepted, but is no code that spell makes", code)
		}
	})
}

func TestAGroupFitsItsOwnPlace(t *testing.T) {
	for i, group := range Split([]byte(strings.ToLower(sample))) {
		for place := 1; place <= Groups; place++ {
			if err := CheckGroup(place, []byte(group)); (err == nil) != (place == i+1) {
				t.Errorf("group %d at place %d: %v", i+1, place, err)
			}
		}
	}
}
