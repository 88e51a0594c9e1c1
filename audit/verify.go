package audit

import (
	"context"
	"crypto/sha256"
	"math/bits"

	"golang.org/x/mod/sumdb/tlog"
)

// Verify hashes every entry, and checks the chain, the stored tree and each
// checkpoint. The checkpoints are in order of size, their signatures checked,
// and the last is the head. A fault is a *BrokenError. It gives the entries that
// vouch for an anchor's receipt.
func (r *Reader) Verify(ctx context.Context, checkpoints []Checkpoint) (anchors []Entry, err error) {
	head := checkpoints[len(checkpoints)-1]
	var (
		peaks        [64]tlog.Hash // the full subtree of each level that waits for its sibling
		prev         [32]byte
		next, proved int64
		f            fields
	)
	for index, row := range r.store.Rows(0) {
		if index != next {
			return nil, broken(next, "it was removed")
		}
		if index%4096 == 0 && ctx.Err() != nil {
			return nil, ctx.Err()
		}
		stored, err := f.cutRow(index, row)
		if err != nil {
			return nil, err
		}
		link := prev
		prev = sha256.Sum256(row[:len(row)-len(stored)])
		var leaf [33]byte // RFC 6962, 2.1; tlog.RecordHash would allocate
		copy(leaf[1:], prev[:])
		hash, top := tlog.Hash(sha256.Sum256(leaf[:])), bits.TrailingZeros64(^uint64(index))
		if len(stored) != (top+1)*tlog.HashSize || tlog.Hash(stored) != hash {
			return nil, broken(index, "it was changed")
		}
		if f.prev() != link {
			return nil, broken(max(index-1, 0), "it was changed: entry %d follows another hash", index)
		}
		for level := range top {
			if hash = tlog.NodeHash(peaks[level], hash); tlog.Hash(stored[(level+1)*tlog.HashSize:]) != hash {
				return nil, broken(index, "a tree hash stored with it was changed")
			}
		}
		peaks[top], next = hash, index+1
		if string(f[2]) == string(Anchor) {
			if entry := f.entry(); entry.Outcome == OK && !entry.Unauthenticated {
				anchors = append(anchors, entry)
			}
		}
		if index >= head.Size+maxUnauthenticated {
			return nil, tooManyUnsigned(head)
		}
		if index >= head.Size && !f.entry().mayBeUnsigned() {
			return nil, broken(index, "it follows the signed head, but is no failed unlock or ceremony step")
		}
		for ; len(checkpoints) > 0 && checkpoints[0].Size == next; checkpoints = checkpoints[1:] {
			if rootOf(&peaks, next) != checkpoints[0].Hash {
				return nil, broken(proved, "entries %d to %d are not the ones that were signed; they were rebuilt without the key", proved, index)
			}
			proved = next
		}
	}
	if len(checkpoints) > 0 {
		return nil, cutShort(next, head)
	}
	return anchors, nil
}

func rootOf(peaks *[64]tlog.Hash, size int64) tlog.Hash {
	lowest := bits.TrailingZeros64(uint64(size))
	root := peaks[lowest]
	for level := lowest + 1; size>>level != 0; level++ {
		if size>>level&1 == 1 {
			root = tlog.NodeHash(peaks[level], root)
		}
	}
	return root
}
