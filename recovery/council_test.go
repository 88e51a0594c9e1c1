package recovery

import (
	"bytes"
	"slices"
	"testing"

	"coffer/internal/rig"
	"coffer/signer"
	"coffer/signer/sshagent"
)

func TestDealRefusals(t *testing.T) {
	cards := newFixture(t, 2, 3).council.Cards()
	deal := func(threshold int, cards ...signer.Identity) error {
		_, err := Deal(testVault, "work", 1, threshold, cards)
		return err
	}
	wantError(t, deal(1, cards...), "at least 2")
	wantError(t, deal(4, cards...), "never be met by 3")
	wantError(t, deal(2, cards[0]), "at least 2 members")
	wantError(t, deal(2, cards[0], cards[1], cards[0]), "same key")
	wantError(t, deal(2, cards[0], enrol(t, newKey(), "M0").Identity), "two cards have the name")
	wantError(t, deal(2, slices.Repeat(cards[:1], 256)...), "limit of 255")
}

func TestTwoCardsOfOneSSHKey(t *testing.T) {
	agent := rig.Agent(t)
	key := sshagent.New(agent.Socket, agent.AddKey("ed25519").Fingerprint)
	err := CheckCards([]signer.Identity{enrol(t, key, "ana").Identity, enrol(t, key, "ben").Identity})
	wantError(t, err, "ana and ben are the same key")
}

func TestTheLargestCouncil(t *testing.T) {
	f := newFixture(t, 2, 255)
	r := f.request()
	if size := len(r.Text()); size > MaxText/8 {
		t.Errorf("its request of %d bytes leaves no room for UTF-16 and quoting", size)
	}
	recovered, delegations, err := f.convene(r, f.approve(r, 254), f.approve(r, 0)).Reconstitute()
	if err != nil {
		t.Fatal(err)
	}
	recovered.Destroy()
	if err := f.council.CheckDelegations(testVault, f.successor.Public, delegations); err != nil {
		t.Fatal(err)
	}
}

func TestCards(t *testing.T) {
	ana, ben := enrol(t, newKey(), "ana"), enrol(t, newKey(), "ben")
	card := must(NewCard(ana))
	if got := must(ParseCard(card)); !bytes.Equal(got.Marshal(), ana.Marshal()) {
		t.Errorf("got %s", got)
	}
	both := slices.Concat(card, must(NewCard(ben)))
	if got := Names(must(ParseCards(both))); got != "ana and ben" {
		t.Errorf("got %s", got)
	}
	parse := func(text []byte) error {
		_, err := ParseCard(text)
		return err
	}
	payload := must(cardText.findOne(card))
	wantError(t, parse(both), "2 different cards")
	wantError(t, parse(card[:len(card)/2]), "cut short")
	wantError(t, parse(cardText.encode(bytes.Replace(payload, []byte("ana"), []byte("eve"), 1))), "altered after it was signed")
	wantError(t, parse(cardText.encode(append([]byte{2}, payload[1:]...))), "newer coffer")
}

// Whatever a parser accepts must encode to the same bytes, or two texts could
// share a check code.
func FuzzParsers(f *testing.F) {
	x := newFixture(f, 2, 2)
	r := x.request()
	a, b := x.approve(r, 0), x.approve(r, 1)
	delegations := marshalDelegations(r.ID(), []*Approval{a, b})
	seat := must(r.Sit(f.Context(), "", x.keys[0]))
	defer seat.Close()
	for _, seed := range [][]byte{
		x.council.Marshal(), r.marshal(), x.drill().marshal(), a.marshal(), delegations,
		must(cardText.findOne(must(NewCard(x.successor)))), bytes.Clone(seat.share.Bytes()),
	} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		same := func(thing string, again []byte) {
			if !bytes.Equal(again, data) {
				t.Fatalf("a %s was read from bytes that it does not encode to", thing)
			}
		}
		if council, err := ParseCouncil(data); err == nil {
			same("council", council.Marshal())
		}
		if request, err := unmarshalRequest(data); err == nil {
			same("request", request.marshal())
		}
		if approval, err := unmarshalApproval(data); err == nil {
			same("approval", approval.marshal())
			_ = must(Convene(testVault, x.council, r, x.successor.Principal)).add(approval)
		}
		if s, err := parseShare(data); err == nil {
			same("share", s.marshal())
		}
		if card, err := unmarshalCard(data); err == nil && !bytes.Contains(data, card.Marshal()) {
			t.Fatal("a card was read that is not in the bytes")
		}
		if x.council.CheckDelegations(testVault, x.successor.Public, data) == nil {
			same("list of delegations", delegations)
		}
	})
}
