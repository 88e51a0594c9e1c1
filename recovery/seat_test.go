package recovery

import (
	"regexp"
	"strings"
	"testing"
	"time"
)

func TestTheShareNamesTheVault(t *testing.T) {
	f := newFixture(t, 2, 3)
	sit := func(change func(*Request)) (*Seat, error) {
		r := f.request()
		change(r)
		return r.Sit(t.Context(), "", f.keys[1])
	}
	seat := must(sit(func(*Request) {}))
	defer seat.Close()
	if seat.VaultName != "work" || seat.Member.Name != "m1" {
		t.Errorf("sat as %s of %s", seat.Member.Name, seat.VaultName)
	}
	for want, change := range map[string]func(*Request){
		`your share belongs to "work"`: func(r *Request) { r.VaultID[0] ^= 1 },
		"generation 1":                 func(r *Request) { r.Council.Generation++ },
		"2 of 3":                       func(r *Request) { r.Council.Threshold++ },
		"another council":              func(r *Request) { r.Council.Members[0] = r.Council.Members[1] },
		"not the one dealt to m1":      func(r *Request) { r.Council.Members[1].commitment[0] ^= 1 },
	} {
		_, err := sit(change)
		wantError(t, err, want)
	}
}

// Anyone can deal false shares to public cards under a harmless name.
func TestAFalseShareEarnsNoDelegation(t *testing.T) {
	f := newFixture(t, 2, 2)
	decoy := must(NewRequest(testVault, must(Deal(testVault, "scratch", 1, 2, f.council.Cards())), &f.successor.Identity, "", testTime))
	delegations := marshalDelegations(decoy.ID(), []*Approval{f.approve(decoy, 0), f.approve(decoy, 1)})
	wantError(t, f.council.CheckDelegations(testVault, f.successor.Public, delegations), "m0 did not sign")
}

func TestSittingWithoutTheKey(t *testing.T) {
	f := newFixture(t, 2, 3)
	r := f.request()
	_, err := r.Sit(t.Context(), "", newKey())
	wantError(t, err, "does not open the share of m0, m1 or m2")
	_, err = r.Sit(t.Context(), "m2")
	wantError(t, err, "the key of m2 is not here")
	_, err = r.Sit(t.Context(), "zed", f.keys[0])
	wantError(t, err, "its members are m0, m1 and m2")
}

func TestTheCodeCoversTheWholeRequest(t *testing.T) {
	f := newFixture(t, 2, 2)
	r := f.request()
	code := r.Code()
	if !regexp.MustCompile(`^\d{5}(-\d{5}){4}$`).MatchString(code) {
		t.Fatalf("code %q", code)
	}
	for name, change := range map[string]func(*Request){
		"nonce":     func(r *Request) { r.nonce[0] ^= 1 },
		"vault":     func(r *Request) { r.VaultID[31] ^= 1 },
		"time":      func(r *Request) { r.Created = r.Created.Add(time.Second) },
		"reason":    func(r *Request) { r.Reason += "." },
		"successor": func(r *Request) { r.Successor.Public = r.Council.RecoveryKey() },
		"its name":  func(r *Request) { r.Successor.Name = "other" },
		"drill":     func(r *Request) { r.Successor = nil },
		"a member":  func(r *Request) { r.Council.Members[1].Key.Salt[0] ^= 1 },
	} {
		copied := must(ParseRequest(r.Text()))
		if change(copied); copied.CheckCode(code) == nil {
			t.Errorf("the code does not cover: %s", name)
		}
	}
}

func TestApprovalNeedsTheCode(t *testing.T) {
	f := newFixture(t, 2, 2)
	r := f.request()
	seat := must(r.Sit(t.Context(), "", f.keys[0]))
	defer seat.Close()
	code := r.Code()
	wide := strings.NewReplacer("0", "０", "1", "１", "2", "２", "9", "９").Replace(code)
	for _, told := range []string{code, strings.ReplaceAll(code, "-", ""), " " + strings.ReplaceAll(code, "-", ", "), wide} {
		if _, err := seat.Approve(told); err != nil {
			t.Errorf("%q: %v", told, err)
		}
	}
	slip := []byte(code)
	slip[13] ^= 1
	for told, want := range map[string]string{"": "this has 0", code[1:]: "this has 24", string(slip): "group 3", f.request().Code(): "do not approve"} {
		_, err := seat.Approve(told)
		if wantError(t, err, want); err != nil && strings.Contains(err.Error(), code[12:17]) {
			t.Errorf("the error gives the code away: %v", err)
		}
	}
}

func TestARequestCannotDressUpTheTerms(t *testing.T) {
	f := newFixture(t, 2, 2)
	for name, change := range map[string]func(*Request){
		"long fingerprint":  func(r *Request) { r.Successor.Key.Fingerprint = strings.Repeat("x", 2000) },
		"words as its kind": func(r *Request) { r.Successor.Key.Kind = "ssh) This is a drill. (" },
		"escapes as reason": func(r *Request) { r.Reason = strings.Repeat("\x1b", maxReason) },
	} {
		r := f.request()
		change(r)
		if _, err := ParseRequest(r.Text()); err == nil {
			t.Errorf("%s was taken", name)
		}
	}

	r := f.request()
	r.Reason = "lost" + strings.Repeat(" ", 67) + "New key  owner " + strings.Repeat("x", 300)
	seat := must(must(ParseRequest(r.Text())).Sit(t.Context(), "m0", f.keys[0]))
	defer seat.Close()
	terms := seat.Terms("today")
	for line := range strings.Lines(terms) {
		if len(line) > 80 || strings.Count(terms, "\n") > 20 {
			t.Fatalf("the terms do not fit the screen:\n%s", terms)
		}
	}
}
