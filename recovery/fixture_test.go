package recovery

import (
	"context"
	"fmt"
	"strings"
	"testing"
	"time"

	"coffer/signer"
	"coffer/signer/paper"
)

var (
	testVault = [32]byte{1, 2, 3}
	testTime  = time.Date(2030, 1, 2, 3, 4, 5, 0, time.UTC)
)

// fixture is a dealt council with its members' keys and a successor.
type fixture struct {
	testing.TB
	keys      []signer.Signer
	council   *Council
	successor *signer.Enrolment
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func newKey() signer.Signer {
	code := []byte(paper.Generate())
	return paper.New(func(context.Context) ([]byte, error) { return code, nil })
}

func enrol(t testing.TB, key signer.Signer, name string) *signer.Enrolment {
	holder := must(signer.EnrolPortable(t.Context(), key, name))
	t.Cleanup(holder.Principal.Destroy)
	return holder
}

func newFixture(t testing.TB, threshold, total int) *fixture {
	f := &fixture{TB: t, successor: enrol(t, newKey(), "heir")}
	var cards []signer.Identity
	for i := range total {
		f.keys = append(f.keys, newKey())
		cards = append(cards, enrol(t, f.keys[i], fmt.Sprintf("m%d", i)).Identity)
	}
	f.council = must(ParseCouncil(must(Deal(testVault, "work", 1, threshold, cards)).Marshal()))
	return f
}

// request passes through text, as a member's copy would.
func (f *fixture) request() *Request {
	return must(ParseRequest(must(NewRequest(testVault, f.council, &f.successor.Identity, "laptop stolen", testTime)).Text()))
}

func (f *fixture) drill() *Request {
	return must(ParseRequest(must(NewRequest(testVault, f.council, nil, "", testTime)).Text()))
}

func (f *fixture) approve(r *Request, member int) *Approval {
	seat := must(r.Sit(f.Context(), r.Council.Members[member].Name, f.keys[member]))
	defer seat.Close()
	return must(seat.Approve(r.Code()))
}

func (f *fixture) convene(r *Request, approvals ...*Approval) *Ceremony {
	f.Helper()
	c := must(Convene(testVault, f.council, r, f.successor.Principal))
	for _, a := range approvals {
		if err := handIn(c, a); err != nil {
			f.Fatal(err)
		}
	}
	return c
}

func handIn(c *Ceremony, a *Approval) error { return c.HandIn(a.Text())[0].Err }

func wantError(t testing.TB, err error, want string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("got %v, want an error with %q", err, want)
	}
}
