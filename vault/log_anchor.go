package vault

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"

	"coffer/audit"
	"coffer/audit/anchor"
	"coffer/internal/fail"
	"coffer/internal/text"
	"coffer/vault/internal/store"
)

// Anchor verifies the log, puts its signed head in a place outside the vault,
// and keeps the receipt. The vault is free for others while the place answers.
// The receipt is not sealed, so that it can be checked without a key.
func (v *Vault) Anchor(ctx context.Context, place anchor.Place) (anchor.Receipt, error) {
	// An anchor would lend its weight to whatever it covers.
	if err := v.file.ReadLog(ctx, func(l *Log) error { return l.Verify(ctx) }); err != nil {
		return anchor.Receipt{}, err
	}
	var signed []byte
	var head audit.Checkpoint
	result := Event{Action: audit.Anchor, Outcome: audit.Failed}
	err := v.exclusive(ctx, func(at *visit) error {
		result.Answers = at.note(v.actor(), Event{Action: audit.Anchor, Outcome: audit.Intent})
		err := v.commit(at)
		signed, head = bytes.Clone(at.signed), at.head
		return err
	})
	if err != nil {
		return anchor.Receipt{}, err
	}
	receipt, failed := place.Anchor(ctx, signed)
	// What was done outside cannot be undone, so it is logged even after a cancellation.
	err = v.exclusive(context.WithoutCancel(ctx), func(at *visit) error {
		// A pull may have put another machine's entries in the intent's place. A
		// receipt that is not of this log would fail every later verification.
		extends, err := at.log.Extends(at.head, head)
		if err != nil {
			return err
		}
		if !extends {
			result.Answers = 0
			failed = errors.Join(failed, fail.New(nil, "the vault was replaced while its log was being anchored, so no receipt was kept").
				Hint("that anchor is of entries that gave way; anchor again"))
		}
		if failed == nil {
			stored := receipt.Marshal()
			result.Outcome, result.Record.digest, result.Note = audit.OK, sha256.Sum256(stored), receipt.String()
			at.db.Put(store.Checkpoints, store.NumberKey(receiptRow, at.nextIndex()), stored)
		}
		at.note(v.actor(), result)
		return v.commit(at)
	})
	if err != nil && failed == nil {
		return receipt, fail.New(nil, "the anchor was made (%s), but its receipt was not kept: %w", text.Escape(receipt.String()), err)
	}
	return receipt, errors.Join(failed, err)
}

func (l *Log) receipts(anchors []audit.Entry) (all []anchor.Receipt, err error) {
	for _, entry := range anchors {
		stored := bytes.Clone(l.at.db.Get(store.Checkpoints, store.NumberKey(receiptRow, entry.Index)))
		if sha256.Sum256(stored) != entry.Digest {
			return nil, store.Damaged("the receipt of the anchor in log entry %d is missing or changed", entry.Index)
		}
		receipt, err := anchor.ParseReceipt(stored)
		if err != nil {
			return nil, fail.New(nil, "the receipt of the anchor in log entry %d has a newer format", entry.Index).Hint("install a newer coffer")
		}
		if _, err := l.Against(receipt.Checkpoint); err != nil {
			return nil, fail.New(ErrDamaged, "the anchor in log entry %d is not of this log: %w", entry.Index, err)
		}
		all = append(all, receipt)
	}
	return all, nil
}
