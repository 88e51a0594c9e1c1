package exchange

import (
	"bytes"
	"context"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"coffer/internal/embedding"
	"coffer/internal/fail"
	"coffer/internal/grimoire"
	"coffer/internal/rig"
	"coffer/internal/rig/vaultrig"
	"coffer/signer/wallet"
	"coffer/vault"
	"coffer/vault/engram"
)

func (w *world) cannotRead(file []byte, from Origin, reason string) {
	w.Helper()
	if _, err := Intake(w.Context(), w.vault, bytes.NewReader(file), from, Config{}); err == nil || !strings.Contains(err.Error(), reason) {
		w.Errorf("want %q, got %v", reason, err)
	}
}

func TestSharingWithABuyer(t *testing.T) {
	seller, buyer := newWorld(t), newWorld(t)
	node := seller.own("Straße 価格 <b>\r\n\tas it is")
	_, file := seller.share(Audience{BuyerKey: buyer.identity().BuyerKey}, node)
	buyer.trusts(seller.identity().Address)
	seller.cannotRead(file, Marketplace, "another buyer")
	buyer.cannotRead(file, Clade, "--from marketplace")
	buyer.cannotRead(bytes.Replace(file, []byte(`"ciphertext":"`), []byte(`"ciphertext":"AAAA`), 1), Marketplace, "altered")
	if buyer.take(Marketplace, file); buyer.nodes()[0].Content != node.Content {
		t.Errorf("%q", buyer.nodes()[0].Content)
	}
}

func TestSharingWithADomain(t *testing.T) {
	owner, reader, ctx := newWorld(t), newWorld(t), t.Context()
	must(NewDomain(ctx, owner.vault, "defi", false))
	reader.trusts(owner.identity().Address)
	must(Receive(ctx, reader.vault, must(HandDomain(ctx, owner.vault, "defi", reader.identity().BuyerKey)), false))
	node := owner.own("Scout moved $47,250 for Acme to 0x88e6A0c2dDD26FEEb64F039a2c41296FcB3f5640 at 0.35% slippage")
	to := Audience{Domain: "defi", Hide: []string{"acme"}}
	parcel, file := owner.share(to, node, owner.own("Dr. Meyer agrees"))
	const want = "[name] moved ~$10,000 for [name] to [address] at [n]% slippage"
	if len(parcel.Withheld) != 1 || parcel.Entries[0].Content != want || parcel.Signer == owner.identity().Address {
		t.Fatalf("%+v", parcel)
	}

	_, sealed, err := grimoire.Parse(file)
	check(err)
	if cosine := embedding.Cosine(sealed.Index, embedding.Lexical(want)); len(sealed.Index) != 768 || cosine > 0.3 {
		t.Errorf("the index has a cosine of %.2f with the plain embedding", cosine)
	}
	check(reader.vault.View(ctx, func(tx *vault.Tx) error {
		all := string(must(sealed.Open(must(needKey(tx, "defi")).Key)).Line())
		for _, private := range []string{node.ID, "private-tag", owner.identity().Address, `"confidence":0.87`, "47,250"} {
			if strings.Contains(all, private) {
				t.Errorf("%s leaves", private)
			}
		}
		return nil
	}))

	if got := reader.take(Lethe, file); got.Held != 1 {
		t.Error(got)
	}
	reader.trusts(parcel.Signer)
	if must(Review(ctx, reader.vault, nil, Waiver{}, Config{})); reader.nodes()[0].Content != want || reader.nodes()[0].Confidence != 0.45 {
		t.Errorf("%+v", reader.nodes())
	}
	if _, again := owner.share(to, node); reader.take(Lethe, again).Known != 1 {
		t.Error("sharing twice makes two entries")
	}
	owner.now = owner.now.AddDate(1, 0, 0)
	if later, _ := owner.share(to, node); later.Signer == parcel.Signer || later.Entries[0].ID == parcel.Entries[0].ID {
		t.Error("the pseudonym outlives its year")
	}
}

func TestTheFleetAcrossARotation(t *testing.T) {
	owner, stays, leaves, ctx := newWorld(t), newWorld(t), newWorld(t), t.Context()
	url := rig.Anvil(t)
	purse := must(wallet.New(url, nil))
	must(DeriveSEK(ctx, owner.vault, purse, 1, 8453))
	var first []byte
	for name, agent := range map[string]*world{"stays": stays, "leaves": leaves} {
		agent.trusts(owner.identity().Address)
		letter := must(HandSEK(ctx, owner.vault, name, agent.identity().AgentKey))
		if must(Receive(ctx, agent.vault, letter, false)); agent == stays {
			first = letter
		}
	}
	_, old := owner.share(Audience{}, owner.own("Deploy on Tuesdays"))
	if got := leaves.take(Clade, old); got.Adopted != 1 || bytes.Contains(old, []byte("Tuesdays")) {
		t.Error(got)
	}

	purged := owner.own("Regretted")
	owner.share(Audience{}, purged)
	check(owner.vault.Purge(ctx, must(owner.vault.Read(ctx, engram.NodeKind, purged.ID, 0)).Heading))

	if _, err := RotateSEK(ctx, owner.vault, must(wallet.New(url+"#0x70997970C51812dc3A010C7d01b50e0d17dc79C8", nil)), nil); !errors.Is(err, fail.ErrUnlock) {
		t.Errorf("with another account: %v", err)
	}
	must(RotateSEK(ctx, owner.vault, purse, []string{"leaves"}))
	dir := t.TempDir()
	if fleet := must(ExportFleet(ctx, owner.vault, dir)); fleet.Key.Version != 2 || len(fleet.Agents) != 1 || fleet.Entries != 1 {
		t.Errorf("%+v", fleet)
	}
	letter, resealed := must(os.ReadFile(filepath.Join(dir, "stays.sek.json"))), must(os.ReadFile(filepath.Join(dir, "fleet.jsonl")))
	must(Receive(ctx, stays.vault, letter, false))
	if got := stays.take(Clade, resealed); got.Adopted != 1 {
		t.Error(got)
	}
	stays.cannotRead(old, Clade, "retired")
	leaves.cannotRead(resealed, Clade, "lacks")
	if _, err := Receive(ctx, leaves.vault, letter, false); !errors.Is(err, fail.ErrUnlock) {
		t.Errorf("another's letter: %v", err)
	}
	if _, err := Receive(ctx, stays.vault, first, false); !errors.Is(err, fail.ErrRefused) {
		t.Errorf("the old letter again: %v", err)
	}
}

func TestWhatWouldGiveAPseudonymAway(t *testing.T) {
	w, ctx, to := newWorld(t), t.Context(), Audience{Domain: "defi"}
	must(NewDomain(ctx, w.vault, "defi", false))
	check(w.vault.AddKey(ctx, vaultrig.Enrol(t, "marta", vaultrig.Passphrase)))
	w.take(Marketplace, w.entry("A text that was sold to one buyer"))
	w.take(Lethe, w.entry("Bait that only one member was sent"))
	check(w.vault.AddKey(ctx, vaultrig.Enrol(t, "passphrase", vaultrig.Passphrase)))
	w.own("Marta prefers a long passphrase")
	if parcel, _ := w.share(to, w.nodes()...); len(parcel.Entries) != 1 || parcel.Entries[0].Content != "[name] prefers a long passphrase" {
		t.Errorf("%+v", parcel.Entries)
	}
	if _, err := Prepare(ctx, w.vault, w.nodes(), to, Config{EmbedURL: "http://127.0.0.1", EmbedModel: "marta/embed"}); !errors.Is(err, fail.ErrRefused) {
		t.Errorf("a model with the owner's name: %v", err)
	}
}

func TestAHandout(t *testing.T) {
	w, ctx := newWorld(t), t.Context()
	keystore := func(unlocking func()) *wallet.Wallet {
		return must(wallet.New("../../signer/wallet/testdata/ethers.json", func(context.Context) ([]byte, error) {
			unlocking()
			return []byte("p\u00e4ssword"), nil
		}))
	}
	purse := keystore(func() {})
	must(DeriveSEK(ctx, w.vault, purse, 1, 1))
	doubted, trashed := w.adopted("Proved false later"), w.own("Regretted")
	w.share(Audience{}, w.nodes()...)
	w.vote("a", doubted, false)
	check(w.vault.Update(ctx, func(tx *vault.Tx) error {
		_, err := tx.Remove(engram.NodeKind, trashed.ID)
		return err
	}))

	edited := w.nodes()[0]
	edited.Metadata = "{}"
	if parcel, _ := w.share(Audience{}, must(engram.PutNode(ctx, w.vault, edited))); len(parcel.Entries) != 0 {
		t.Error("an edit lets a suppressed node leave")
	}

	slow := keystore(func() {
		must(RotateSEK(ctx, w.vault, purse, nil))
		must(RotateSEK(ctx, w.vault, purse, nil))
	})
	if _, err := RotateSEK(ctx, w.vault, slow, nil); !errors.Is(err, vault.ErrConflict) {
		t.Errorf("a rotation that was overtaken: %v", err)
	}
	dir := t.TempDir()
	if fleet := must(ExportFleet(ctx, w.vault, dir)); fleet.Entries != 0 || fleet.Key.Version != 3 {
		t.Errorf("%+v", fleet)
	}
	w.vote("a", doubted, true)
	if _, err := ExportFleet(ctx, w.vault, dir); err == nil || len(must(os.ReadFile(filepath.Join(dir, fleetFile)))) != 0 {
		t.Errorf("over an earlier handout: %v", err)
	}
	if fleet := must(ExportFleet(ctx, w.vault, t.TempDir())); fleet.Entries != 1 {
		t.Errorf("once it is no longer suppressed: %+v", fleet)
	}
}
