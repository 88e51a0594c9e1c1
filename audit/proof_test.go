package audit

import (
	"bytes"
	"crypto/ed25519"
	"encoding/base64"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/transparency-dev/merkle/proof"
	"github.com/transparency-dev/merkle/rfc6962"
	"github.com/transparency-dev/merkle/testonly"
	"golang.org/x/mod/sumdb/note"
	"golang.org/x/mod/sumdb/tlog"

	"coffer/internal/fail"
)

func asBytes(hashes []tlog.Hash) (all [][]byte) {
	for _, hash := range hashes {
		all = append(all, hash[:])
	}
	return all
}

func TestTheTreeAndItsProofsAreThoseOfTransparencyDev(t *testing.T) {
	theirs := testonly.New(rfc6962.DefaultHasher)
	for size := int64(1); size <= 70; size++ {
		store, head := build(size, nil)
		reader := NewReader(store)
		last := must(reader.Entry(size - 1)).Hash()
		if theirs.AppendData(last[:]); !bytes.Equal(theirs.Hash(), head.Hash[:]) {
			t.Fatalf("the roots of %d differ", size)
		}
		for i := range uint64(size) {
			inclusion := asBytes(must(reader.ProveEntry(head, int64(i))).Hashes)
			consistency := asBytes(must(reader.ProveFrom(head, int64(i+1))).Hashes)
			err := errors.Join(
				proof.VerifyInclusion(rfc6962.DefaultHasher, i, uint64(size), theirs.LeafHash(i), inclusion, head.Hash[:]),
				proof.VerifyConsistency(rfc6962.DefaultHasher, i+1, uint64(size), consistency, theirs.HashAt(i+1), head.Hash[:]))
			if err != nil || !slices.EqualFunc(inclusion, must(theirs.InclusionProof(i, uint64(size))), bytes.Equal) ||
				!slices.EqualFunc(consistency, must(theirs.ConsistencyProof(i+1, uint64(size))), bytes.Equal) {
				t.Fatalf("size %d, entry %d: %v", size, i, err)
			}
		}
	}
}

func TestCheckpointsAreThoseOfTheNotePackage(t *testing.T) {
	key, seed := testKey(1)
	_, head := build(5, nil)
	signed := must(key.Sign(head, seed))
	opened := must(note.Open(signed, note.VerifierList(must(note.NewVerifier(key.String())))))
	if want := "coffer/test\n5\n" + base64.StdEncoding.EncodeToString(head.Hash[:]) + "\n"; opened.Text != want {
		t.Errorf("%q", opened.Text)
	}
	if !bytes.Equal(ed25519.NewKeyFromSeed(seed)[32:], key.Public[:]) {
		t.Error("the public key is not the standard library's")
	}
	private := fmt.Sprintf("PRIVATE+KEY+%s+%08x+%s", key.Origin, opened.Sigs[0].Hash, base64.StdEncoding.EncodeToString(append([]byte{1}, seed...)))
	witness, _, _ := note.GenerateKey(bytes.NewReader(seed), "witness.example")
	cosigned := must(note.Sign(&note.Note{Text: opened.Text}, must(note.NewSigner(private)), must(note.NewSigner(witness))))
	if !bytes.HasPrefix(cosigned, signed) || must(key.Open(Tidy(cosigned))) != head {
		t.Errorf("their signature differs, or a witness's gets in the way:\n%s", cosigned)
	}
	for _, text := range []string{
		"other\n5\n%s\n", "coffer/test\n0\n%s\n", "coffer/test\n05\n%s\n", "coffer/test\n-5\n%s\n",
		"coffer/test\n9223372036854775807\n%s\n", "coffer/test\n5\n%s\nmore\n", "coffer/test\n5\n%s\n\nmore\n", "coffer/test\n5\n%s=\n",
	} {
		if _, err := key.Open(must(key.signNote(fmt.Sprintf(text, head.Hash), seed))); err == nil {
			t.Errorf("%q opens", text)
		}
	}
}

// proofsOf gives every proof of a log, each with the older checkpoint that it needs.
func proofsOf(size int64) (proofs []Proof, olders [][]byte) {
	key, seed := testKey(1)
	store, head := build(size, nil)
	reader := NewReader(store)
	for i := range size {
		proofs = append(proofs, must(reader.ProveEntry(head, i)), must(reader.ProveFrom(head, i+1)))
		olders = append(olders, nil, must(key.Sign(must(reader.At(i+1)), seed)))
	}
	signed := must(key.Sign(head, seed))
	for i := range proofs {
		proofs[i].Checkpoint = signed
	}
	return proofs, olders
}

func checkText(text, older []byte) error {
	key, _ := testKey(1)
	p, err := ParseProof(text)
	if err == nil {
		_, err = p.Check([]TrustedKey{{Key: key}}, older)
	}
	return err
}

func TestAProofWithAnyHashDamagedIsFalse(t *testing.T) {
	for size := int64(1); size <= smallSizes; size++ {
		proofs, olders := proofsOf(size)
		for n, p := range proofs {
			if err := checkText(p.Marshal(), olders[n]); err != nil {
				t.Fatalf("size %d, proof %d: %v", size, n, err)
			}
			variants := [][]tlog.Hash{append(slices.Clone(p.Hashes), tlog.Hash{})}
			for i := range p.Hashes {
				flipped := slices.Clone(p.Hashes)
				flipped[i][i] ^= 1
				variants = append(variants, flipped, slices.Delete(slices.Clone(p.Hashes), i, i+1))
			}
			for _, p.Hashes = range variants {
				if err := checkText(p.Marshal(), olders[n]); !errors.Is(err, fail.ErrDamaged) {
					t.Fatalf("size %d, proof %d: %v", size, n, err)
				}
			}
		}
	}
}

func TestNoByteOfAProofCanBeChanged(t *testing.T) {
	proofs, olders := proofsOf(7)
	for _, n := range []int{4, 5} {
		text := proofs[n].Marshal()
		// The last digit of a signature has two bits that say nothing, and the note package ignores them.
		spare := len(text) - len("x=\n")
		for i := range text {
			damaged := bytes.Clone(text)
			if damaged[i] ^= 1; i != spare && checkText(damaged, olders[n]) == nil {
				t.Errorf("byte %d of\n%s", i, text)
			}
			if checkText(text[:i], olders[n]) == nil {
				t.Errorf("cut at %d", i)
			}
		}
	}
}

func TestAProofOfConsistencyExposesAFork(t *testing.T) {
	key, seed := testKey(1)
	proofs, olders := proofsOf(9)
	_, forked := build(4, func(_ int64, e *Entry) { e.Revision++ })
	for want, older := range map[string][]byte{"does not start with": must(key.Sign(forked, seed)), "another checkpoint": olders[5]} {
		if err := checkText(proofs[7].Marshal(), older); !errors.Is(err, fail.ErrDamaged) || !strings.Contains(err.Error(), want) {
			t.Errorf("want %q: %v", want, err)
		}
	}
}

func TestAProofReadsTheSameHoweverItWasSaved(t *testing.T) {
	proofs, _ := proofsOf(3)
	text := string(proofs[2].Marshal())
	for _, saved := range []string{
		strings.ReplaceAll(text, "\n", "\r\n"), strings.ReplaceAll(text, "\n", "\r"), strings.TrimSpace(text), "\n\n" + text + "\n\n",
		strings.ReplaceAll(text, "\n", " \n    "), strings.ReplaceAll(text, "—", "--"), strings.ReplaceAll(text, "—", "ΓÇö"),
	} {
		if got := string(Tidy([]byte(saved))); got != text {
			t.Errorf("%q\nbecame %q", saved, got)
		}
	}
}

func TestKeysAreFollowedOnlyForwardAndWithinTheirTime(t *testing.T) {
	first, firstSeed := testKey(1)
	second, secondSeed := testKey(2)
	third, thirdSeed := testKey(3)
	thief, thiefSeed := testKey(4)
	_, head := build(9, nil)
	chain := [][]byte{must(first.HandOn(second, firstSeed)), must(second.HandOn(third, secondSeed))}
	byFirst, byThird, byThief := must(first.Sign(head, firstSeed)), must(third.Sign(head, thirdSeed)), must(thief.Sign(head, thiefSeed))
	stolen := [][]byte{must(first.HandOn(thief, firstSeed))}
	for name, c := range map[string]struct {
		keys        string
		signed      []byte
		successions [][]byte
		want        Signed
	}{
		"the key in use":            {third.String(), byThird, chain, Signed{head, TrustedKey{Key: third}, false}},
		"two keys on":               {first.String(), byThird, chain, Signed{head, TrustedKey{Key: third}, true}},
		"one key on":                {second.String(), byThird, chain, Signed{head, TrustedKey{Key: third}, true}},
		"retired, in its time":      {third.String() + "\r\n" + first.String() + " 9", byFirst, nil, Signed{head, TrustedKey{first, 9}, false}},
		"retired, past its time":    {keys: third.String() + "\n" + first.String() + " 8", signed: byFirst},
		"named by a retired key":    {keys: third.String() + "\n" + first.String() + " 9", signed: byThief, successions: stolen},
		"a missing succession":      {keys: first.String(), signed: byThird, successions: chain[1:]},
		"backwards":                 {keys: third.String(), signed: byFirst, successions: chain},
		"named by itself":           {keys: first.String(), signed: byThief, successions: [][]byte{must(thief.HandOn(thief, thiefSeed))}},
		"a succession is no head":   {keys: first.String(), signed: chain[0]},
		"a checkpoint names no key": {keys: first.String(), signed: byThird, successions: [][]byte{byFirst}},
	} {
		got, err := OpenWith(must(ParseKeys(c.keys)), c.signed, c.successions...)
		if got != c.want || errors.Is(err, fail.ErrDamaged) != (c.want == Signed{}) {
			t.Errorf("%s: %+v, %v", name, got, err)
		}
	}
	for _, bad := range []string{"", "coffer/test", first.String()[1:], first.String() + "A", first.String() + " 0", first.String() + " 1 2"} {
		if _, err := ParseKeys(bad); err == nil {
			t.Errorf("%q is taken as a key", bad)
		}
	}
}

func FuzzProof(f *testing.F) {
	proofs, olders := proofsOf(5)
	key, _ := testKey(1)
	f.Add(proofs[2].Marshal())
	f.Add(proofs[3].Marshal())
	f.Add([]byte(key.String() + " 5"))
	f.Fuzz(func(t *testing.T, text []byte) {
		_, _ = ParseKeys(string(text))
		if checkText(Tidy(text), olders[3]) != nil {
			return
		}
		p := must(ParseProof(Tidy(text)))
		if p.Entry != nil && *p.Entry != *proofs[2*p.Entry.Index].Entry || p.Entry == nil && p.From != 2 {
			t.Fatal("something false was proved")
		}
	})
}
