package vault_test

// A second reader, written from docs/format.md alone. It takes nothing from
// Coffer but the binary that writes the vault, so it fails when the page and
// the format part.

import (
	"bytes"
	"crypto/aes"
	"crypto/cipher"
	"crypto/ed25519"
	"crypto/hkdf"
	"crypto/hmac"
	"crypto/hpke"
	"crypto/sha256"
	"crypto/sha3"
	"encoding/base64"
	"encoding/binary"
	"encoding/pem"
	"fmt"
	"math/bits"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/cloudflare/circl/sign/mldsa/mldsa65"
	"go.etcd.io/bbolt"
	"golang.org/x/crypto/argon2"
	"golang.org/x/mod/sumdb/note"

	"coffer/internal/rig"
)

// docFields takes a structure apart. Running off its end panics, which fails the test.
type docFields []byte

func (f *docFields) take(n int) []byte { b := (*f)[:n:n]; *f = (*f)[n:]; return b }
func (f *docFields) u8() byte          { return f.take(1)[0] }
func (f *docFields) u32() uint32       { return binary.BigEndian.Uint32(f.take(4)) }
func (f *docFields) u64() uint64       { return binary.BigEndian.Uint64(f.take(8)) }
func (f *docFields) bytes() []byte     { return f.take(int(f.u32())) }
func (f *docFields) string() string    { return string(f.bytes()) }

func docJoin(parts ...[]byte) []byte { return bytes.Join(parts, nil) }
func docU32(n uint32) []byte         { return binary.BigEndian.AppendUint32(nil, n) }
func docU64(n uint64) []byte         { return binary.BigEndian.AppendUint64(nil, n) }
func docHash(parts ...[]byte) []byte { h := sha256.Sum256(docJoin(parts...)); return h[:] }
func docMAC(key []byte, parts ...[]byte) []byte {
	mac := hmac.New(sha256.New, key)
	mac.Write(docJoin(parts...))
	return mac.Sum(nil)
}

type docSlot struct {
	name, kind             string
	salt, public, wrapHash []byte
	memory, passes         uint32
	lanes                  byte
	portable               bool
}

type docLink struct {
	hash, before, vault, signer, signature, logKey, commitment []byte
	logSize                                                    uint64
	epoch                                                      uint32
	slots                                                      []docSlot
}

type docReader struct {
	t                           *testing.T
	tx                          *bbolt.Tx
	links                       []docLink
	head                        docLink
	id, prk, treeRoot, lastNote []byte
	logSize                     uint64
	tops                        map[string][]byte
}

func (r *docReader) row(bucket string, key ...[]byte) []byte {
	return r.tx.Bucket([]byte(bucket)).Get(docJoin(key...))
}

func (r *docReader) same(what string, got, want []byte) {
	r.t.Helper()
	if !bytes.Equal(got, want) {
		r.t.Fatalf("%s is %x, and the page says %x", what, got, want)
	}
}

func (r *docReader) readLinks() {
	r.same("the format", r.row("meta", []byte("format")), docJoin([]byte("coffer"), docU32(1)))
	for index := uint32(0); r.row("keyring", []byte("k"), docU32(index)) != nil; index++ {
		stored := docFields(r.row("keyring", []byte("k"), docU32(index)))
		r.same("the link's copy", r.row("keyring-copy", []byte("k"), docU32(index)), stored)
		f := docFields(stored.bytes())
		l := docLink{hash: docHash(f), signature: stored.bytes()}
		r.same("the link's index", f.take(4), docU32(index))
		l.before, l.vault, _, _, l.signer = f.take(32), f.take(32), f.u64(), f.string(), f.take(32)
		l.logSize, l.logKey, l.epoch, _, l.commitment = f.u64(), f.take(32), f.u32(), f.u64(), f.take(32)
		for range f.u32() {
			var s docSlot
			id := docFields(f.bytes())
			s.name, s.kind, _, _, s.salt = id.string(), id.string(), id.string(), id.bytes(), id.take(32)
			s.memory, s.passes, s.lanes, s.portable, s.public = id.u32(), id.u32(), id.u8(), id.u8() == 1, id.bytes()
			r.same("the rest of an identity", id, nil)
			_, s.wrapHash = f.u64(), f.take(32)
			l.slots = append(l.slots, s)
		}
		_, _, _ = f.bytes(), f.take(32), f.bytes()
		r.same("the rest of a link", docJoin(f, stored), nil)
		r.links = append(r.links, l)
	}
	r.id, r.head = r.links[0].hash, r.links[len(r.links)-1]
	r.same("the start of link 0", docJoin(r.links[0].before, r.links[0].vault), make([]byte, 64))
	for i, l := range r.links {
		signers := r.links[max(i-1, 0)]
		if i > 0 {
			r.same("the link before", docJoin(l.before, l.vault), docJoin(signers.hash, r.id))
		}
		at := slices.IndexFunc(signers.slots, func(s docSlot) bool { return bytes.Equal(docHash(s.public), l.signer) })
		var key mldsa65.PublicKey
		check(r.t, key.UnmarshalBinary(signers.slots[at].public[1216:]))
		if !mldsa65.Verify(&key, l.hash, []byte("coffer link v1"), l.signature) {
			r.t.Fatalf("link %d is not signed as the page says", i)
		}
	}
}

// unlock is step 1. signature gives the bare signature for a salt.
func (r *docReader) unlock(name, phrase string, signature func(salt []byte) []byte) {
	s := r.head.slots[slices.IndexFunc(r.head.slots, func(s docSlot) bool { return s.name == name })]
	var secret []byte
	if s.kind == "ssh" {
		secret = signature(s.salt)
	}
	if s.memory != 0 {
		secret = append(secret, argon2.IDKey([]byte(phrase), s.salt[:16], s.passes, s.memory, s.lanes, 32)...)
	}
	info := "coffer principal v1 slot"
	if s.portable {
		info = "coffer principal v1 card"
	}
	seeds := must(hkdf.Key(sha3.New256, secret, s.salt, info, 96))
	xwing := must(must(hpke.NewKEM(0x647a)).NewPrivateKey(seeds[:32]))
	mldsa, _ := mldsa65.NewKeyFromSeed((*[32]byte)(seeds[64:]))
	r.same("the public key", s.public, docJoin(xwing.PublicKey().Bytes(), mldsa.Bytes()))

	endorsement := docFields(r.row("keyring", []byte("e"), docHash(s.public)))
	endorsed := r.links[endorsement.u32()]
	r.same("the endorsement", endorsement, docMAC(seeds[32:64], []byte("coffer endorsement v1"), r.id, endorsed.hash))

	wrap := r.row("keyring", []byte("w"), docHash(s.public))
	r.same("the wrap's hash", docHash(wrap), s.wrapHash)
	keys := must(hpke.Open(xwing, hpke.HKDFSHA256(), hpke.AES256GCM(), []byte("coffer keys v1"), wrap))
	r.same("the commitment", r.head.commitment, must(hkdf.Key(sha3.New256, keys[:32], nil, "coffer commitment v1", 32)))
	r.same("the log's key", r.head.logKey, ed25519.NewKeyFromSeed(keys[32:])[32:])
	r.prk = must(hkdf.Extract(sha3.New256, keys[:32], r.id))
}

func (r *docReader) open(sealed []byte, record uint64, revision uint32, part string, digest []byte) []byte {
	epoch := docU32(r.head.epoch)
	key := must(hkdf.Expand(sha3.New256, r.prk, string(docJoin([]byte("coffer record v1"), docU64(record), epoch)), 32))
	associated := docJoin(r.id, docU64(record), docU32(revision), []byte(part), epoch, digest)
	return must(must(cipher.NewGCM(must(aes.NewCipher(key)))).Open(nil, sealed[:12], sealed[12:], associated))
}

func docTree(leaves [][]byte) []byte {
	if len(leaves) == 1 {
		return leaves[0]
	}
	left := 1 << (bits.Len(uint(len(leaves)-1)) - 1)
	return docHash([]byte{1}, docTree(leaves[:left]), docTree(leaves[left:]))
}

// readLog is steps 2 and 3, over the whole log.
func (r *docReader) readLog() {
	var leaves [][]byte
	var root []byte
	previous := make([]byte, 32)
	for index := uint64(0); r.row("log", []byte("l"), docU64(index)) != nil; index++ {
		row := r.row("log", []byte("l"), docU64(index))
		f := docFields(row)
		var fields [13][]byte
		for i, size := range [13]int{8, 8, -1, -1, 16, 8, 8, 32, 32, 32, 8, 1, 32} {
			if fields[i] = f.take(int(f.u8())); size >= 0 && len(fields[i]) != size {
				r.t.Fatalf("field %d of entry %d has %d bytes", i, index, len(fields[i]))
			}
		}
		r.same("the entry's place", docJoin(fields[0], fields[12]), docJoin(docU64(index), previous))
		previous = docHash(row[:len(row)-len(f)])
		leaves = append(leaves, docHash([]byte{0}, previous))
		for size := 1; len(leaves)%size == 0; size *= 2 {
			r.same("a stored tree hash", f.take(32), docTree(leaves[len(leaves)-size:]))
		}
		r.same("the rest of an entry", f, nil)
		if digest := fields[9]; !bytes.Equal(digest, make([]byte, 32)) {
			r.lastNote = r.open(r.row("notes", []byte("n"), docU64(index)), index, 0, "n", digest)
			r.same("the note's hash", docHash(r.lastNote), digest)
			f := docFields(r.lastNote)
			_, _, _ = f.take(16), f.string(), f.string()
			r.same("the rest of a note", f, nil)
		}
		root = fields[8]
	}
	r.logSize, r.treeRoot = uint64(len(leaves)), docTree(leaves)

	var key []byte
	for _, l := range r.links {
		if l.logSize < r.logSize {
			key = l.logKey
		}
	}
	origin := fmt.Sprintf("coffer/%x", r.id)
	verifier := must(note.NewVerifier(must(note.NewEd25519VerifierKey(origin, key))))
	signed := must(note.Open(r.row("meta", []byte("signed-head")), note.VerifierList(verifier)))
	r.same("the checkpoint", []byte(signed.Text), fmt.Appendf(nil, "%s\n%d\n%s\n", origin, r.logSize, base64.StdEncoding.EncodeToString(r.treeRoot)))

	f := docFields(r.row("tree", []byte("root")))
	r.same("the last entry's root", root, docHash(f))
	r.same("the root's keyring head", f.take(32), r.head.hash)
	f.u64()
	r.tops = map[string][]byte{}
	for range f.u32() {
		kind, _, _, top := f.string(), f.u64(), f.u64(), f.take(32)
		r.tops[kind] = top
	}
	r.same("the rest of the root", f, nil)
}

// history is steps 4 and 5. It describes each revision, newest first.
func (r *docReader) history(kind, name string) (revisions []string) {
	namesKey := must(hkdf.Expand(sha3.New256, r.prk, "coffer names v1", 32))
	tag := docMAC(namesKey, []byte(kind), []byte{0}, []byte(name))[:16]
	path := []byte{tag[0] >> 2, tag[0]&3<<4 | tag[1]>>4}
	var f docFields
	for depth, want := 0, r.tops[kind]; depth < 3; depth++ {
		if bytes.Equal(want, make([]byte, 32)) {
			return nil
		}
		f = r.row("tree", []byte("t"+kind+"\x00"), path[:depth])
		r.same("a node's hash", docHash(f), want)
		if depth < 2 {
			want = f[32*int(path[depth]):][:32]
		}
	}
	for len(f) > 0 {
		found, record, revision, _, digest := f.take(16), f.u64(), f.u32(), f.u8(), f.take(32)
		for oldest := uint32(1); bytes.Equal(found, tag) && revision >= oldest; revision-- {
			row := r.row("headings", []byte("h"), docU64(record), docU32(revision))
			r.same("the stored digest", row[:32], digest)
			h := docFields(r.open(row[32:], record, revision, "h", digest))
			r.same("the digest", docHash(h), digest)
			body := r.open(r.row("bodies", []byte("b"), docU64(record), docU32(revision)), record, revision, "b", digest)
			h.take(16)
			r.same("the kind", h.bytes(), []byte(kind))
			words := []string{h.string()}
			for range h.u32() {
				words = append(words, "#"+h.string())
			}
			h.bytes()
			r.same("the size", h.take(4), docU32(uint32(len(body))))
			_, _, removed, _ := h.u64(), h.u64(), h.u8() == 1, h.u8()
			oldest, digest = h.u32(), h.take(32)
			r.same("the body's hash", h, docHash(body))
			revisions = append(revisions, fmt.Sprintf("%d %s %q removed=%v", revision, strings.Join(words, " "), body, removed))
		}
	}
	return revisions
}

func TestTheFormatPageIsEnoughForAnotherReader(t *testing.T) {
	agent, dir := rig.Agent(t), t.TempDir()
	key := agent.AddKey("ed25519")
	path, phrase := filepath.Join(dir, "v.coffer"), filepath.Join(dir, "phrase")
	check(t, os.WriteFile(phrase, []byte("cafe\u0301 au lait, no sugar"), 0o600))
	env := append(rig.Home(t), "SSH_AUTH_SOCK="+agent.Socket, "COFFER_VAULT="+path, "XDG_STATE_HOME="+dir, "COFFER_NEW_PASSPHRASE_FILE="+phrase)
	for _, step := range [][2]string{
		{"init --ssh --name laptop"},
		{"put a --tag red", "one"}, {"put a", "two"}, {"put gone", "x"}, {"rm gone"},
		{"key add spare --passphrase --kdf dev"}, {"rotate data"}, {"mv a b"},
	} {
		cmd := exec.Command(rig.Binary(t), append(strings.Fields(step[0]), "--yes")...)
		cmd.Env, cmd.Stdin = env, strings.NewReader(step[1])
		if out, err := cmd.CombinedOutput(); err != nil {
			t.Fatalf("coffer %s: %v\n%s", step[0], err, out)
		}
	}
	sshKeygenSigns := func(salt []byte) []byte {
		file := filepath.Join(t.TempDir(), "salt")
		check(t, os.WriteFile(file, salt, 0o600))
		agent.Run("ssh-keygen", "-Y", "sign", "-n", "coffer-unlock-v1", "-f", key.File, file)
		block, _ := pem.Decode(must(os.ReadFile(file + ".sig")))
		return block.Bytes[len(block.Bytes)-ed25519.SignatureSize:]
	}

	db := must(bbolt.Open(path, 0o600, &bbolt.Options{ReadOnly: true}))
	defer func() { check(t, db.Close()) }()
	r := docReader{t: t, tx: must(db.Begin(false))}
	defer r.tx.Rollback() //nolint:errcheck // read-only
	r.readLinks()
	for _, slot := range []string{"laptop", "spare"} {
		r.unlock(slot, "caf\u00e9 au lait, no sugar", sshKeygenSigns)
		r.readLog()
		for name, want := range map[string][]string{
			"b":    {`3 b #red "two" removed=false`, `2 a #red "two" removed=false`, `1 a #red "one" removed=false`},
			"gone": {`2 gone "" removed=true`, `1 gone "x" removed=false`},
			"a":    nil,
		} {
			if got := r.history("prompt", name); !slices.Equal(got, want) {
				t.Errorf("with %s, %s has the history %q, want %q", slot, name, got, want)
			}
		}
	}
	if r.lastNote == nil {
		t.Error("no entry had a note, so notes went unchecked")
	}

	state := must(os.ReadFile(filepath.Join(dir, "coffer", fmt.Sprintf("%x.state", docHash([]byte(path))[:16]))))
	want := docJoin([]byte("coffer state v1\n"), r.id, docU32(uint32(len(r.links)-1)), r.head.hash, docU64(r.logSize), r.treeRoot)
	r.same("the state file", state, docJoin(want, docHash(want)))
}
