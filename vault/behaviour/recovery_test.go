package behaviour

import (
	"errors"
	"testing"

	"coffer/internal/rig/vaultrig"
	"coffer/signer"
	"coffer/vault"
	"coffer/vault/council"
)

func TestTheCouncilRecoversTheRecordButNotItsText(t *testing.T) {
	ctx, v := t.Context(), vaultrig.New(t)
	vaultrig.Put(t, v, "p", "text")
	prefix := bind(t, v, "p")
	var cards []signer.Identity
	for _, name := range []string{"heron", "ibis", "jay"} {
		card, err := signer.EnrolPortable(ctx, vaultrig.Signer(name), name)
		must(t, err)
		card.Principal.Destroy()
		cards = append(cards, card.Identity)
	}
	_, err := v.SetCouncil(ctx, 2, cards, vault.RotateOptions{})
	must(t, err)

	ceremony, err := council.Convene(ctx, v.File(), vaultrig.Enrol(t, "heir", "heir"), "laptop stolen")
	must(t, err)
	defer ceremony.Close()
	request := ceremony.Request()
	for _, card := range cards[:2] {
		seat, err := request.Sit(ctx, card.Name, vaultrig.Signer(card.Name))
		must(t, err)
		approval, err := seat.Approve(request.Code())
		seat.Close()
		must(t, err)
		_, err = ceremony.HandIn(ctx, council.Mail{Text: approval.Text()})
		must(t, err)
	}
	recovered, _, err := ceremony.Finish(ctx, vault.RotateOptions{})
	must(t, err)
	defer recovered.Lock()
	if _, err := recovered.Get(ctx, "p"); !errors.Is(err, vault.ErrBound) {
		t.Errorf("without the prefix: %v", err)
	}
	wantText(t, recovered, 0, prefix, "text")
}
