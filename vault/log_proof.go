package vault

import (
	"bytes"
	"slices"

	"coffer/audit"
	"coffer/internal/fail"
	"coffer/vault/internal/store"
)

// The rows that stand beside the kept checkpoints, and so go through every rewrite as they are.
const (
	receiptRow    = 'a' // by the index of the entry that vouches for it
	successionRow = 's' // by the last size that the retired key signed
)

// Keys gives every key that the log has had, oldest first. The last is in use.
func (l *Log) Keys() []audit.TrustedKey {
	keys := []audit.TrustedKey{{Key: l.chain[0].AuditKey()}}
	for _, link := range l.chain {
		if last := &keys[len(keys)-1]; link.LogKey != last.Public {
			last.Until = link.LogSize
			keys = append(keys, audit.TrustedKey{Key: link.AuditKey()})
		}
	}
	return keys
}

// handOnLogKey has the old file's log key name that of the fresh one, if it is another.
func (at *visit) handOnLogKey(old *visit) error {
	if at.link.LogKey == old.link.LogKey {
		return nil
	}
	succession, err := old.link.AuditKey().HandOn(at.link.AuditKey(), old.keys.LogSeed())
	if err == nil {
		at.db.Put(store.Checkpoints, store.NumberKey(successionRow, at.link.LogSize), succession)
	}
	return err
}

func (l *Log) successions() (all [][]byte, err error) {
	keys := l.Keys()
	for i, retired := range keys[:len(keys)-1] {
		stored := l.at.db.Get(store.Checkpoints, store.NumberKey(successionRow, retired.Until))
		if next, ok := retired.Successor(stored); !ok || next != keys[i+1].Key {
			return nil, store.Damaged("the note by which the log's key was handed on after %d entries is missing or changed", retired.Until)
		}
		all = append(all, bytes.Clone(stored))
	}
	return all, nil
}

// Against checks that the log starts with the entries of a signed checkpoint,
// whichever of the log's keys signed it.
func (l *Log) Against(signed []byte) (audit.Checkpoint, error) {
	const keep = "keep the checkpoint as evidence, and look for the copy of the vault that it came from"
	// Size comes first: an older copy cannot know the keys that came after it.
	origin, claimed, err := audit.ParseCheckpoint(signed)
	if err == nil && origin == l.at.link.AuditKey().Origin && claimed.Size > l.Head.Size {
		return claimed, fail.New(ErrDamaged, "the log ends after %d entries, and the checkpoint has %d: the vault is an older copy, or was cut short", l.Head.Size, claimed.Size).
			Hint(keep)
	}
	keys := l.Keys()
	slices.Reverse(keys)
	older, err := audit.OpenWith(keys, signed)
	if err != nil {
		return claimed, err
	}
	extends, err := l.Extends(l.Head, older.Checkpoint)
	if err == nil && !extends {
		err = fail.New(ErrDamaged, "the log's first %d entries are not the ones in the checkpoint: the vault is a fork, or was rewritten", older.Size).Hint(keep)
	}
	return older.Checkpoint, err
}

// Prove gives a proof that the head holds an entry.
func (l *Log) Prove(index int64) (audit.Proof, error) {
	return l.signProof(l.ProveEntry(l.Head, index))
}

// ProveAgainst gives a proof that the head extends a signed checkpoint.
func (l *Log) ProveAgainst(signed []byte) (audit.Proof, error) {
	older, err := l.Against(signed)
	if err != nil {
		return audit.Proof{}, err
	}
	return l.signProof(l.ProveFrom(l.Head, older.Size))
}

func (l *Log) signProof(p audit.Proof, err error) (audit.Proof, error) {
	if err == nil {
		err = l.CheckEnd()
	}
	if err == nil {
		p.Checkpoint = l.Signed
		p.Successions, err = l.successions()
	}
	return p, err
}
