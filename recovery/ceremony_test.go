package recovery

import (
	"bytes"
	"encoding/hex"
	"errors"
	"slices"
	"strings"
	"testing"

	"coffer/internal/fail"
)

func TestEverySubsetOfSmallCouncils(t *testing.T) {
	for total := 2; total <= 5; total++ {
		for threshold := 2; threshold <= total; threshold++ {
			f := newFixture(t, threshold, total)
			r := f.request()
			wrap := must(f.council.RecoveryKey().Wrap("test", []byte("data key")))
			var all []*Approval
			for i := range total {
				all = append(all, f.approve(r, i))
			}
			for mask := range 1 << total {
				var subset []*Approval
				for i, a := range slices.Backward(all) {
					if mask>>i&1 == 1 {
						subset = append(subset, a)
					}
				}
				c := f.convene(r, subset...)
				recovered, delegations, err := c.Reconstitute()
				if len(subset) < threshold {
					forced := f.council.CheckDelegations(testVault, f.successor.Public, marshalDelegations(r.ID(), c.approvals))
					if !errors.Is(err, ErrTooFew) || forced == nil {
						t.Fatalf("%d of %d, subset %b: got %v and %v", threshold, total, mask, err, forced)
					}
					continue
				}
				if err != nil || string(must(recovered.Unwrap("test", wrap))) != "data key" {
					t.Fatalf("%d of %d, subset %b: %v", threshold, total, mask, err)
				}
				recovered.Destroy()
				if err := f.council.CheckDelegations(testVault, f.successor.Public, delegations); err != nil {
					t.Fatal(err)
				}
			}
		}
	}
}

func TestBadApprovalsAreNamedAndNeverCount(t *testing.T) {
	f := newFixture(t, 2, 3)
	r := f.request()
	first, good := f.approve(r, 0), f.approve(r, 1)
	c := f.convene(r, first)
	dealtFor := func(vaultID [32]byte, generation uint32) *Approval {
		council := must(Deal(vaultID, "work", generation, 2, f.council.Cards()))
		return f.approve(must(NewRequest(vaultID, council, &f.successor.Identity, "", testTime)), 1)
	}
	changed := func(change func(*Approval)) *Approval {
		a := *good
		change(&a)
		return &a
	}
	other := f.approve(f.request(), 1)
	for _, bad := range []struct {
		approval *Approval
		class    error
		says     string
	}{
		{dealtFor([32]byte{9}, 1), ErrForeign, "m1 is for another vault"},
		{dealtFor(testVault, 0), ErrStale, "m1 is stale"},
		{other, ErrStale, "m1 answers another request"},
		{f.approve(f.drill(), 1), ErrStale, "m1 answers a drill"},
		{f.approve(r, 0), ErrRepeated, "m0 is a repeat"},
		{changed(func(a *Approval) { a.Member = "m2" }), ErrAltered, "m2 was altered"},
		{changed(func(a *Approval) { a.Member, a.number = "m2", 3 }), ErrAltered, "m2 was altered"},
		{changed(func(a *Approval) { a.number = 0 }), ErrAltered, "m1 was altered"},
		{changed(func(a *Approval) { a.number = 4 }), ErrAltered, "m1 was altered"},
		{changed(func(a *Approval) { a.signature = other.signature }), ErrAltered, "m1 was altered"},
		{changed(func(a *Approval) { a.evidence = other.evidence }), ErrAltered, "m1 was altered"},
		{changed(func(a *Approval) { a.evidence = first.evidence }), ErrAltered, "m1 was altered"},
	} {
		err := handIn(c, bad.approval)
		if wantError(t, err, bad.says); !errors.Is(err, bad.class) || c.Missing() != 1 {
			t.Errorf("%s: wrong class, or it counted", bad.says)
		}
	}
	_, _, err := c.Reconstitute()
	wantError(t, err, "get 1 more approval from m1 or m2")
	if err := handIn(c, good); err != nil || c.Missing() != 0 {
		t.Fatalf("the good approval gave %v", err)
	}
}

func TestNoByteOfAnApprovalIsFree(t *testing.T) {
	f := newFixture(t, 2, 2)
	for _, r := range []*Request{f.request(), f.drill()} {
		c, payload := f.convene(r), f.approve(r, 0).marshal()
		for i := range payload {
			if i > 100 && i%61 != 0 && i != len(payload)-1 {
				continue
			}
			payload[i] ^= 1
			if c.HandIn(approvalText.encode(payload))[0].Err == nil {
				t.Fatalf("byte %d can change", i)
			}
			payload[i] ^= 1
		}
	}
}

func TestOneMailMayHoldSeveralApprovals(t *testing.T) {
	f := newFixture(t, 2, 3)
	r := f.request()
	damaged := bytes.Replace(f.approve(r, 1).Text(), []byte("-\n"), []byte("-\nAAAA"), 1)
	c := f.convene(r)
	verdicts := c.HandIn(slices.Concat(f.approve(r, 2).Text(), damaged, r.Text(), f.approve(r, 0).Text()))
	if len(verdicts) != 3 || Names(c.Approved()) != "m0 and m2" {
		t.Fatalf("got %v", verdicts)
	}
	wantError(t, verdicts[1].Err, "altered or damaged on the way")
	wantError(t, c.HandIn(r.Text())[0].Err, "holds a request, not an approval")
	wantError(t, c.HandIn(nil)[0].Err, "holds no approval")
	wantError(t, c.HandIn(make([]byte, MaxText+1))[0].Err, "limit of 16 MiB")
}

func TestConveneChecksTheRequestAgainstTheVault(t *testing.T) {
	f := newFixture(t, 2, 2)
	r := f.request()
	convene := func(vaultID [32]byte, generation uint32) error {
		_, err := Convene(vaultID, must(Deal(vaultID, "work", generation, 2, f.council.Cards())), r, f.successor.Principal)
		return err
	}
	wantError(t, convene([32]byte{9}, 1), "and this is vault 0900")
	wantError(t, convene(testVault, 2), "void")
	wantError(t, convene(testVault, 0), "older copy")
	wantError(t, convene(testVault, 1), "not the vault's")
	_, err := Convene(testVault, f.council, r, enrol(t, newKey(), "thief").Principal)
	wantError(t, err, "only heir")
}

func TestDelegationsServeOnePurpose(t *testing.T) {
	f := newFixture(t, 2, 3)
	r, drill := f.request(), f.drill()
	a, b := f.approve(r, 0), f.approve(r, 2)
	good := marshalDelegations(r.ID(), []*Approval{a, b})
	redealt := must(Deal(testVault, "work", 1, 2, f.council.Cards()))
	check := func(request *Request, approvals ...*Approval) error {
		return f.council.CheckDelegations(testVault, f.successor.Public, marshalDelegations(request.ID(), approvals))
	}
	if err := check(r, a, b); err != nil {
		t.Fatal(err)
	}
	for name, err := range map[string]error{
		"another vault":     f.council.CheckDelegations([32]byte{9}, f.successor.Public, good),
		"another successor": f.council.CheckDelegations(testVault, f.council.Members[0].Public, good),
		"another dealing":   redealt.CheckDelegations(testVault, f.successor.Public, good),
		"trailing bytes":    f.council.CheckDelegations(testVault, f.successor.Public, append(good, 0)),
		"nothing":           f.council.CheckDelegations(testVault, f.successor.Public, nil),
		"one member twice":  check(r, a, a),
		"two requests":      check(r, a, f.approve(f.request(), 2)),
		"a drill":           check(drill, f.approve(drill, 0), f.approve(drill, 1)),
	} {
		if !errors.Is(err, fail.ErrDamaged) {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

func TestDrillNeedsTheShareAndShowsNone(t *testing.T) {
	f := newFixture(t, 2, 2)
	r := f.drill()
	c := f.convene(r, f.approve(r, 0))

	seat := must(r.Sit(t.Context(), "", f.keys[1]))
	defer seat.Close()
	seat.share.Bytes()[50] ^= 1
	wantError(t, handIn(c, must(seat.Approve(r.Code()))), "altered or forged")

	if err := handIn(c, f.approve(r, 1)); err != nil {
		t.Fatal(err)
	}
	_, _, err := c.Reconstitute()
	wantError(t, err, "a drill gathers no shares")
}

func TestNothingPublicHoldsAShare(t *testing.T) {
	f := newFixture(t, 2, 3)
	r := f.request()
	approval := f.approve(r, 0)
	transcript := f.convene(r, approval, f.approve(r, 2)).Transcript("work", testTime)
	seat := must(r.Sit(t.Context(), "m0", f.keys[0]))
	defer seat.Close()
	y := must(parseShare(seat.share.Bytes())).point.Y
	public := slices.Concat(r.marshal(), approval.marshal(), f.approve(f.drill(), 0).marshal(), transcript)
	if bytes.Contains(public, y) || bytes.Contains(public, hex.AppendEncode(nil, y)) {
		t.Error("a share is in the clear")
	}
	for _, want := range []string{"approved   m0", "absent     m1", "approved   m2", "laptop stolen", r.Code(), "heir (paper)"} {
		if !strings.Contains(string(transcript), want) {
			t.Errorf("no %q in\n%s", want, transcript)
		}
	}
}
