package audit

import (
	"bytes"
	"encoding/base64"
	"fmt"
	"strings"

	"golang.org/x/mod/sumdb/tlog"

	"coffer/internal/fail"
	"coffer/internal/wire"
)

const (
	inclusionHeader   = "c2sp.org/tlog-proof@v1"
	consistencyHeader = "coffer consistency proof v1"
	extraVersion      = 1
	maxSuccessions    = 1000
)

// Proof shows that a signed checkpoint holds an entry, or that it extends an
// older checkpoint. It names no record and no person.
type Proof struct {
	// Entry is the entry that is proved, and nil in a proof of consistency.
	Entry *Entry
	// From is the older checkpoint's size in a proof of consistency.
	From       int64
	Hashes     []tlog.Hash
	Checkpoint []byte
	// Successions lead from the log's earlier keys to the checkpoint's.
	Successions [][]byte
}

// ProveEntry starts a proof that head holds an entry. It gives none that would not check.
func (r *Reader) ProveEntry(head Checkpoint, index int64) (Proof, error) {
	if r.size < head.Size {
		return Proof{}, cutShort(r.size, head)
	}
	if index < 0 || index >= r.size {
		return Proof{}, fail.New(nil, "there is no entry %d", index).Hint("the log's entries are 0 to %d", r.size-1)
	}
	if index >= head.Size {
		return Proof{}, fail.New(nil, "entry %d was written without a key, and no checkpoint holds it yet", index).
			Hint("unlock the vault once, which signs over it")
	}
	entry, err := r.Entry(index)
	if err != nil {
		return Proof{}, err
	}
	p := Proof{Entry: &entry}
	if p.Hashes, err = tlog.ProveRecord(head.Size, index, r); err != nil {
		return Proof{}, err
	}
	if !p.includedIn(head) {
		return Proof{}, broken(index, "it, or a tree hash on its path, was changed")
	}
	return p, nil
}

// ProveFrom starts a proof that head extends the log as it was at a size.
func (r *Reader) ProveFrom(head Checkpoint, size int64) (Proof, error) {
	older, err := r.At(size)
	if err != nil {
		return Proof{}, err
	}
	p := Proof{From: size}
	if p.Hashes, err = tlog.ProveTree(head.Size, size, r); err != nil {
		return Proof{}, err
	}
	if !p.extends(head, older) {
		return Proof{}, notSigned(head)
	}
	return p, nil
}

func (p Proof) includedIn(head Checkpoint) bool {
	hash := p.Entry.Hash()
	return tlog.CheckRecord(p.Hashes, head.Size, head.Hash, p.Entry.Index, tlog.RecordHash(hash[:])) == nil
}

func (p Proof) extends(head, older Checkpoint) bool {
	return tlog.CheckTree(p.Hashes, head.Size, head.Hash, older.Size, older.Hash) == nil
}

// Check checks the proof, and gives the checkpoint that it leads to. A proof of
// consistency needs older, the verifier's own checkpoint, which is taken on trust.
func (p Proof) Check(keys []TrustedKey, older []byte) (Signed, error) {
	head, err := OpenWith(keys, p.Checkpoint, p.Successions...)
	if err != nil {
		return Signed{}, err
	}
	if p.Entry != nil {
		if !p.includedIn(head.Checkpoint) {
			return Signed{}, fail.New(fail.ErrDamaged, "the proof is false: its checkpoint does not hold this entry at %d", p.Entry.Index).
				Hint("the entry or a hash was changed; ask for the proof again")
		}
		return head, nil
	}
	origin, c, err := ParseCheckpoint(older)
	switch {
	case err != nil:
		return Signed{}, fail.New(nil, "the older checkpoint is malformed").Hint(`give a file that "coffer audit checkpoint" wrote`)
	case origin != head.By.Origin || c.Size != p.From:
		return Signed{}, fail.New(fail.ErrDamaged, "the proof starts from another checkpoint, one of %d entries of %.23q", p.From, head.By.Origin).
			Hint(`ask for one made from yours, with "coffer audit prove --from CHECKPOINT"`)
	case !p.extends(head.Checkpoint, c):
		return Signed{}, fail.New(fail.ErrDamaged, "the proof is false: its checkpoint does not start with the %d entries of yours", c.Size).
			Hint("the log was rewritten, or one of the two files was changed; keep both")
	}
	return head, nil
}

// Marshal writes the proof as text. One of inclusion is a C2SP tlog-proof.
func (p Proof) Marshal() []byte {
	header, number, entry := consistencyHeader, fmt.Sprint("old ", p.From), []byte(nil)
	if p.Entry != nil {
		header, number, entry = inclusionHeader, fmt.Sprint("index ", p.Entry.Index), p.Entry.Marshal()
	}
	extra := wire.Writer{extraVersion}
	extra.Bytes(entry)
	extra.U32(uint32(len(p.Successions)))
	for _, succession := range p.Successions {
		extra.Bytes(succession)
	}
	text := fmt.Appendf(nil, "%s\nextra %s\n%s\n", header, base64.StdEncoding.EncodeToString(extra), number)
	for _, hash := range p.Hashes {
		text = fmt.Appendln(text, hash)
	}
	return append(append(text, '\n'), p.Checkpoint...)
}

// ParseProof reads what Marshal wrote, and checks nothing.
func ParseProof(text []byte) (Proof, error) {
	top, checkpoint, _ := bytes.Cut(text, []byte("\n\n"))
	lines := strings.Split(string(top), "\n")
	if lines[0] != inclusionHeader && lines[0] != consistencyHeader {
		return Proof{}, fail.New(nil, "that is not a proof, or it is of a newer format").Hint(`give what "coffer audit prove" writes without --json`)
	}
	p := Proof{Checkpoint: checkpoint}
	// Writing it again refuses every other spelling, and an index that is not the entry's.
	if len(lines) < 3 || !p.parse(lines) || !bytes.Equal(p.Marshal(), text) {
		return Proof{}, fail.New(fail.ErrDamaged, "the proof is malformed: it was changed or cut short").Hint("ask for it again")
	}
	return p, nil
}

func (p *Proof) parse(lines []string) bool {
	extra, _ := base64.StdEncoding.DecodeString(strings.TrimPrefix(lines[1], "extra "))
	r := wire.NewReader(extra)
	r.U8()
	if encoded := r.Bytes(); encoded != nil {
		entry, _ := ParseEntry(encoded)
		p.Entry = &entry
	} else if from, ok := parseNumber(strings.TrimPrefix(lines[2], "old ")); ok && from > 0 {
		p.From = from
	} else {
		return false
	}
	for range min(r.Count(4), maxSuccessions) {
		p.Successions = append(p.Successions, r.Bytes())
	}
	for _, line := range lines[3:] {
		hash, _ := parseHash(line)
		p.Hashes = append(p.Hashes, hash)
	}
	return r.Done() == nil
}
